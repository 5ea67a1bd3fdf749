"""Finds the voltages of one grid in several seconds at once, one in each vector lane.

The nodes are the grid's ties, then its trains. Kirchhoff's current law at each is the gradient of one potential, so a
stable state is a minimum of that potential with every voltage from `floor_v` to `limit_v`. Newton's method finds it.
A train that presses against either bound is held there, and the current left over at its node is what its resistor
burns, or what it goes without.

A substation that takes power does so up to a given current, and is a constant current beyond that.

Each second starts from no load and is left alone once it is solved, so its result depends on no other second.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import inlined_kernel, pasted_kernel
from railregen.common.lanes import WIDTH, Lanes, Mask, Rows, add, every, greater, is_any, lesser, put, row, where
from railregen.energy.dc.grid import Grid

TOLERANCE_A = 1e-3
# Keeps two nodes at one spot apart, by a few millimetres of track.
LEAST_OHM = 1e-7
HELD_SIEMENS = 1e20
LEAST_PIVOT_SIEMENS = 1e-6
# Plain Newton steps nearly always do. After this many, each must also lower the potential, which ends any cycle.
PLAIN_STEPS = 8
HALVINGS = 40
ROUNDING_W = 1e-6
LONGEST_STEP = 0.25


class State(NamedTuple):
    """Holds the solver's arrays.

    A row for each node. The caller fills in `first_train`, `at_ohm` and `power_w` of the trains, and `most_taken_a`,
    which has a row for each substation.

    The trains on wire w are the nodes `first_train[w] : first_train[w + 1]`, in order along it in every lane.
    `ahead_siemens` joins a train to the next node on its wire, and `first_siemens` a wire's start to its first.
    `busy` lists the wires that have trains, and ends with their count. The others are plain conductances, added up for
    each pair of ties in `idle_siemens`. The ties' equations have `own_siemens` on the diagonal, and minus
    `pair_siemens` off it.
    """

    first_train: Ints
    at_ohm: Rows
    power_w: Rows
    most_taken_a: Rows
    volts: Rows
    excess_a: Rows
    step_v: Rows
    to_tie: Rows
    to_ahead: Rows
    ahead_siemens: Rows
    first_siemens: Rows
    busy: Ints
    idle_siemens: Floats
    own_siemens: Rows
    pair_siemens: Rows


def new_state(grid: Grid, trains: int) -> State:
    """Returns an empty state with room for this many trains."""
    ties, wires, pairs = len(grid.tie_section), len(grid.wire_ohm), len(grid.plan.later_tie)
    rows, numbers = np.zeros((8, ties + trains, WIDTH)), np.zeros((2, wires + 1), np.int64)
    return State(
        first_train=numbers[0],
        at_ohm=rows[0],
        power_w=rows[1],
        most_taken_a=np.full((len(grid.busbar), WIDTH), np.inf),
        volts=rows[2],
        excess_a=rows[3],
        step_v=rows[4],
        to_tie=rows[5],
        to_ahead=rows[6],
        ahead_siemens=rows[7],
        first_siemens=np.zeros((wires, WIDTH)),
        busy=numbers[1],
        idle_siemens=np.zeros(pairs),
        own_siemens=np.zeros((ties, WIDTH)),
        pair_siemens=np.zeros((pairs, WIDTH)),
    )


@pasted_kernel
def solve(grid: Grid, state: State, wanted: Mask) -> Mask:
    """Sets `volts` and `excess_a` in the wanted lanes. Returns those whose currents do not add up by the last step."""
    _connect(grid, state)
    for node in range(state.first_train[-1]):
        put(state.volts, node, every(grid.start_v))
    unsolved = wanted
    for iteration in range(grid.max_iterations + 1):
        unsolved = unsolved & _linearise(grid, state)
        if iteration == grid.max_iterations or not is_any(unsolved):
            break
        longest_v = _recover_trains(grid, state, _solve_ties(grid, state))
        scale = lesser(LONGEST_STEP * grid.limit_v / longest_v, 1.0)
        scale = _stop_below_limits(grid, state, scale)
        if iteration >= PLAIN_STEPS:
            scale = _descending(grid, state, scale, unsolved)
        scale = where(unsolved, scale, 0.0)
        for node in range(state.first_train[-1]):
            put(state.volts, node, _stepped(grid, state, node, scale))
    return unsolved


@inlined_kernel
def substation_source(grid: Grid, substation: int, busbar_v: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the voltage and conductance behind a busbar: the rectifier's, the inverter's, or none if both block."""
    supplies = busbar_v <= grid.no_load_v[substation]
    inverter_siemens = where(busbar_v > grid.return_v, grid.return_siemens[substation], 0.0)
    source_v = where(supplies, grid.no_load_v[substation], grid.return_v)
    return source_v, where(supplies, grid.supply_siemens[substation], inverter_siemens)


