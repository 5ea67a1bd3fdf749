"""Declares the tables of observed days, under their names in TIDES.

Aliases in capitals are those of Swiss open data.
"""

from schemas import limits
from schemas.table import Column, Table


def _times(name: str, words: str, prefixes: tuple[str, ...], swiss: str) -> Column:
    """Returns the column of a time of arrival or departure, with all the names that plain tables give it."""
    event = name.split("_")[1]
    events = (f"{event}_time", event, f"{event[:3]}_time", event[:3])
    before = (f"{prefix}_{word}".lstrip("_") for prefix in prefixes for word in events)
    after = (f"{word}_{prefix}" for prefix in filter(None, prefixes) for word in events)
    doc = f"{words}: ISO 8601, with Z if it is in UTC, or HH:MM:SS of the service day"
    return Column(name, "moment", doc, aliases=(*sorted([*before, *after], key=events.__contains__), swiss)).optional()


def _mark(name: str, doc: str, *aliases: str) -> Column:
    return Column(name, "text", doc, aliases=aliases).optional()


_ACTUAL = ("actual", "observed", "real", "act", "")
_PLANNED = ("schedule", "scheduled", "planned", "aimed", "sched")

_DATE = Column(
    "service_date",
    "date",
    "Service day",
    aliases=("operating_date", "operating_day", "service_day", "date", "BETRIEBSTAG"),
).optional()
_PERFORMED = Column(
    "trip_id_performed",
    "text",
    "Trip as it ran",
    aliases=("trip_id", "trip", "train_id", "train_number", "train_no", "train", "FAHRT_BEZEICHNER"),
).optional()
_SCHEDULED = Column("trip_id_scheduled", "text", "GTFS trip that it stood for, if that has another name").optional()

STOP_VISITS = Table(
    "stop_visits",
    "Observed calls of trains at stops",
    (
        _DATE,
        _PERFORMED,
        _SCHEDULED.also("LINIEN_ID"),
        Column(
            "stop_id",
            "text",
            "Stop or station, by identifier or name",
            aliases=("stop", "station_id", "station", "BPUIC"),
        ).optional(),
        Column(
            "stop_name",
            "text",
            "Its name, for a stop_id that is blank or unknown",
            aliases=("station_name", "HALTESTELLEN_NAME"),
        ).optional(),
        Column("scheduled_stop_sequence", "integer", "GTFS stop_sequence of the call", least=0).optional(),
        _times("schedule_arrival_time", "Planned arrival", _PLANNED, "ANKUNFTSZEIT"),
        _times("schedule_departure_time", "Planned departure", _PLANNED, "ABFAHRTSZEIT"),
        _times("actual_arrival_time", "Arrival", _ACTUAL, "AN_PROGNOSE"),
        _times("actual_departure_time", "Departure", _ACTUAL, "AB_PROGNOSE"),
        Column(
            "dwell", "number", "Time at a standstill, s", aliases=("dwell_s", "dwell_time_s", "dwell_secs")
        ).optional(),
        Column(
            "units",
            "integer",
            "Count of coupled units in the train",
            least=1,
            most=limits.UNITS,
            aliases=("coupled_units",),
        ).optional(),
        Column("schedule_relationship", "text", "Whether the call was scheduled, added or skipped").optional(),
        _mark("arrival_status", "Whether the arrival was measured, or only forecast", "AN_PROGNOSE_STATUS"),
        _mark("departure_status", "Whether the departure was measured, or only forecast", "AB_PROGNOSE_STATUS"),
        _mark("is_added", "True for a trip that was added", "ZUSATZFAHRT_TF"),
        _mark("is_cancelled", "True for a call that was cancelled", "cancelled", "canceled", "FAELLT_AUS_TF"),
        _mark("is_skipped", "True where the train passed without stopping", "skipped", "DURCHFAHRT_TF"),
    ),
    # The rest of TIDES, and of the Swiss headings.
    unneeded=(
        "trip_stop_sequence|stop_sequence|pattern_id|vehicle_id|route_id|direction_id|timepoint|distance"
        "|(boarding|alighting)_[12]|departure_load|(door|ramp|kneel|lift|bike)_.*"
        "|revenue|number_of_transactions|transaction_.*"
        "|betreiber_.*|produkt_id|linien_text|umlauf_id|verkehrsmittel_text|sloid"
    ),
)

# A table of stop visits needs one column of each of these.
NEEDED = (
    ("trip_id_performed", "trip_id_scheduled"),
    ("stop_id", "stop_name", "scheduled_stop_sequence"),
    ("actual_departure_time", "actual_arrival_time"),
)

TRIPS_PERFORMED = Table(
    "trips_performed",
    "Trips as they ran, and the planned trips that they stood for",
    (
        _DATE,
        Column(_PERFORMED.name, "text", _PERFORMED.doc),
        _SCHEDULED,
        Column("trip_type", "text", "Whether it was in passenger service", aliases=("in_service",)).optional(),
        Column("schedule_relationship", "text", "Whether it was scheduled, added or cancelled").optional(),
    ),
    unneeded=".*",
)

# Observed days may come in many files, which validation joins into one table.
FILE = Column("file", "text", "File that the row was read from")
INPUTS = (STOP_VISITS, TRIPS_PERFORMED)
