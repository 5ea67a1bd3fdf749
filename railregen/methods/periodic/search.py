"""Raises the overlap: by the whole model if that is small, and otherwise by the same model over one part at a time."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from railregen.common.arrays import Bools, Ints
from railregen.methods.interface import Budget, Status
from railregen.methods.periodic import model as models
from railregen.methods.periodic.moves import moves_of
from railregen.methods.periodic.offsets import open_offsets, open_rules
from railregen.methods.periodic.pairs import keeping_overlap, keeping_run_times, open_pairs, total_overlap_s
from railregen.methods.periodic.parts import parts
from railregen.methods.periodic.robustness import Robustness
from railregen.methods.shifts import linear_bounds, whole_steps
from railregen.methods.solver import Solution, solve_model
from railregen.problem.record import Problem
from railregen.profiles.runs import moving_s
from railregen.rules.bounds import Bounds

# A limit on nodes, unlike one on time, gives the same result on every machine.
PART_NODES, WHOLE_NODES = 1, 200
# The search ends when this many sweeps over all parts have together gained less than this share.
STALLED_SWEEPS, LEAST_GAIN = 3, 0.002


@dataclass(eq=False)
class PeriodicSearch:
    """Keeps the best timetable so far.

    `times` always obey the rules and the floor on robustness, and their overlap, by the evaluator, only rises.
    """

    problem: Problem
    robustness: Robustness
    times: Ints

    def __post_init__(self) -> None:
        self.overlap_s = total_overlap_s(self.problem, self.times)
        self.bounds, self.holes = open_rules(self.problem, self.times)

    def run(self, budget: Budget) -> Status:
        size = self.problem.study.optimize.periodic_part_pairs
        count = len(open_pairs(self.problem, moves_of(self.bounds, self.times)))
        if not size:
            return self._solve_whole(budget, None)
        if count <= size and (status := self._solve_whole(budget, WHOLE_NODES)) != "finished":
            return status
        return self._solve_parts(budget, min(size, count))

    def _solve_whole(self, budget: Budget, nodes: int | None) -> Status:
        """Solves the whole model, and returns its status.

        Where run times change, so do the phases, and the model is solved again with those.
        """
        while True:
            before_s = self.overlap_s
            solution, is_exact = self._improve(budget, None, nodes)
            if solution.status != "optimal":
                return "time_limit" if solution.status == "time_limit" else "finished"
            if is_exact or self.overlap_s == before_s:
                return "optimal" if is_exact else "finished"

    def _solve_parts(self, budget: Budget, size: int) -> Status:
        rng, reached = np.random.default_rng(self.problem.study.optimize.seed), [self.overlap_s]
        whole_s = max(budget.left_s, 1e-9)
        while len(reached) <= STALLED_SWEEPS or reached[-1] - reached[-1 - STALLED_SWEEPS] > LEAST_GAIN * reached[-1]:
            moves = moves_of(self.bounds, self.times)
            for free in parts(moves, open_pairs(self.problem, moves), size, rng):
                if budget.left_s <= 0:
                    return "time_limit"
                budget.progress(1 - budget.left_s / whole_s)
                self._improve(budget, free, PART_NODES)
            reached.append(self.overlap_s)
        return "finished"

    def _improve(self, budget: Budget, free: Bools | None, nodes: int | None) -> tuple[Solution, bool]:
        """Solves the model, keeps its timetable if that is no worse, and returns the solution.

        It also returns whether the model's first answer kept the run times, for which alone its phases are the true
        ones.
        """
        solution, times = self._solved(self.bounds, budget, free, nodes)
        is_exact = bool((moving_s(self.problem.runs, times) == moving_s(self.problem.runs, self.times)).all())
        if not self._accept(times) and not is_exact:
            solution, times = self._solved(
                keeping_run_times(self.problem, self.bounds, self.times), budget, free, nodes
            )
            self._accept(times)
        return solution, is_exact

    def _solved(self, bounds: Bounds, budget: Budget, free: Bools | None, nodes: int | None) -> tuple[Solution, Ints]:
        moves = moves_of(bounds, self.times, free)
        if not len(pairs := open_pairs(self.problem, moves)):
            return Solution("optimal"), self.times
        model = models.overlap_model(moves, pairs, open_offsets(self.holes, moves), self.robustness)
        return solve_model(model, self.problem.study, budget, nodes=nodes), models.solved_times(model, moves)

    def _accept(self, times: Ints) -> bool:
        overlap_s = total_overlap_s(self.problem, times)
        if is_accepted := overlap_s >= self.overlap_s and self.robustness.holds_for(times):
            self.times, self.overlap_s = times, overlap_s
        return is_accepted

    def undo_needless_moves(self, budget: Budget) -> None:
        """Takes back every move that neither the overlap nor the robustness needs."""
        bounds = linear_bounds(self.problem.with_period_offsets(self.times), self.times)
        moves = moves_of(keeping_overlap(self.problem, bounds, self.times), self.times)
        if len(moves) > 1:
            model = models.timetable_model("periodic_settle", moves, self.robustness)
            models.add_nearness(model, moves, self.problem.original)
            solve_model(model, self.problem.study, budget, nodes=PART_NODES)
            self._accept(models.solved_times(model, moves))

    def bound_s(self, budget: Budget) -> float | None:
        """Returns the most overlap of any timetable whose phases are as long as now, by the model without integers."""
        moves = moves_of(self.bounds, self.times)
        if not len(pairs := open_pairs(self.problem, moves)):
            return self.overlap_s
        model = models.overlap_model(moves, pairs, open_offsets(self.holes, moves), self.robustness, is_whole=False)
        solution = solve_model(model, self.problem.study, budget)
        constant_s = self.overlap_s - int(pairs.count @ pairs.signed_s(pairs.gap_s).clip(0))
        return None if solution.bound is None else constant_s + solution.bound


def extreme(
    problem: Problem, bounds: Bounds, times: Ints, robustness: Robustness, sign: int, budget: Budget
) -> Ints | None:
    """Returns the most robust timetable or, with a `sign` of -1, the least.

    It is None if the solver did not get there.
    """
    moves = moves_of(bounds, times)
    if len(moves) == 1:
        return times
    model = models.timetable_model("robustness", moves, None)
    slack = models.weighted_steps(model, sign * moves.summed(robustness.per_event))
    model.slack = pyo.Objective(expr=slack, sense=pyo.maximize)
    return models.solved_times(model, moves) if solve_model(model, problem.study, budget).status == "optimal" else None


def robust_enough(times: Ints, most_robust: Ints, robustness: Robustness, step_s: int) -> Ints:
    """Returns the first timetable on the way from `times` to `most_robust` that reaches the floor.

    All on that way obey the rules.
    """
    way = (times + whole_steps(share * (most_robust - times), step_s) for share in np.linspace(0, 1, 101))
    return next((one for one in way if robustness.holds_for(one)), most_robust)
