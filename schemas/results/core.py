"""Declares the warehouse's `core` tables, which hold what is derived from a study."""

from schemas.clock import PEAK_WINDOWS_S
from schemas.inputs.gtfs import FROM_STOP_ID, ROUTE_ID, STOP_ID, STOP_SEQUENCE, TO_STOP_ID, TRIP_ID
from schemas.inputs.own import SECTION_ID, TRAIN
from schemas.results.kpis import KPIS, columns
from schemas.table import Column, Table

RUN_ID = Column("run_id", "text", "Pipeline run")
STUDY = Column("study", "text", "Name of the study")
STAGE = Column("stage", "text", "original, or the method that made the timetable; a repeated one is numbered: refine_2")
CONTENT_HASH = Column("content_hash", "text", "SHA-256 of the file's bytes")
VERSION_ID = Column("version_id", "text", "Version of the study's inputs")
SECONDS = Column("seconds", "number", "Wall-clock time taken, s")

ENERGY = columns("traction_kwh", "regen_kwh", "regen_used_kwh", "net_kwh")
PEAKS = columns(*(f"peak_{window_s}s_kw" for window_s in PEAK_WINDOWS_S))
OVERLAP = columns("pairs", "overlap_s")
EXPECTED_SAVING = (
    Column("expected_saving_pct", "number", "Mean saving over the drawn days, %; with [operation] only"),
    Column("expected_saving_low_pct", "number", "Lower end of its 95% interval, %"),
    Column("expected_saving_high_pct", "number", "Upper end of its 95% interval, %"),
)
OF_METERED = Column(
    "expected_saving_of_metered_pct", "number", "Expected saving over all that the meters record on such a day, %"
)
ADDED_DELAY = Column(
    "expected_added_delay_s", "number", "How much later trips reach their last stop, s; on simulated days only"
)
SAVING_RANGE = (
    Column("sensitivity_low_pct", "number", "The least expected saving in kpi.sensitivity, %"),
    Column("sensitivity_high_pct", "number", "The most expected saving in kpi.sensitivity, %"),
)
PREDICTION_ERROR = Column("prediction_error_pct", "number", "predicted_net_kwh above net_kwh, %")

NET_BEFORE = Column("net_before_kwh", "number", "Energy from the supply under the original timetable, kWh")
NET_AFTER = Column("net_after_kwh", "number", "Energy from the supply under the new timetable, kWh")
SAVING = Column("saving_pct", "number", "Before less after, as a share of before, %")
TRACTION_SAVING = Column("traction_saving_kwh", "number", "Part of the saving that comes from less traction, kWh")
REGEN_SAVING = Column("regen_saving_kwh", "number", "Part that comes from more reuse of braking energy, kWh")
JITTERED_SAVING = Column("jittered_saving_pct", "number", "The saving when both timetables run with jitter, %")

RUNS = Table(
    "runs",
    "One row per run of the pipeline, failed ones too",
    (
        RUN_ID,
        STUDY,
        Column("service_date", "date", "The day that was studied; null if the run failed before choosing it"),
        Column("methods", "text", "The methods, in order, separated by commas"),
        Column("status", "text", "finished, failed or interrupted"),
        Column("started_at", "timestamp", "When the run started, UTC"),
        Column("finished_at", "timestamp", "When it ended, UTC; null if its process was killed"),
        Column("input_hash", "text", "SHA-256 of its input files, settings and product version"),
        Column("problem_hash", "text", "SHA-256 of its trips, rules, profiles and settings, however they were written"),
        Column("basis_hash", "text", "SHA-256 of its profiles, settings and product version"),
        Column("command", "text", "The command that made it, such as run or compare"),
        Column("product_version", "text", "Version of railregen"),
        Column("error", "text", "Why it failed"),
        Column("pruned_at", "timestamp", "When `railregen prune` dropped its detail, UTC; null while it has it"),
        Column("settings", "text", "Every study key as it applied, JSON"),
        Column("summary", "text", "Its summary.json, JSON"),
        VERSION_ID,
    ),
)

REUSES = Table(
    "reuses",
    "One row each time that a study's inputs changed back, so that an earlier result holds again",
    (RUN_ID, Column("reused_at", "timestamp", "When, UTC")),
)

STUDY_FILE = "study"
EXPORTED_FEED, EXPORTED_FILE = "exported_gtfs", "exported"

FILE_OF_STUDY = (
    Column("role", "text", "study, gtfs, what else it holds (such as power), exported_gtfs or exported"),
    Column("name", "text", "Name of the file"),
    CONTENT_HASH,
    Column("study_key", "text", "Key that names the file or its folder, such as simulator.power"),
)

RUN_FILES = Table("run_files", "One row per finished run and file that it read or exported", (RUN_ID, *FILE_OF_STUDY))

