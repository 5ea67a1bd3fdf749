"""Declares the `core` tables that explain a run's result. Those by stage hold the original and the last stage only."""

from schemas.inputs.gtfs import ROUTE_ID, TRIP_ID
from schemas.inputs.own import SECTION_ID
from schemas.results.core import ADDED_DELAY, FITS, NET_BEFORE, RUN_ID, SAVING, STAGE
from schemas.table import Column, Table

STARTS = Column("starts_s", "integer", "Its start, s after the service day's midnight")
MEAN = Column("mean_kw", "number", "Mean supply of the whole network, kW")
STATION_ID = Column("station_id", "text", "Parent station, or one stop_id that stands for the stops of a station")

MINUTES = Table(
    "minutes",
    "One row per run, first and last stage, and minute",
    (
        RUN_ID,
        STAGE,
        STARTS,
        MEAN,
        Column("least_kw", "number", "Supply in its lowest second, kW"),
        Column("most_kw", "number", "Supply in its highest second, kW"),
    ),
)

BUSIEST_SECONDS = Table(
    "busiest_seconds",
    "One row per run, first and last stage, and second of the busiest hour: that around the original's 15 min peak",
    (RUN_ID, STAGE, STARTS, MEAN),
)

LOAD_DURATION = Table(
    "load_duration",
    "One row per run, first and last stage, and point of the load duration curve",
    (
        RUN_ID,
        STAGE,
        Column("duration_s", "integer", "Time in all for which the supply is at least supply_kw, s"),
        Column("supply_kw", "number", "Supply of the whole network, kW"),
    ),
)

SECTION_HOURS = Table(
    "section_hours",
    "One row per run, first and last stage, supply section and hour in which it has a supply",
    (
        RUN_ID,
        STAGE,
        SECTION_ID,
        Column("hour", "integer", "Whole hours after the service day's midnight"),
        Column("net_kwh", "number", "Energy from the supply, kWh"),
    ),
)

SECTION_SIZES = Table(
    "section_sizes",
    "One row per run and layout of sections: its two timetables summed by those sections, without optimising anew",
    (
        RUN_ID,
        Column("layout", "text", "station (one each), studied, doubled, quadrupled (neighbours joined) or network"),
        Column("sections", "integer", "Count of sections in that layout"),
        NET_BEFORE,
        Column("net_after_kwh", "number", "The same under the new timetable, kWh"),
        SAVING,
    ),
)

EXPECTED_SAVINGS = Table(
    "expected_savings",
    "One row per run with [operation] and figure: its fall on the drawn days, with the 95% interval",
    (
        RUN_ID,
        Column("figure", "text", "net_kwh, peak_1s_kw, peak_900s_kw, cost or co2_kg"),
        Column("days", "integer", "Count of the drawn days"),
        Column("before", "number", "Its mean under the original timetable, in the figure's unit"),
        Column("after", "number", "Its mean under the new timetable, in the figure's unit"),
        SAVING,
        Column("low_pct", "number", "Lower end of its 95% interval, %"),
        Column("high_pct", "number", "Upper end of its 95% interval, %"),
    ),
)

SAVING_SPLIT = Table(
    "saving_split",
    "One row per run and part of its saving. They add up to the expected saving or, without [operation], the planned",
    (
        RUN_ID,
        Column("part", "text", "shorter_dwells, longer_journeys, running_time (better spread over the runs) or reuse"),
        Column("saving_kwh", "number", "What it saves, kWh; below 0 if it got worse"),
        Column("saving_pct", "number", "The same as a share of the original's energy, %"),
    ),
)

SAVING_BY_SPREAD = Table(
    "saving_by_spread",
    "One row per run and spread of departures: its two timetables at that spread, without optimising anew",
    (
        RUN_ID,
        Column("spread_s", "number", "Standard deviation of a departure from its plan, s"),
        Column("is_studied", "boolean", "Whether it is the study's own spread, which is 0 s without [operation]"),
        Column("days", "integer", "Count of the drawn days behind the saving; 0 for the planned one"),
        Column("saving_pct", "number", "Mean of before less after, as a share of before, %"),
    ),
)

