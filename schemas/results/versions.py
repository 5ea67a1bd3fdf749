"""Declares how a version of a study's inputs is stored: its files, and the typed tables that validation made."""

from dataclasses import replace

from schemas.inputs import gtfs, own, timpasslib, visits
from schemas.inputs.gtfs import ROUTE_ID, STOP_ID, STOP_SEQUENCE, TRIP_ID
from schemas.inputs.readings import READINGS
from schemas.results.core import FILE_OF_STUDY, STUDY, VERSION_ID
from schemas.table import Column, Table

# Each has a table of text in `raw`, and one of typed values in `core`.
INPUT_TABLES = (*gtfs.REQUIRED, *gtfs.OPTIONAL, *own.OWN, *visits.INPUTS, *timpasslib.FILES.values(), READINGS)

LINE = Column("line", "integer", "Line of the row in its file, from 1")
TABLE_HASH = Column("table_hash", "text", "Digest of a validated table's rows; equal tables are stored once")
IS_FAULTY = Column("is_faulty", "boolean", "Whether the row failed a check, and is left out")
INGESTED_AT = Column("ingested_at", "timestamp", "When the version was first stored, UTC")

VERSIONS = Table(
    "versions",
    "One row per version of a study's inputs",
    (
        VERSION_ID,
        STUDY,
        INGESTED_AT,
        Column("product_version", "text", "Version of railregen"),
        Column("settings", "text", "Its study keys but those of [optimize], JSON"),
        Column("findings", "text", "What reading and validating its tables found, JSON"),
    ),
)

VERSION_FILES = Table("version_files", "One row per version and file", (VERSION_ID, *FILE_OF_STUDY))

VERSION_TABLES = Table(
    "version_tables",
    "One row per version and validated table; its rows are those of core.input_<name> with this table_hash",
    (
        VERSION_ID,
        Column("name", "text", "Name of the table, such as stop_times"),
        Column("file", "text", "File that it was read from"),
        Column("header", "text", "That file's headings, JSON"),
        TABLE_HASH,
    ),
)


def as_validated(table: Table) -> Table:
    """Returns an input table as `core` holds it: typed, checked, and in our own units."""

    def stored(column: Column) -> Column:
        if column.kind == "clock":
            return replace(column, kind="integer", doc=f"{column.doc}; here in s after midnight")
        return replace(column, kind="text") if column.kind == "moment" else column

    place = (visits.FILE, LINE) if table in (*visits.INPUTS, READINGS) else (LINE,)
    columns = (TABLE_HASH, *place, *map(stored, table.columns), IS_FAULTY)
    return Table(f"input_{table.name}", f"{table.doc}; validated", columns)


CORE = (VERSIONS, VERSION_FILES, VERSION_TABLES, *map(as_validated, INPUT_TABLES))

SERVICE_ID = Column("service_id", "text", "GTFS service: the days on which the trip runs")
FIRST_DEPARTURE = Column("departure_s", "integer", "First departure, s after midnight")

VERSION_LIST = Table("versions", VERSIONS.doc, VERSIONS.columns[:4])

TIMETABLES = Table(
    "timetables",
    "One row per version and call, of all routes and days, as given",
    (
        VERSION_ID,
        ROUTE_ID,
        SERVICE_ID,
        TRIP_ID,
        STOP_SEQUENCE,
        STOP_ID,
        Column("stop_name", "text", "Name of the stop"),
        Column("arrival_s", "integer", "Arrival, s after midnight"),
        Column("departure_s", "integer", "Departure, s after midnight"),
    ),
)

TRIPS = Table(
    "trips",
    "One row per version and trip",
    (
        VERSION_ID,
        ROUTE_ID,
        SERVICE_ID,
        TRIP_ID,
        FIRST_DEPARTURE,
        Column("stops_hash", "text", "Equal for trips with the same route, service and stops"),
        Column("times_hash", "text", "Equal for trips with the same times and frequencies"),
    ),
)

TRIP_CHANGES = Table(
    "trip_changes",
    "One row per trip that differs between two versions that followed each other in a study's runs",
    (
        STUDY,
        VERSION_ID.named("from_version_id", "The earlier version"),
        VERSION_ID.named("to_version_id", "The later one"),
        ROUTE_ID,
        TRIP_ID,
        Column("change", "text", "added, removed, retimed, or altered in its route, service or stops"),
        FIRST_DEPARTURE.named("departure_before_s", "First departure in the earlier, s after midnight"),
        FIRST_DEPARTURE.named("departure_after_s", "In the later, s after midnight"),
    ),
)

VIEWS = (VERSION_LIST, TIMETABLES, TRIPS, TRIP_CHANGES)
