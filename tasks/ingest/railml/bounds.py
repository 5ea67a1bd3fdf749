"""Reads what a railML file demands beside minimal times: reserves, connections and times to reverse."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from railregen.timetable.stated import BOUNDS, CALL, Stated
from schemas.clock import DAY_S, HOUR_S
from schemas.study.rules import Rules
from tasks.ingest.railml.document import Document, Doubts, Element
from tasks.ingest.railml.parts import Attribute, Point, duration_s, is_true
from tasks.ingest.trains import Train

# What a run or a stop cannot do without. Only `additionalReserve` is there to be spent.
NEEDED = ("minimalTime", "operationalReserve")
# By `connOperation`: whether the train that states the connection is the one that arrives. Any other may be either.
FEEDS = {"iswaitingfor": (False,), "isexpectedby": (True,)}


class Event(NamedTuple):
    call: Point
    is_departure: bool

    @property
    def time_s(self) -> int:
        return self.call.left_s if self.is_departure else self.call.reached_s


class Bound(NamedTuple):
    """least_s <= time of `end` - time of `start` <= most_s. Without a `start`, it bounds the time itself."""

    kind: str
    start: Event | None
    end: Event
    least_s: int | None
    most_s: int | None = None


class Trips:
    """The trains of a file, and for each `<ocpTT>` its call in every train that it is part of."""

    def __init__(self, trains: Sequence[Train[Attribute]]) -> None:
        self.trains = trains
        self.at: dict[Element, list[tuple[Train[Attribute], Point]]] = defaultdict(list)
        for train in trains:
            for call in points_of(train):
                for element in call.elements:
                    self.at[element].append((train, call))

    def of_part(self, part: Element) -> list[Element]:
        """Returns the points of a `<trainPart>` that are calls, in order."""
        points = [point for point in part.all("ocpsTT", "ocpTT") if point in self.at]
        return sorted(points, key=lambda point: self.at[point][0][1].left_s if point.get("sequence") else 0)

    def events(self, point: Element, is_departure: bool) -> list[Event]:
        return [Event(call, is_departure) for _, call in self.at[point]]


def points_of(train: Train[Attribute]) -> list[Point]:
    return [call for call in train.calls if isinstance(call, Point)]


def bounds_within_trips(document: Document, trips: Trips, rules: Rules) -> Iterator[Bound]:
    """Yields the reserves of runs and stops, the time that a train needs to reverse, and the times that are held."""
    for train in trips.trains:
        calls = points_of(train)
        for before, call in pairwise(calls):
            for way in call.run_times:
                if any(times.get(NEEDED[1]) for times in way) and all(times.get(NEEDED[0]) for times in way):
                    least_s = sum(duration_s(document, times, *NEEDED) or 0 for times in way)
                    yield Bound("reserve", Event(before, True), Event(call, False), least_s)
        for call in calls:
            arrival, departure = Event(call, False), Event(call, True)
            for point in call.elements:
                stop, shunting_s = (
                    point.first("stopDescription", "stopTimes"),
                    duration_s(document, point, "shuntingTime"),
                )
                least_s = (duration_s(document, stop, *NEEDED, "shuntingTime", "clearance") or 0) + (shunting_s or 0)
                if least_s > (call.min_dwell_s or 0):
                    yield Bound("reserve", arrival, departure, least_s)
                if is_true(point.get("trainReverse")) and not call.min_dwell_s:
                    yield Bound("turnaround", arrival, departure, rules.min_turnaround_s)
            if call.is_held:
                yield from (
                    Bound("junction", None, event, event.time_s, event.time_s) for event in (arrival, departure)
                )


def connection_bounds(document: Document, trips: Trips, rules: Rules, doubts: Doubts) -> Iterator[Bound]:
    """Yields a bound for each `<connection>` to a train of the file, and doubts the others."""
    timetable = document.root.first("timetable") or document.root
    parts = {part.get("id"): [part] for part in timetable.all("trainParts", "trainPart")}
    named = parts | {
        train.get("id"): [
            part for one in train.all("trainPartSequence", "trainPartRef") for part in parts[one.get("ref")]
        ]
        for train in timetable.all("trains", "train")
    }
    for point in list(trips.at):
        for connection in point.all("connections", "connection"):
            others = named.get(connection.get("trainPartRef") or connection.get("trainRef"), [])
            ocp = connection.get("ocpRef") or point.get("ocpRef")
            there = [one for part in others for one in trips.of_part(part) if one.get("ocpRef") == ocp]
            least_s, most_s = (duration_s(document, connection, name) for name in ("minConnTime", "maxConnTime"))
            least_s = rules.min_connection_s if least_s is None else least_s
            changes = [
                Bound("connection", start, end, least_s, most_s)
                for feeds in FEEDS.get(connection.get("connOperation").lower(), (True, False))
                for other in there
                for start in trips.events(point if feeds else other, False)
                for end in trips.events(other if feeds else point, True)
                if (end.time_s - start.time_s) % DAY_S <= max(most_s or 0, least_s, 2 * HOUR_S)
            ]
            if not changes:
                doubts.add(
                    "this connection leads to no train of the file that it could meet, and is not kept", connection
                )
            yield from changes


def as_stated(trips: Trips, bounds: Iterable[Bound]) -> Stated:
    """Returns the bounds and the shared calls in the terms of the feed, whose line n is the nth call of the trains."""
    calls = [call for train in trips.trains for call in points_of(train)]
    lines = {id(call): line for line, call in enumerate(calls, start=1)}
    rows = [
        (
            kind,
            start and lines[id(start.call)],
            start and start.is_departure,
            lines[id(end.call)],
            end.is_departure,
            *rest,
        )
        for kind, start, end, *rest in bounds
    ]
    names = [CALL.format(train.trip_id, n + 1) for train in trips.trains for n in range(len(train.calls))]
    first: dict[Element, str] = {}
    shared: dict[str, str] = {}
    # A call that joins two parts comes first, since it shares its times with the ends of both.
    for name, call in sorted(zip(names, calls, strict=True), key=lambda pair: -len(pair[1].elements)):
        same_as = next((first[element] for element in call.elements if element in first), name)
        first |= {element: same_as for element in call.elements if element not in first}
        shared |= {name: same_as} if same_as != name else {}
    return Stated(pl.DataFrame(rows, BOUNDS, orient="row"), shared)
