"""Arranges what was read of sheets or a railML file, so that a planner can hold it against the timetable itself."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from statistics import median
from typing import Any, NamedTuple

from railregen.problem.record import Pattern, Problem
from schemas.findings import Finding
from tasks.ingest.left_out import is_left_out, left_out
from tasks.ingest.sheets.versions import in_words
from tasks.ingest.trains import WEEK, Train
from tasks.ingest.working_timetable import Railway


class Direction(NamedTuple):
    """The trains that set out one way along a route on some days, in the order of their departures."""

    days: str
    towards: str
    trains: list[Train[Any]]


@dataclass(frozen=True, eq=False)
class Route:
    """One route as it was read. `days` has the trains of each kind of day, and `names` the name of every stop."""

    name: str
    trains: list[Train[Any]]
    days: dict[str, list[Train[Any]]]
    names: Mapping[str, str]

    @cached_property
    def stops(self) -> list[str]:
        """Returns the stops in their order along the line. A branch follows the line's end."""
        ways = dict.fromkeys(tuple(dict.fromkeys(call.stop_id for call in train.calls)) for train in self.trains)
        stops: list[str] = []
        for way in sorted(ways, key=len, reverse=True):
            known = [stops.index(stop) for stop in way if stop in stops]
            is_reversed = known[0] > known[-1] if len(known) > 1 else known == [0] and way[0] == stops[0]
            stops = _with_way(stops, way[::-1] if is_reversed else way)
        return stops

    @cached_property
    def is_measured(self) -> bool:
        return all(call.length_m for train in self.trains for call in train.calls[1:])

    @cached_property
    def positions(self) -> dict[str, float]:
        """Returns how far along the line each stop is: in metres if every run has a length, or else in seconds."""
        runs = defaultdict(list)
        for call, onward in (pair for train in self.trains for pair in pairwise(train.calls)):
            apart = onward.length_m if self.is_measured else onward.reached_s - call.left_s
            runs[frozenset((call.stop_id, onward.stop_id))].append(max(apart or 1, 1))
        usual = {ends: median(own) for ends, own in runs.items()}
        steps = (usual.get(frozenset(pair), median(usual.values())) for pair in pairwise(self.stops))
        return dict(zip(self.stops, accumulate(steps, initial=0.0), strict=True))

    def runs_down(self, train: Train[Any]) -> bool:
        """Tells whether a train sets out in the order of `stops`."""
        start, *others = (self.positions[call.stop_id] for call in train.calls)
        return next((at > start for at in others if at != start), True)

    @property
    def directions(self) -> list[Direction]:
        found = []
        for days, trains in self.days.items():
            for is_down in (True, False):
                if own := sorted((one for one in trains if self.runs_down(one) == is_down), key=_departure_s):
                    end = Counter(train.calls[-1].stop_id for train in own).most_common(1)[0][0]
                    found.append(Direction(days, self.names[end], own))
        return found


class AsRead(NamedTuple):
    """A timetable as it was read.

    `left_out` has a finding for every row, column, sheet or train that is not studied for a reason of its own.
    """

    routes: list[Route]
    stations: int
    left_out: list[Finding]

    @property
    def headline(self) -> str:
        counts = {"train": sum(len(route.trains) for route in self.routes), "route": len(self.routes)}
        trains, routes = (f"{count:,} {word}{'s' * (count != 1)}" for word, count in counts.items())
        return f"Read {trains} at {self.stations:,} stations, on {routes}."


def as_read(railway: Railway, problem: Problem, findings: Iterable[Finding]) -> AsRead:
    """Returns the routes of a working timetable, and those of the `findings` that say what was left out of it."""
    day = problem.source.day if isinstance(problem.source, Pattern) else problem
    names = {stop: station.name for stop, station in railway.stations.items()}
    by_route = defaultdict(list)
    for train in railway.trains:
        by_route[train.route_id].append(train)
    why = "it cannot be run as it is written, and timetable.skip_bad_trips is set"
    skipped = [
        left_out("warning", train.calls[0].place, f"train {train.trip_id}", why)
        for train in railway.trains
        if train.trip_id in day.service.skipped
    ]
    routes = [Route(name, trains, _by_days(trains, day.date), names) for name, trains in by_route.items()]
    return AsRead(routes, len(names), [*filter(is_left_out, findings), *skipped])


def _departure_s(train: Train[Any]) -> int:
    return train.calls[0].left_s


def _by_days(trains: Sequence[Train[Any]], date: dt.date) -> dict[str, list[Train[Any]]]:
    """Returns the trains of each set of weekdays that are alike; or, if they have dates, those of the studied one."""
    if any(train.days.dates for train in trains):
        found = {str(date): [train for train in trains if date in train.days]}
        found["other dates"] = [train for train in trains if date not in train.days]
    else:
        weekdays = defaultdict(set)
        for weekday in range(WEEK):
            weekdays[tuple(train for train in trains if weekday in train.days.weekdays)].add(weekday)
        found = {in_words(frozenset(days)): list(own) for own, days in weekdays.items()}
        found[in_words(frozenset())] = [train for train in trains if not train.days.weekdays]
    return {days: own for days, own in found.items() if own}


def _with_way(stops: list[str], way: Sequence[str]) -> list[str]:
    """Returns the stops with those of another way among them, each before the next known one that it leads to."""
    merged, waiting = list(stops), list[str]()
    for stop in way:
        if stop in merged:
            at = merged.index(stop)
            merged[at:at], waiting = waiting, []
        else:
            waiting.append(stop)
    return merged + waiting
