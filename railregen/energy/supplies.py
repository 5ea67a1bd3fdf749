"""Models the supply of a network that mixes DC with sections or AC."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.dc import OFF_CIRCUIT, Circuit, DcSupply, Flow
from railregen.energy.sections import SectionLoad, SectionSupply
from railregen.problem.load import Load, SupplyPoint
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem, Supply
from schemas.findings import Finding
from schemas.study.hardware import Hardware


@dataclass(frozen=True, eq=False)
class MixedSupply(Supply):
    """Uses the power flow for the sections `on_dc`, and the sum by sections for the runs that are off its circuit."""

    dc: DcSupply
    summed: SectionSupply
    on_dc: Bools

    jitter_days = DcSupply.jitter_days

    def load(self, problem: Problem, day: RealisedDay, in_detail: bool = False) -> Load:
        is_summed = self.dc.circuit.course_of[day.run] == OFF_CIRCUIT
        flow = self.dc.load(problem, day, in_detail)
        if not is_summed.any():
            # A pattern may leave out the trips of one system.
            return flow
        return MixedLoad(flow.first_s, self.on_dc, flow, self.summed.load(problem, day.of(is_summed)))

    @property
    def kind(self) -> str:
        return "mixed"

    @property
    def is_assumed(self) -> bool:
        return self.dc.is_assumed or self.summed.is_assumed

    @property
    def dc_circuit(self) -> Circuit:
        return self.dc.circuit

    def dc_sections(self, problem: Problem) -> Bools:
        return self.on_dc

    def returning_sections(self, problem: Problem) -> Bools:
        return self.summed.returning_sections(problem)

    def export_credits(self, problem: Problem) -> Floats:
        return self.summed.export_credits(problem)

    def auxiliaries_kw(self, problem: Problem) -> Floats:
        return self.dc.auxiliaries_kw(problem)

    def of_runs(self, runs: Ints) -> Self:
        return replace(self, dc=self.dc.of_runs(runs))

    def with_hardware(self, added: Mapping[int, Hardware]) -> Self:
        return replace(self, dc=self.dc.with_hardware(added))

    def identity(self) -> object:
        return [self.dc.identity(), self.summed.identity(), self.on_dc]


@dataclass(frozen=True, eq=False)
class MixedLoad(Load):
    """Adds a power flow and a sum by sections. The flow spans the time of all runs, so the sum's lies within it."""

    first_s: int
    _on_dc: Bools = field(repr=False)
    _flow: Flow = field(repr=False)
    _summed: SectionLoad = field(repr=False)

    @cached_property
    def total_kw(self) -> Floats:
        return self._flow.total_kw + self._aligned(self._summed.total_kw)

    @property
    def net_kw(self) -> Floats:
        return self._flow.net_kw + self._aligned(self._summed.net_kw)

    @property
    def drawn_kw(self) -> Floats:
        return self._flow.drawn_kw + self._aligned(self._summed.drawn_kw)

    @property
    def returned_kw(self) -> Floats:
        return self._flow.returned_kw + self._aligned(self._summed.returned_kw)

    @property
    def unserved_kwh(self) -> float:
        return self._flow.unserved_kwh

    @property
    def strained_s(self) -> Ints:
        return self._flow.strained_s

    @property
    def sections(self) -> pl.DataFrame:
        """Returns a row for each section. Figures that only the power flow has are null in the other sections."""
        both = pl.concat([self._flow.sections, self._summed.sections], how="diagonal")
        return both[np.arange(len(self._on_dc)) + len(self._on_dc) * ~self._on_dc]

    @property
    def substation_kw(self) -> Floats:
        return self._flow.substation_kw

    @property
    def substations(self) -> pl.DataFrame:
        return self._flow.substations

    @property
    def hardware(self) -> pl.DataFrame:
        return self._flow.hardware

    @property
    def store_charge(self) -> pl.DataFrame:
        return self._flow.store_charge

    def section_kw(self) -> Iterator[Floats]:
        for flow_kw, summed_kw in zip(self._flow.section_kw(), self._summed.section_kw(), strict=True):
            yield flow_kw + self._aligned(summed_kw)

    def supply_points(self) -> list[SupplyPoint]:
        """Returns the supply points.

        Where the substations have meters, all other sections are one further supply point.
        """
        metered = self._flow.supply_points()
        if not any(point.meter_id for point in metered):
            return super().supply_points()
        return [*metered, *(point.over(self._aligned) for point in self._summed.supply_points())]

    def more_kpis(self) -> dict[str, float]:
        return self._flow.more_kpis()

    def findings(self, timetable: str = "the timetable") -> list[Finding]:
        return self._flow.findings(timetable)

    def _aligned(self, summed_kw: Floats) -> Floats:
        before_s = self._summed.first_s - self.first_s
        return np.pad(summed_kw, (before_s, len(self._flow.total_kw) - before_s - len(summed_kw)))