@inlined_kernel
def substation_current(grid: Grid, state: State, substation: int) -> tuple[Lanes, Lanes]:
    """Returns the voltage behind a busbar and the current from there, which is negative while power is taken."""
    busbar_v = row(state.volts, grid.busbar[substation])
    source_v, siemens = substation_source(grid, substation, busbar_v)
    return source_v, greater(siemens * (source_v - busbar_v), -row(state.most_taken_a, substation))


@inlined_kernel
def _refused_a(grid: Grid, state: State, substation: int, busbar_v: Lanes) -> Lanes:
    """Returns the current that a substation would take at this voltage, but for its limit."""
    unlimited_a = grid.return_siemens[substation] * (busbar_v - grid.return_v)
    return greater(unlimited_a - row(state.most_taken_a, substation), 0.0)


@inlined_kernel
def is_held(grid: Grid, volts: Lanes, excess_a: Lanes) -> Mask:
    """Returns whether a node is held at the floor or the limit.

    `excess_a` is the current that leaves a node, less what reaches it.
    """
    return where(excess_a < 0, grid.limit_v - volts, volts - grid.floor_v) <= 0


@inlined_kernel
def node_ahead(grid: Grid, state: State, wire: int, node: int) -> int:
    """Returns `node` or, if that is past the wire's last train, the tie at the wire's end."""
    return node if node < state.first_train[wire + 1] else int(grid.wire_ends[wire, 1])


@inlined_kernel
def _connect(grid: Grid, state: State) -> None:
    """Cuts each wire at its trains."""
    count = 0
    for pair in range(len(state.idle_siemens)):
        state.idle_siemens[pair] = 0.0
    for wire in range(len(grid.wire_ohm)):
        if state.first_train[wire] == state.first_train[wire + 1]:
            siemens = 1.0 / max(grid.wire_ohm[wire], LEAST_OHM)
            put(state.first_siemens, wire, every(siemens))
            if grid.plan.wire_pair[wire] >= 0:
                state.idle_siemens[grid.plan.wire_pair[wire]] += siemens
        else:
            state.busy[count], count = wire, count + 1
            ahead_ohm = every(grid.wire_ohm[wire])
            for train in range(state.first_train[wire + 1] - 1, state.first_train[wire] - 1, -1):
                at_ohm = row(state.at_ohm, train)
                put(state.ahead_siemens, train, 1.0 / greater(ahead_ohm - at_ohm, LEAST_OHM))
                ahead_ohm = at_ohm
            put(state.first_siemens, wire, 1.0 / greater(ahead_ohm, LEAST_OHM))
    state.busy[-1] = count


@inlined_kernel
def _linearise(grid: Grid, state: State) -> Mask:
    """Sets `excess_a`, and the ties' equations for Newton's step. Returns the lanes whose currents do not add up."""
    ties, plan, zero = len(grid.tie_section), grid.plan, every(0)
    for tie in range(ties - 1, -1, -1):
        volts, excess_a, own_siemens = row(state.volts, tie), zero, zero
        for pair in range(plan.first_pair[tie], plan.first_pair[tie + 1]):
            later, siemens = plan.later_tie[pair], every(state.idle_siemens[pair])
            leaving_a = siemens * (volts - row(state.volts, later))
            excess_a, own_siemens = excess_a + leaving_a, own_siemens + siemens
            add(state.excess_a, later, -leaving_a)
            add(state.own_siemens, later, siemens)
            put(state.pair_siemens, pair, siemens)
        put(state.excess_a, tie, excess_a)
        put(state.own_siemens, tie, own_siemens)
        put(state.step_v, tie, zero)
    for substation in range(len(grid.busbar)):
        tie = grid.busbar[substation]
        source_v, siemens = substation_source(grid, substation, row(state.volts, tie))
        add(state.excess_a, tie, siemens * (row(state.volts, tie) - source_v))
        add(state.own_siemens, tie, siemens)
    for substation in grid.hardware.equipped:
        tie = grid.busbar[substation]
        refused_a = _refused_a(grid, state, substation, row(state.volts, tie))
        add(state.excess_a, tie, -refused_a)
        add(state.own_siemens, tie, where(refused_a > 0, -grid.return_siemens[substation], 0.0))
    worst_a = zero
    for place in range(state.busy[-1]):
        worst_a = _eliminate_trains(grid, state, state.busy[place], worst_a)
    for tie in range(ties):
        excess_a = row(state.excess_a, tie)
        held = is_held(grid, row(state.volts, tie), excess_a)
        free_a = where(held, 0.0, excess_a)
        worst_a = greater(worst_a, abs(free_a))
        add(state.step_v, tie, -free_a)
        add(state.own_siemens, tie, where(held, HELD_SIEMENS, 0.0))
    return ~(worst_a < TOLERANCE_A)


