"""Takes a whole line's track, as TTOBench gives it, and finds where on it the feed's stations lie."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from statistics import fmean
from typing import NamedTuple

import polars as pl

from railregen.simulator import Track
from railregen.timetable.distances import segment_lengths
from railregen.timetable.feed import Feed
from railregen.timetable.stations import stations
from schemas.findings import Findings, InputError, fault, some, suggest
from schemas.study import Study
from schemas.study.simulator import TrackFile

# A misfit is the mean, over the segments, of |log(length on the track / length in the feed)|.
MOST_MISFIT = 0.2  # a feed's straight lines can be this much too short
MOST_MISFIT_OF_A_PART = 0.05  # among many parts of a track, one fits roughly by chance
CLEAR_LEAD = 0.02  # the next best way must misfit by twice as much, and by this on top
DOUBTFUL_RATIO = 1.25
SAY_WHICH = "Name the station at each of its stops: [[simulator.tracks]] with file, routes and stops."

Leg = tuple[str, str]
Positions = dict[str, list[float]]


@dataclass(frozen=True)
class Line:
    """Holds a line's track and stops. `track` runs from 0 m to the last of `stops_m`."""

    file: str
    stops_m: tuple[float, ...]
    track: Track

    def between(self, from_m: float, to_m: float) -> Track:
        first_m, last_m = sorted((from_m, to_m))
        stretches = (
            stretch._replace(start_m=max(stretch.start_m - first_m, 0.0))
            for stretch, end_m in self.track.spans()
            if stretch.start_m < last_m and end_m > first_m
        )
        part = Track(last_m - first_m, tuple(stretches))
        return part if from_m < to_m else part.reversed()


class NamedLine(NamedTuple):
    """Holds a line, with the study's entry for it and that entry's file and line."""

    line: Line
    entry: TrackFile
    place: tuple[str | None, int | None]


def leg_tracks(
    lines: Iterable[NamedLine], calls: pl.DataFrame, feed: Feed, study: Study, findings: Findings
) -> dict[Leg, Track]:
    """Returns the track of each run from stop to stop that a line covers. Where two cover one, the first counts."""
    tracks: dict[Leg, Track] = {}
    for named in lines:
        try:
            ours = _calls_of(named, calls, feed, findings)
            found = _Placing(named, ours, feed, study, findings).tracks() if ours.height else {}
        except InputError as error:
            findings.items += error.findings
            continue
        if shared := [f"{a} → {b}" for (a, b), track in found.items() if tracks.setdefault((a, b), track) != track]:
            findings.warn(
                f"an earlier track covers {some(shared)}, so {named.line.file} is not used there.", *named.place
            )
    return tracks


def _calls_of(named: NamedLine, calls: pl.DataFrame, feed: Feed, findings: Findings) -> pl.DataFrame:
    routes = named.entry.routes
    if not_found := [name for name in routes if not feed.routes_named(name)]:
        near = suggest(not_found[0], feed.routes.rows["route_id"])
        raise fault(f"route {not_found[0]} is not in {feed.routes.file}.{near}", *named.place)
    if routes:
        calls = calls.filter(pl.col("route_id").is_in([route for name in routes for route in feed.routes_named(name)]))
    if calls.is_empty():
        findings.warn(f"no studied trip runs on {some(routes)}, so {named.line.file} is not used.", *named.place)
    return calls


