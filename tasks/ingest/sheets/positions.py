"""Lengths from a table of stations and their positions, whatever else it holds and whatever its columns are called."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from statistics import median, median_low
from typing import Any, NamedTuple

import numpy as np

from railregen.timetable.distances import UNIT_M
from schemas.findings import Finding, Findings, InputError, Place, note, some
from schemas.study.timetable import Timetable
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import View
from tasks.ingest.sheets.grid import Grid
from tasks.ingest.sheets.words import has, plain
from tasks.ingest.trains import Station, Train

Segment = tuple[str, str]
# The mean speed of a usual segment, and the most of any one.
USUAL_MS, MOST_MS = (3, 90), 120
UNITS = {"km": r"km|kilomet\w+|キロ|км", "mi": r"mi|miles?", "ft": "ft|feet", "m": r"m|met(?:er|re)s?"}
SAME_LENGTH = 0.05
# Fewer distances than this may rise by chance.
FEWEST_IN_ORDER = 5


class Candidate(NamedTuple):
    """One way to take one column. `rank` is higher the more there is to say for it."""

    rank: tuple[bool, bool]
    heading: str
    letter: str
    place: Place
    unit: str
    lengths_m: dict[Segment, float]


def bare(name: str) -> str:
    """Returns a station's name without spaces, signs, or an addition in brackets."""
    return re.sub(r"\W", "", re.sub(r"(?<=\w)\s*\(.*\)$", "", plain(name)))


def measure(
    trains: Sequence[Train[Any]],
    stations: Mapping[str, Station],
    grids: Sequence[Grid],
    keys: Timetable,
    findings: Findings,
    is_named: bool,
) -> bool:
    """Gives the calls their lengths, and returns whether a table has any.

    Unless the study names the table (`is_named`), only a column whose heading speaks of distance is taken.
    """
    times_s = defaultdict(list)
    for train in trains:
        for call, onward in pairwise(train.calls):
            times_s[call.stop_id, onward.stop_id].append(onward.reached_s - call.left_s)
    runs_s = {segment: max(median(times), 1) for segment, times in times_s.items()}
    names = {bare(name): stop for stop, station in stations.items() for name in (station.name, stop)}
    names |= {plain(name): stop for stop, station in stations.items() for name in (station.name, stop)}
    lengths_m: dict[Segment, float] = {}
    used = []
    for grid in grids:
        views = (View(grid, is_transposed) for is_transposed in (False, True))
        candidates = [
            one for view in views for one in _candidates(view, names, runs_s, keys.position_column, keys.distance_unit)
        ]
        if best := _best([one for one in candidates if is_named or keys.position_column or one.rank[1]], keys):
            used += [best] if best.lengths_m.keys() - lengths_m.keys() else []
            lengths_m = best.lengths_m | lengths_m
    if not used:
        findings.items += [] if is_named else _unused_distances(grids)
        return False
    for best in used:
        message = f"lengths are taken from the positions in {best.heading or best.letter!r}, in {best.unit}."
        remedy = "If that is wrong, set timetable.position_column or distance_unit."
        findings.items.append(note("assumption", best.place, message, remedy, "positions"))
    if lacking := [f"{start} → {end}" for start, end in runs_s if (start, end) not in lengths_m]:
        findings.warn(f"the positions give no possible length for {some(lacking)}.", used[0].place.file)
    for train in trains:
        for call, onward in pairwise(train.calls):
            onward.length_m = lengths_m.get((call.stop_id, onward.stop_id), onward.length_m)
    return True


def _unused_distances(grids: Sequence[Grid]) -> list[Finding]:
    """Returns a warning for the first heading of a unit of length that has numbers below or beside it, if any has."""
    for grid in grids:
        units = [text for text in set(grid.text.flat) if re.fullmatch("|".join(UNITS.values()), plain(text))]
        for row, column in np.argwhere(np.isin(grid.text, units)).tolist() if units else ():
            near = (*grid.text[row + 1 : row + 6, column], *grid.text[row, column + 1 : column + 6])
            if sum(_number(text, ".") is not None for text in near) > 1:
                message = "these distances give no possible speeds with the run times, and are not used."
                remedy = "If they are in another unit, set timetable.distance_unit."
                return [note("warning", grid.place(row, column), message, remedy)]
    return []


