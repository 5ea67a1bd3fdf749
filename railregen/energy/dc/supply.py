"""The DC power flow as a problem's supply."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from railregen.common.arrays import Ints
from railregen.energy.dc.circuit import Circuit
from railregen.energy.dc.flow import Flow, power_flow
from railregen.problem.record import Problem, Supply
from schemas.study.dc import is_assumed_name


@dataclass(frozen=True, eq=False)
class DcSupply(Supply):
    circuit: Circuit

    # The power flow takes several times as long as the sum by sections, so it gets fewer days.
    jitter_days = 4

    @property
    def is_assumed(self) -> bool:
        return any(is_assumed_name(one.substation_id) for one in self.circuit.placed)

    def load(self, problem: Problem, times: Ints, displaced_s: Ints | None = None) -> Flow:
        return power_flow(self.circuit, problem, times, displaced_s)

    def repeated(self, runs: int) -> Self:
        return self.of_runs(np.arange(runs) % len(self.circuit.course_of))

    def of_runs(self, runs: Ints) -> Self:
        """For a problem that has these of this one's runs."""
        return replace(self, circuit=replace(self.circuit, course_of=self.circuit.course_of[runs]))

    def identity(self) -> object:
        return [self.circuit.grids, self.circuit.spans]
