"""The DC power flow: the circuit of a study, and its voltages and energy in every second."""

from railregen.dc.circuit import Circuit, build_circuit
from railregen.dc.flow import Energy, Flow, power_flow, shares_of_way
from railregen.dc.probes import Coupling, Feeding, Snapshot, coupling, feeding, snapshot

__all__ = [
    "Circuit",
    "Coupling",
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
