"""Lists every table and view of the warehouse, by its full name.

Their comments and the data dictionary come from here.
"""

from dataclasses import replace

from schemas.inputs import own
from schemas.results import (
    adoption,
    bill,
    core,
    details,
    driving,
    earlier,
    hardware,
    legs,
    meters,
    observed,
    options,
    stress,
    trials,
    versions,
)
from schemas.results.core import CONTENT_HASH, RUN_ID, STUDY
from schemas.results.versions import INPUT_TABLES, LINE
from schemas.table import Column, Table

FILES = Table(
    "files",
    "Every file that a run read or exported, once",
    (
        CONTENT_HASH,
        Column("size_bytes", "integer", "Size of the file, bytes"),
        Column("gzipped", "bytes", "Its bytes, compressed with gzip"),
    ),
)

FORMAT = Table(
    "format",
    "One row per migration that has been applied; the highest is the warehouse's format version",
    (
        Column("version", "integer", "Number of the migration"),
        Column("applied_at", "timestamp", "When it was applied, UTC"),
    ),
)

SAVINGS = Table(
    "savings",
    "One row per finished run: its last stage against the original",
    (
        RUN_ID,
        STUDY,
        *(column for column in core.RUNS.columns if column.name in ("service_date", "methods", "finished_at")),
        core.NET_BEFORE,
        core.NET_AFTER,
        Column("saving_kwh", "number", "Before less after, kWh"),
        core.SAVING,
        core.TRACTION_SAVING,
        core.REGEN_SAVING,
        Column("other_saving_kwh", "number", "The rest: changed losses and auxiliary load in the DC power flow, kWh"),
        core.JITTERED_SAVING,
        Column("peak_1s_cut_pct", "number", "Fall of the 1 s peak, %"),
        Column("peak_900s_cut_pct", "number", "Fall of the quarter-hour peak, %"),
        Column("currency", "text", "The tariff's currency"),
        Column("cost_saving", "number", "Fall of the day's cost as planned, in that currency"),
        Column("co2_saving_kg", "number", "Fall of the day's carbon dioxide as planned, kg"),
        Column(
            "service_days_per_year",
            "number",
            "Count of days like this one in a year, by the tariff; in a week, by the calendar",
        ),
        Column("bound_net_kwh", "number", "Lower bound on the net energy of any timetable that obeys the rules, kWh"),
        *core.EXPECTED_SAVING,
        Column("expected_net_before_kwh", "number", "Mean net_before_kwh over the drawn days, kWh"),
        Column("expected_net_after_kwh", "number", "Mean net_after_kwh over the drawn days, kWh"),
        Column("expected_peak_1s_cut_pct", "number", "Fall of expected_peak_1s_kw, %"),
        Column("expected_peak_900s_cut_pct", "number", "Fall of expected_peak_900s_kw, %"),
        Column("expected_cost_saving", "number", "Fall of expected_cost, in the tariff's currency"),
        Column("expected_co2_saving_kg", "number", "Fall of expected_co2_kg, kg"),
        core.VERSION_ID,
        Column("spread_s", "number", "Spread of departures that applied, s"),
        Column("persistence", "number", "Its persistence along a trip, 0 to 1"),
        Column("timing_patterns_before", "integer", "Count of distinct sets of stops, run times and dwells"),
        Column("timing_patterns_after", "integer", "The same in the new timetable"),
        Column("holds_since", "timestamp", "When it finished or, after other inputs, came to hold again, UTC"),
        core.ADDED_DELAY,
        *core.SAVING_RANGE,
        core.OF_METERED,
        Column("week_id", "text", 'Equal for the day types that one run with date = "all" has retimed together'),
        Column("day_type", "text", "Name of the day type in that week, such as Mon-Fri"),
    ),
)


def as_read(table: Table) -> Table:
    """Returns an input table as `raw` holds it: text, before any check or change of unit."""
    cells = (replace(column, kind="text") for column in table.columns)
    return Table(table.name, f"{table.doc}; as read, once per file", (CONTENT_HASH, LINE, *cells))


RAW = (FILES, *map(as_read, (*INPUT_TABLES, own.DELAYS)))

TABLES = {f"raw.{table.name}": table for table in RAW} | {
    f"core.{table.name}": table
    for table in (
        FORMAT,
        trials.TRIALS,
        *core.CORE,
        *details.CORE,
        *adoption.CORE,
        options.OPTIONS,
        *driving.CORE,
        *hardware.CORE,
        bill.BILL,
        stress.STRESS,
        stress.STRESS_DAYS,
        *observed.CORE,
        earlier.EARLIER_TIMES,
        *meters.CORE,
        *legs.CORE,
        *versions.CORE,
    )
}

# What `railregen prune` drops of an old run.
DETAIL = tuple(
    f"core.{table.name}"
    for table in (
        core.CHANGES,
        core.FITS,
        core.TIMING_PATTERNS,
        *details.BULKY,
        *adoption.CORE,
        *driving.CORE,
        hardware.STORE_CHARGE,
        stress.STRESS_DAYS,
        legs.LEGS,
        legs.PROFILES,
        observed.OBSERVED_DWELLS,
        meters.METERED,
        core.SUBSTATION_QUARTER_HOURS,
        observed.USUAL_TIMES,
        earlier.EARLIER_TIMES,
    )
)
# Tables whose rows belong to no one run, with the column that names them. What has the same name is stored once.
SHARED = {name: table.names[0] for name, table in TABLES.items() if not {"run_id", "version"} & {*table.names}}

# One that warehouse/views.sql does not define shows the `core` table of its name.
VIEWS = {
    f"kpi.{view.name}": view
    for view in (
        replace(core.RUNS, columns=tuple(c for c in core.RUNS.columns if c.name not in ("settings", "summary"))),
        replace(core.STAGES, name="energy"),
        SAVINGS,
        replace(SAVINGS, name="latest", doc="One row per study and day type: the savings of the run that holds now"),
        core.SECTIONS,
        core.SUBSTATIONS,
        core.QUARTER_HOURS,
        core.CHANGES,
        core.FITS,
        core.FINDINGS,
        *details.CORE,
        *adoption.CORE,
        options.OPTIONS,
        *driving.CORE,
        *hardware.CORE,
        bill.BILL,
        trials.COMPARISONS,
        trials.SWEEPS,
        core.FLEETS,
        stress.STRESS,
        stress.STRESS_DAYS,
        core.FRONT,
        core.PEAK_ITERATIONS,
        core.OTHER_SUPPLIES,
        core.TIMING_PATTERNS,
        *observed.CORE,
        earlier.EARLIER_TIMES,
        *meters.VIEWS,
        core.SUBSTATION_QUARTER_HOURS,
        *legs.VIEWS,
        *versions.VIEWS,
    )
}
