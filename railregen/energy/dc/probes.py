"""Probes the circuit outside any timetable: one moment with given trains, and how positions are fed and joined.

A position is a `run`, which is a row of the problem's runs, and a `share` of its way from 0 to 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import lean_kernel
from railregen.common.lanes import counting, is_any, lane, row, where
from railregen.energy.dc.circuit import OFF_CIRCUIT, Circuit
from railregen.energy.dc.grid import Grid, locate
from railregen.energy.dc.solver import State, is_held, new_state, substation_current
from railregen.energy.dc.stores import Stores, grid_kw, new_stores, solve_with_stores


class Snapshot(NamedTuple):
    """Holds the voltages and powers of one second.

    `train_kw` is what each train exchanges with the line: less than it asks for or offers where it is held.

    `substation_kw` comes from the public grid, and `store_kw` from each substation's store. Both may be negative.
    """

    converged: bool
    train_v: Floats
    train_kw: Floats
    busbar_v: Floats
    substation_kw: Floats
    store_kw: Floats


class Feeding(NamedTuple):
    """Holds for each position Sun et al.'s λ (a column for each substation; a row sums to 1) and R(x)."""

    shares: Floats
    resistance_ohm: Floats


class Coupling(NamedTuple):
    """Holds matrices with a row and a column for each position.

    `shared` is Σ min(λ, λ') over the substations: the part of two equal and opposite currents that cancels in them.
    `track_ohm` is the resistance between two positions through contact lines and rails alone; infinite without a way.
    """

    shared: Floats
    track_ohm: Floats


def snapshot(
    circuit: Circuit, run: ArrayLike, share: ArrayLike, power_kw: ArrayLike, charge_kwh: ArrayLike = 0
) -> Snapshot:
    """Returns one second with a train at each position, with its whole power: no auxiliaries are added.

    `charge_kwh` is what the store of each substation holds, as far as it can.
    """
    grid_of, wire, at_ohm = _located(circuit, run, share)
    train_v, train_kw = np.zeros(len(wire)), np.array(np.broadcast_to(np.asarray(power_kw, float), len(wire)))
    if not np.isfinite(train_kw).all():
        raise ValueError("a train's power must be a number")
    busbar_v, substation_kw, store_kw = np.zeros((3, circuit.substations.height))
    charge_kws = 3600 * np.broadcast_to(np.asarray(charge_kwh, float), len(store_kw))
    converged = True
    for number, grid in enumerate(circuit.grids):
        ours = np.flatnonzero(grid_of == number)
        ours = ours[np.lexsort((at_ohm[ours], wire[ours]))]
        first_train = len(grid.tie_section) + np.searchsorted(wire[ours], np.arange(len(grid.wire_ohm) + 1))
        stores = new_stores(grid, charge_kws)
        stores.charge_kws.clip(0, grid.hardware.storage_kws, out=stores.charge_kws)
        is_solved, trains, substations = _moment(grid, stores, first_train, at_ohm[ours], train_kw[ours])
        converged &= is_solved
        train_v[ours], train_kw[ours] = trains
        busbar_v[grid.substation], substation_kw[grid.substation] = substations
        store_kw[grid.substation] = stores.store_kw[:, 0]
    return Snapshot(converged, train_v, train_kw, busbar_v, substation_kw, store_kw)


def _moment(
    grid: Grid, stores: Stores, first_train: Ints, at_ohm: Floats, power_kw: Floats
) -> tuple[bool, Floats, Floats]:
    """Returns whether it converged, and the voltage and power of each train and substation. One lane is solved."""
    state, ties = new_state(grid, len(at_ohm)), len(grid.tie_section)
    state.first_train[:], state.at_ohm[ties:], state.power_w[ties:] = (
        first_train,
        at_ohm[:, None],
        1000 * power_kw[:, None],
    )
    held_w, supplied_w = np.zeros(len(at_ohm)), np.zeros(len(grid.busbar))
    converged, volts = _solve_moment(grid, state, stores, held_w, supplied_w), state.volts[:, 0]
    return (
        converged,
        np.array([volts[ties:], power_kw - held_w / 1000]),
        np.array([volts[grid.busbar], supplied_w / 1000]),
    )


@lean_kernel
def _solve_moment(grid: Grid, state: State, stores: Stores, held_w: Floats, supplied_w: Floats) -> bool:
    unsolved, ties = solve_with_stores(grid, state, stores, counting(0) < 1), len(grid.tie_section)
    for train in range(len(held_w)):
        volts, excess_a = row(state.volts, ties + train), row(state.excess_a, ties + train)
        held_w[train] = lane(where(is_held(grid, volts, excess_a), excess_a * volts, 0.0), 0)
    for substation in range(len(supplied_w)):
        source_v, current_a = substation_current(grid, state, substation)
        supplied_w[substation] = lane(source_v * current_a, 0)
    for substation in grid.hardware.equipped:
        supplied_w[substation] = 1000 * lane(grid_kw(grid, stores, substation), 0)
    return not is_any(unsolved)