STAGES = Table(
    "stages",
    "One row per run and stage: the evaluated KPIs of its timetable",
    (
        RUN_ID,
        STAGE,
        Column("stage_number", "integer", "Order within the run; the original is 0"),
        Column("status", "text", "given, optimal, finished, time_limit, interrupted, repeated or kept"),
        SECONDS,
        *columns(*KPIS),
        Column("predicted_net_kwh", "number", "The method's own estimate of net_kwh, kWh; no result"),
        Column("predicted", "text", "All of the method's own estimates, JSON"),
        PREDICTION_ERROR,
    ),
)

SECTIONS = Table(
    "sections",
    "One row per run, stage and supply section; in the DC power flow, its supply is that of the substations in it",
    (RUN_ID, STAGE, SECTION_ID, *columns(*(name for name, kpi in KPIS.items() if kpi.by_section))),
)

SUBSTATIONS = Table(
    "substations",
    "One row per run, stage and substation of the DC power flow",
    (
        RUN_ID,
        STAGE,
        Column("substation_id", "text", "Substation"),
        SECTION_ID,
        STOP_ID.named("stop_id", "Station at or near which it feeds"),
        Column("drawn_kwh", "number", "Energy that it takes from the grid, kWh"),
        Column("returned_kwh", "number", "Energy that it returns to the grid, kWh"),
        Column("net_kwh", "number", "Drawn less returned, kWh"),
        *PEAKS,
        Column("rating_kw", "number", "Power that it is rated for, kW"),
        *columns("overload_s"),
        Column("meter_id", "text", "Meter through which the grid feeds it"),
    ),
)

SUBSTATION_QUARTER_HOURS = Table(
    "substation_quarter_hours",
    "One row per run, first and last stage, substation and quarter hour of the day as planned",
    (
        RUN_ID,
        STAGE,
        Column("substation_id", "text", "Substation"),
        Column("meter_id", "text", "Meter through which the grid feeds it"),
        Column("starts_at", "timestamp", "Start of the quarter hour, on the timetable's local clock"),
        Column("starts_s", "integer", "The same, s after the service day's midnight"),
        Column("mean_kw", "number", "Mean power from the grid, less what returns to it, kW"),
        Column("peak_1s_kw", "number", "Highest power in one second, kW"),
    ),
)

QUARTER_HOURS = Table(
    "quarter_hours",
    "One row per run, stage and quarter hour",
    (
        RUN_ID,
        STAGE,
        Column("starts_at", "timestamp", "Start of the quarter hour, on the timetable's local clock"),
        Column("starts_s", "integer", "The same, s after the service day's midnight"),
        Column("mean_kw", "number", "Mean supply of the whole network, kW"),
    ),
)

_EVENTS = [(which, event) for which in ("original", "new") for event in ("arrival", "departure")]

CHANGES = Table(
    "changes",
    "One row per run and call of a studied trip",
    (
        RUN_ID,
        ROUTE_ID,
        TRIP_ID,
        STOP_SEQUENCE,
        STOP_ID,
        *(Column(f"{which}_{event}", "text", f"The {which} {event}, HH:MM:SS") for which, event in _EVENTS),
        *(
            Column(f"{which}_{event}_s", "integer", f"The {which} {event}, s after midnight")
            for which, event in _EVENTS
        ),
        Column("arrival_shift_s", "integer", "New less original arrival, s"),
        Column("departure_shift_s", "integer", "New less original departure, s"),
    ),
)

FITS = Table(
    "fits",
    "One row per run, segment and fitted quantity; for transfer_kwh, also per braking partner",
    (
        RUN_ID,
        FROM_STOP_ID,
        TO_STOP_ID,
        TRAIN,
        Column("quantity", "text", "What is fitted, with its unit: against run time or, for transfer_kwh, overlap"),
        FROM_STOP_ID.named("partner_from_stop_id", "For transfer_kwh: stop that the braking train left"),
        TO_STOP_ID.named("partner_to_stop_id", "For transfer_kwh: stop that the braking train reaches"),
        TRAIN.named("partner_train", "For transfer_kwh: type of the braking train"),
        Column("slope", "number", "Slope of the least-squares line, in the quantity's unit per s"),
        Column("intercept", "number", "Its intercept, in the quantity's unit"),
        Column("r_squared", "number", "Share of the variance that it explains; null if the quantity does not vary"),
        Column("samples", "integer", "Count of the points that it was fitted to"),
        Column("least_s", "integer", "Shortest run time of the fit; each window has its own, this is the commonest, s"),
        Column("most_s", "integer", "Longest run time of the fit; null for transfer_kwh, s"),
    ),
)

FINDINGS = Table(
    "findings",
    "One row per run and finding",
    (
        RUN_ID,
        Column("severity", "text", "error, warning or assumption"),
        Column("file", "text", "File that it is about"),
        Column("line", "integer", "Line in that file, from 1"),
        Column("message", "text", "What was found"),
        Column("remedy", "text", "What can be done about it"),
    ),
)

