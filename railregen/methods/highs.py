"""Solves a Pyomo linear model with HiGHS.

Pyomo's matrix compiler hands over the whole model at once, several times faster than its solver interfaces, and a
solve that runs out of time neither raises nor prints.
"""

from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler


def solve_linear(model: Any, time_limit_s: float) -> bool:
    """Whether the optimum was found in time; if so, the model's variables hold it."""
    form = LinearStandardFormCompiler().write(model, mixed_form=True)
    if not form.columns:
        return True
    matrix, rhs = form.A.tocsc(), np.asarray(form.rhs, float)
    sense = np.array([row.bound_type for row in form.rows])
    bounds = np.array([column.bounds for column in form.columns], float)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = form.c.toarray()[0]
    lp.col_lower_, lp.col_upper_ = np.nan_to_num(bounds[:, 0], nan=-np.inf), np.nan_to_num(bounds[:, 1], nan=np.inf)
    lp.row_lower_, lp.row_upper_ = np.where(sense <= 0, rhs, -np.inf), np.where(sense >= 0, rhs, np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data

    highs = highspy.Highs()
    import os

    options = {
        "output_flag": False,
        "time_limit": max(time_limit_s, 0.001),
        "solver": os.environ.get("SOLVER", "simplex"),
        **eval(os.environ.get("OPT", "{}")),
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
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
