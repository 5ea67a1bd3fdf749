"""Holds the best timetable so far, and the step that tries to improve it within one window."""

from typing import Any

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.methods.interface import Budget
from railregen.methods.overlap.model import Window, add_order, add_traction, add_whole_steps, build_model
from railregen.methods.overlap.partners import Pairs, listed_pairs, nearest_pairs, opposite_pairs, section_pairs
from railregen.methods.overlap.phases import Phases, Reach, reach_of
from railregen.methods.shifts import ROUNDING_OFFSETS, linear_bounds, solved_shifts, whole_steps
from railregen.methods.solver import Solution, solve_model
from railregen.problem.record import Problem

# Nearly all that a window gains is found at the root node, and proving optimality costs many times more.
WINDOW_GAP, WINDOW_NODES = 0.005, 1


class OverlapSearch:
    """Keeps the best timetable so far.

    `times` always obey the rules; `overlap_s` is that of the `pairs` in them, by the true phases.

    `most_s` is the most that each pair can have, and `bound_s` the most that all can, by the true phases too.
    """

    def __init__(self, problem: Problem, start: Ints) -> None:
        self._study, self._bounds = problem.study, linear_bounds(problem, start)
        self.phases, self.times, self._start = Phases(problem), start, start
        self.movable = self._bounds.earliest_s < self._bounds.latest_s
        reach = self._window(self.movable).reach
        self._in_section = listed_pairs(problem, section_pairs(problem, reach))
        self._is_opposite = problem.study.optimize.overlap_partners == "opposite"
        self.pairs = opposite_pairs(problem, start, self._in_section) if self._is_opposite else self._in_section
        self.most_s = self.pairs.most_s(reach)
        self.bound_s = float(self.most_s.sum()) + self._unmodelled_s(reach)
        self.overlap_s, self._section_floor_s = (p.overlap_s(reach.now_s) for p in (self.pairs, self._in_section))

    def align_near_pairs(self, free: Bools, radius_s: float, budget: Budget) -> None:
        """Solves the linear programme that is left when the binaries of near partners are fixed at 1."""
        window = self._window(free)
        if pairs := nearest_pairs(self._moving_pairs(window), window.reach.now_s, radius_s):
            self._improve(self._model(window, pairs, is_switched=False), free, budget)

    def solve_window(self, free: Bools, budget: Budget) -> None:
        window = self._window(free)
        if pairs := self._moving_pairs(window):
            self._improve(self._model(window, pairs), free, budget, WINDOW_GAP, WINDOW_NODES)

    def solve_day(self, budget: Budget) -> bool:
        """Solves the programme of all events in whole steps, and returns whether it ended in time. Lowers `bound_s`."""
        window = self._window(self.movable)
        pairs = self._moving_pairs(window)
        outside_s = self.overlap_s - pairs.overlap_s(window.reach.now_s) + self._unmodelled_s(window.reach)
        if not pairs:
            self.bound_s = min(self.bound_s, outside_s)
            return True
        model = self._model(window, pairs)
        add_whole_steps(model, self._bounds.step_s)
        solution = self._improve(model, self.movable, budget)
        if solution.bound is not None:
            self.bound_s = min(self.bound_s, outside_s + solution.bound)
        return solution.status != "time_limit"

    def _unmodelled_s(self, reach: Reach) -> float:
        """Returns the most by which the pairs' true overlap can pass the model's, whose edges are straight lines."""
        beyond_s, pairs = self.phases.beyond_lines_s(self.times, reach.change_s), self.pairs
        more_s = np.maximum(beyond_s[pairs.accelerating, :2], beyond_s[pairs.braking, 2:]).sum(axis=1)
        return float((more_s + pairs.most_s(reach).clip(max=0)).clip(0).sum())

    def _window(self, free: Bools) -> Window:
        reach = reach_of(self.phases, self._bounds, self.times, free)
        return Window(self.phases, self._bounds, self.times, free, reach)

    def _moving_pairs(self, window: Window) -> Pairs:
        moves = window.reach.moves
        pairs = self.pairs[moves[self.pairs.accelerating] | moves[self.pairs.braking]]
        return pairs[pairs.most_s(window.reach) > 0]

    def _model(self, window: Window, pairs: Pairs, is_switched: bool = True) -> Any:
        model = build_model(window, pairs, is_switched)
        add_traction(model, window, self._start)
        if self._is_opposite:
            add_order(model, window, self.pairs)
        return model

    def _improve(self, model: Any, free: Bools, budget: Budget, gap: float = 0, nodes: int | None = None) -> Solution:
        solution = solve_model(model, self._study, budget, gap=gap, nodes=nodes)
        self._take_best(solved_shifts(model, free))
        return solution

    def _take_best(self, shift_s: Floats) -> None:
        """Keeps the best rounding of these shifts.

        The model's phases are straight lines and its times fractions, so the true overlap decides.
        """
        before = self.times
        for offset in ROUNDING_OFFSETS if (shift_s.round(5) % self._bounds.step_s).any() else ROUNDING_OFFSETS[:1]:
            times = before + whole_steps(shift_s, self._bounds.step_s, offset)
            if np.array_equal(times, self.times) or not self._bounds.hold_for(times):
                continue
            edges_s = self.phases.at(times)
            overlap_s = self.pairs.overlap_s(edges_s)
            if overlap_s > self.overlap_s and self._in_section.overlap_s(edges_s) >= self._section_floor_s:
                self.times, self.overlap_s = times, overlap_s
