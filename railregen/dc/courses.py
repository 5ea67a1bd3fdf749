"""What the timetable and the profiles say of each segment: its stations, its length and who runs it."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from railregen.profiles.library import Library
from railregen.timetable.distances import segment_lengths
from schemas.findings import Findings

if TYPE_CHECKING:
    from railregen.problem import Problem

# A curve without positions holds shares of the way instead, which end at 1 or just below.
SHARES_END = 1.0


@dataclass(frozen=True)
class Course:
    """The stops from a segment's first to its last; `legs_m` lie between them. `line` is in stop_times.txt."""

    segment: int
    routes: list[str]
    stops: list[str]
    stations: list[str]
    sections: list[int]
    legs_m: list[float]
    line: int


def courses(problem: "Problem", findings: Findings) -> list[Course]:
    """One for each segment, but for crossings-over."""
    calls, file = problem.calls, problem.service.feed.stop_times.file
    stops, stations = calls["stop_id"].to_list(), calls["station"].to_list()
    runs = problem.runs.filter(~pl.col("is_crossing"))
    segments = (
        runs.with_columns(routes=calls["route_id"].gather(runs["from_event"] // 2))
        .group_by("segment")
        .agg(
            pl.col("routes").unique().sort(),
            pl.col("from_stop_id", "from_event", "from_section", "to_section", "line").first(),
        )
        .sort("segment")
    )
    profiled_m = _profiled_lengths(problem.library)

    @cache
    def feed_m() -> dict[tuple[str, str], float]:
        """Only worked out, and reported on, if the profiles leave a length open."""
        noted = Findings()
        lengths = segment_lengths(calls.filter("studied"), problem.study.timetable.distance_unit, file, noted)
        findings.items += [finding for finding in noted.items if finding not in findings.items]
        return lengths

    found = []
    for segment, routes, from_stop, from_event, from_section, to_section, line in segments.rows():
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
            message = f"the power flow needs the distance from {way[0]} to {way[-1]}, which is unknown."
            findings.error(message, file, line, "Give the stops coordinates, or position_m in the power file.")
            continue
        reached_m = np.append(0, legs_m.cumsum())
        sections = np.where(reached_m < reached_m[-1] / 2, from_section, to_section)
        found.append(Course(segment, routes, way, stations[first : last + 1], sections.tolist(), legs_m.tolist(), line))
    if unplaced := sum(course.segment not in profiled_m for course in found):
        findings.assume(f"{unplaced:,} segments have no positions, so the power flow takes their lengths from the feed.")
    return found


def _profiled_lengths(library: Library) -> dict[int, float]:
    ends_m: dict[int, list[float]] = {}
    for segment, curve in zip(library.segment.tolist(), library.curves.values(), strict=True):
        if len(curve.position_m) and curve.position_m[-1] > SHARES_END:
            ends_m.setdefault(segment, []).append(curve.position_m[-1])
    return {segment: float(np.median(ends)) for segment, ends in ends_m.items()}