def has_fitting_distances(view: View, runs_s: Mapping[Segment, float]) -> bool:
    """Tells whether a column that is headed as distances gives a train's speeds over these runs."""
    if not any(has(words.DISTANCE, text) for text in set(view.text.flat)):
        return False
    names = {plain(name): name for segment in runs_s for name in segment}
    return any(one.rank[1] for one in _candidates(view, names, runs_s, None, None))


def _best(candidates: list[Candidate], keys: Timetable) -> Candidate | None:
    if wanted := keys.position_column:
        candidates = [one for one in candidates if plain(wanted) == plain(one.heading) or wanted == one.letter]
    if not candidates:
        return None
    best = max(candidates, key=lambda one: (one.rank, len(one.lengths_m)))
    for other in candidates:
        both = best.lengths_m.keys() & other.lengths_m.keys()
        differs = [abs(other.lengths_m[segment] / best.lengths_m[segment] - 1) > SAME_LENGTH for segment in both]
        if other.rank == best.rank and other.letter != best.letter and 2 * sum(differs) > len(both):
            message = f"both {best.heading!r} here and {other.heading!r} in cell {other.place.cell} could be positions."
            remedy = f'Set timetable.position_column, as to "{best.heading or best.letter}".'
            raise InputError([note("error", best.place, message, remedy)])
    return best


def _candidates(
    view: View, names: Mapping[str, str], runs_s: Mapping[Segment, float], wanted: str | None, given_unit: str | None
) -> Iterator[Candidate]:
    known = {text: names.get(plain(text)) or names.get(bare(text)) for text in set(view.text.flat) if text}
    stops = [[known.get(text) for text in column] for column in view.text.T]
    found = max(stops, key=lambda column: len(set(column)), default=[])
    rows = [row for row, stop in enumerate(found) if stop]
    if len(set(found) - {None}) < 2:
        return
    # A table of segments has a second column of stations, each a neighbour of the first's. The same stations in
    # reverse are the other direction's table.
    backwards = iter([stop for stop in reversed(found) if stop])
    turned = [stop and next(backwards) for stop in found] if len(rows) > 2 else found
    pairs = ([(found[row] or "", other[row] or "") for row in rows] for other in stops if other not in (found, turned))
    ends = next(
        (own for own in pairs if 2 * sum(pair in runs_s or pair[::-1] in runs_s for pair in own) > len(own) > 1), None
    )
    is_clock = ~np.isnan(view.times[rows])
    # Tables side by side each have their stations, which may be in another order.
    home = stops.index(found)
    rivals = [c for c, listed in enumerate(stops) if not ends and listed != found and set(listed) == set(found)]
    for column in range(view.text.shape[1]):
        if any(abs(column - rival) < abs(column - home) for rival in rivals):
            continue
        heading = next(filter(None, view.text[: rows[0], column][::-1]), "")
        is_hinted = has(words.DISTANCE, heading) and not re.search(r"\d", heading)
        if stops[column] is found or (
            is_clock[:, column].mean() > 0.8 and not is_hinted and ":" in "".join(view.text[rows, column])
        ):
            continue
        stated = next((unit for unit, word in UNITS.items() if has(words.any_of(word), heading)), None)
        letter = view.column_name(column).split()[1]
        for comma in (".", ""):
            values = [_number(text, comma) for text in view.text[rows, column]]
            if ends:
                ways = [(_between(ends, values), False)]
            else:
                along = _along(values, is_hinted or bool(wanted), has(words.LENGTH, heading))
                ways = [(_apart([found[row] for row in rows], at, runs_s), is_position) for at, is_position in along]
            for lengths, is_position in ways:
                for unit in [named] if (named := given_unit or stated) else ["km", "m"]:
                    if lengths_m := _possible(lengths, UNIT_M[unit], runs_s):
                        rank = (is_position, is_hinted)
                        yield Candidate(rank, heading, letter, view.place(rows[0], column), unit, lengths_m)
                        break


