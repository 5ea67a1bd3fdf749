"""Steps the stores through a block of seconds, around a solver that knows nothing of them.

To the circuit, a store is only a limit on the current that its substation takes. When it discharges, it stands in for
the rectifier at the same voltage, so the circuit is the same. The limit falls as the store fills, which the solver
cannot know for the later seconds of a block. So a block is solved with the limits of its first second, and again from
the first second whose limit turns out to be wrong. The result is that of solving one second after another.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats
from railregen.common.jit import inlined_kernel, pasted_kernel
from railregen.common.lanes import WIDTH, Lanes, Mask, Rows, counting, every, greater, lesser, put, row, where
from railregen.energy.dc.grid import Grid
from railregen.energy.dc.solver import State, solve, substation_current

ROUNDING_KW = 1e-7


class Stores(NamedTuple):
    """Holds an entry or a row for each of a grid's substations; only those with hardware are used.

    `charge_kws` is the charge before the block, and `stepped_kws` after it. `source_kw` is what the substation gives
    to the circuit, and `store_kw` the part of that which its store gives: both are negative while they take power.
    `allowed_a` is the most that the substation can take, given the charge at the start of each second.
    """

    charge_kws: Floats
    stepped_kws: Floats
    source_kw: Rows
    store_kw: Rows
    allowed_a: Rows


def new_stores(grid: Grid, charge_kws: Floats) -> Stores:
    """Returns the grid's stores with these charges, which are given for all substations of the circuit."""
    rows = np.zeros((3, len(grid.busbar), WIDTH))
    return Stores(charge_kws[grid.substation], np.zeros(len(grid.busbar)), rows[0], rows[1], rows[2])


@pasted_kernel
def solve_with_stores(grid: Grid, state: State, stores: Stores, wanted: Mask) -> Mask:
    """Solves the wanted seconds and moves the charges on. Returns the seconds not solved, in which stores rest."""
    equipped = grid.hardware.equipped
    for substation in equipped:
        put(state.most_taken_a, substation, every(_allowed_a(grid, substation, stores.charge_kws[substation])))
    # A plain 0 would have `_correct_limits` compiled once more, for that very number.
    first_wrong: int = np.int64(0)  # type: ignore[assignment]
    unsolved = wanted
    while first_wrong < WIDTH:
        unsolved = solve(grid, state, wanted)
        first_wrong = _correct_limits(grid, state, stores, wanted & ~unsolved, first_wrong)
    for substation in equipped:
        stores.charge_kws[substation] = stores.stepped_kws[substation]
    return unsolved


@inlined_kernel
def inverter_kw(grid: Grid, stores: Stores, substation: int) -> Lanes:
    """Returns what a substation's inverter takes from the line: all that its store leaves."""
    left_kw = row(stores.store_kw, substation) - row(stores.source_kw, substation)
    return lesser(greater(left_kw, 0.0), grid.hardware.inverter_kw[substation])


@inlined_kernel
def grid_kw(grid: Grid, stores: Stores, substation: int) -> Lanes:
    """Returns what a substation with hardware draws from the public grid, or, if negative, returns to it."""
    rectifier_kw = greater(row(stores.source_kw, substation), 0.0) - greater(row(stores.store_kw, substation), 0.0)
    efficiency: float = grid.hardware.inverter_efficiency[substation]
    return rectifier_kw - efficiency * inverter_kw(grid, stores, substation)


@inlined_kernel
def _correct_limits(grid: Grid, state: State, stores: Stores, solved: Mask, right_to: int) -> int:
    """Returns the first second after `right_to` that was solved with a wrong limit, or `WIDTH` if none was.

    From that second on, the limits become those that the charges allow.
    """
    first_wrong = WIDTH
    for substation in grid.hardware.equipped:
        source_v, current_a = substation_current(grid, state, substation)
        put(stores.source_kw, substation, where(solved, source_v * current_a * 0.001, 0.0))
        _step(grid, stores, substation)
        for second in range(right_to + 1, first_wrong):
            kw_per_a, taken_kw = grid.return_v * 0.001, -stores.source_kw[substation, second]
            used_kw = state.most_taken_a[substation, second] * kw_per_a
            allowed_kw = stores.allowed_a[substation, second] * kw_per_a
            is_held_back = used_kw < min(taken_kw + ROUNDING_KW, allowed_kw - ROUNDING_KW)
            if is_held_back or taken_kw > allowed_kw + ROUNDING_KW:
                first_wrong = second
                break
    for substation in grid.hardware.equipped:
        limit_a = where(
            counting(0) >= first_wrong, row(stores.allowed_a, substation), row(state.most_taken_a, substation)
        )
        put(state.most_taken_a, substation, limit_a)
    return first_wrong


@inlined_kernel
def _step(grid: Grid, stores: Stores, substation: int) -> None:
    """Takes one store through the block. It has the first call on power in either direction."""
    hardware, charge_kws = grid.hardware, stores.charge_kws[substation]
    one_way = hardware.one_way_efficiency[substation]
    for second in range(WIDTH):
        stores.allowed_a[substation, second] = _allowed_a(grid, substation, charge_kws)
        source_kw = stores.source_kw[substation, second]
        if source_kw > 0:
            store_kw = min(source_kw, hardware.storage_kw[substation], charge_kws * one_way)
            charge_kws = max(charge_kws - store_kw / one_way, 0.0)
        else:
            store_kw = max(source_kw, -_charging_kw(grid, substation, charge_kws))
            charge_kws = min(charge_kws - store_kw * one_way, hardware.storage_kws[substation])
        stores.store_kw[substation, second] = store_kw
    stores.stepped_kws[substation] = charge_kws


@inlined_kernel
def _charging_kw(grid: Grid, substation: int, charge_kws: float) -> float:
    """Returns the most that a store with this charge can take for one second."""
    hardware = grid.hardware
    room_kws = hardware.storage_kws[substation] - charge_kws
    return float(min(hardware.storage_kw[substation], room_kws / hardware.one_way_efficiency[substation]))


@inlined_kernel
def _allowed_a(grid: Grid, substation: int, charge_kws: float) -> float:
    most_kw = grid.hardware.inverter_kw[substation] + _charging_kw(grid, substation, charge_kws)
    return float(1000 * most_kw / grid.return_v)
