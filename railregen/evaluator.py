"""The KPIs of a timetable, by the study's supply model. Every published figure is from here."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from railregen.arrays import Floats, Ints
from railregen.dc import Flow, power_flow
from railregen.problem import Problem
from railregen.section_supply import Supply, placed, section_supply
from railregen.tariff import tariff_kpis
from schemas import results
from schemas.clock import PEAK_WINDOWS_S, QUARTER_S
from schemas.findings import Finding

__all__ = [
    "JITTER_DAYS",
    "Evaluation",
    "Kpis",
    "evaluate",
    "meeting_phases",
    "meetings",
    "phases_of",
    "signed_overlap",
    "supply_of",
]

# The power flow takes some fifty times as long as the sum by sections, so it gets fewer days.
JITTER_DAYS = {"sections": 16, "dc": 4}
PEAKS = [column.name for column in results.PEAKS]


@dataclass(frozen=True)
class Kpis:
    """The figures from `line_loss_kwh` on are None unless the study has the DC power flow, or a tariff, for them."""

    traction_kwh: float
    regen_kwh: float
    regen_used_kwh: float
    net_kwh: float
    peak_1s_kw: float
    peak_60s_kw: float
    peak_300s_kw: float
    peak_900s_kw: float
    pairs: int
    overlap_s: int
    jittered_net_kwh: float
    line_loss_kwh: float | None = None
    resistor_kwh: float | None = None
    auxiliary_kwh: float | None = None
    returned_kwh: float | None = None
    unserved_kwh: float | None = None
    min_voltage_v: float | None = None
    max_voltage_v: float | None = None
    energy_cost: float | None = None
    demand_cost: float | None = None
    cost: float | None = None
    co2_kg: float | None = None

    def as_dict(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The frames have the columns of the warehouse's views of the same names. `substations` is empty under sections."""

    kpis: Kpis
    sections: pl.DataFrame = field(repr=False)
    quarter_hours: pl.DataFrame = field(repr=False)
    substations: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    findings: Sequence[Finding] = ()


def evaluate(problem: Problem, times: Ints | None = None, *, name: str = "the timetable") -> Evaluation:
    """The KPIs of a timetable; by default, of the original. Warnings call it by `name`.

    Those of a periodic timetable are for one period, with the trains of all other periods running too.
    """
    if times is None:
        times, name = problem.original, "the original timetable"
    supply = supply_of(problem, times)
    pairs, overlap_s = _overlaps(problem, times)
    sections = _sections(problem, supply).with_columns(pairs=pairs, overlap_s=overlap_s)
    figures: dict[str, Any] = sections.select(pl.selectors.ends_with("_kwh", "pairs", "overlap_s").sum()).to_dicts()[0]
    figures |= {peak: supply.peak_kw(window_s) for peak, window_s in zip(PEAKS, PEAK_WINDOWS_S, strict=True)}
    figures |= {"net_kwh": supply.net_kwh, "jittered_net_kwh": _jittered_net_kwh(problem, times)}
    figures |= tariff_kpis(problem.study.tariff, supply, problem.period_s)
    mean_kw = supply.means_kw(QUARTER_S)
    quarters = pl.DataFrame({"starts_s": supply.first_s + QUARTER_S * np.arange(len(mean_kw)), "mean_kw": mean_kw})
    if isinstance(supply, Supply):
        return Evaluation(Kpis(**figures), sections, quarters)
    volts = {"min_voltage_v": supply.min_voltage_v, "max_voltage_v": supply.max_voltage_v}
    figures |= {key: value for key, value in volts.items() if math.isfinite(value)}
    substations = supply.substations.select(results.SUBSTATIONS.names[2:])
    return Evaluation(Kpis(**figures), sections, quarters, substations, supply.findings(name))


def supply_of(problem: Problem, times: Ints, displaced_s: Ints | None = None) -> Supply | Flow:
    """The supply in every second, with each run displaced, whole, by `displaced_s`."""
    if problem.study.supply.model == "dc":
        return power_flow(problem.circuit, problem, times, displaced_s)
    return section_supply(problem, times, 0 if displaced_s is None else displaced_s)


def _jittered_net_kwh(problem: Problem, times: Ints) -> float:
    options = problem.study.optimize
    days = JITTER_DAYS[problem.study.supply.model] if options.jitter_s else 1
    errors_s = np.random.default_rng(options.seed).normal(0, options.jitter_s, (days, problem.runs.height))
    return float(np.mean([supply_of(problem, times, day).net_kwh for day in np.rint(errors_s).astype(np.int64)]))


