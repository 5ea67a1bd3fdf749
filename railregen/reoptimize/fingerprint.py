"""Computes digests of what a problem really is, whatever the order, the spelling and the other content of its files."""

import hashlib
import json
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.problem.record import Problem
from railregen.rules.bounds import Bounds

# Sums of the same samples in another order differ in their last digits.
DECIMALS = 5


class Fingerprint(NamedTuple):
    """Holds two digests of a problem.

    `profiles` covers the power curves and the supply; `timetable` the studied trips and the rules on them.
    """

    profiles: str
    timetable: str


def fingerprint(problem: Problem) -> Fingerprint:
    """Returns the problem's digests.

    The date is no part of them: two days with the same trips under the same rules are the same problem.
    """
    day, _ = problem.as_exported(problem.original)
    timetables = [_timetable(one) for one in ([problem] if day is problem else [problem, day])]
    return Fingerprint(_digest(_profiles(problem)), _digest(timetables))


def _profiles(problem: Problem) -> list[object]:
    """Returns what identifies the power curves and the supply.

    A simulated segment is told by its fastest run, which does not depend on the timetable.
    """
    library = problem.library
    return [
        library.segments,
        [source.curves(source.listed_s or [source.shortest_s]) for source in library.sources],
        problem.section_ids,
        problem.runs.select("segment", "from_section", "to_section").unique().sort(pl.all()),
        problem.substations and problem.substations.rows.drop("line").sort(pl.all()),
    ]


def _timetable(problem: Problem) -> list[object]:
    calls, network = problem.calls.filter("studied"), problem.network
    events = 2 * calls.height
    return [
        calls.select("route_id", "trip_id", "stop_sequence", "stop_id"),
        problem.original[:events],
        problem.period_s,
        problem.runs.select("from_event", "to_event", "segment", "lead_s", "stand_s").sort(pl.all()),
        _own_bounds(problem.bounds, events),
        network.choices.sort("from_event", "to_event"),
        network.grid_offset_s[:events],
        network.alike,
        problem.supply.identity(),
        *([] if problem.partner_segments is None else [problem.partner_segments]),
        *([problem.factors] if problem.calibration else []),
    ]


def _own_bounds(bounds: Bounds, events: int) -> list[object]:
    """Returns the bounds on the first `events`.

    Other trips stand still, so they count only where they narrow the range of one of these.
    """
    earliest_s, latest_s = bounds.earliest_s.copy(), bounds.latest_s.copy()
    is_own = bounds.end < events
    start, other_s = bounds.start[~is_own], bounds.earliest_s[bounds.end[~is_own]]
    np.maximum.at(earliest_s, start, other_s - bounds.most_s[~is_own])
    np.minimum.at(latest_s, start, other_s - bounds.least_s[~is_own])
    pairs = np.column_stack([bounds.start, bounds.end, bounds.least_s, bounds.most_s])[is_own]
    return [earliest_s[:events], latest_s[:events], pairs]


def _digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=_for_json).encode()).hexdigest()


def _for_json(part: object) -> object:
    if isinstance(part, pl.DataFrame):
        return part.rows()
    values = np.asarray(part)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"a {type(part).__name__} has no digest")
    # Adding 0 makes -0.0 and 0.0 the same bytes.
    return hashlib.sha256((values.astype(np.float64).round(DECIMALS) + 0.0).tobytes()).hexdigest()
