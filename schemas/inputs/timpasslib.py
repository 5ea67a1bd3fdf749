"""Declares the files of a TimPassLib instance. Their times are in the instance's own unit, and the files name none."""

from schemas.table import Column, Table

LARGEST_TIME = 10**7
EVENT_ID = Column("event_id", "text", "Event of the instance")


def _time(name: str, doc: str) -> Column:
    return Column(name, "number", f"{doc}, in units of timetable.time_unit_s", least=-LARGEST_TIME, most=LARGEST_TIME)


CONFIG = Table(
    "periodic_config",
    "Settings of a periodic instance (Config.csv)",
    (
        Column("config_key", "text", "Name of the setting; only period_length is used"),
        Column("value", "text", "Its value", blank=True),
    ),
    key=("config_key",),
)

EVENTS = Table(
    "periodic_events",
    "Arrivals and departures that recur in every period (Events.csv)",
    (
        EVENT_ID,
        Column("type", "text", "arrival or departure"),
        Column("stop_id", "text", "Station"),
        Column("line_id", "text", "Line"),
        Column("line_direction", "text", "> or <"),
        Column("line_freq_repetition", "text", "Which of the line's trains in the period"),
    ),
    key=("event_id",),
)

ACTIVITIES = Table(
    "periodic_activities",
    "Bounds on the time between two events, modulo the period (Activities.csv)",
    (
        Column("activity_index", "text", "Activity of the instance"),
        Column("type", "text", "drive, wait, change, sync, headway, or any other name"),
        EVENT_ID.named("from_event", "Event at which it starts"),
        EVENT_ID.named("to_event", "Event at which it ends"),
        _time("lower_bound", "Least duration"),
        _time("upper_bound", "Most duration"),
    ),
    key=("activity_index",),
)

TIMETABLE = Table(
    "periodic_timetable",
    "The time of each event (Timetable.csv)",
    (EVENT_ID, _time("time", "Time within the period")),
    key=("event_id",),
)

TIMETABLE_FILE = "Timetable.csv"
FILES = {"Config.csv": CONFIG, "Events.csv": EVENTS, "Activities.csv": ACTIVITIES, TIMETABLE_FILE: TIMETABLE}
