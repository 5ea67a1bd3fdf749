"""Turns a Pyomo linear model into arrays, and defines what a solver says of it.

Pyomo's matrix compiler hands over the whole model at once, several times faster than its solver interfaces.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pyomo.repn.plugins.standard_form import BoundType, LinearStandardFormCompiler, StandardFormFormat

from railregen.common.arrays import Bools, Floats

Ending = Literal["optimal", "time_limit", "node_limit", "infeasible", "failed"]

# Some solvers print their solution to only eight digits.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class Limits:
    """Holds the limits of one solve.

    `deadline` is by `time.monotonic`. A MIP counts as solved within the relative `gap`.
    """

    deadline: float
    gap: float
    nodes: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Answer:
    """Holds what a solver found.

    `values` are by column; `bound` is a floor on the cost. `cause` is the solver's word for why it failed.
    """

    status: Ending
    values: Floats | None = None
    bound: float = -np.inf
    cause: str = ""


class Matrix:
    """Holds the model: minimise cost · x + offset, with floor <= rows · x <= ceiling and lower <= x <= upper.

    `sign` is -1 for a model that maximises, whose objective is negated here.
    """

    def __init__(self, model: Any) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM)
        (objective,) = form.objectives
        self.sign, self.columns, self.rows = int(objective.sense), form.columns, form.A.tocsc()
        self.cost: Floats = form.c.toarray()[0]
        self.offset = float(form.c_offset[0])
        rhs = np.asarray(form.rhs, float)
        is_floor = np.array([row.bound_type == BoundType.LOWER for row in form.rows], bool)
        self.floor, self.ceiling = np.where(is_floor, rhs, rhs - form.rhs_range), np.where(is_floor, np.inf, rhs)
        lower, upper = np.array([column.bounds for column in self.columns], float).reshape(-1, 2).T
        self.lower, self.upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        self.is_integer: Bools = np.array([column.is_integer() for column in self.columns], bool)

    def values(self) -> Floats:
        """Returns what the variables hold, with NaN for none."""
        return np.array([column.value for column in self.columns], float)

    def load(self, values: Floats) -> None:
        for column, value in zip(self.columns, values.tolist(), strict=True):
            column.set_value(None if np.isnan(value) else value, skip_validation=True)

    def cost_of(self, values: Floats) -> float:
        return float(self.cost @ values + self.offset)

    def holds_for(self, values: Floats) -> bool:
        sums, slack = self.rows @ values, TOLERANCE + 1e-7 * (abs(self.rows) @ np.abs(values))
        return bool(
            ((self.floor - slack <= sums) & (sums <= self.ceiling + slack)).all()
            and ((self.lower - TOLERANCE <= values) & (values <= self.upper + TOLERANCE)).all()
            and (np.abs(values - values.round()) <= TOLERANCE)[self.is_integer].all()
        )
