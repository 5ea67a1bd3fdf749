"""Sums energy by supply sections: braking power is reused within its section and second.

The rest is lost or, from an AC feeder section, returns to the grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.common.jit import kernel
from railregen.energy.placement import multipliers_of, profiles_of
from railregen.periodic.wrap import first_second, window_means
from railregen.problem.load import Load
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem, Supply
from schemas.clock import PEAK_WINDOWS_S, QUARTER_S

# The columns of a section's figures, which its peaks follow.
DRAWN, FED, REUSED, RETURNED, FIRST_PEAK = range(5)
# The rows of the whole network's power.
SUPPLY_ROW, RETURNED_ROW, CREDITED_ROW = range(3)


class Export(NamedTuple):
    """Says which sections return power to the grid, and what a kWh that each returns is worth against one drawn."""

    returns: Bools
    credit: Floats


@dataclass(frozen=True, eq=False)
class SectionSupply(Supply):
    """Sums the power by sections.

    With `export`, it is the AC supply. It `has_assumed_sections` unless the user gave the sections.
    """

    export: Export | None = None
    has_assumed_sections: bool = False

    jitter_days = 16

    def load(self, problem: Problem, day: RealisedDay, in_detail: bool = False) -> "SectionLoad":
        return section_load(problem, day, self.export)

    @property
    def kind(self) -> str:
        return "sections" if self.export is None else "ac" if self.export.returns.all() else "mixed"

    @property
    def is_assumed(self) -> bool:
        return self.has_assumed_sections

    def returning_sections(self, problem: Problem) -> Bools:
        return self.export.returns if self.export else super().returning_sections(problem)

    def export_credits(self, problem: Problem) -> Floats:
        return self.export.credit if self.export else super().export_credits(problem)

    def identity(self) -> object:
        return self.export


@dataclass(frozen=True, eq=False)
class SectionLoad(Load):
    """Gives the load on a supply that is summed by sections.

    `_figures` has a row for each section, and `_network_kw` a column for each second.

    A row of `_pieces` is half a run: its first second, and from and up to which sample of `_power_kw` it reaches.
    """

    first_s: int
    _problem: Problem = field(repr=False)
    _export: Export = field(repr=False)
    _figures: Floats = field(repr=False)
    _network_kw: Floats = field(repr=False)
    _section: Ints = field(repr=False)
    _pieces: Ints = field(repr=False)
    _power_kw: Floats = field(repr=False)

    @property
    def total_kw(self) -> Floats:
        return np.asarray(self._network_kw[SUPPLY_ROW])

    @property
    def returned_kw(self) -> Floats:
        return np.asarray(self._network_kw[RETURNED_ROW])

    @property
    def net_kw(self) -> Floats:
        return np.asarray(self.total_kw - self._network_kw[CREDITED_ROW])

    @property
    def sections(self) -> pl.DataFrame:
        drawn, fed, reused, returned = self._figures[:, :FIRST_PEAK].T
        net = drawn - reused - self._export.credit * returned
        energy = {"traction_kwh": drawn, "regen_kwh": fed, "regen_used_kwh": reused, "net_kwh": net}
        if self._export.returns.any():
            energy["returned_kwh"] = returned
        peaks = {
            f"peak_{window_s}s_kw": kw
            for window_s, kw in zip(PEAK_WINDOWS_S, self._figures[:, FIRST_PEAK:].T, strict=True)
        }
        return pl.DataFrame({"section_id": self._problem.section_ids} | energy | peaks)

    def section_kw(self) -> Iterator[Floats]:
        """net = max(load, 0) - credit · max(-load, 0), where load = drawn - efficiency · fed."""
        efficiency, seconds = 1 - self._problem.study.supply.transfer_loss, len(self.total_kw)
        counted_kw = np.where(self._power_kw > 0, self._power_kw, efficiency * self._power_kw)
        for number, credit in enumerate(self._export.credit):
            at, first, last = self._pieces[self._section == number].T
            count = last - first
            within = np.arange(count.sum()) - (count.cumsum() - count).repeat(count)
            second = (at.repeat(count) + within) % seconds
            load_kw = np.bincount(second, counted_kw[first.repeat(count) + within], seconds)
            yield load_kw.clip(min=0) + credit * load_kw.clip(max=0)


def section_load(problem: Problem, day: RealisedDay, export: Export | None = None) -> SectionLoad:
    """Returns a day's load, summed by sections.

    Each run is cut at its halfway point into one piece for each of its two sections.
    """
    export = export or Export(np.zeros(len(problem.section_ids), np.bool_), np.zeros(len(problem.section_ids)))
    (library, profile), start_s = profiles_of(problem, day), day.start_s
    power_kw, first = library.power_kw, library.start[profile]
    if day.units is not None:
        power_kw, first = _multiplied(power_kw, first, day.moving_s, multipliers_of(problem, day)[1])
    half, last = first + library.halfway_s[profile], first + day.moving_s
    first_s = int(start_s.min()) // QUARTER_S * QUARTER_S
    seconds = max(-(-(int((start_s + last - first).max()) - first_s) // QUARTER_S), 1) * QUARTER_S
    section = np.concatenate([problem.runs[end].to_numpy()[day.run] for end in ("from_section", "to_section")])
    at = np.concatenate([start_s, start_s + half - first]) - first_s
    pieces = np.column_stack([at, np.concatenate([first, half]), np.concatenate([half, last])])
    if day.periods:
        return _wrapped_load(problem, day.periods, export, section, pieces + np.array([first_s, 0, 0]), power_kw)
    order = np.argsort(section, kind="stable")
    edges = np.searchsorted(section[order], np.arange(len(problem.section_ids) + 1))
    figures, network_kw = np.zeros((len(edges) - 1, FIRST_PEAK + len(PEAK_WINDOWS_S))), np.zeros((3, seconds))
    efficiency = 1 - problem.study.supply.transfer_loss
    _sum_sections(pieces[order], edges, power_kw, efficiency, export, figures, network_kw)
    return SectionLoad(first_s, problem, export, figures, network_kw, section, pieces, power_kw)


def _multiplied(power_kw: Floats, first: Ints, count: Ints, factor: Floats) -> tuple[Floats, Ints]:
    """Returns each run's `count` samples from `first` times its factor, end to end, and where each run's begin."""
    begins = count.cumsum() - count
    return power_kw[np.arange(count.sum()) + (first - begins).repeat(count)] * factor.repeat(count), begins


def _wrapped_load(
    problem: Problem, periods: int, export: Export, section: Ints, pieces: Ints, power_kw: Floats
) -> SectionLoad:
    """Returns the load of a timetable that repeats.

    What runs past the end of the period is there at its start, from the periods before.
    """
    first_s = first_second(problem.original)
    drawn, fed = np.zeros((2, len(problem.section_ids), periods * problem.period_s))
    _wrap_pieces(section, pieces, first_s, power_kw, drawn, fed)
    arriving_kw = (1 - problem.study.supply.transfer_loss) * fed
    reused = np.minimum(drawn, arriving_kw)
    supply_kw, returned_kw = drawn - reused, (arriving_kw - reused) * export.returns[:, None]
    energies = [part.sum(axis=1) / 3600 for part in (drawn, fed, reused, returned_kw)]
    peaks = [window_means(supply_kw.T, window_s).max(axis=0) for window_s in PEAK_WINDOWS_S]
    figures, from_first = np.column_stack([*energies, *peaks]), pieces - np.array([first_s, 0, 0])
    network_kw = np.array([kw.sum(axis=0) for kw in (supply_kw, returned_kw, export.credit[:, None] * returned_kw)])
    return SectionLoad(first_s, problem, export, figures, network_kw, section, from_first, power_kw)


@kernel
def _wrap_pieces(section: Ints, pieces: Ints, first_s: int, power_kw: Floats, drawn: Floats, fed: Floats) -> None:
    period_s = drawn.shape[1]
    for piece in range(len(pieces)):
        at = (pieces[piece, 0] - first_s) % period_s
        for sample in range(pieces[piece, 1], pieces[piece, 2]):
            drawn[section[piece], at] += max(power_kw[sample], 0.0)
            fed[section[piece], at] += max(-power_kw[sample], 0.0)
            at = at + 1 if at + 1 < period_s else 0


@kernel
def _sum_sections(
    pieces: Ints, edges: Ints, power_kw: Floats, efficiency: float, export: Export, figures: Floats, network_kw: Floats
) -> None:
    """reused = min(drawn, efficiency · fed) and supply = drawn - reused, for each section and second."""
    drawn, fed = np.zeros(network_kw.shape[1]), np.zeros(network_kw.shape[1])
    for section in range(len(figures)):
        for piece in range(edges[section], edges[section + 1]):
            at, first, last = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for second in range(last - first):
                drawn[at + second] += max(power_kw[first + second], 0.0)
                fed[at + second] += max(-power_kw[first + second], 0.0)
        if export.returns[section]:
            figures[section, RETURNED] = _add_returned(drawn, fed, efficiency, export.credit[section], network_kw)
        _add_section(drawn, fed, efficiency, figures[section], network_kw[SUPPLY_ROW])


@kernel
def _add_returned(drawn: Floats, fed: Floats, efficiency: float, credit: float, network_kw: Floats) -> float:
    """returned = efficiency · fed - reused. Adds one section's to the network's, and gives it in kWh."""
    all_returned = 0.0
    for second in range(len(drawn)):
        returned = max(efficiency * fed[second] - drawn[second], 0.0)
        network_kw[RETURNED_ROW, second] += returned
        network_kw[CREDITED_ROW, second] += credit * returned
        all_returned += returned
    return all_returned / 3600


@kernel
def _add_section(drawn: Floats, fed: Floats, efficiency: float, figures: Floats, total_kw: Floats) -> None:
    """Adds one section to the total, and notes its figures. It leaves `drawn` and `fed` at zero."""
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
                figures[FIRST_PEAK + window] = max(figures[FIRST_PEAK + window], sums[window] / PEAK_WINDOWS_S[window])
                sums[window] = 0.0
    figures[DRAWN], figures[FED], figures[REUSED] = all_drawn / 3600, all_fed / 3600, all_reused / 3600
    figures[FIRST_PEAK] = peak
