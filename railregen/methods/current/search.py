"""Holds the best timetable so far, and the two steps that try to better it within a window."""

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.dc import Circuit
from railregen.methods.current.model import Window, build_model
from railregen.methods.current.pairs import Pairs, find_pairs
from railregen.methods.interface import Budget
from railregen.methods.shifts import ROUNDING_OFFSETS, holding, narrowed_ranges, solved_shifts, whole_steps
from railregen.methods.solver import Solution, solve_model
from railregen.problem.record import Problem

LEAST_GAIN = 1e-9


class CurrentSearch:
    """Keeps the best timetable so far.

    `times` always obey the rules, with the run times of the start. `worth` is their objective, `most` a bound.
    """

    def __init__(self, problem: Problem, circuit: Circuit | None, start: Ints) -> None:
        ends = (problem.runs[event].to_numpy() for event in ("from_event", "to_event"))
        self._study, self._bounds, self.times = problem.study, holding(problem.bounds, start, *ends), start
        whole = self._window(self._bounds.earliest_s < self._bounds.latest_s)
        self.movable = whole.earliest_s < whole.latest_s
        self.pairs = find_pairs(problem, circuit, start, whole.earliest_s, whole.latest_s)
        self.worth = self.pairs.total(start)
        self.most = float(self.pairs.best(self.pairs.most_worth(*whole.leads_s(self.pairs))).sum())

    def pull(self, free: Bools, radius_s: int, budget: Budget) -> Solution:
        """Gives each braking run the partner that is best within the radius, and solves the linear rest."""
        window, pairs = self._window(free), self._touched(free)
        lead_s, (least_s, most_s) = pairs.lead_s(self.times), window.leads_s(pairs)
        best_case = pairs.most_worth(np.maximum(least_s, lead_s - radius_s), np.minimum(most_s, lead_s + radius_s))
        near, best_case = pairs[best_case > 0], best_case[best_case > 0]
        if not len(near):
            return Solution("optimal")
        partners = near[near.ranks(_nearer_first(near, best_case, self.times)) == 0]
        model = build_model(window, partners, chooses=False)
        solution = solve_model(model, self._study, budget)
        self._take_best(pairs, solved_shifts(model, free))
        return solution

    def solve(self, free: Bools, budget: Budget, limit_s: float, nodes: int | None, choices: int | None) -> Solution:
        """Solves the window's whole programme, or that with `choices` new partners for each braking run.

        The solution's figures are those of the whole timetable.
        """
        window, pairs = self._window(free), self._touched(free)
        offered, rest = _offered(window, pairs, choices), self.worth - pairs.total(self.times)
        if not len(offered):
            return Solution("optimal", self.worth, self.worth)
        model = build_model(window, offered)
        solution = solve_model(model, self._study, budget, limit_s=limit_s, nodes=nodes)
        self._take_best(pairs, solved_shifts(model, free))
        return Solution(solution.status, self.worth, None if solution.bound is None else solution.bound + rest)

    def _window(self, free: Bools) -> Window:
        least, most = narrowed_ranges(self._bounds, self.times, free)
        return Window(self._bounds, self.times, free, self.times + least, self.times + most)

    def _touched(self, free: Bools) -> Pairs:
        """Returns all pairs of each braking run that has one that can move."""
        pairs, is_touched = self.pairs, np.zeros(len(self.times), bool)
        is_touched[pairs.braking[free[pairs.leads] | free[pairs.follows]]] = True
        return pairs[np.flatnonzero(is_touched[pairs.braking])]

    def _take_best(self, touched: Pairs, shift_s: Floats) -> None:
        """Keeps the best rounding of these shifts.

        They may be off the grid, so the rounded timetable's objective decides.
        """
        before, step_s = self.times, self._bounds.step_s
        for offset in ROUNDING_OFFSETS if (shift_s.round(5) % step_s).any() else ROUNDING_OFFSETS[:1]:
            times = before + whole_steps(shift_s, step_s, offset)
            gain = touched.total(times) - touched.total(self.times)
            if gain > LEAST_GAIN and self._bounds.hold_for(times):
                self.times, self.worth = times, self.worth + gain


def _offered(window: Window, pairs: Pairs, choices: int | None) -> Pairs:
    """Returns each braking run's present pair, the one whose worth is surest, and those that can be worth more."""
    least_s, most_s = window.leads_s(pairs)
    now, best_case = pairs.signed_worth(pairs.lead_s(window.times)), pairs.most_worth(least_s, most_s)
    sure = np.minimum(pairs.signed_worth(least_s), pairs.signed_worth(most_s))
    surest = np.zeros(len(window.times))
    np.maximum.at(surest, pairs.braking, sure)
    is_open = best_case > surest[pairs.braking]
    if choices:
        is_open &= pairs.ranks(np.where(is_open, _nearer_first(pairs, best_case, window.times), -np.inf)) < choices
    return pairs[is_open | ((pairs.ranks(now) == 0) & (now > 0)) | ((pairs.ranks(sure) == 0) & (sure > 0))]


def _nearer_first(pairs: Pairs, best_case: Floats, times: Ints) -> Floats:
    """Returns a score by which, of two pairs that promise the same, the one with less far to go comes first."""
    return best_case + 0.1 * pairs.signed_worth(pairs.lead_s(times))