FLEETS = Table(
    "fleets",
    "One row per run of `cycle` and fleet size. Energies are the whole line's in one headway, unless named otherwise",
    (
        RUN_ID,
        STUDY.named("study", "Name of the line"),
        Column("trains", "integer", "Size of the fleet"),
        Column("is_chosen", "boolean", "Whether this fleet has the least total_kwh, and was exported"),
        Column("status", "text", "finished, time_limit, or impossible if no cycle of this length keeps the bounds"),
        SECONDS,
        Column("headway_s", "integer", "Time between successive trains, s"),
        Column("cycle_s", "integer", "Time for one train to run out and back and turn at both ends, s"),
        Column("journey_s", "number", "Time of a trip from end to end, mean of both directions, s"),
        *ENERGY,
        Column("auxiliary_kwh", "number", "Energy of the whole fleet's auxiliary loads, kWh"),
        Column("total_kwh", "number", "net_kwh and auxiliary_kwh together, kWh"),
        Column("per_trip_kwh", "number", "The total for one trip from end to end, kWh"),
        Column("per_hour_kwh", "number", "The total for one hour of service, kWh"),
        PEAKS[0],
        Column("plain_net_kwh", "number", "net_kwh with waits in mid-window and one percentage added to all runs, kWh"),
        Column("bound_net_kwh", "number", "No cycle's net_kwh is below this, even if all braking were reused, kWh"),
    ),
)

FRONT = Table(
    "front",
    "One row per run of `front`, weighting and level of robustness: the timetable with the most overlap that was found",
    (
        RUN_ID,
        Column(
            "weighting", "text", "A stresses the slack of headways, B weighs all alike, and C stresses that of runs"
        ),
        *(Column(f"{k}_weight", "number", f"Weight of the slack of each {k}") for k in ("run", "dwell", "headway")),
        Column("level", "integer", "From 1, the lowest floor on robustness; 0 is the original timetable"),
        Column("status", "text", "given, optimal, finished or time_limit"),
        Column("min_robustness_s", "number", "The level's floor on robustness, s; null for the original"),
        Column("robustness_s", "number", "Weighted slack of runs, dwells and headways in one period, s"),
        *OVERLAP,
        ENERGY[-1],
        PEAKS[0],
    ),
)

PEAK_ITERATIONS = Table(
    "peak_iterations",
    "One row per run, stage of peak-search and iteration: the timetable that it tried",
    (
        RUN_ID,
        STAGE,
        Column("iteration", "integer", "From 1; 0 is the timetable of the stage before"),
        Column("moved", "text", "Which trains could move: all, or those at the peak; start for iteration 0"),
        Column("window_s", "integer", "Length of the windows whose highest mean is the peak, s"),
        Column("peak_kw", "number", "Its peak, kW"),
        Column("best_peak_kw", "number", "The lowest peak so far, kW"),
        Column("is_kept", "boolean", "Whether it became the best timetable so far"),
        OVERLAP[1],
        ENERGY[-1],
        Column("elapsed_s", "number", "Wall-clock time since the stage began, s"),
    ),
)

OTHER_SUPPLIES = Table(
    "other_supplies",
    "One row per run whose supply is assumed, and kind of supply: its two timetables under that, not optimised anew",
    (
        RUN_ID,
        Column("supply", "text", "dc, dc_reversible or ac; or the study's own, sections or mixed"),
        Column("description", "text", "The supply in words"),
        Column("is_studied", "boolean", "Whether it is the one that the timetable was optimised for"),
        NET_BEFORE,
        NET_AFTER,
        SAVING,
        EXPECTED_SAVING[0],
    ),
)

TIMING_PATTERNS = Table(
    "timing_patterns",
    "One row per run, timing pattern and stop on it: what a planner types in",
    (
        RUN_ID,
        ROUTE_ID,
        Column("direction", "integer", "Number of the route's direction"),
        Column("pattern", "integer", "Number within the direction, by first departure"),
        Column("band", "integer", "Number of its band"),
        Column("starts_s", "integer", "Start of the band, s after midnight; null if open"),
        Column("ends_s", "integer", "Its end, s after midnight; null if open"),
        Column("trips", "integer", "Count of the trips that run to it"),
        Column("call", "integer", "Place of the stop in the pattern, from 1"),
        STOP_ID,
        Column("station", "text", "Station of the stop"),
        Column("stop_name", "text", "Name of the stop"),
        Column("passes", "boolean", "Whether trains run through"),
        Column("run_before_s", "integer", "Original run time to the stop, s"),
        Column("run_after_s", "integer", "New run time, s"),
        Column("dwell_before_s", "integer", "Original dwell, s"),
        Column("dwell_after_s", "integer", "New dwell, s"),
    ),
)

CORE = (
    TIMING_PATTERNS,
    OTHER_SUPPLIES,
    RUNS,
    REUSES,
    RUN_FILES,
    STAGES,
    SECTIONS,
    SUBSTATIONS,
    SUBSTATION_QUARTER_HOURS,
    QUARTER_HOURS,
    CHANGES,
    FITS,
    FINDINGS,
    FLEETS,
    FRONT,
    PEAK_ITERATIONS,
)
