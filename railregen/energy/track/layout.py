"""Derives the track layout, which a timetable only implies: which routes form one line, and where trains run."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import scipy

from railregen.energy.track.courses import Course
from railregen.energy.track.graphs import Paths, parts
from schemas.findings import Findings, some

# A run lies on the track of others if their way between its stops is as long as its own, to within this factor.
# It is wide because a feed without distances gives an express the straight line.
SAME_WAY = 1.5


class Place(NamedTuple):
    """Names a station of one line or, with `towards`, a point `offset_m` from it on the way to a neighbour."""

    line: int
    station: str
    towards: str = ""
    offset_m: float = 0.0


Link = tuple[Place, Place]


def link(one: Place, other: Place) -> Link:
    """Returns the name of the stretch between two neighbours, whichever way it is run."""
    return (one, other) if one < other else (other, one)


@dataclass(frozen=True, eq=False)
class Layout:
    """Holds the lines and their track.

    `ways` has the stations that each course's trains pass; `lines` has each line's routes.
    """

    courses: list[Course]
    lines: list[list[str]]
    lengths_m: dict[Link, float]
    ways: dict[int, list[Place]]

    @cached_property
    def calls(self) -> list[tuple[str, Place, int]]:
        """Returns each stop with its place and section: once for every line that uses it."""
        found = (
            (stop, Place(self.ways[course.number][0].line, station), section)
            for course in self.courses
            for stop, station, section in zip(course.stops, course.stations, course.sections, strict=True)
        )
        return list(dict.fromkeys(found))

    @cached_property
    def piece(self) -> dict[Place, int]:
        """Returns a number for each station, which is the same for stations that are joined by track."""
        return parts((place for _, place, _ in self.calls), self.lengths_m)

    @cached_property
    def system_of(self) -> dict[int, int]:
        """Returns the supply system of each line."""
        return {self.ways[course.number][0].line: course.system for course in self.courses}

    @cached_property
    def neighbours(self) -> dict[Place, list[Place]]:
        found: dict[Place, list[Place]] = {place: [] for place in self.piece}
        for start, end in sorted(self.lengths_m):
            found[start].append(end)
            found[end].append(start)
        return found

    def along(self, way: list[Place], reach_m: float, to_station_m: float = 0) -> Place:
        """Returns the point, to a metre, this far along a way of neighbouring stations.

        A station within `to_station_m` is taken instead.
        """
        for start, end in pairwise(way):
            length_m = self.lengths_m[link(start, end)]
            if reach_m <= length_m:
                if min(reach_m, length_m - reach_m) <= max(to_station_m, 1):
                    return start if reach_m < length_m / 2 else end
                first, second = link(start, end)
                return self.between(first, second, round(reach_m if start == first else length_m - reach_m))
            reach_m -= length_m
        return way[-1]

    def length_m(self, way: list[Place]) -> float:
        return sum(self.lengths_m[link(*ends)] for ends in pairwise(way))

    def section(self, place: Place) -> int:
        """Returns the section of the station nearest to a place."""
        start, end = Place(place.line, place.station), Place(place.line, place.towards)
        is_beyond_half = place.towards and place.offset_m > self.lengths_m[link(start, end)] / 2
        return self._sections[end if is_beyond_half else start]

    def between(self, start: Place, end: Place, offset_m: float) -> Place:
        """Returns the one name of the point `offset_m` from a station towards its neighbour."""
        first, second = link(start, end)
        length_m = self.lengths_m[first, second]
        offset_m = round(offset_m if start == first else length_m - offset_m, 3)
        if 0 < offset_m < round(length_m, 3):
            return Place(first.line, first.station, second.station, offset_m)
        return first if offset_m <= 0 else second

    @cached_property
    def _sections(self) -> dict[Place, int]:
        return {place: section for _, place, section in reversed(self.calls)}


def build_layout(all_courses: list[Course], stated: dict[str, int], findings: Findings) -> Layout:
    """Returns the layout of these courses.

    Where no line is `stated`, routes that share a stretch of track form one. Sharing a station is not enough.
    """
    group = _groups([course for course in all_courses if course.routes[0] not in stated])
    group |= {route: -1 - line for route, line in stated.items()}
    stations = {c.number: [Place(group[c.routes[0]], station) for station in c.stations] for c in all_courses}
    lengths_m, skipping = _track(_leg_lengths(all_courses, stations))
    ways = {number: _past_skipped(places, skipping) for number, places in stations.items()}
    line = _lines(all_courses, ways, stated)

    lines = [[route for route in line if line[route] == number] for number in sorted(set(line.values()))]
    layout = Layout(all_courses, lines, {}, {})
    for course in all_courses:
        way = layout.ways[course.number] = [Place(line[course.routes[0]], p.station) for p in ways[course.number]]
        for ends, ends_in_group in zip(pairwise(way), pairwise(ways[course.number]), strict=True):
            layout.lengths_m[link(*ends)] = lengths_m[link(*ends_in_group)]
    _report(layout, [f"{start.station} → {end.station}" for start, end in skipping if start < end], findings)
    return layout


def _groups(all_courses: list[Course]) -> dict[str, int]:
    """Returns groups of routes that may share track: those with a stop in common, or that are each other's way back."""
    at_stop: dict[tuple[int, str], list[str]] = defaultdict(list)
    on_leg: dict[tuple[int, str, str], set[str]] = defaultdict(set)
    for course in all_courses:
        for stop in course.stops:
            at_stop[course.system, stop] += course.routes
        for start, end in pairwise(course.stations):
            on_leg[course.system, start, end].update(course.routes)
    pairs = [pair for routes in at_stop.values() for pair in pairwise(routes)]
    for (system, start, end), out in on_leg.items():
        back = on_leg.get((system, end, start), set())
        pairs += [(one, other) for one in out - back for other in back - out]
    return parts(sorted({route for course in all_courses for route in course.routes}), pairs)


