"""Declares the tables of what is fitted to observed days."""

from schemas.inputs.gtfs import FROM_STOP_ID, ROUTE_ID, STOP_ID, TO_STOP_ID
from schemas.results.core import RUN_ID
from schemas.table import Column, Table

PUNCTUALITY = Table(
    "punctuality",
    "One row per run and route: how closely its trains kept to the plan on the observed days",
    (
        RUN_ID,
        ROUTE_ID.named("route_id", "GTFS route; null for all routes together"),
        Column("days", "integer", "Count of observed days"),
        Column("departures", "integer", "Count of the observed departures that the figures rest on"),
        Column("median_delay_s", "number", "Median of actual less planned departure, s"),
        Column("spread_s", "number", "Interquartile range / 1.349 about each stop's median, s; null if too few"),
        Column("persistence", "number", "Correlation with the deviation at the stop before, 0 to 1; null if too few"),
    ),
)

OBSERVED_DWELLS = Table(
    "observed_dwells",
    "One row per run, stop and hour of the day: the dwells of the observed days",
    (
        RUN_ID,
        STOP_ID,
        Column("hour", "integer", "Hour of the planned departure, 0 to 23"),
        Column("reach_h", "integer", "How far to either side that hour was widened to hold enough dwells, h"),
        Column("dwells", "integer", "Count of the observed dwells that the figures rest on"),
        Column("usual_dwell_s", "integer", "Their median, which stands in for an assumed dwell, s"),
        Column("least_dwell_s", "integer", "Their operation.dwell_quantile, below which no dwell is cut, s"),
        Column("dwell_noise_s", "number", "Their mean excess over least_dwell_s, which `stress` draws from, s"),
    ),
)

OBSERVED_LEFT_OUT = Table(
    "observed_left_out",
    "One row per run and reason for which observed stop visits were not used",
    (
        RUN_ID,
        Column("reason", "text", "Such as added trip, empty trip or incident"),
        Column("visits", "integer", "Count of stop visits"),
        Column("trips", "integer", "Count of the trips that they belong to, each once however many days it ran"),
        Column("file", "text", "File of the first of them"),
        Column("line", "integer", "Its line in that file, from 1"),
    ),
)


def _distribution(name: str, of_what: str) -> list[Column]:
    figures = {"mean": "Mean", "p10": "Lowest tenth", "p50": "Median", "p90": "Highest tenth"}
    return [Column(f"{name}_{key}_s", "number", f"{words} of {of_what}") for key, words in figures.items()]


USUAL_TIMES = Table(
    "usual_times",
    "One row per run, segment and hour: how trains ran there on the observed days, and so run on simulated ones",
    (
        RUN_ID,
        FROM_STOP_ID,
        TO_STOP_ID,
        Column("hour", "integer", "Hour of the planned departure from the first stop, 0 to 23"),
        Column(
            "observed_legs", "integer", "Count of the segment's observed runs in all hours; with 0 the plan stands in"
        ),
        Column("planned_run_s", "number", "Mean run time as the timetable writes it, s"),
        Column("planned_dwell_s", "number", "Mean dwell at the second stop as written, s; null where trips end"),
        Column("usual_run_s", "number", "How long a train that is not late moves, s"),
        Column("usual_dwell_s", "number", "How long it then stands, s; null where trips end"),
        Column("usual_delay_s", "number", "Usual less planned departure from the first stop, s"),
        *_distribution("need", "the dwell that the second stop needs, s; null where trips end"),
    ),
)

START_DELAYS = Table(
    "start_delays",
    "One row per run and segment on which trips start: the observed delays that simulated days draw from",
    (RUN_ID, FROM_STOP_ID, TO_STOP_ID, *_distribution("delay", "a first departure less its usual time, s")),
)

CORE = (PUNCTUALITY, OBSERVED_DWELLS, OBSERVED_LEFT_OUT, USUAL_TIMES, START_DELAYS)
