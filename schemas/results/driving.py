"""Declares the `core` tables that say how to drive a run's new timetable."""

from schemas.inputs.gtfs import ROUTE_ID
from schemas.results.core import RUN_ID, STAGE
from schemas.results.legs import LENGTH, RUN_TIME, SEGMENT
from schemas.table import Column, Table

DIRECTION = Column("direction", "integer", "0 or 1, by the order of the route's stations")

DRIVING = Table(
    "driving",
    "One row per run, and phase of each simulated segment and run time that its new timetable uses: as driving.csv",
    (
        RUN_ID,
        *SEGMENT,
        RUN_TIME,
        Column("mode", "text", "power, hold, coast or brake"),
        Column("from_m", "number", "Start of the phase after the first stop, m"),
        Column("to_m", "number", "End of the phase after the first stop, m"),
        Column("to_kmh", "number", "Speed at its end, km/h"),
        Column("traction_kwh", "number", "Energy drawn in it, kWh"),
        Column("to_s", "number", "Time from departure to its end, s"),
        Column("phase", "integer", "Its number within the run, from 1"),
    ),
)

CARDS = Table(
    "driving_cards",
    "One row per run, route, direction, simulated segment and new run time: how to drive it, in round figures",
    (
        RUN_ID,
        ROUTE_ID,
        DIRECTION,
        Column("place", "integer", "Number of the segment along the route, from 1"),
        *SEGMENT,
        Column("from_stop_name", "text", "Name of the first stop"),
        Column("to_stop_name", "text", "Name of the second stop"),
        LENGTH,
        RUN_TIME,
        Column("runs", "integer", "Count of the route's runs that take this time"),
        Column("speed_kmh", "number", "Speed to gain and to hold while the motors are on, km/h"),
        Column("coast_m", "text", "Where to coast, m after the first stop; null for nowhere"),
        Column("early_s", "number", "How early a train that follows the card stops, s"),
        Column("traction_kwh", "number", "Energy that one run draws when driven exactly, kWh"),
        Column("card_traction_kwh", "number", "Energy that it draws when driven by the card, kWh"),
    ),
)

SPEEDS = Table(
    "speeds",
    "One row per run, first and last stage, and point along a route, with each segment at its most used run time",
    (
        RUN_ID,
        STAGE,
        ROUTE_ID,
        DIRECTION,
        Column("position_m", "number", "Distance from the first stop of the route's longest trip, m"),
        Column("speed_kmh", "number", "Speed, km/h"),
        Column("stop_name", "text", "Name of the stop at this point, if there is one"),
    ),
)

CORE = (DRIVING, CARDS, SPEEDS)
