"""Solves one linear programme of the timetable again and again, with other costs and ranges."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railregen.common.arrays import Floats, Ints
from railregen.methods.highs import loaded
from railregen.methods.interface import Budget
from railregen.methods.matrix import Limits, Matrix
from railregen.methods.periodic.model import solved_steps, timetable_model, weighted_steps
from railregen.methods.periodic.moves import Moves
from railregen.methods.periodic.robustness import Robustness
from railregen.methods.solver import SEEDS, solve_model
from schemas.study import Study


class PersistentModel:
    """Keeps a model between solves.

    HiGHS keeps the model and its last basis. Another solver is handed the one Pyomo model each time.
    """

    def __init__(self, moves: Moves, robustness: Robustness | None, study: Study, budget: Budget) -> None:
        self._study, self._budget = study, budget
        self._model = timetable_model("peak_search", moves, robustness, is_whole=False)
        self._model.random_cost = pyo.Objective(expr=weighted_steps(self._model, np.ones(len(moves))))
        self._highs: Any = None
        if study.optimize.solver == "highs":
            budget.on_model(self._model)
            matrix, group = Matrix(self._model), {event: number for number, event in enumerate(moves.event.tolist())}
            self._group = np.array([group[column.index()] for column in matrix.columns])
            self._highs = loaded(matrix, Limits(budget.deadline, 0, None, study.optimize.seed % SEEDS))
            self._highs.setOptionValue("solver", "simplex")
            # HiGHS refuses any other count of threads than an earlier solve in this thread had, such as the caller's.
            self._highs.setOptionValue("threads", 0)

    def solve(self, cost: Floats, least: Ints, most: Ints, now: Ints) -> Floats | None:
        """Returns the steps that minimise cost · steps within these ranges, or None if the time runs out."""
        return (self._with_other if self._highs is None else self._with_highs)(cost, least, most)

    def _with_highs(self, cost: Floats, least: Ints, most: Ints) -> Floats | None:
        highs, group, columns = self._highs, self._group, np.arange(len(self._group), dtype=np.int32)
        highs.changeColsCost(len(columns), columns, cost[group])
        highs.changeColsBounds(len(columns), columns, least[group].astype(float), most[group].astype(float))
        # Its clock runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(self._budget.left_s, 0.001))
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            return None
        steps = np.zeros(len(cost))
        steps[group] = highs.getSolution().col_value
        return steps

    def _with_other(self, cost: Floats, least: Ints, most: Ints) -> Floats | None:
        model = self._model
        model.random_cost.expr = weighted_steps(model, cost)
        for steps, low, high in zip(model.steps.values(), least[1:].tolist(), most[1:].tolist(), strict=True):
            steps.bounds = (low, high)
        return solved_steps(model) if solve_model(model, self._study, self._budget).status == "optimal" else None
