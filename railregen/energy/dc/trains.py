"""Puts the trains of a block of seconds on a grid's wires, where the solver wants them.

The solver needs the same nodes in every lane. So a run has a *visit* on each stretch of wire that it touches during
the block. In the seconds in which its train is elsewhere, the visit is a node without load, which changes nothing.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.common.jit import inlined_kernel
from railregen.common.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Rows,
    counting,
    every,
    greater,
    is_any,
    lesser,
    put,
    row,
    slice_from,
    where,
)
from railregen.energy.dc.grid import Grid, Spans
from railregen.energy.dc.intervals import RunIntervals
from railregen.energy.dc.solver import State


class Visits(NamedTuple):
    """Holds the visits of one block.

    `is_there` is 1 in the seconds in which the train is. `motor_kw` leaves out the auxiliaries.

    `visit_at` has the visit at each of the solver's nodes. Where trains pass each other within the block, a wire
    `is_mixed`: its nodes have changed places in some lanes, and `came_from` has the node that each then stands for.
    """

    run: Ints
    wire: Ints
    is_there: Rows
    at_ohm: Rows
    motor_kw: Rows
    auxiliary_kw: Rows
    visit_at: Ints
    is_mixed: Bools
    came_from: Rows
    spare: Rows


def new_visits(grid: Grid, count: int) -> Visits:
    """Returns empty visits with room for this many."""
    nodes = len(grid.tie_section) + count
    rows, numbers = np.zeros((6, nodes, WIDTH)), np.zeros((3, nodes), np.int64)
    is_mixed = np.zeros(len(grid.wire_ohm), np.bool_)
    return Visits(numbers[0], numbers[1], rows[0], rows[1], rows[2], rows[3], numbers[2], is_mixed, rows[4], rows[5])


@inlined_kernel
def add_visits(
    grid: Grid, spans: Spans, intervals: RunIntervals, run: int, course: int, first_s: int, visits: Visits, count: int
) -> int:
    """Adds one run's visits in the block from `first_s` to the `count` that there are, and returns the new count."""
    second, into_s = counting(first_s), first_s - intervals.start_s[run]
    is_on_line = (second >= intervals.appears_s[run]) & (second < intervals.leaves_s[run])
    run_time_s = intervals.last[run] - intervals.first[run]
    motor_kw, share = every(0), every(1)
    if into_s < run_time_s:
        sample, has_left, is_under_way = (
            intervals.first[run] + into_s,
            counting(into_s) >= 0,
            counting(into_s) < run_time_s,
        )
        motor_kw = where(has_left & is_under_way, _samples(intervals.power_kw, sample, visits.spare), 0.0)
        motor_kw = motor_kw * intervals.power_factor[run]
        share = where(has_left, where(is_under_way, _samples(intervals.share, sample, visits.spare), 1.0), 0.0)
    auxiliary_kw = where(second < intervals.serves_until_s[run], grid.auxiliary_kw * intervals.units[run], 0.0)
    for span in range(spans.first[course], spans.first[course + 1]):
        from_share, to_share = spans.share[span, 0], spans.share[span, 1]
        is_there = is_on_line & (share <= to_share)
        if is_any(is_there):
            part = lesser(greater((share - from_share) * (1 / (to_share - from_share)), 0.0), 1.0)
            visits.run[count], visits.wire[count] = run, spans.wire[span]
            put(visits.is_there, count, where(is_there, 1.0, 0.0))
            put(visits.at_ohm, count, spans.ohm[span, 0] + part * (spans.ohm[span, 1] - spans.ohm[span, 0]))
            put(visits.motor_kw, count, where(is_there, motor_kw, 0.0))
            put(visits.auxiliary_kw, count, where(is_there, auxiliary_kw, 0.0))
            count, is_on_line = count + 1, is_on_line & ~is_there
            if not is_any(is_on_line):
                break
    return count


