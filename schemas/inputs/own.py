"""Our own input tables. Each may be CSV, xlsx or Parquet."""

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

OWN = (POWER, SECTIONS, TRACK, CONNECTIONS, SUBSTATIONS)
