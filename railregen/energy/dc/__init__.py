"""Solves the DC power flow: it builds a study's circuit, and finds its voltages and energy in every second.

`build` makes a `circuit` from the track, the `substations` (or their `siting`), the `wiring` and the order of
`elimination`. `flow` turns a realised day into the `intervals` of its runs, and `day` puts their `trains` on each
`grid` for the `solver`, several seconds at a time, with the `stores` stepping around it. `hardware` says what inverters
and stores did, `limits` warns of what the flow finds, and `probes` ask about the circuit outside any timetable.
"""

from railregen.energy.dc.build import build_circuit
from railregen.energy.dc.circuit import OFF_CIRCUIT, Circuit
from railregen.energy.dc.flow import Energy, Flow, power_flow
from railregen.energy.dc.intervals import shares_of_way
from railregen.energy.dc.probes import Coupling, Feeding, Snapshot, coupling, feeding, snapshot
from railregen.energy.dc.supply import DcSupply

__all__ = [
    "OFF_CIRCUIT",
    "Circuit",
    "Coupling",
    "DcSupply",
    "Energy",
    "Feeding",
    "Flow",
    "Snapshot",
    "build_circuit",
    "coupling",
    "feeding",
    "power_flow",
    "shares_of_way",
    "snapshot",
]