@inlined_kernel
def _eliminate_trains(grid: Grid, state: State, wire: int, worst_a: Lanes) -> Lanes:
    """Folds a wire's trains, one by one, into the tie behind and the node ahead, so that only the ties remain.

    Returns the worst mismatch of currents so far.
    """
    start, end = grid.wire_ends[wire, 0], grid.wire_ends[wire, 1]
    behind = row(state.first_siemens, wire)
    volts = row(state.volts, state.first_train[wire])
    arriving_a = behind * (row(state.volts, start) - volts)
    add(state.excess_a, start, arriving_a)
    start_slope = start_step = slope = step = every(0)
    for train in range(state.first_train[wire], state.first_train[wire + 1]):
        ahead, ahead_v = row(state.ahead_siemens, train), row(state.volts, node_ahead(grid, state, wire, train + 1))
        per_volt = 1.0 / volts
        drawn_a, leaving_a = row(state.power_w, train) * per_volt, ahead * (volts - ahead_v)
        excess_a = drawn_a + leaving_a - arriving_a
        put(state.excess_a, train, excess_a)
        held = is_held(grid, volts, excess_a)
        free_a = where(held, 0.0, excess_a)
        worst_a = greater(worst_a, abs(free_a))

        slope, step = slope + where(held, HELD_SIEMENS, -drawn_a * per_volt), step - free_a
        slope = where(behind + ahead + slope < LEAST_PIVOT_SIEMENS, 0.0, slope)
        per_pivot = 1.0 / (behind + ahead + slope)
        to_tie, to_ahead = behind * per_pivot, ahead * per_pivot
        put(state.step_v, train, step * per_pivot)
        put(state.to_tie, train, to_tie)
        put(state.to_ahead, train, to_ahead)
        start_slope, start_step = start_slope + to_tie * slope, start_step + to_tie * step
        slope, step, behind = to_ahead * slope, to_ahead * step, to_ahead * behind
        volts, arriving_a = ahead_v, leaving_a
    add(state.excess_a, end, -arriving_a)
    if start != end:
        add(state.pair_siemens, grid.plan.wire_pair[wire], behind)
        start_slope, slope = start_slope + behind, slope + behind
    add(state.own_siemens, start, start_slope)
    add(state.own_siemens, end, slope)
    add(state.step_v, start, start_step)
    add(state.step_v, end, step)
    return worst_a


@inlined_kernel
def _solve_ties(grid: Grid, state: State) -> Lanes:
    """Solves the ties' equations by sparse Gaussian elimination. Returns the longest step.

    A pivot that is not positive means that no stable state is near, as when all rectifiers block or the voltage
    collapses. Made positive, it sends the step downhill in the potential, towards one.
    """
    ties, plan, joined, longest_v = len(grid.tie_section), grid.plan, 0, every(0)
    for tie in range(ties):
        per_pivot, step = 1.0 / greater(abs(row(state.own_siemens, tie)), LEAST_PIVOT_SIEMENS), row(state.step_v, tie)
        put(state.step_v, tie, step * per_pivot)
        for pair in range(plan.first_pair[tie], plan.first_pair[tie + 1]):
            siemens = row(state.pair_siemens, pair)
            factor = siemens * per_pivot
            put(state.pair_siemens, pair, factor)
            add(state.step_v, plan.later_tie[pair], factor * step)
            add(state.own_siemens, plan.later_tie[pair], -factor * siemens)
            for other in range(pair + 1, plan.first_pair[tie + 1]):
                add(state.pair_siemens, plan.joined_pair[joined], factor * row(state.pair_siemens, other))
                joined += 1
    for tie in range(ties - 1, -1, -1):
        step = row(state.step_v, tie)
        for pair in range(plan.first_pair[tie], plan.first_pair[tie + 1]):
            step = step + row(state.pair_siemens, pair) * row(state.step_v, plan.later_tie[pair])
        put(state.step_v, tie, step)
        longest_v = greater(longest_v, abs(step))
    return longest_v


