"""Defines a working timetable's trains, as the readers of sheets and railML give them, and makes a feed of them."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.feed import CALL_LIMITS, Feed
from railregen.timetable.trips import clock_text
from schemas.findings import Findings, Origin, Place
from schemas.inputs import gtfs
from schemas.table import Table
from tasks.formats.cells import no_cells
from tasks.ingest.validation import validate_table

METRO, RAIL, BUS = 1, 2, 3
WEEK = 7
# For a timetable that has days of the week, but no dates.
STAND_IN_MONDAY = dt.date(2024, 1, 1)

# One written time: a sheet's cell, or an XML attribute.
Time = TypeVar("Time")
Rows = Sequence[tuple[Place, Mapping[str, Any]]]


@dataclass(slots=True)
class Call(Generic[Time]):
    """A train's stop or pass at one station.

    `arrivals` and `departures` are the written times that move with each. `length_m` is from the call before.
    """

    stop_id: str
    place: Place
    arrival_s: int | None
    departure_s: int | None
    arrivals: list[Time]
    departures: list[Time]
    passes: bool = False
    length_m: float | None = None
    min_dwell_s: int | None = None
    min_run_s: int | None = None

    @property
    def reached_s(self) -> int:
        return self.arrival_s if self.arrival_s is not None else self.departure_s or 0

    @property
    def left_s(self) -> int:
        return self.departure_s if self.departure_s is not None else self.reached_s

    def delay(self, by_s: int) -> None:
        self.arrival_s = None if self.arrival_s is None else self.arrival_s + by_s
        self.departure_s = None if self.departure_s is None else self.departure_s + by_s


@dataclass(frozen=True)
class Days:
    """The dates of a service: some days of every week (0 is Monday), or else those listed."""

    weekdays: frozenset[int] = frozenset()
    dates: frozenset[dt.date] = frozenset()

    def __contains__(self, date: dt.date) -> bool:
        return date.weekday() in self.weekdays or date in self.dates

    def __or__(self, other: "Days") -> "Days":
        return Days(self.weekdays | other.weekdays, self.dates | other.dates)

    def later(self, days: int) -> "Days":
        weekdays = frozenset((day + days) % WEEK for day in self.weekdays)
        return Days(weekdays, frozenset(date + dt.timedelta(days) for date in self.dates))

    def meets(self, other: "Days") -> bool:
        is_shared = any(date in other for date in self.dates) or any(date in self for date in other.dates)
        return is_shared or bool(self.weekdays & other.weekdays)


EVERY_DAY = Days(frozenset(range(WEEK)))


@dataclass(eq=False)
class Train(Generic[Time]):
    trip_id: str
    calls: list[Call[Time]]
    days: Days = EVERY_DAY
    route_id: str = ""
    route_type: int = METRO
    block_id: str | None = None
    # Trains that take over some of its vehicles, beside the next one of its block.
    feeds: list["Train[Time]"] = field(default_factory=list)


@dataclass(frozen=True)
class Station:
    name: str
    place: Place
    lat: float | None = None
    lon: float | None = None


def name_apart(trains: Iterable[Train[Any]], date: dt.date | None) -> None:
    """Gives each train an identifier of its own.

    Numbers repeat from one day type to the next. The studied day keeps them plain, and the others get #2, #3.
    """
    seen: Counter[str] = Counter()
    for train in sorted(trains, key=lambda train: (date or STAND_IN_MONDAY) not in train.days):
        seen[train.trip_id] += 1
        while seen[train.trip_id] > 1:
            train.trip_id += f"#{seen[train.trip_id]}"
            seen[train.trip_id] += 1


def calendar_span(trains: Sequence[Train[Any]], date: dt.date | None) -> tuple[dt.date, dt.date]:
    """Returns the first and last date of weekly services: those of the dated ones, or of a week that stands for any."""
    if dates := frozenset().union(*(days.dates for days in {train.days for train in trains})):
        return min(dates), max(dates)
    if date and dt.MINYEAR < date.year < dt.MAXYEAR:
        sunday = date - dt.timedelta(date.weekday() + 1)
        return sunday, sunday + dt.timedelta(WEEK + 1)
    return STAND_IN_MONDAY, STAND_IN_MONDAY + dt.timedelta(WEEK - 1)


def as_feed(
    trains: Sequence[Train[Any]],
    stations: Mapping[str, Station],
    files: Origin,
    span: tuple[dt.date, dt.date],
    turnaround_s: int,
    findings: Findings,
) -> Feed:
    """Returns the trains as a feed, whose tables are validated as those of any feed are.

    Line n of stop_times is the nth call of `trains`.
    """
    services = {days: f"days-{n}" for n, days in enumerate(dict.fromkeys(train.days for train in trains), start=1)}
    calls, nowhere = [call for train in trains for call in train.calls], Place(str(files), None)
    first_of_route = {train.route_id: train for train in reversed(trains)}
    rows: dict[str, Rows] = {
        gtfs.STOPS.name: [
            (one.place, {"stop_id": stop_id, "stop_name": one.name, "stop_lat": one.lat, "stop_lon": one.lon})
            for stop_id, one in stations.items()
        ],
        gtfs.ROUTES.name: [
            (train.calls[0].place, {"route_id": route, "route_short_name": route, "route_type": train.route_type})
            for route, train in sorted(first_of_route.items())
        ],
        gtfs.TRIPS.name: [
            (
                one.calls[0].place,
                {"trip_id": one.trip_id, "route_id": one.route_id, "service_id": services[one.days]}
                | {"block_id": one.block_id},
            )
            for one in trains
        ],
        gtfs.CALENDAR.name: [
            (
                nowhere,
                {"service_id": name, "start_date": span[0], "end_date": span[1]}
                | {day: int(number in days.weekdays) for number, day in enumerate(gtfs.WEEKDAYS)},
            )
            for days, name in services.items()
            if not days.dates or days.weekdays
        ],
        gtfs.CALENDAR_DATES.name: [
            (nowhere, {"service_id": name, "date": date, "exception_type": 1})
            for days, name in services.items()
            for date in sorted(days.dates)
        ],
        gtfs.TRANSFERS.name: [
            (
                train.calls[-1].place,
                {"from_trip_id": train.trip_id, "to_trip_id": fed.trip_id}
                | {"transfer_type": 5, "min_transfer_time": turnaround_s},
            )
            for train in trains
            for fed in train.feeds
        ],
    }
    tables: dict[str, Any] = {}
    for table in (*gtfs.REQUIRED, *gtfs.OPTIONAL):
        if table is gtfs.STOP_TIMES:
            places, frame = [call.place for call in calls], _stop_times(trains, calls)
        else:
            listed = rows.get(table.name, [])
            places = [place for place, _ in listed]
            frame = pl.DataFrame([row for _, row in listed], infer_schema_length=None)
        tables[table.name] = _validated(table, frame, files.at(places), findings)
    is_undated = not any(days.dates for days in services)
    return Feed(**tables, distance_unit="m", call_limits=_limits(calls), is_undated=is_undated)


def _stop_times(trains: Sequence[Train[Any]], calls: Sequence[Call[Any]]) -> pl.DataFrame:
    """Returns the rows of stop_times.

    An unknown length adds nothing to the distance, which is how a feed leaves one out.
    """
    frame = pl.DataFrame(
        {
            "trip_id": [train.trip_id for train in trains for _ in train.calls],
            "stop_id": [call.stop_id for call in calls],
            "arrival_time": pl.Series([call.arrival_s for call in calls], dtype=pl.Int64),
            "departure_time": pl.Series([call.departure_s for call in calls], dtype=pl.Int64),
            "pickup_type": [int(call.passes) for call in calls],
            "length_m": pl.Series([call.length_m for call in calls], dtype=pl.Float64),
        }
    )
    is_measured = pl.col("length_m").is_not_null().any()
    return frame.with_columns(
        **{name: clock_text(pl.col(name)) for name in ("arrival_time", "departure_time")},
        stop_sequence=pl.int_range(1, pl.len() + 1).over("trip_id"),
        drop_off_type="pickup_type",
        shape_dist_traveled=pl.when(is_measured.over("trip_id")).then(
            pl.col("length_m").fill_null(0).cum_sum().over("trip_id").round(3)
        ),
    ).drop("length_m")


def _limits(calls: Sequence[Call[Any]]) -> pl.DataFrame:
    rows = [
        (line, call.arrival_s is None or call.departure_s is None, call.min_dwell_s, call.min_run_s)
        for line, call in enumerate(calls, start=1)
    ]
    return pl.DataFrame(rows, CALL_LIMITS, orient="row")


def _validated(table: Table, frame: pl.DataFrame, file: Origin, findings: Findings) -> Checked:
    cells = no_cells(file, table)
    if frame.height:
        text = frame.cast(pl.String).with_columns(line=pl.int_range(1, pl.len() + 1))
        cells = replace(cells, rows=pl.concat([cells.rows, text], how="diagonal"))
    return validate_table(cells, findings)
