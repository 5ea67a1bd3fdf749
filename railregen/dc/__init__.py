"""The DC power flow: the circuit of a study, and its voltages and energy in every second."""

from railregen.dc.circuit import Circuit, build_circuit
from railregen.dc.flow import Energy, Flow, power_flow
from railregen.dc.probes import Feeding, Snapshot, feeding, snapshot

__all__ = ["Circuit", "Energy", "Feeding", "Flow", "Snapshot", "build_circuit", "feeding", "power_flow", "snapshot"]