def _number(text: str, comma: str) -> float | None:
    """Returns the number in a cell, where a comma stands for `comma`. A chainage of 12+345 is 12,345 m."""
    text = re.sub(r"(?<=\d)[+ '\xa0](?=\d{3}\b)|\s*k?m$", "", plain(text)).replace(",", comma)
    return float(text) if re.fullmatch(r"[-+]?\d{0,9}\.?\d+(e[-+]?0?\d)?", text) else None


def _along(values: list[float | None], is_hinted: bool, is_length: bool) -> Iterator[tuple[list[float | None], bool]]:
    """Yields the positions that a column gives, if any, and whether it has them as such.

    If it is empty at one end it may have the distance from the station before, or to the next. A few of those may
    rise by chance, so there a heading that speaks of length (`is_length`) decides.
    """
    known = [value for value in values if value is not None]
    steps = np.diff(known)
    steps = steps[steps != 0]
    if not len(steps) or (set(abs(steps)) == {1} and not is_hinted):
        return
    # A table of several lines or blocks starts again, or turns back, now and then.
    is_in_order = (np.diff(np.sign(steps)) != 0).sum() <= len(steps) // 4 and len(set(known)) > len(steps) // 8
    between = values[:-1] if values[0] else values[1:]
    could_be_steps = is_hinted and bool(values[0]) != bool(values[-1]) and None not in between
    if is_in_order and not (could_be_steps and is_length and None in values and len(values) < FEWEST_IN_ORDER):
        yield values, True
    elif could_be_steps:
        yield list(accumulate((value or 0.0 for value in between), initial=0.0)), False


def _between(ends: Sequence[Segment], values: Sequence[float | None]) -> dict[Segment, float]:
    """Returns the listed lengths. A segment that is listed one way only is as long the other way."""
    listed = {pair: value for pair, value in zip(ends, values, strict=True) if value}
    return {(end, start): value for (start, end), value in listed.items()} | listed


def _apart(
    stops: Sequence[str | None], positions: Sequence[float | None], segments: Iterable[Segment]
) -> dict[Segment, float]:
    """Returns the segments' lengths. A station of several lines is taken where it stands nearest the other."""
    places: dict[str | None, list[tuple[int, float]]] = defaultdict(list)
    for row, (stop, at) in enumerate(zip(stops, positions, strict=True)):
        places[stop] += [] if at is None else [(row, at)]
    known = (segment for segment in segments if places[segment[0]] and places[segment[1]])
    return {(start, end): _nearest(places[start], places[end]) for start, end in known}


def _nearest(starts: Sequence[tuple[int, float]], ends: Sequence[tuple[int, float]]) -> float:
    """Returns the usual distance between two stations, where their rows are closest. Each has (row, position)."""
    lengths = defaultdict(list)
    for row, at in starts:
        index = bisect_left(ends, (row, at))
        for other, there in ends[max(index - 1, 0) : index + 1]:
            lengths[abs(row - other)].append(abs(at - there))
    return median_low(lengths[min(lengths)])


def _possible(lengths: Mapping[Segment, float], unit_m: float, runs_s: Mapping[Segment, float]) -> dict[Segment, float]:
    """Returns the lengths in metres, or nothing unless they give a train's speeds."""
    lengths_m = {segment: round(length * unit_m, 3) for segment, length in lengths.items() if segment in runs_s}
    speeds_ms = {segment: length_m / runs_s[segment] for segment, length_m in lengths_m.items()}
    if not speeds_ms or not USUAL_MS[0] <= median(speeds_ms.values()) <= USUAL_MS[1]:
        return {}
    return {segment: length_m for segment, length_m in lengths_m.items() if 0 < speeds_ms[segment] <= MOST_MS}
