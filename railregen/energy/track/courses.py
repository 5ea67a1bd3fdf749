"""Derives each run's way from the timetable and the profiles: its stations, its length and who else runs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.profiles.library import Library
from railregen.timetable.distances import segment_lengths
from schemas.findings import Findings, suggest

# A curve that ends short of this is not in metres: it has shares of the way, for want of positions, or kilometres.
SHORTEST_M = 20.0


@dataclass(frozen=True)
class Course:
    """Describes a segment on one line's track. Where two stated lines serve the same two stops, each has a course.

    `stops` go from the segment's first to its last, and `legs_m` lie between them. `line` is in stop_times.txt.
    Courses of different supply `system`s never share track.
    """

    number: int
    system: int
    routes: list[str]
    stops: list[str]
    stations: list[str]
    sections: list[int]
    legs_m: list[float]
    line: int


def stated_lines(problem: Problem, lines: tuple[tuple[str, ...], ...], findings: Findings) -> dict[str, int]:
    """Returns the line of each route that `supply.dc.lines` names."""
    feed, place = problem.service.feed, problem.study.place("supply", "dc", "lines")
    line_of: dict[str, int] = {}
    for line, names in enumerate(lines):
        for name in names:
            routes = feed.routes_named(name)
            if not routes:
                hint = suggest(name, feed.routes.rows["route_id"])
                findings.error(f"supply.dc.lines names route {name}, which is not in {feed.routes.file}.{hint}", *place)
            for route in routes:
                if line_of.setdefault(route, line) != line:
                    findings.error(f"supply.dc.lines has route {route} in two lines.", *place)
    return line_of


def route_of_runs(problem: Problem) -> pl.Series:
    """Returns the route of each run. A crossing-over belongs to the trip that it follows."""
    return problem.calls["route_id"].gather(problem.runs["from_event"] // 2)


def courses(
    problem: Problem, system_of: Mapping[str, int], stated: dict[str, int], findings: Findings
) -> tuple[list[Course], Ints]:
    """Returns the courses of the routes in `system_of`, and the number of each run's course.

    That number is -1 for other routes, and for a crossing-over.
    """
    calls, file = problem.calls, problem.service.feed.stop_times.file
    stops, stations = calls["stop_id"].to_list(), calls["station"].to_list()
    line_of = pl.col("routes").replace_strict(stated, default=-1, return_dtype=pl.Int64)
    runs = problem.runs.with_columns(routes=route_of_runs(problem)).with_columns(
        system=pl.col("routes").replace_strict(system_of, default=None, return_dtype=pl.Int64)
    )
    has_course = ~pl.col("is_crossing") & pl.col("system").is_not_null()
    number_of = pl.when(has_course).then(pl.struct("segment", line_of, "system")).rank("dense").cast(pl.Int64) - 1
    runs = runs.with_columns(course=number_of)
    firsts = (
        runs.filter(has_course)
        .group_by("course")
        .agg(
            pl.col("routes").unique().sort(),
            pl.col("system", "segment", "from_stop_id", "from_event", "from_section", "to_section", "line").first(),
        )
        .sort("course")
    )
    profiled_m = _profiled_lengths(problem.library)

    @cache
    def feed_m() -> dict[tuple[str, str], float]:
        """Returns the feed's lengths. They are only worked out, and reported on, if the profiles leave one open."""
        noted = Findings()
        lengths = segment_lengths(calls.filter("studied"), problem.study.timetable.distance_unit, file, noted)
        findings.items += [finding for finding in noted.items if finding not in findings.items]
        return lengths

    found = []
    for number, routes, system, segment, from_stop, from_event, from_section, to_section, line in firsts.rows():
        first, last = from_event // 2, from_event // 2 + 1
        while stops[first] != from_stop:
            first -= 1
        way = stops[first : last + 1]
        if segment in profiled_m and len(way) == 2:
            legs_m = np.array([profiled_m[segment]])
        else:
            legs_m = np.array([feed_m().get(leg, np.nan) for leg in pairwise(way)])
        if segment in profiled_m:
            shares = np.ones(len(legs_m)) if np.isnan(legs_m).any() else legs_m
            legs_m = profiled_m[segment] * shares / shares.sum()
        if np.isnan(legs_m).any():
            message = f"the supply's layout needs the distance from {way[0]} to {way[-1]}, which is unknown."
            findings.error(message, file, line, "Give the stops coordinates, or position_m in the power file.")
            continue
        reached_m = np.append(0, legs_m.cumsum())
        sections = np.where(reached_m < reached_m[-1] / 2, from_section, to_section)
        passed = stations[first : last + 1]
        found.append(Course(number, system, routes, way, passed, sections.tolist(), legs_m.tolist(), line))
    if unplaced := len(set(firsts["segment"]) - set(profiled_m)):
        findings.assume(f"{unplaced:,} segments have no positions in metres; the feed gives their lengths.")
    return found, np.array(runs["course"].fill_null(-1), np.int64)


def _profiled_lengths(library: Library) -> dict[int, float]:
    ends_m: dict[int, list[float]] = {}
    for segment, curve in zip(library.segment.tolist(), library.curves.values(), strict=True):
        if len(curve.position_m) and curve.position_m[-1] >= SHORTEST_M:
            ends_m.setdefault(segment, []).append(curve.position_m[-1])
    return {segment: float(np.median(ends)) for segment, ends in ends_m.items()}