class _Placing:
    """Puts the stations at which some trips stop on one line. Raises `InputError`."""

    def __init__(self, named: NamedLine, calls: pl.DataFrame, feed: Feed, study: Study, findings: Findings) -> None:
        self._line, self._entry, self._place = named
        self._feed, self._findings = feed, findings
        self._station: dict[str, str] = dict(calls.select("stop_id", "station").rows())
        lengths_m = segment_lengths(calls, study.timetable.distance_unit, feed.stop_times.file, Findings())
        trips = calls.group_by("trip_id", maintain_order=True).agg(
            "stop_id", stops=~pl.col("passes") | pl.col("is_first") | pl.col("is_last")
        )
        self._feed_m: dict[Leg, float] = {}
        self._patterns: list[list[str]] = []
        for stop_ids, stops in trips.select("stop_id", "stops").unique(maintain_order=True).rows():
            stopping = [call for call, does in enumerate(stops) if does]
            self._patterns.append([name for name, _ in groupby(self._station[stop_ids[call]] for call in stopping)])
            for start, end in pairwise(stopping):
                if self._station[stop_ids[start]] != self._station[stop_ids[end]]:
                    way_m = sum(lengths_m.get(leg, math.nan) for leg in pairwise(stop_ids[start : end + 1]))
                    self._feed_m[stop_ids[start], stop_ids[end]] = way_m

    def tracks(self) -> dict[Leg, Track]:
        positions = self._stated() if self._entry.stops or self._entry.positions_m else self._matched()
        if off := sorted({self._station[stop] for leg in self._feed_m for stop in leg} - set(positions)):
            message = (
                f"runs to and from {some(off)} are not on {self._line.file}, which has no place for these stations."
            )
            self._findings.warn(message, *self._place, "Add any that lie on it to stops or positions_m.")
        tracks = {}
        for start, end in self._feed_m:
            # A station stands twice where a ring closes.
            if ways := list(product(*(positions.get(self._station[stop], []) for stop in (start, end)))):
                from_m, to_m = min(ways, key=lambda way: abs(way[1] - way[0]))
                if abs(to_m - from_m) < 1:
                    raise fault(f"trains run from {start} to {end}, but both are at {from_m:g} m.", *self._place)
                tracks[start, end] = self._line.between(from_m, to_m)
        self._report_lengths(tracks)
        return tracks

    def _stated(self) -> Positions:
        line, entry = self._line, self._entry
        if entry.stops and len(entry.stops) != len(line.stops_m):
            message = f"stops has {len(entry.stops)} entries, but {line.file} has {len(line.stops_m)} stops."
            raise fault(message, *self._place, 'Write "" for a stop that is none of the feed\'s.')
        placed = [
            (name, at_m) for names, at_m in zip(entry.stops, line.stops_m, strict=False) for name in names if name
        ]
        station = dict(stations(self._feed.stops.rows).select("stop_id", "station").rows()) | self._station
        positions: Positions = {}
        faults = Findings()
        for name, at_m in [*placed, *entry.positions_m.items()]:
            if name not in station:
                faults.error(f"stop {name} is not in {self._feed.stops.file}.{suggest(name, station)}", *self._place)
            elif at_m > line.track.length_m:
                faults.error(
                    f"{name} is at {at_m:g} m, but {line.file} ends at {line.track.length_m:g} m.", *self._place
                )
            else:
                positions.setdefault(station[name], []).append(at_m)
        faults.raise_errors()
        return positions

    def _matched(self) -> Positions:
        """Returns the stations' positions.

        Each row of them goes where, and the way round in which, its distances clearly fit best.
        """
        between_m = {frozenset(map(self._station.__getitem__, leg)): way_m for leg, way_m in self._feed_m.items()}
        positions: Positions = {}
        for row in self._rows(between_m):
            stops_m = self._best_fit(row, [between_m[frozenset(pair)] for pair in pairwise(row)])
            positions |= {station: [at_m] for station, at_m in zip(row, stops_m, strict=True)}
            self._findings.assume(
                f"going by distances, the feed's {len(row)} stations from {row[0]} to {row[-1]} are the stops from "
                f"{stops_m[0]:,.0f} m to {stops_m[-1]:,.0f} m. The way back has the same limits and curves.",
                self._line.file,
                "If not, give stops in [[simulator.tracks]].",
            )
        return positions

    def _rows(self, links: Iterable[frozenset[str]]) -> list[list[str]]:
        """Returns the stations in their order along the line, in two rows where each direction has its own."""
        neighbours: dict[str, set[str]] = {}
        for one, other in map(sorted, links):
            if not any(_skips(pattern, one, other) for pattern in self._patterns):
                neighbours.setdefault(one, set()).add(other)
                neighbours.setdefault(other, set()).add(one)
        if forks := sorted(station for station, near in neighbours.items() if len(near) > 2):
            raise self._unmatched(f"the routes branch at {some(forks)}")
        rows, left = [], set(neighbours)
        while ends := [station for station in left if len(neighbours[station]) == 1]:
            row = [min(ends)]
            while ahead := neighbours[row[-1]] - set(row[-2:]):
                row.append(ahead.pop())
            rows.append(row)
            left -= set(row)
        if left or not rows:
            raise self._unmatched("the routes form a ring")
        return rows

    def _best_fit(self, row: list[str], lengths_m: list[float]) -> tuple[float, ...]:
        stops_m, named = self._line.stops_m, f"from {row[0]} to {row[-1]}"
        if len(row) > len(stops_m):
            raise self._unmatched(f"it has {len(stops_m)} stops, and the feed has {len(row)} stations {named}")
        if any(map(math.isnan, lengths_m)):
            raise self._unmatched("the feed gives no distances to go by")
        parts = [stops_m[first : first + len(row)] for first in range(len(stops_m) - len(row) + 1)]
        (misfit, best), (next_misfit, _), *_ = sorted(
            (_misfit(way, lengths_m), way) for part in parts for way in (part, part[::-1])
        )
        if misfit > (MOST_MISFIT if len(parts) == 1 else MOST_MISFIT_OF_A_PART):
            raise self._unmatched(
                f"the distances {named} differ from its stops' by {math.expm1(misfit):.0%} on average"
            )
        if next_misfit < 2 * misfit + CLEAR_LEAD:
            raise self._unmatched(f"the distances {named} fit it in more than one way")
        return best

    def _unmatched(self, cause: str) -> InputError:
        return fault(f"{self._line.file} cannot be matched to the feed: {cause}.", *self._place, SAY_WHICH)

    def _report_lengths(self, tracks: Mapping[Leg, Track]) -> None:
        doubtful = [
            f"{start} → {end} ({track.length_m:,.0f} m against {self._feed_m[start, end]:,.0f} m)"
            for (start, end), track in tracks.items()
            if abs(math.log(track.length_m / self._feed_m[start, end])) > math.log(DOUBTFUL_RATIO)
        ]
        if doubtful:
            message = f"the lengths in {self._line.file} are used, but are far from the feed's: {some(doubtful)}."
            self._findings.warn(message, *self._place, "Check that each station is at the right stop.")


def _skips(pattern: list[str], one: str, other: str) -> bool:
    """Returns whether a run between two stations skips some at which this pattern stops."""
    return one in pattern and other in pattern and {one, other} not in map(set, pairwise(pattern))


def _misfit(stops_m: tuple[float, ...], lengths_m: list[float]) -> float:
    return fmean(
        abs(math.log(abs(b - a) / length_m)) for (a, b), length_m in zip(pairwise(stops_m), lengths_m, strict=True)
    )
