"""Builds what all Pyomo models of a timetable share: `shift[event]` for the free events, and the rules on them.

A shift is the move from the event's current time, in seconds. Every variable starts at 0, the current timetable.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from railregen.common.arrays import Bools, Floats, Ints
from railregen.methods.names import indexed_by
from railregen.problem.record import Problem
from railregen.rules.bounds import Bounds
from railregen.rules.closure import tightened

# For `whole_steps`, in the order in which they are tried.
ROUNDING_OFFSETS = (0.5, 0.1, 0.3, 0.7, 0.9)


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """Returns Σ weight · variable, built many times faster than with operators."""
    return LinearExpression([MonomialTermExpression(term) for term in terms])


def shift_ranges(bounds: Bounds, times: Ints, free: Bools) -> tuple[Ints, Ints]:
    """Returns each event's least and most shift: its own range, narrowed by each activity to a held event."""
    least, most = bounds.earliest_s - times, bounds.latest_s - times
    gap_s = times[bounds.end] - times[bounds.start]
    below, above = bounds.least_s - gap_s, bounds.most_s - gap_s
    for event, held, low, high in (
        (bounds.end, bounds.start, below, above),
        (bounds.start, bounds.end, -above, -below),
    ):
        rows = ~free[held]
        np.maximum.at(least, event[rows], low[rows])
        np.minimum.at(most, event[rows], high[rows])
    return least * free, most * free


def narrowed_ranges(bounds: Bounds, times: Ints, free: Bools) -> tuple[Ints, Ints]:
    """Returns the least and most shift that each event has in any timetable in which only the `free` events move."""
    least, most = shift_ranges(bounds, times, free)
    rows = free[bounds.start] & free[bounds.end]
    start, end, least_s, most_s = (rule[rows] for rule in (bounds.start, bounds.end, bounds.least_s, bounds.most_s))
    tight = tightened(Bounds(times + least, times + most, start, end, least_s, most_s, bounds.step_s))
    return tight.earliest_s - times, tight.latest_s - times


def add_shifts(model: Any, bounds: Bounds, times: Ints, free: Bools) -> None:
    """earliest <= time + shift <= latest, narrowed by each activity whose other event is held."""
    least, most = shift_ranges(bounds, times, free)
    events = np.flatnonzero(free)
    ranges = dict(zip(events.tolist(), zip(least[events].tolist(), most[events].tolist(), strict=True), strict=True))
    model.shift = indexed_by(pyo.Var(list(ranges), bounds=ranges, initialize=0), "event")


def add_activities(model: Any, bounds: Bounds, times: Ints, free: Bools) -> None:
    """least <= time of end - time of start <= most: runs, crossing-overs, dwells, connections, headways, journeys."""
    rows = free[bounds.start] & free[bounds.end]
    start, end = bounds.start[rows], bounds.end[rows]
    gap_s, shift = times[end] - times[start], dict(model.shift.items())
    least_s, most_s = bounds.least_s[rows] - gap_s, bounds.most_s[rows] - gap_s
    # Bounds that the events' own ranges imply are left out: one of 10⁹ s would spoil the solver's scaling.
    least, most = shift_ranges(bounds, times, free)
    has_floor, has_ceiling = least_s > least[end] - most[start], most_s < most[end] - least[start]
    rules = np.column_stack([start, end, least_s, most_s, has_floor, has_ceiling])[has_floor | has_ceiling].tolist()
    expressions = {
        (a, b): (low if floored else None, linear([(1, shift[b]), (-1, shift[a])]), high if capped else None)
        for a, b, low, high, floored, capped in rules
    }
    model.activity = indexed_by(pyo.Constraint(list(expressions), rule=expressions), "activity")


def solved_shifts(model: Any, free: Bools) -> Floats:
    """Returns the shift of every event, 0 for the held ones."""
    shift_s = np.zeros(len(free))
    shift_s[free] = [shift.value for shift in model.shift.values()]
    return shift_s


def whole_steps(shift_s: Floats, step_s: int, offset: float = 0.5) -> Ints:
    """Rounds to the grid by floor(shift + offset). With one offset for all, every bound on a difference still holds."""
    return np.floor((shift_s / step_s).round(5) + offset).astype(np.int64) * step_s


def holding(bounds: Bounds, times: Ints, from_event: Ints, to_event: Ints) -> Bounds:
    """Returns these bounds, with the time between each of these pairs of events fixed at what it is."""
    ends = np.unique(np.sort(np.column_stack([from_event, to_event])[from_event != to_event]), axis=0)
    gap_s = times[ends[:, 1]] - times[ends[:, 0]]
    others = ~np.isin(bounds.start * len(times) + bounds.end, ends[:, 0] * len(times) + ends[:, 1])
    return replace(
        bounds,
        start=np.append(bounds.start[others], ends[:, 0]),
        end=np.append(bounds.end[others], ends[:, 1]),
        least_s=np.append(bounds.least_s[others], gap_s),
        most_s=np.append(bounds.most_s[others], gap_s),
    )


def linear_bounds(problem: Problem, start: Ints) -> Bounds:
    """Returns the bounds with each run that has listed times held to its start's, since a choice is not linear."""
    runs = problem.network.choices
    return holding(problem.bounds, start, runs["from_event"].to_numpy(), runs["to_event"].to_numpy())
