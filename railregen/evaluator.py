"""The energy and peaks of a timetable, section by section and second by second. Every published figure is from here."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
import polars as pl

from railregen.arrays import Floats, Ints
from railregen.jit import kernel
from railregen.problem import Problem
from railregen.profiles.library import Library
from railregen.runs import moving_s, starts_s
from schemas.findings import Finding

QUARTER_S = 900
PEAK_WINDOWS_S = (1, 60, 300, QUARTER_S)
JITTER_DAYS = 16


@dataclass(frozen=True)
class Kpis:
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

    def as_dict(self) -> dict[str, float]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`sections` has the KPIs of each section; `quarter_hours` has `starts_s, mean_kw` of the whole supply."""

    kpis: Kpis
    sections: pl.DataFrame = field(repr=False)
    quarter_hours: pl.DataFrame = field(repr=False)
    findings: Sequence[Finding] = ()


@dataclass(frozen=True, eq=False)
class Supply:
    """Per section: drawn, fed and reused kWh, then its peaks. `total_kw` is the sum of all, from second `first_s`."""

    sections: Floats
    total_kw: Floats
    first_s: int

    @property
    def net_kwh(self) -> float:
        return float(self.total_kw.sum() / 3600)

    def means_kw(self, window_s: int) -> Floats:
        return np.asarray(self.total_kw.reshape(-1, window_s).mean(axis=1))

    def peak_kw(self, window_s: int) -> float:
        return float(self.means_kw(window_s).max())


def evaluate(problem: Problem, times: Ints | None = None) -> Evaluation:
    """The KPIs of a timetable; by default, of the original."""
    library, profile, start_s = _placed(problem, problem.original if times is None else times)
    supply = _supply(problem, library, profile, start_s)
    pairs, overlap_s = _overlaps(problem, library.phases[profile] + start_s[:, None])
    options = problem.study.optimize
    errors = np.random.default_rng(options.seed)
    jittered_kwh = [
        _supply(
            problem,
            library,
            profile,
            start_s + np.rint(errors.normal(0, options.jitter_s, len(start_s))).astype(np.int64),
        ).net_kwh
        for _ in range(JITTER_DAYS if options.jitter_s else 1)
    ]
    drawn, fed, reused = supply.sections[:, :3].T
    kpis = Kpis(
        *(float(energy.sum()) for energy in (drawn, fed, reused)),
        supply.net_kwh,
        *(supply.peak_kw(window_s) for window_s in PEAK_WINDOWS_S),
        pairs=int(pairs.sum()),
        overlap_s=int(overlap_s.sum()),
        jittered_net_kwh=float(np.mean(jittered_kwh)),
    )
    columns = (problem.section_ids, drawn, fed, reused, drawn - reused, *supply.sections[:, 3:].T, pairs, overlap_s)
    sections = pl.DataFrame(dict(zip(("section_id", *list(kpis.as_dict())[:-1]), columns, strict=True)))
    mean_kw = supply.means_kw(QUARTER_S)
    quarters = pl.DataFrame({"starts_s": supply.first_s + QUARTER_S * np.arange(len(mean_kw)), "mean_kw": mean_kw})
    return Evaluation(kpis, sections, quarters)


def supply_of(problem: Problem, times: Ints) -> Supply:
    """The part of the evaluation that a search can afford at every step."""
    return _supply(problem, *_placed(problem, times))


def _placed(problem: Problem, times: Ints) -> tuple[Library, Ints, Ints]:
    """Each run's profile and start. A timetable that breaks rules may need profiles that no method would."""
    segment, run_time_s = problem.runs["segment"].to_numpy(), moving_s(problem.runs, times).clip(0)
    library = problem.library.covering(segment, run_time_s)
    return library, library.find(segment, run_time_s), starts_s(problem.runs, times)