SENSITIVITY = Table(
    "sensitivity",
    "One row per run on simulated days, assumed input and end of its range: the same two timetables at that end",
    (
        RUN_ID,
        Column("input", "text", "What was assumed, such as dwell_spare_s, recovery, start_delay_s, supply or train"),
        Column("value", "text", "Its value at this end: a number in the key's unit, or a description"),
        Column("expected_saving_pct", "number", "Mean saving over the simulated days with this value, %"),
        ADDED_DELAY,
        Column("measurement", "text", "What would have to be measured or given to settle this input"),
    ),
)

TIME_CHANGES = Table(
    "time_changes",
    "One row per run, kind of time and size of its change",
    (
        RUN_ID,
        Column("quantity", "text", "departure (where passengers board), dwell, run, journey or headway"),
        Column("change_s", "integer", "New less original time, s"),
        Column("count", "integer", "Count of the times that change by this much"),
    ),
)

SLACK = Table(
    "slack",
    "One row per run, first and last stage, and kind of rule",
    (
        RUN_ID,
        STAGE,
        Column("rule", "text", "Kind of rule, such as dwell or turnaround"),
        Column("bounds", "integer", "Count of the times that it bounds, without those that it fixes"),
        Column("at_least", "integer", "Count of those that are at or below their least"),
        Column("at_most", "integer", "Count of those that are at or above their most"),
        Column("shortest_s", "integer", "The shortest of them, s; null for a rule on the clock"),
        Column("median_slack_s", "number", "Median time above the least, s; null for a rule on the clock"),
        Column("mean_slack_s", "number", "Mean time above the least, s; null for a rule on the clock"),
    ),
)

LINE_STATIONS = Table(
    "line_stations",
    "One row per run, line of the time-distance diagram and station on it",
    (
        RUN_ID,
        Column("line", "integer", "Number of the line, from 1 for the one with the most stations"),
        ROUTE_ID,
        STATION_ID,
        Column("station_name", "text", "Name of the station"),
        SECTION_ID,
        Column("position_pct", "number", "Share of the line before it, %; by run time where lengths are unknown"),
    ),
)

_PHASES = [(phase, end) for phase in ("accelerating", "braking") for end in ("start", "end")]

MOVEMENTS = Table(
    "movements",
    "One row per run, first and last stage, and train's run between stations of line_stations in the busiest hour",
    (
        RUN_ID,
        STAGE,
        TRIP_ID,
        Column("path", "integer", "Number of the trip within the stage; each repetition in a period has its own"),
        STATION_ID.named("from_station_id", "Station that the train leaves"),
        STATION_ID.named("to_station_id", "Station that it reaches"),
        STARTS,
        Column("run_time_s", "integer", "Time for which it is under way, s"),
        *(Column(f"{p}_{end}_s", "integer", f"The {end} of its {p} phase, s after starts_s") for p, end in _PHASES),
        *(
            Column(f"{p}_{end}_pct", "integer", f"Share of its way covered at the {end} of its {p} phase, %")
            for p, end in _PHASES
        ),
    ),
)

FIT_KEY = FITS.columns[1 : FITS.names.index("slope")]

FIT_SAMPLES = Table(
    "fit_samples",
    "One row per run and point behind a fit, for up to 7 fits of each quantity, from the worst R² to the best",
    (
        RUN_ID,
        *FIT_KEY,
        Column("time_s", "number", "Run time or, for transfer_kwh, overlap, s"),
        Column("value", "number", "The quantity, in its unit"),
    ),
)

# What `railregen prune` drops of an old run.
BULKY = (MINUTES, BUSIEST_SECONDS, LINE_STATIONS, MOVEMENTS, FIT_SAMPLES)

CORE = (
    MINUTES,
    BUSIEST_SECONDS,
    LOAD_DURATION,
    SECTION_HOURS,
    SECTION_SIZES,
    TIME_CHANGES,
    SLACK,
    LINE_STATIONS,
    MOVEMENTS,
    FIT_SAMPLES,
    EXPECTED_SAVINGS,
    SAVING_SPLIT,
    SAVING_BY_SPREAD,
    SENSITIVITY,
)