def _leg_lengths(all_courses: list[Course], stations: dict[int, list[Place]]) -> dict[Link, float]:
    measured: dict[Link, list[float]] = defaultdict(list)
    for course in all_courses:
        for (start, end), length_m in zip(pairwise(stations[course.number]), course.legs_m, strict=True):
            if start != end:
                measured[link(start, end)].append(length_m)
    return {leg: median(lengths_m) for leg, lengths_m in measured.items()}


def _track(legs_m: dict[Link, float]) -> tuple[dict[Link, float], dict[Link, list[Place]]]:
    """Returns the legs that are track of their own, and each other leg's way over shorter ones, in both directions."""
    lengths_m: dict[Link, float] = {}
    skipping: dict[Link, list[Place]] = {}
    joined = scipy.cluster.hierarchy.DisjointSet(place for leg in legs_m for place in leg)
    for start, end in sorted(legs_m, key=lambda leg: (legs_m[leg], leg)):
        is_first_way = joined.merge(start, end)
        way, way_m = ([], math.inf) if is_first_way else Paths(lengths_m).between(start, end)
        if 1 / SAME_WAY <= way_m / legs_m[start, end] <= SAME_WAY:
            skipping[start, end], skipping[end, start] = way, way[::-1]
        else:
            lengths_m[start, end] = legs_m[start, end]
    return lengths_m, skipping


def _past_skipped(stations: list[Place], skipping: dict[Link, list[Place]]) -> list[Place]:
    way = stations[:1]
    for start, end in pairwise(stations):
        if start != end:
            way += skipping.get((start, end), [start, end])[1:]
    return way


def _lines(all_courses: list[Course], ways: dict[int, list[Place]], stated: dict[str, int]) -> dict[str, int]:
    users: dict[object, list[str]] = defaultdict(list)
    for course in all_courses:
        users[("line", stated[course.routes[0]]) if course.routes[0] in stated else course.number] += course.routes
        for ends in pairwise(ways[course.number]):
            users[link(*ends)] += course.routes
    routes = sorted({route for course in all_courses for route in course.routes})
    return parts(routes, (pair for sharing in users.values() for pair in pairwise(sharing)))


def _report(layout: Layout, skipping: list[str], findings: Findings) -> None:
    if skipping:
        findings.assume(f"Runs that skip stations are taken to use the stopping trains' track: {some(skipping)}.")
    names = [" + ".join(routes) for routes in layout.lines]
    if sum(map(len, layout.lines)) > 1:
        lines = f"{len(names)} lines, each with its own track" if len(names) > 1 else "one line, on shared track"
        findings.assume(
            f"The routes form {lines}: {some(names, 20)}.", remedy="Set supply.dc.lines to group them otherwise."
        )
