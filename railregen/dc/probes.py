"""The circuit outside any timetable: one moment with given trains, and how a single train is fed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railregen.arrays import Floats, Ints
from railregen.dc.circuit import Circuit
from railregen.dc.solver import Grid, locate, new_state, solve, substation_source


class Snapshot(NamedTuple):
    """`train_kw` is what each train exchanges with the line: less than it asks for or offers where it is held."""

    converged: bool
    train_v: Floats
    train_kw: Floats
    busbar_v: Floats
    substation_kw: Floats


class Feeding(NamedTuple):
    """For each position, Sun et al.'s λ (a column for each substation; a row sums to 1) and R(x)."""

    shares: Floats
    resistance_ohm: Floats


def snapshot(circuit: Circuit, segment: ArrayLike, share: ArrayLike, power_kw: ArrayLike) -> Snapshot:
    """Trains at shares 0 to 1 of their segments' ways, each with its whole power: no auxiliaries are added."""
    grid_of, wire, at_ohm = _located(circuit, segment, share)
    train_v, train_kw = np.zeros(len(wire)), np.array(power_kw, float)
    busbar_v, substation_kw = np.zeros((2, circuit.substations.height))
    converged = True
    for number, grid in enumerate(circuit.grids):
        ours = np.flatnonzero(grid_of == number)
        ours = ours[np.lexsort((at_ohm[ours], wire[ours]))]
        state, trains = new_state(grid, len(ours)), slice(len(grid.tie_section), None)
        state.wire[trains], state.at_ohm[trains], state.power_w[trains] = wire[ours], at_ohm[ours], 1000 * train_kw[ours]
        converged &= solve(grid, state, len(state.volts))
        train_v[ours] = state.volts[trains]
        train_kw[ours] -= (state.held * state.excess_a * state.volts)[trains] / 1000
        busbar_v[grid.substation] = state.volts[grid.busbar]
        for substation, row in enumerate(grid.substation):
            source_v, siemens = substation_source(grid, substation, busbar_v[row])
            substation_kw[row] = source_v * siemens * (source_v - busbar_v[row]) / 1000
    return Snapshot(converged, train_v, train_kw, busbar_v, substation_kw)


def feeding(circuit: Circuit, segment: ArrayLike, share: ArrayLike) -> Feeding:
    """How a unit current at each position, by itself, divides among the substations, all of which conduct.

    A current drawn at fraction f of a wire acts on the rest of the grid as 1 - f at its start and f at its end.
    """
    grid_of, wire, at_ohm = _located(circuit, segment, share)
    shares, resistance_ohm = np.zeros((len(wire), circuit.substations.height)), np.zeros(len(wire))
    for number, grid in enumerate(circuit.grids):
        ours = np.flatnonzero(grid_of == number)
        (start, end), wire_ohm = grid.wire_ends[wire[ours]].T, grid.wire_ohm[wire[ours]]
        fraction, impedance, each = at_ohm[ours] / wire_ohm, _impedance(grid), np.arange(len(ours))
        drop_v = (1 - fraction[:, None]) * impedance[start] + fraction[:, None] * impedance[end]
        shares[np.ix_(ours, grid.substation)] = drop_v[:, grid.busbar] * grid.supply_siemens
        on_wire_ohm = fraction * (1 - fraction) * wire_ohm
        resistance_ohm[ours] = (1 - fraction) * drop_v[each, start] + fraction * drop_v[each, end] + on_wire_ohm
    return Feeding(shares, resistance_ohm)


def _located(circuit: Circuit, segment: ArrayLike, share: ArrayLike) -> tuple[Ints, Ints, Floats]:
    """The grid, the wire and the resistance along it, for each position."""
    segments, shares = np.broadcast_arrays(np.atleast_1d(np.asarray(segment, np.int64)), np.asarray(share, float))
    if not ((shares >= 0) & (shares <= 1) & (segments >= 0) & (segments < len(circuit.grid_of))).all():
        raise ValueError("a position is a segment of the problem's library, and a share of its way from 0 to 1")
    spots = [locate(circuit.spans, *position) for position in zip(segments.tolist(), shares.tolist(), strict=True)]
    wire, at_ohm = np.array(spots).reshape(-1, 2).T
    return circuit.grid_of[segments], wire.astype(np.int64), at_ohm


def _impedance(grid: Grid) -> Floats:
    """The drop in voltage at each tie for a unit current drawn at each."""
    admittance = np.zeros((len(grid.tie_section),) * 2)
    np.add.at(admittance, (grid.busbar, grid.busbar), grid.supply_siemens)
    for one, other in (grid.wire_ends.T, grid.wire_ends.T[::-1]):
        np.add.at(admittance, (one, one), 1 / grid.wire_ohm)
        np.add.at(admittance, (one, other), -1 / grid.wire_ohm)
    return np.asarray(np.linalg.inv(admittance), np.float64)
