"""Offers the DC power flow as a problem's supply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.dc.circuit import Circuit
from railregen.energy.dc.flow import Flow, power_flow
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem, Supply
from schemas.study.dc import is_assumed_name
from schemas.study.hardware import Hardware


@dataclass(frozen=True, eq=False)
class DcSupply(Supply):
    """Prices a day by the power flow of a DC circuit."""

    circuit: Circuit

    # The power flow takes several times as long as the sum by sections, so it gets fewer days.
    jitter_days = 4

    @property
    def is_assumed(self) -> bool:
        return any(is_assumed_name(one.substation_id) for one in self.circuit.placed)

    def load(self, problem: Problem, day: RealisedDay, in_detail: bool = False) -> Flow:
        return power_flow(self.circuit, problem, day, in_detail=in_detail)

    @property
    def kind(self) -> str:
        reversible = {one.reversible for one in self.circuit.placed}
        return "mixed" if len(reversible) > 1 else "dc_reversible" if reversible.pop() else "dc"

    @property
    def dc_circuit(self) -> Circuit:
        return self.circuit

    def dc_sections(self, problem: Problem) -> Bools:
        return np.ones(len(problem.section_ids), np.bool_)

    def auxiliaries_kw(self, problem: Problem) -> Floats:
        units: Floats = problem.factors.auxiliary * problem.runs["units"].to_numpy()
        return self.circuit.per_run("auxiliary_kw") * units

    def of_runs(self, runs: Ints) -> Self:
        return replace(self, circuit=replace(self.circuit, course_of=self.circuit.course_of[runs]))

    def with_hardware(self, added: Mapping[int, Hardware]) -> Self:
        return replace(self, circuit=self.circuit.with_hardware(added))

    def identity(self) -> object:
        return [self.circuit.grids, self.circuit.spans]
