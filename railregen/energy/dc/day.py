"""Runs a grid's day block by block: it puts the trains on their wires, solves, and adds up the energy."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import inlined_kernel, lean_kernel
from railregen.common.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Rows,
    add,
    counting,
    every,
    greater,
    is_any,
    lane,
    lesser,
    put,
    row,
    where,
)
from railregen.energy.dc.grid import Grid, Spans
from railregen.energy.dc.intervals import RunIntervals
from railregen.energy.dc.solver import State, is_held, new_state, node_ahead, substation_current
from railregen.energy.dc.stores import Stores, grid_kw, inverter_kw, new_stores, solve_with_stores
from railregen.energy.dc.trains import Visits, add_visits, line_up, new_visits, put_back

# What `EnergyTotals.sections` has for each section: kW·s, then train-seconds, then volts.
TRACTION, REGEN, AUXILIARY, RESISTOR, UNSERVED, TRACK_LOSS, SUBSTATION_LOSS, LOW_S, LOWEST_V, HIGHEST_V = range(10)
FIGURES = HIGHEST_V + 1


class EnergyTotals(NamedTuple):
    """Holds what the day from `first_s` adds up. Arrays over time have a row for each block of seconds.

    `network` has `UNSERVED` and the voltages of all sections together, lane by lane.
    Three parts may be left empty, and are then not kept: `substation_kw`, which has one substation's blocks after
    another's; `sections`; and with it each run's lowest voltage, when that is, and how long it is an under-voltage.

    `store_kw` and `inverter_kw` are laid out as `substation_kw` is, but only for the substations with hardware.
    `first_charge_kws` and `last_charge_kws` have the charge of every substation's store, before and after the day.
    """

    first_s: int
    total_kw: Rows
    returned_kw: Rows
    low_trains: Rows
    unsolved: Rows
    network: Rows
    substation_kw: Rows
    sections: Rows
    lowest_v: Floats
    lowest_at_s: Ints
    under_s: Ints
    store_kw: Rows
    inverter_kw: Rows
    first_charge_kws: Floats
    last_charge_kws: Floats


def new_totals(
    first_s: int, seconds: int, substations: int, sections: int, runs: int, equipped: int, charge_kws: Floats
) -> EnergyTotals:
    """Returns empty totals for a day of this size, whose stores start with these charges."""
    blocks = -(-seconds // WIDTH)
    figures = np.zeros((1 + sections, FIGURES, WIDTH))
    figures[:, LOWEST_V], figures[:, HIGHEST_V] = np.inf, -np.inf
    total_kw, returned_kw, low_trains, unsolved = np.zeros((4, blocks, WIDTH))
    return EnergyTotals(
        first_s=first_s,
        total_kw=total_kw,
        returned_kw=returned_kw,
        low_trains=low_trains,
        unsolved=unsolved,
        network=figures[0],
        substation_kw=np.zeros((substations * blocks, WIDTH)),
        sections=figures[1:].reshape(-1, WIDTH),
        lowest_v=np.full(runs, np.inf),
        lowest_at_s=np.zeros(runs, np.int64),
        under_s=np.zeros(runs, np.int64),
        store_kw=np.zeros((equipped * blocks, WIDTH)),
        inverter_kw=np.zeros((equipped * blocks, WIDTH)),
        first_charge_kws=charge_kws,
        last_charge_kws=charge_kws.copy(),
    )


def run_day(
    grid: Grid, spans: Spans, intervals: RunIntervals, course: Ints, runs: Ints, blocks: Ints, totals: EnergyTotals
) -> None:
    """Solves these blocks. `runs` are those on this grid, in order of appearance; `course` has every interval's."""
    first, last = (
        ((at_s[runs] - totals.first_s) // WIDTH).clip(0) for at_s in (intervals.appears_s, intervals.leaves_s)
    )
    most_visits = np.diff(spans.first).clip(max=WIDTH)[course[runs]]
    changes = np.bincount(np.append(first, last + 1), np.append(most_visits, -most_visits))
    room = int(changes.cumsum().max(initial=0))
    state, visits, stores = new_state(grid, room), new_visits(grid, room), new_stores(grid, totals.first_charge_kws)
    _run_blocks(grid, spans, intervals, course, runs.copy(), blocks, state, stores, visits, totals)
    totals.last_charge_kws[grid.substation] = stores.charge_kws


@lean_kernel
def _run_blocks(
    grid: Grid,
    spans: Spans,
    intervals: RunIntervals,
    course: Ints,
    runs: Ints,
    blocks: Ints,
    state: State,
    stores: Stores,
    visits: Visits,
    totals: EnergyTotals,
) -> None:
    """Solves these blocks, and adds them to the totals.

    The runs that are under way are gathered in `runs[first:last]`.
    """
    first, last, ties = 0, 0, len(grid.tie_section)
    for block in blocks:
        first_s = totals.first_s + block * WIDTH
        # A plain 0 would have `add_visits` compiled once more, for that very number.
        visited: int = np.int64(0)  # type: ignore[assignment]
        while last < len(runs) and intervals.appears_s[runs[last]] < first_s + WIDTH:
            last += 1
        for place in range(first, last):
            run = runs[place]
            if intervals.leaves_s[run] > first_s:
                visited = add_visits(grid, spans, intervals, run, course[run], first_s, visits, visited)
            else:
                runs[place], first = runs[first], first + 1
        if not visited:
            continue
        is_busy = line_up(grid, visits, visited, state)
        unsolved = solve_with_stores(grid, state, stores, is_busy)
        solved = is_busy & ~unsolved
        _add_substations(grid, state, stores, solved, block, totals)
        if len(totals.sections):
            _add_track(grid, state, solved, totals)
            put_back(visits, state.first_train, state.step_v)
        put_back(visits, state.first_train, state.volts)
        put_back(visits, state.first_train, state.excess_a)
        _add_voltages(grid, state, visits, solved, block, totals)
        if len(totals.sections):
            for node in range(ties, ties + visited):
                _add_train(grid, intervals, state, visits, node, solved, first_s, totals)
        if is_any(unsolved):
            _add_unsolved(grid, state, unsolved, block, totals)


@inlined_kernel
def _add_substations(grid: Grid, state: State, stores: Stores, solved: Mask, block: int, totals: EnergyTotals) -> None:
    """Adds what each substation draws from the public grid, what its hardware does, and I²R in its resistance."""
    total_kw = returned_kw = every(0)
    for substation in range(len(grid.busbar)):
        tie = grid.busbar[substation]
        busbar_v = row(state.volts, tie)
        source_v, current_a = substation_current(grid, state, substation)
        current_ka = where(solved, current_a * 0.001, 0.0)
        power_kw = source_v * current_ka
        number = grid.hardware.number[substation]
        if number >= 0:
            power_kw = grid_kw(grid, stores, substation)
            put(totals.store_kw, number * len(totals.total_kw) + block, row(stores.store_kw, substation))
            put(totals.inverter_kw, number * len(totals.total_kw) + block, inverter_kw(grid, stores, substation))
        total_kw, returned_kw = total_kw + power_kw, returned_kw - lesser(power_kw, 0.0)
        if len(totals.substation_kw):
            put(totals.substation_kw, grid.substation[substation] * len(totals.total_kw) + block, power_kw)
        if len(totals.sections):
            add(totals.sections, grid.tie_section[tie] * FIGURES + SUBSTATION_LOSS, (source_v - busbar_v) * current_ka)
    add(totals.total_kw, block, total_kw)
    add(totals.returned_kw, block, returned_kw)


@inlined_kernel
def _add_track(grid: Grid, state: State, solved: Mask, totals: EnergyTotals) -> None:
    """Adds the loss I²R between each two nodes, half to either.

    A train's part is left in its `step_v`, which has served its turn.
    """
    for wire in range(len(grid.wire_ohm)):
        start, end, first = grid.wire_ends[wire, 0], grid.wire_ends[wire, 1], state.first_train[wire]
        half_kw = _half_loss_kw(state, start, node_ahead(grid, state, wire, first), row(state.first_siemens, wire))
        add(totals.sections, grid.tie_section[start] * FIGURES + TRACK_LOSS, where(solved, half_kw, 0.0))
        for train in range(first, state.first_train[wire + 1]):
            ahead, behind_kw = node_ahead(grid, state, wire, train + 1), half_kw
            half_kw = _half_loss_kw(state, train, ahead, row(state.ahead_siemens, train))
            put(state.step_v, train, where(solved, behind_kw + half_kw, 0.0))
        add(totals.sections, grid.tie_section[end] * FIGURES + TRACK_LOSS, where(solved, half_kw, 0.0))


@inlined_kernel
def _half_loss_kw(state: State, node: int, ahead: int, siemens: Lanes) -> Lanes:
    drop_v = row(state.volts, node) - row(state.volts, ahead)
    return siemens * drop_v * drop_v * 0.0005


@inlined_kernel
def _add_voltages(grid: Grid, state: State, visits: Visits, solved: Mask, block: int, totals: EnergyTotals) -> None:
    """Adds the voltages of the whole network, and the power that its trains go without."""
    lowest_v, highest_v, low_trains, unserved_w = every(np.inf), every(-np.inf), every(0), every(0)
    for node in range(len(grid.tie_section), state.first_train[-1]):
        volts, is_there = row(state.volts, node), row(visits.is_there, visits.visit_at[node])
        lowest_v = lesser(lowest_v, where(is_there > 0, volts, np.inf))
        highest_v = greater(highest_v, where(is_there > 0, volts, -np.inf))
        low_trains = low_trains + where(volts < grid.low_voltage_v, is_there, 0.0)
        unserved_w = unserved_w + where(volts <= grid.floor_v, greater(row(state.excess_a, node), 0.0) * volts, 0.0)
    add(totals.low_trains, block, where(solved, low_trains, 0.0))
    add(totals.network, UNSERVED, where(solved, unserved_w * 0.001, 0.0))
    _note_extremes(totals.network, 0, solved, lowest_v, highest_v)


@inlined_kernel
def _note_extremes(figures: Rows, first: int, counts: Mask, lowest_v: Lanes, highest_v: Lanes) -> None:
    put(figures, first + LOWEST_V, lesser(row(figures, first + LOWEST_V), where(counts, lowest_v, np.inf)))
    put(figures, first + HIGHEST_V, greater(row(figures, first + HIGHEST_V), where(counts, highest_v, -np.inf)))


@inlined_kernel
def _add_train(
    grid: Grid,
    intervals: RunIntervals,
    state: State,
    visits: Visits,
    node: int,
    solved: Mask,
    first_s: int,
    totals: EnergyTotals,
) -> None:
    """Adds one visit to its run, and to the sections that its train is in.

    In a second not solved, all it feeds is burnt.
    """
    visit, volts, excess_a = visits.visit_at[node], row(state.volts, node), row(state.excess_a, node)
    run, motor_kw, auxiliary_kw = visits.run[visit], row(visits.motor_kw, visit), row(visits.auxiliary_kw, visit)
    counts = solved & (row(visits.is_there, visit) > 0)
    held_kw = where(is_held(grid, volts, excess_a), excess_a * volts * 0.001, 0.0)
    held_kw = where(solved, held_kw, lesser(motor_kw + auxiliary_kw, 0.0))
    is_past_halfway = counting(first_s) >= intervals.halfway_s[run]
    for half in range(2):
        is_in, at = is_past_halfway if half else ~is_past_halfway, intervals.sections[run, half] * FIGURES
        if is_any(is_in):
            add(totals.sections, at + TRACTION, where(is_in & (motor_kw > 0), motor_kw, 0.0))
            add(totals.sections, at + REGEN, where(is_in & (motor_kw < 0), -motor_kw, 0.0))
            add(totals.sections, at + AUXILIARY, where(is_in, auxiliary_kw, 0.0))
            add(totals.sections, at + UNSERVED, where(is_in & (held_kw > 0), held_kw, 0.0))
            add(totals.sections, at + RESISTOR, where(is_in & (held_kw < 0), -held_kw, 0.0))
            add(totals.sections, at + TRACK_LOSS, where(is_in, row(state.step_v, node), 0.0))
            add(totals.sections, at + LOW_S, where(is_in & counts & (volts < grid.low_voltage_v), 1.0, 0.0))
            _note_extremes(totals.sections, at, is_in & counts, volts, volts)
    # Only a run whose voltage gets low is ever named.
    if is_any(counts & (volts < max(grid.low_voltage_v, grid.under_voltage_v))):
        counted_v = where(counts, volts, np.inf)
        for second in range(WIDTH):
            train_v = lane(counted_v, second)
            totals.under_s[run] += train_v < grid.under_voltage_v or train_v <= grid.floor_v
            if train_v < totals.lowest_v[run]:
                totals.lowest_v[run], totals.lowest_at_s[run] = train_v, first_s + second


@inlined_kernel
def _add_unsolved(grid: Grid, state: State, unsolved: Mask, block: int, totals: EnergyTotals) -> None:
    """Adds the seconds that were not solved.

    Nothing is reused in them: the grid's substations share what is drawn equally.
    """
    drawn_kw = every(0)
    for node in range(len(grid.tie_section), state.first_train[-1]):
        drawn_kw = drawn_kw + where(unsolved, greater(row(state.power_w, node), 0.0) * 0.001, 0.0)
    add(totals.unsolved, block, where(unsolved, 1.0, 0.0))
    add(totals.total_kw, block, drawn_kw)
    if len(totals.substation_kw):
        for substation in grid.substation:
            add(totals.substation_kw, substation * len(totals.total_kw) + block, drawn_kw / len(grid.substation))
