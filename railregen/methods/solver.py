"""Offers the one way to solve a Pyomo LP or MIP: with the study's solver and seed, within the budget."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from railregen.methods.highs import solve_with_highs
from railregen.methods.interface import Budget
from railregen.methods.matrix import Answer, Ending, Limits, Matrix
from schemas.study import Study

SEEDS = 2_000_000_000


@dataclass(frozen=True)
class Solution:
    """Holds how a solve ended. `objective` is None where no solution was found, and `bound` where none was proved."""

    status: Ending
    objective: float | None = None
    bound: float | None = None

    @property
    def found(self) -> bool:
        return self.objective is not None

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else relative_gap(self.objective, self.bound)

    def figures(self) -> dict[str, float]:
        """Returns the figures that are known, for `Outcome.predicted`."""
        figures = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        return {name: value for name, value in figures.items() if value is not None}


def relative_gap(objective: float, bound: float) -> float:
    """Returns the distance of the two as a share of the larger, so that it is finite for an objective of 0."""
    return abs(bound - objective) / max(abs(bound), abs(objective), 1e-9)


def solve_model(
    model: Any, study: Study, budget: Budget, *, limit_s: float = np.inf, gap: float = 0, nodes: int | None = None
) -> Solution:
    """Leaves the best solution in the model's variables, or leaves them as they were if there is none.

    If all of them hold values that obey the model, the search starts there and ends no worse. It stops at the
    budget's deadline, after `limit_s`, within the relative `gap` or after `nodes` nodes; only the first two make the
    result depend on the machine. A variable that is in no row and not in the objective is not touched.
    """
    deadline = min(budget.deadline, time.monotonic() + limit_s)
    limits = Limits(deadline, gap, nodes, study.optimize.seed % SEEDS)
    try:
        matrix = Matrix(model)
    except InfeasibleConstraintException:
        return Solution("infeasible")
    if not matrix.columns:
        return Solution("optimal", matrix.sign * matrix.offset, matrix.sign * matrix.offset)
    budget.on_model(model)
    given = matrix.values()
    start = given if matrix.holds_for(given) else None
    if time.monotonic() >= deadline or budget.stop.is_set():
        answer = Answer("time_limit")
    elif study.optimize.solver == "highs":
        answer = solve_with_highs(matrix, start, limits, budget.stop)
    else:
        # Pyomo's solver plug-ins take half a second to import, which a run with HiGHS need not pay.
        from railregen.methods.other_solvers import solve_with_other

        answer = solve_with_other(study, model, matrix, start, limits)

    found = answer.values if answer.values is not None and matrix.holds_for(answer.values) else None
    if answer.status == "optimal" and found is None:
        answer = Answer("failed", cause="its solution does not obey the model")
    if answer.status == "failed":
        budget.notes.append(
            f"the solver {study.optimize.solver} gave up ({answer.cause}), so the best times so far were kept."
        )
    best = min((values for values in (found, start) if values is not None), key=matrix.cost_of, default=None)
    if best is None:
        matrix.load(given)
        is_bounded = np.isfinite(answer.bound) and answer.status != "infeasible"
        return Solution(answer.status, None, matrix.sign * answer.bound if is_bounded else None)
    best = np.where(matrix.is_integer, best.round(), best)
    matrix.load(best)
    return _solution(matrix, answer, matrix.cost_of(best), gap)


def _solution(matrix: Matrix, answer: Answer, cost: float, gap: float) -> Solution:
    if answer.status == "infeasible":
        # A solver that takes the start's cost as a cut-off says so when there is nothing better.
        answer = Answer("optimal")
    is_proved = answer.status == "optimal" and not (gap and matrix.is_integer.any())
    bound = cost if is_proved else min(answer.bound, cost)
    return Solution(answer.status, matrix.sign * cost, matrix.sign * bound if np.isfinite(bound) else None)