def feeding(circuit: Circuit, run: ArrayLike, share: ArrayLike) -> Feeding:
    """Returns how a unit current at each position, by itself, divides among the substations, all of which conduct."""
    grid_of, wire, at_ohm = _located(circuit, run, share)
    shares, resistance_ohm = np.zeros((len(wire), circuit.substations.height)), np.zeros(len(wire))
    for number, grid in enumerate(circuit.grids):
        ours = np.flatnonzero(grid_of == number)
        on_ties = _on_ties(grid, wire[ours], at_ohm[ours])
        drop_v = on_ties @ _impedance(grid, grid.busbar, grid.supply_siemens)
        shares[np.ix_(ours, grid.substation)] = drop_v[:, grid.busbar] * grid.supply_siemens
        on_wire_ohm = at_ohm[ours] * (1 - at_ohm[ours] / grid.wire_ohm[wire[ours]])
        resistance_ohm[ours] = (on_ties * drop_v).sum(axis=1) + on_wire_ohm
    return Feeding(shares, resistance_ohm)


def coupling(circuit: Circuit, run: ArrayLike, share: ArrayLike) -> Coupling:
    """Returns how well current passes between any two of these positions."""
    grid_of, wire, at_ohm = _located(circuit, run, share)
    shares = feeding(circuit, run, share).shares
    shared, track_ohm = np.zeros((len(wire),) * 2), np.full((len(wire),) * 2, np.inf)
    for number, grid in enumerate(circuit.grids):
        ours = np.flatnonzero(grid_of == number)
        pairs = np.ix_(ours, ours)
        shared[pairs] = sum(np.minimum.outer(column, column) for column in shares[np.ix_(ours, grid.substation)].T)
        track_ohm[pairs] = _track_ohm(grid, wire[ours], at_ohm[ours])
    return Coupling(shared, track_ohm)


def _located(circuit: Circuit, run: ArrayLike, share: ArrayLike) -> tuple[Ints, Ints, Floats]:
    """Returns the grid, the wire and the resistance along it, for each position."""
    runs, shares = np.broadcast_arrays(np.atleast_1d(np.asarray(run, np.int64)), np.asarray(share, float))
    if not ((shares >= 0) & (shares <= 1) & (runs >= 0) & (runs < len(circuit.course_of))).all():
        raise ValueError("a position is a row of the problem's runs, and a share of its way from 0 to 1")
    course = circuit.course_of[runs]
    if (course == OFF_CIRCUIT).any():
        raise ValueError("a position must be on a run that the circuit feeds")
    return circuit.grid_of[course], *locate(circuit.spans, course, np.array(shares))


def _track_ohm(grid: Grid, wire: Ints, at_ohm: Floats) -> Floats:
    """Returns the resistance between each two positions, Z(a, a) + Z(b, b) - 2 Z(a, b).

    With the grid earthed at one tie alone, no current leaves it between a and b.
    """
    wire_ohm = grid.wire_ohm[wire]
    fraction, on_ties = at_ohm / wire_ohm, _on_ties(grid, wire, at_ohm)
    within = np.minimum.outer(fraction, fraction) * (1 - np.maximum.outer(fraction, fraction)) * wire_ohm
    mutual = on_ties @ _impedance(grid, np.array([0]), np.ones(1)) @ on_ties.T + within * (wire[:, None] == wire)
    return np.asarray((mutual.diagonal()[:, None] + mutual.diagonal() - 2 * mutual).clip(0))


def _on_ties(grid: Grid, wire: Ints, at_ohm: Floats) -> Floats:
    """Returns how a unit current at each position acts on the ties.

    A current drawn at fraction f of a wire acts on the rest of the grid as 1 - f at its start and f at its end.
    """
    fraction, each = at_ohm / grid.wire_ohm[wire], np.arange(len(wire))
    drawn = np.zeros((len(wire), len(grid.tie_section)))
    drawn[each, grid.wire_ends[wire, 0]] += 1 - fraction
    drawn[each, grid.wire_ends[wire, 1]] += fraction
    return drawn


def _impedance(grid: Grid, fed: Ints, siemens: Floats) -> Floats:
    """Returns the drop in voltage at each tie for a unit current at each, with sources behind `siemens` at `fed`."""
    admittance = np.zeros((len(grid.tie_section),) * 2)
    np.add.at(admittance, (fed, fed), siemens)
    for one, other in (grid.wire_ends.T, grid.wire_ends.T[::-1]):
        np.add.at(admittance, (one, one), 1 / grid.wire_ohm)
        np.add.at(admittance, (one, other), -1 / grid.wire_ohm)
    return np.asarray(np.linalg.inv(admittance), np.float64)