def _sections(problem: Problem, supply: Supply | Flow) -> pl.DataFrame:
    if isinstance(supply, Flow):
        return supply.sections.select(name for name in results.SECTIONS.names if name in supply.sections.columns)
    drawn, fed, reused = supply.sections[:, :3].T
    energy = {"traction_kwh": drawn, "regen_kwh": fed, "regen_used_kwh": reused, "net_kwh": drawn - reused}
    peaks = dict(zip(PEAKS, supply.sections[:, 3:].T, strict=True))
    return pl.DataFrame({"section_id": problem.section_ids} | energy | peaks)


def meeting_phases(runs: pl.DataFrame, phases: Ints | Floats, radius_s: float) -> tuple[Ints, Ints]:
    """The runs whose accelerating phase, and the runs whose braking phase, come within `radius_s` in a section."""
    apart_s = 4 * (np.abs(phases).max(initial=0) + radius_s + 1)
    draws = phases[:, :2] + apart_s * runs["from_section"].to_numpy()[:, None]
    feeds = phases[:, 2:] + apart_s * runs["to_section"].to_numpy()[:, None]
    order = np.argsort(feeds[:, 0], kind="stable")
    first = np.searchsorted(feeds[order, 0], draws[:, 0] - radius_s - np.diff(feeds).max(initial=0))
    count = (np.searchsorted(feeds[order, 0], draws[:, 1] + radius_s, "right") - first).clip(0)
    accelerating = np.arange(len(phases)).repeat(count)
    braking = order[np.arange(count.sum()) + (first - (count.cumsum() - count)).repeat(count)]
    exists = (np.diff(draws)[accelerating, 0] > 0) & (np.diff(feeds)[braking, 0] > 0)
    near = exists & (accelerating != braking) & (signed_overlap(phases, accelerating, braking) >= -radius_s)
    return accelerating[near], braking[near]


def meetings(problem: Problem, phases: Ints | Floats, radius_s: float) -> tuple[Ints, Ints, Ints]:
    """As `meeting_phases`, but across periods too; and by how long, in whole periods, the braking run is put off."""
    runs, period_s = problem.runs.select("from_section", "to_section"), problem.period_s
    if not period_s:
        accelerating, braking = meeting_phases(runs, phases, radius_s)
        return accelerating, braking, np.zeros_like(braking)
    # Every accelerating phase starts in the first period, and each braking phase is there and in those around it.
    back_s = (phases[:, [0, 2]] // period_s).astype(np.int64) * period_s
    reach = int((np.diff(phases)[:, [0, 2]].max() + radius_s) // period_s) + 1
    turn_s = np.arange(-reach, reach + 1).repeat(len(phases)) * period_s
    copies = np.tile(phases - back_s.repeat(2, axis=1), (2 * reach + 1, 1))
    copies[:, 2:] += turn_s[:, None]
    # The first rows only accelerate, and the copies after them only brake.
    drawing = np.column_stack([copies[turn_s == 0, :2], np.zeros_like(phases[:, 2:])])
    copies[:, 1] = copies[:, 0]
    one, other = meeting_phases(pl.concat([runs] * (2 * reach + 2)), np.concatenate([drawing, copies]), radius_s)
    braking = other % len(phases)
    lag_s = turn_s[other - len(phases)] - back_s[braking, 1] + back_s[one, 0]
    are_two = (one != braking) | (lag_s != 0)
    return one[are_two], braking[are_two], lag_s[are_two]


def signed_overlap(phases: Ints | Floats, accelerating: Ints, braking: Ints, lag_s: Ints | int = 0) -> Floats:
    """min(ends) - max(starts): negative by the gap where two phases do not meet. `lag_s` puts off the braking."""
    ends = np.minimum(phases[accelerating, 1], phases[braking, 3] + lag_s)
    return np.asarray(ends - np.maximum(phases[accelerating, 0], phases[braking, 2] + lag_s), np.float64)


def phases_of(problem: Problem, times: Ints) -> Ints:
    """For each run, when its accelerating and its braking phase start and end."""
    library, profile, start_s = placed(problem, times)
    return np.asarray(library.phases[profile] + start_s[:, None])


def _overlaps(problem: Problem, times: Ints) -> tuple[Ints, Ints]:
    phases = phases_of(problem, times)
    accelerating, braking, lag_s = meetings(problem, phases, 0)
    overlap_s, section = (
        signed_overlap(phases, accelerating, braking, lag_s),
        problem.runs["from_section"].to_numpy()[accelerating],
    )
    pairs, seconds = (np.bincount(section, weights, len(problem.section_ids)) for weights in (overlap_s > 0, overlap_s))
    return pairs.astype(np.int64), seconds.astype(np.int64)
