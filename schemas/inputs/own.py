"""Declares our own input tables. Each may be CSV, xlsx or Parquet."""

from schemas import limits
from schemas.clock import DAY_S
from schemas.inputs.gtfs import FROM_STOP_ID, FROM_TRIP_ID, ROUTE_ID, STOP_ID, TO_STOP_ID, TO_TRIP_ID, TRIP_ID
from schemas.inputs.substations import SUBSTATIONS
from schemas.table import Column, Table

SECTION_ID = Column("section_id", "text", "Supply section")
TRAIN = Column("train", "text", "Name of the train type; blank for the study's default train")

POWER = Table(
    "power",
    "Simulated or measured runs: electric power against time",
    (
        FROM_STOP_ID,
        TO_STOP_ID,
        Column("run_time_s", "number", "Time from stop to stop, s", least=1, most=limits.RUN_S).also("running_time"),
        Column("time_s", "number", "Start of the sample after departure, s", least=0),
        Column("position_m", "number", "Position in mid-sample, m").optional(),
        Column(
            "power_kw",
            "number",
            "Mean electric power of the sample, kW: positive drawn, negative fed back",
            least=-100_000,
            most=100_000,
        ),
        TRAIN.optional(),
        Column("measurement", "text", "Tells repeated measurements of one run apart").optional(),
    ),
)

SECTIONS = Table(
    "sections",
    "The supply section of each stop or station",
    (STOP_ID, SECTION_ID),
    key=("stop_id",),
    unneeded="stop_name",
)

TRACK = Table(
    "track",
    "Gradients, curves and speed limits of segments; a row holds until the next one starts",
    (
        FROM_STOP_ID,
        TO_STOP_ID,
        Column("start_m", "number", "Start of the stretch after the first stop, m", least=0).optional(),
        Column("gradient_permille", "number", "Gradient, per mille, uphill positive", least=-150, most=150)
        .optional()
        .also("grade", "slope"),
        Column("speed_limit_kmh", "number", "Speed limit, km/h", least=5)
        .optional()
        .also("max_speed", "line_speed", "v_max"),
        Column("radius_m", "number", "Curve radius, m; blank on straight track", least=10)
        .optional()
        .also("curve_radius"),
        Column("length_m", "number", "Length of the whole segment, m", least=1, most=2_000_000).optional(),
    ),
)

CONNECTIONS = Table(
    "connections",
    "Connections that must hold",
    (
        FROM_TRIP_ID,
        FROM_STOP_ID.named("from_stop_id", "Stop or station where passengers alight"),
        TO_TRIP_ID,
        TO_STOP_ID.named("to_stop_id", "Stop or station where they board; blank if the same").optional(),
        Column("min_s", "integer", "Least time from arrival to departure, s", least=0).optional(),
        Column("max_s", "integer", "Most time from arrival to departure, s", least=0).optional(),
    ),
)

WINDOW_RULES = ("run", "dwell", "end_dwell", "journey", "turnaround", "arrival_headway", "departure_headway")

WINDOWS = Table(
    "windows",
    "Windows for single trains and stops, in place of those of the study",
    (
        Column("rule", "text", f"One of {', '.join(WINDOW_RULES)}"),
        TRIP_ID.named("trip_id", "The trip; blank for all").optional(),
        STOP_ID.named("stop_id", "Stop or station at which the activity starts; blank for all").optional(),
        Column("min_s", "integer", "Least time, s", least=0, most=DAY_S).optional(),
        Column("max_s", "integer", "Most time, s", least=0, most=DAY_S).optional(),
        Column("min_pct", "number", "Least change from the original, %", least=-100, most=0)
        .optional()
        .also("min_percent"),
        Column("max_pct", "number", "Most change from the original, %", least=-100, most=1000)
        .optional()
        .also("max_percent"),
    ),
)

PLATFORM_PAIRS = Table(
    "platform_pairs",
    "Platforms between which energy can pass, either way",
    (
        FROM_STOP_ID.named("from_stop_id", "One stop or station"),
        TO_STOP_ID.named("to_stop_id", "The other stop or station"),
    ),
)

ENERGY_RECORDS = Table(
    "energy_records",
    "The energy that real runs drew, one row per run",
    (
        FROM_STOP_ID,
        TO_STOP_ID,
        Column("run_time_s", "number", "Time under way, s", least=1, most=limits.RUN_S).also("running_time"),
        Column("traction_kwh", "number", "Energy drawn for traction, kWh", least=0, most=100_000).also("energy", ""),
        TRAIN.optional(),
        Column("units", "integer", "Count of coupled units that drew it; blank for one", least=1, most=20).optional(),
    ),
)

DELAYS = Table(
    "delays",
    "Observed delays of trains at their first departure, one row per observation",
    (
        Column(
            "delay_s",
            "number",
            "Delay, s; 0 or less for a train that was on time",
            least=-DAY_S,
            most=DAY_S,
        ),
        ROUTE_ID.optional(),
        TRIP_ID.optional(),
        STOP_ID.named("stop_id", "Stop or station at which the trip starts").optional(),
    ),
)

OWN = (POWER, SECTIONS, TRACK, CONNECTIONS, SUBSTATIONS, WINDOWS, PLATFORM_PAIRS, ENERGY_RECORDS)
