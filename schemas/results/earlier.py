"""Declares what is stored of a run's knowledge of a timetable that railregen had exported before."""

from schemas.inputs.gtfs import STOP_ID, STOP_SEQUENCE, TRIP_ID
from schemas.results.core import RUN_ID
from schemas.table import Column, Table

EARLIER_TIMES = Table(
    "earlier_times",
    "One row per run and call of a trip whose original times railregen had exported: the times that it had before",
    (
        RUN_ID,
        Column("exported_by", "text", "The run that exported them; null for a call that was added since"),
        TRIP_ID,
        STOP_SEQUENCE,
        STOP_ID,
        Column("arrival_s", "integer", "The original arrival of this run, s after midnight"),
        Column("departure_s", "integer", "The original departure of this run, s after midnight"),
        Column("earlier_arrival_s", "integer", "The arrival before any change by railregen, s after midnight"),
        Column("earlier_departure_s", "integer", "The departure before any change by railregen, s after midnight"),
    ),
)
