"""Which of the timetables that the search passes through is the result."""

from typing import NamedTuple

from railregen.arrays import Ints
from railregen.evaluator import QUARTER_S, supply_of
from railregen.problem import Problem

# Until the peak is cut as far as asked, 10% of it is worth 0.5% of the energy.
PEAK_WORTH = 0.05
ROUNDING = 1e-12


class Figures(NamedTuple):
    """The three that may not end above the original's."""

    net_kwh: float
    peak_1s_kw: float
    peak_900s_kw: float

    def above(self, limits: "Figures") -> float:
        """By what share the worst of the three is above its limit; 0 if none is."""
        worst = max((mine - limit) / max(abs(limit), 1) for mine, limit in zip(self, limits, strict=True))
        return worst if worst > ROUNDING else 0


def figures_of(problem: Problem, times: Ints) -> Figures:
    supply = supply_of(problem, times)
    return Figures(supply.net_kwh, supply.peak_kw(1), supply.peak_kw(QUARTER_S))


class Judge:
    """Keeps the best timetable by the evaluator: first of all one that is nowhere worse than the original."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.original = figures_of(problem, problem.original)
        self.best, self.figures = problem.start, figures_of(problem, problem.start)
        self.cap_kw = (1 - problem.study.optimize.peak_cut) * self.original.peak_1s_kw

    def consider(self, times: Ints) -> Figures:
        figures = figures_of(self._problem, times)
        if self._rank(figures) < self._rank(self.figures):
            self.best, self.figures = times.copy(), figures
        return figures

    def _rank(self, figures: Figures) -> tuple[float, float]:
        excess = max(figures.peak_1s_kw - self.cap_kw, 0) / max(self.original.peak_1s_kw, 1)
        return figures.above(self.original), figures.net_kwh / max(self.original.net_kwh, 1) + PEAK_WORTH * excess
