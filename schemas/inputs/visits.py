"""The tables of observed days, under their names in TIDES."""

from schemas.table import Column, Table


def _times(name: str, words: str, prefixes: tuple[str, ...]) -> Column:
    """A time of arrival or departure, under any of the names that plain tables give it."""
    event = name.split("_")[1]
    events = (f"{event}_time", event, f"{event[:3]}_time", event[:3])
    before = (f"{prefix}_{word}".lstrip("_") for prefix in prefixes for word in events)
    after = (f"{word}_{prefix}" for prefix in filter(None, prefixes) for word in events)
    doc = f"{words}: ISO 8601, with Z if it is in UTC, or HH:MM:SS of the service day"
    return Column(name, "moment", doc, blank=True, aliases=tuple(sorted([*before, *after], key=events.__contains__)))


_ACTUAL = ("actual", "observed", "real", "act", "")
_PLANNED = ("schedule", "scheduled", "planned", "aimed", "sched")

_DATE = Column(
    "service_date", "date", "Service day", aliases=("operating_date", "operating_day", "service_day", "date")
).optional()
_PERFORMED = Column(
    "trip_id_performed",
    "text",
    "Trip as it ran",
    blank=True,
    aliases=("trip_id", "trip", "train_id", "train_number", "train_no", "train"),
)
_SCHEDULED = Column("trip_id_scheduled", "text", "GTFS trip that it stood for, if that has another name").optional()

STOP_VISITS = Table(
    "stop_visits",
    "Observed calls of trains at stops",
    (
        _DATE,
        _PERFORMED,
        _SCHEDULED,
        Column(
            "stop_id",
            "text",
            "Stop or station, by identifier or name",
            aliases=("stop", "station_id", "station", "stop_name", "station_name"),
        ).optional(),
        Column("scheduled_stop_sequence", "integer", "GTFS stop_sequence of the call", least=0).optional(),
        _times("schedule_departure_time", "Planned departure", _PLANNED).optional(),
        _times("actual_arrival_time", "Arrival", _ACTUAL).optional(),
        _times("actual_departure_time", "Departure", _ACTUAL),
        Column(
            "dwell", "number", "Time at a standstill, s", aliases=("dwell_s", "dwell_time_s", "dwell_secs")
        ).optional(),
        Column("schedule_relationship", "text", "Whether the call was scheduled, added or skipped").optional(),
    ),
    # The rest of TIDES.
    unneeded=(
        "trip_stop_sequence|stop_sequence|pattern_id|vehicle_id|route_id|direction_id|timepoint|distance"
        "|(scheduled?|planned)_arrival(_time)?|(boarding|alighting)_[12]|departure_load|(door|ramp|kneel|lift|bike)_.*"
        "|revenue|number_of_transactions|transaction_.*"
    ),
)

TRIPS_PERFORMED = Table(
    "trips_performed",
    "Trips as they ran, and the planned trips that they stood for",
    (
        _DATE,
        Column(_PERFORMED.name, "text", _PERFORMED.doc),
        _SCHEDULED,
        Column("trip_type", "text", "Whether it was in passenger service", aliases=("in_service",)).optional(),
        Column("schedule_relationship", "text", "Whether it was scheduled, added or cancelled").optional(),
    ),
    unneeded=".*",
)

# Observed days may come in many files, which validation joins into one table.
FILE = Column("file", "text", "File that the row was read from")
INPUTS = (STOP_VISITS, TRIPS_PERFORMED)
