"""Takes the paper's own step, which holds only the total overlap, so that trains may change partners."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from railregen.common.arrays import Floats, Ints
from railregen.methods.interface import Budget
from railregen.methods.periodic import model as models
from railregen.methods.periodic.moves import Moves, moves_of
from railregen.methods.periodic.pairs import open_pairs, total_overlap_s
from railregen.methods.periodic.robustness import Robustness
from railregen.methods.shifts import linear
from railregen.methods.solver import solve_model
from railregen.problem.record import Problem
from railregen.rules.bounds import Bounds

# The costs are random, so a proof that a timetable is the cheapest is worth nothing.
NODES = 1


class TotalOverlapModel:
    """Finds timetables with no less overlap in all.

    Each solve is a mixed-integer programme with the binaries of `periodic`. The `bounds` fix every run time.
    """

    def __init__(
        self, problem: Problem, bounds: Bounds, moves: Moves, robustness: Robustness | None, budget: Budget
    ) -> None:
        self._problem, self._bounds, self._moves = problem, bounds, moves
        self._robustness, self._budget = robustness, budget
        self._floor_s = total_overlap_s(problem, moves.times)

    def solve(self, cost: Floats, least: Ints, most: Ints, now: Ints) -> Floats | None:
        """Returns steps within these ranges that cost no more than those of `now`, or None if the time runs out.

        Σ count · overlap >= the total overlap at the start, less that of the pairs that cannot change
        """
        problem, moves, times = self._problem, self._moves, self._moves.moved(now)
        part = moves_of(replace(self._bounds, earliest_s=moves.moved(least), latest_s=moves.moved(most)), times)
        if len(part) == 1:
            return now.astype(float)
        model = models.timetable_model("peak_search", part, self._robustness)
        if len(pairs := open_pairs(problem, part)):
            models.add_overlaps(model, pairs, is_whole=True)
            models.add_gaps(model, part, pairs)
            fixed_s = total_overlap_s(problem, times) - int(pairs.count @ pairs.signed_s(pairs.gap_s).clip(0))
            overlap = linear(zip(pairs.count.tolist(), model.overlap.values(), strict=True))
            model.total_overlap = pyo.Constraint(expr=(self._floor_s - fixed_s, overlap, None))
        per_event = (cost / np.bincount(moves.group, minlength=len(moves)).clip(1))[moves.group]
        model.random_cost = pyo.Objective(expr=models.weighted_steps(model, part.summed(per_event)))
        if solve_model(model, problem.study, self._budget, nodes=NODES).status == "time_limit":
            return None
        steps = np.zeros(len(moves))
        steps[moves.group] = (models.solved_times(model, part) - moves.times) // moves.step_s
        return steps
