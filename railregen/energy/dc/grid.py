"""Holds a circuit in the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import kernel
from railregen.energy.dc.elimination import Elimination


class GridHardware(NamedTuple):
    """Holds the inverter and the store of each of a grid's substations.

    `equipped` lists those that have a store, or an inverter with a limit or a loss. `number` counts these through the
    whole circuit, and is -1 for any other. `inverter_kw` is 0 without an inverter, and infinite without a limit.
    """

    equipped: Ints
    number: Ints
    inverter_kw: Floats
    inverter_efficiency: Floats
    storage_kws: Floats
    storage_kw: Floats
    one_way_efficiency: Floats


class Grid(NamedTuple):
    """Holds wires between ties, and substations on the ties that are busbars.

    `substation` has their rows in the circuit.
    """

    wire_ends: Ints
    wire_ohm: Floats
    tie_section: Ints
    plan: Elimination
    substation: Ints
    busbar: Ints
    no_load_v: Floats
    supply_siemens: Floats
    return_siemens: Floats
    hardware: GridHardware
    start_v: float
    return_v: float
    floor_v: float
    limit_v: float
    max_iterations: int
    auxiliary_kw: float
    low_voltage_v: float
    under_voltage_v: float


class Spans(NamedTuple):
    """Maps courses to wires.

    Course c has the spans `first[c] : first[c + 1]`. Each maps a range of its way to a range of ohms on a wire.
    """

    first: Ints
    wire: Ints
    share: Floats
    ohm: Floats


@kernel
def locate(spans: Spans, course: Ints, share: Floats) -> tuple[Ints, Floats]:
    """Returns the wire at each share of a course's way, and the resistance from that wire's start."""
    wire, at_ohm = np.zeros(len(course), np.int64), np.zeros(len(course))
    for position in range(len(course)):
        span = spans.first[course[position]]
        while span + 1 < spans.first[course[position] + 1] and share[position] > spans.share[span, 1]:
            span += 1
        part = (share[position] - spans.share[span, 0]) / (spans.share[span, 1] - spans.share[span, 0])
        wire[position] = spans.wire[span]
        at_ohm[position] = spans.ohm[span, 0] + part * (spans.ohm[span, 1] - spans.ohm[span, 0])
    return wire, at_ohm
