"""Solves a Pyomo linear model with HiGHS.

Pyomo's matrix compiler hands over the whole model at once, several times faster than its solver interfaces, and a
solve that runs out of time neither raises nor prints.
"""

from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import BoundType, LinearStandardFormCompiler, StandardFormFormat

# Up to about here the dual simplex is the faster; on a whole day, interior point.
SIMPLEX_ROWS = 40_000


def solve_linear(model: Any, time_limit_s: float) -> bool:
    """Whether the optimum was found in time; if so, the model's variables hold it."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM)
    if not form.columns:
        return True
    matrix, rhs = form.A.tocsc(), np.asarray(form.rhs, float)
    is_floor = np.array([row.bound_type == BoundType.LOWER for row in form.rows], bool)
    bounds = np.array([column.bounds for column in form.columns], float)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = form.c.toarray()[0]
    lp.col_lower_, lp.col_upper_ = np.nan_to_num(bounds[:, 0], nan=-np.inf), np.nan_to_num(bounds[:, 1], nan=np.inf)
    lp.row_lower_, lp.row_upper_ = np.where(is_floor, rhs, rhs - form.rhs_range), np.where(is_floor, np.inf, rhs)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", max(time_limit_s, 0.001))
    highs.setOptionValue("solver", "ipm" if matrix.shape[0] > SIMPLEX_ROWS else "simplex")
    highs.passModel(lp)
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        return False
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with status {highs.modelStatusToString(status)}")
    for column, value in zip(form.columns, highs.getSolution().col_value, strict=True):
        column.set_value(value, skip_validation=True)
    return True