@inlined_kernel
def _recover_trains(grid: Grid, state: State, longest_v: Lanes) -> Lanes:
    """Works out each train's step, from those of the tie behind it and the node ahead.

    Returns the longest step so far.
    """
    for place in range(state.busy[-1]):
        wire = state.busy[place]
        start_v, step_v = row(state.step_v, grid.wire_ends[wire, 0]), row(state.step_v, grid.wire_ends[wire, 1])
        for train in range(state.first_train[wire + 1] - 1, state.first_train[wire] - 1, -1):
            own_v = row(state.step_v, train) + row(state.to_tie, train) * start_v
            step_v = own_v + row(state.to_ahead, train) * step_v
            put(state.step_v, train, step_v)
            longest_v = greater(longest_v, abs(step_v))
    return longest_v


@inlined_kernel
def _stop_below_limits(grid: Grid, state: State, scale: Lanes) -> Lanes:
    """Returns the scale of the step, cut so that no substation goes from its limit to taking nothing at once.

    It has no slope on either side, so Newton's method would leap to and fro over the voltages that regulate it.
    """
    for substation in grid.hardware.equipped:
        tie, most_a = grid.busbar[substation], row(state.most_taken_a, substation)
        above_v, fall_v = row(state.volts, tie) - grid.return_v, -row(state.step_v, tie)
        range_v = most_a / grid.return_siemens[substation]
        leaps = (most_a > TOLERANCE_A) & (above_v > range_v) & (scale * fall_v > above_v)
        scale = where(leaps, (above_v - range_v / 2) / fall_v, scale)
    return scale


@inlined_kernel
def _stepped(grid: Grid, state: State, node: int, scale: Lanes) -> Lanes:
    return lesser(greater(row(state.volts, node) + scale * row(state.step_v, node), grid.floor_v), grid.limit_v)


@inlined_kernel
def _descending(grid: Grid, state: State, scale: Lanes, unsolved: Mask) -> Lanes:
    """Returns the scale of the step, halved until the step lowers the potential."""
    for _ in range(HALVINGS):
        rises = unsolved & (_rise_w(grid, state, scale) > ROUNDING_W)
        if not is_any(rises):
            break
        scale = where(rises, scale / 2, scale)
    return scale


@inlined_kernel
def _rise_w(grid: Grid, state: State, scale: Lanes) -> Lanes:
    """Returns what a step adds to Σ P ln V of the trains, and Σ G ΔV² / 2 of the track and conducting substations.

    Beyond its limit, a substation's part grows only in proportion to its voltage.
    """
    rise_w = every(0)
    for substation in range(len(grid.busbar)):
        tie = grid.busbar[substation]
        rise_w = rise_w + _substation_w(grid, substation, _stepped(grid, state, tie, scale))
        rise_w = rise_w - _substation_w(grid, substation, row(state.volts, tie))
    for substation in grid.hardware.equipped:
        tie = grid.busbar[substation]
        before_a = _refused_a(grid, state, substation, row(state.volts, tie))
        after_a = _refused_a(grid, state, substation, _stepped(grid, state, tie, scale))
        rise_w = rise_w - (after_a * after_a - before_a * before_a) / (2 * grid.return_siemens[substation])
    for wire in range(len(grid.wire_ohm)):
        node, siemens = grid.wire_ends[wire, 0], row(state.first_siemens, wire)
        for train in range(state.first_train[wire], state.first_train[wire + 1] + 1):
            ahead = node_ahead(grid, state, wire, train)
            before_v, after_v = row(state.volts, ahead), _stepped(grid, state, ahead, scale)
            drop_v, new_drop_v = row(state.volts, node) - before_v, _stepped(grid, state, node, scale) - after_v
            rise_w = rise_w + siemens * (new_drop_v * new_drop_v - drop_v * drop_v) / 2
            if ahead == train:
                rise_w = rise_w + row(state.power_w, train) * _log_ratio(after_v, before_v)
                node, siemens = train, row(state.ahead_siemens, train)
    return rise_w


@inlined_kernel
def _substation_w(grid: Grid, substation: int, busbar_v: Lanes) -> Lanes:
    source_v, siemens = substation_source(grid, substation, busbar_v)
    return siemens * (busbar_v - source_v) * (busbar_v - source_v) / 2


@inlined_kernel
def _log_ratio(one: Lanes, other: Lanes) -> Lanes:
    """Returns ln(one / other) = 2 artanh z, by its series. One step keeps z well below a half."""
    z = (one - other) / (one + other)
    series = every(0)
    for power in range(15, 0, -2):
        series = series * z * z + 1 / power
    return 2 * z * series