def _supply(problem: Problem, library: Library, profile: Ints, start_s: Ints) -> Supply:
    """Each run is cut at its halfway point into one piece for each of its two sections."""
    first, half, last = (
        library.start[profile],
        library.start[profile] + library.halfway_s[profile],
        library.start[profile + 1],
    )
    first_s = int(start_s.min()) // QUARTER_S * QUARTER_S
    seconds = max(-(-(int((start_s + last - first).max()) - first_s) // QUARTER_S), 1) * QUARTER_S
    section = np.concatenate([problem.runs["from_section"].to_numpy(), problem.runs["to_section"].to_numpy()])
    at = np.concatenate([start_s, start_s + half - first]) - first_s
    pieces = np.column_stack([at, np.concatenate([first, half]), np.concatenate([half, last])])
    order = np.argsort(section, kind="stable")
    edges = np.searchsorted(section[order], np.arange(len(problem.section_ids) + 1))
    sections, total_kw = np.zeros((len(edges) - 1, 3 + len(PEAK_WINDOWS_S))), np.zeros(seconds)
    _sum_sections(pieces[order], edges, library.power_kw, 1 - problem.study.supply.transfer_loss, sections, total_kw)
    return Supply(sections, total_kw, first_s)


@kernel
def _sum_sections(
    pieces: Ints, edges: Ints, power_kw: Floats, efficiency: float, sections: Floats, total_kw: Floats
) -> None:
    """reused = min(drawn, efficiency · fed) and supply = drawn - reused, for each section and second."""
    drawn, fed = np.zeros(len(total_kw)), np.zeros(len(total_kw))
    for section in range(len(sections)):
        for piece in range(edges[section], edges[section + 1]):
            at, first, last = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for second in range(last - first):
                drawn[at + second] += max(power_kw[first + second], 0.0)
                fed[at + second] += max(-power_kw[first + second], 0.0)
        _tally(drawn, fed, efficiency, sections[section], total_kw)


@kernel
def _tally(drawn: Floats, fed: Floats, efficiency: float, figures: Floats, total_kw: Floats) -> None:
    """Add one section to the total and note its figures; leaves `drawn` and `fed` at zero."""
    all_drawn = all_fed = all_reused = peak = 0.0
    sums = np.zeros(len(PEAK_WINDOWS_S))
    for minute in range(len(total_kw) // 60):
        supplied = 0.0
        for second in range(60 * minute, 60 * minute + 60):
            reused = min(drawn[second], efficiency * fed[second])
            supply = drawn[second] - reused
            all_drawn, all_fed, all_reused = all_drawn + drawn[second], all_fed + fed[second], all_reused + reused
            supplied, peak = supplied + supply, max(peak, supply)
            total_kw[second] += supply
            drawn[second] = fed[second] = 0.0
        for window in range(1, len(PEAK_WINDOWS_S)):
            sums[window] += supplied
            if 60 * (minute + 1) % PEAK_WINDOWS_S[window] == 0:
                figures[3 + window] = max(figures[3 + window], sums[window] / PEAK_WINDOWS_S[window])
                sums[window] = 0.0
    figures[0], figures[1], figures[2], figures[3] = all_drawn / 3600, all_fed / 3600, all_reused / 3600, peak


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


def signed_overlap(phases: Ints | Floats, accelerating: Ints, braking: Ints) -> Floats:
    """min(ends) - max(starts): negative by the gap where two phases do not meet."""
    ends = np.minimum(phases[accelerating, 1], phases[braking, 3])
    return np.asarray(ends - np.maximum(phases[accelerating, 0], phases[braking, 2]), np.float64)


def _overlaps(problem: Problem, phases: Ints) -> tuple[Ints, Ints]:
    accelerating, braking = meeting_phases(problem.runs, phases, 0)
    overlap_s, section = (
        signed_overlap(phases, accelerating, braking),
        problem.runs["from_section"].to_numpy()[accelerating],
    )
    pairs, seconds = (np.bincount(section, weights, len(problem.section_ids)) for weights in (overlap_s > 0, overlap_s))
    return pairs.astype(np.int64), seconds.astype(np.int64)
