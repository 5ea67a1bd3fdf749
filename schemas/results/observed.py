"""What is fitted to observed days."""

from schemas.inputs.gtfs import ROUTE_ID, STOP_ID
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

CORE = (PUNCTUALITY, OBSERVED_DWELLS, OBSERVED_LEFT_OUT)