@inlined_kernel
def line_up(grid: Grid, visits: Visits, count: int, state: State) -> Mask:
    """Makes the visits the solver's trains. Returns the seconds in which there is any."""
    first_train, ties, wires = state.first_train, len(grid.tie_section), len(grid.wire_ohm)
    for wire in range(wires + 1):
        first_train[wire] = 0
    for visit in range(count):
        first_train[visits.wire[visit]] += 1
    first_train[0] += ties
    for wire in range(wires):
        first_train[wire + 1] += first_train[wire]
    for visit in range(count):
        first_train[visits.wire[visit]] -= 1
        visits.visit_at[first_train[visits.wire[visit]]] = visit
    trains = every(0)
    for wire in range(wires):
        _sort_visits(visits, first_train[wire], first_train[wire + 1])
        behind_ohm, is_mixed = every(-np.inf), False
        for node in range(first_train[wire], first_train[wire + 1]):
            visit = visits.visit_at[node]
            at_ohm, trains = row(visits.at_ohm, visit), trains + row(visits.is_there, visit)
            put(state.at_ohm, node, at_ohm)
            put(state.power_w, node, 1000 * (row(visits.motor_kw, visit) + row(visits.auxiliary_kw, visit)))
            behind_ohm, is_mixed = at_ohm, is_mixed | is_any(behind_ohm > at_ohm)
        visits.is_mixed[wire] = is_mixed
        if is_mixed:
            _sort_lanes(state, visits.came_from, first_train[wire], first_train[wire + 1])
    return trains > 0


@inlined_kernel
def put_back(visits: Visits, first_train: Ints, values: Rows) -> None:
    """Undoes the changes of place in the solver's results, so that each node is again one visit in all lanes."""
    for wire in range(len(visits.is_mixed)):
        if visits.is_mixed[wire]:
            for node in range(first_train[wire], first_train[wire + 1]):
                put(visits.spare, node, row(values, node))
            for node in range(first_train[wire], first_train[wire + 1]):
                for second in range(WIDTH):
                    values[int(visits.came_from[node, second]), second] = visits.spare[node, second]


@inlined_kernel
def _samples(values: Floats, first: int, spare: Rows) -> Lanes:
    """Returns `WIDTH` values from index `first` on. Those beyond either end of the array have no meaning."""
    if 0 <= first <= len(values) - WIDTH:
        return slice_from(values, first)
    for second in range(WIDTH):
        spare[0, second] = values[first + second] if 0 <= first + second < len(values) else 0.0
    return row(spare, 0)


@inlined_kernel
def _sort_visits(visits: Visits, first: int, last: int) -> None:
    """Sorts a wire's visits by where they are in the middle of the block. It uses insertion, since a wire has few."""
    for node in range(first + 1, last):
        visit, slot = visits.visit_at[node], node
        while slot > first and _middle(visits, visits.visit_at[slot - 1]) > _middle(visits, visit):
            visits.visit_at[slot], slot = visits.visit_at[slot - 1], slot - 1
        visits.visit_at[slot] = visit


@inlined_kernel
def _middle(visits: Visits, visit: int) -> float:
    return float(visits.at_ohm[visit, 0] + visits.at_ohm[visit, WIDTH - 1])


@inlined_kernel
def _sort_lanes(state: State, came_from: Rows, first: int, last: int) -> None:
    """Sorts a wire's nodes by position, in each lane by itself, by insertion."""
    for node in range(first, last):
        put(came_from, node, every(node))
        for slot in range(node, first, -1):
            has_passed = row(state.at_ohm, slot - 1) > row(state.at_ohm, slot)
            if not is_any(has_passed):
                break
            _exchange(state.at_ohm, slot, has_passed)
            _exchange(state.power_w, slot, has_passed)
            _exchange(came_from, slot, has_passed)


@inlined_kernel
def _exchange(rows: Rows, slot: int, mask: Mask) -> None:
    behind, ahead = row(rows, slot - 1), row(rows, slot)
    put(rows, slot - 1, where(mask, ahead, behind))
    put(rows, slot, where(mask, behind, ahead))
