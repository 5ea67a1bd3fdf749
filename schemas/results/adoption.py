"""Declares the `core` tables on what a new timetable asks of a railway and its passengers."""

from schemas.inputs.gtfs import ROUTE_ID
from schemas.results.core import RUN_ID
from schemas.results.details import STATION_ID
from schemas.table import Column, Table

STATION_NAME = Column("station_name", "text", "Name of the station")
TOWARDS = Column("towards", "text", "Name of the stop at which most of the trips end")

RANKED_CHANGES = Table(
    "ranked_changes",
    "One row per run and change, by its share of the saving. A change is the run to a station and the dwell there, "
    "for the trips of one route, direction and band",
    (
        RUN_ID,
        Column("rank", "integer", "Order by share_pct, from 1"),
        ROUTE_ID,
        Column("direction", "integer", "0 or 1, as in kpi.timing_patterns"),
        TOWARDS,
        STATION_ID,
        STATION_NAME,
        Column("starts_s", "integer", "Its trips start from this time on, s after midnight; null if open"),
        Column("ends_s", "integer", "They start before this time, s after midnight; null if open"),
        Column("trips", "integer", "Count of its trips"),
        Column("run_change_s", "number", "Mean change of the run to the station, s"),
        Column("dwell_change_s", "number", "Mean change of the dwell there, s"),
        Column("departure_shift_s", "number", "Mean shift of the departure from there, s"),
        Column("share_pct", "number", "Its estimated share of the saving, %"),
        Column("summed_pct", "number", "The share of this change and all that rank above it, %"),
        Column("saving_kwh", "number", "That share of the expected saving or, without one, of the planned one, kWh"),
    ),
)

RIDE_TIMES = Table(
    "ride_times",
    "One row per run and pair of stations that a trip joins: the planned time from departure to arrival",
    (
        RUN_ID,
        STATION_ID.named("from_station_id", "Station at which the ride starts"),
        STATION_ID.named("to_station_id", "Station at which it ends"),
        STATION_NAME.named("from_station_name", "Name of the first"),
        STATION_NAME.named("to_station_name", "Name of the second"),
        Column("rides", "integer", "Count of such rides in the day"),
        Column("mean_before_s", "number", "Their mean time in the original timetable, s"),
        Column("mean_change_s", "number", "How much longer they take in the new one, on average, s"),
        Column("least_change_s", "integer", "The least change of any of them, s"),
        Column("most_change_s", "integer", "The most, s"),
    ),
)

EARLY_DEPARTURES = Table(
    "early_departures",
    "One row per run, route, station and destination at which a train leaves earlier than it was published to",
    (
        RUN_ID,
        ROUTE_ID,
        STATION_ID,
        STATION_NAME,
        TOWARDS,
        Column("departures", "integer", "Count of all its departures"),
        Column("earlier", "integer", "Count of those that are earlier; kpi.changes has each"),
        Column("mean_earlier_s", "number", "By how much those are earlier, on average, s"),
        Column("most_earlier_s", "integer", "By how much at most, s"),
    ),
)

APPLIED_SCOPES = Table(
    "applied_scopes",
    "One row per run and override or lock of its rules: how much of the studied day it applied to",
    (
        RUN_ID,
        Column("kind", "text", "override or lock"),
        Column("number", "integer", "Its place among those of its kind in the study file, from 1"),
        Column("trips", "integer", "Count of the studied trips that it touches"),
        Column("calls", "integer", "Count of their calls that it applies to"),
    ),
)

CORE = (RANKED_CHANGES, RIDE_TIMES, EARLY_DEPARTURES, APPLIED_SCOPES)
