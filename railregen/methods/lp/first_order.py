"""Solves a large programme nearly, by a first-order method on the coefficients that its Pyomo model is built from.

It is the primal-dual hybrid gradient with reflection, Halpern's anchor and restarts (Lu and Yang, "Restarted Halpern
PDHG for Linear Programming"), and with the step sizes of Pock and Chambolle. An excess needs no variable here: its
row may pass its ceiling, and the excess's worth limits that row's dual.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from railregen.common.arrays import Floats
from railregen.common.jit import inner_vector_kernel, vector_kernel
from railregen.methods.lp.coefficients import Coefficients
from railregen.methods.matrix import Answer

RESTART_STEPS = 100
# It stops once its gain on the start is within this share of the most that the duals allow.
GAP = 0.003
# Or after this many restarts, or more in a small matrix: as many as it takes to read `WORK` entries.
RESTARTS, WORK = 40, 4e8
# The kernel may not meet infinity.
ENDLESS = 1e18
# Rows are taken in blocks that stay in the processor's nearest cache between the passes over them.
BLOCK_ROWS = 256


class Rows(NamedTuple):
    """Rows with floor <= row · x <= ceiling, which may pass the ceiling at a cost of `most_dual`.

    The first rows, which are most, are the differences x[plus] - x[minus]. Each later one has a row of `column` and
    `weight`, filled up with zeros.
    """

    plus: Any
    minus: Any
    column: Any
    weight: Floats
    floor: Floats
    ceiling: Floats
    most_dual: Floats


def solve_first_order(part: Coefficients, has_time: Callable[[], bool], gap: float = GAP) -> Answer:
    """Returns values that may break rules by a fraction, and a bound on their objective that always holds."""
    sparse, rows = _rows_of(part)
    floor, ceiling, most_dual, cost = rows.floor, rows.ceiling, rows.most_dual, part.cost
    lower, upper = part.variables.least.astype(float), part.variables.most.astype(float)
    by_column, by_row = (abs(sparse).sum(axis=axis) for axis in (0, 1))
    widths = (upper - lower)[(by_column > 0) | (cost != 0)]
    by_column, by_row = by_column.clip(1e-3), by_row.clip(1e-3)

    def primal(x: Floats, duals: Floats) -> float:
        """Returns the objective, with broken rows charged at more than breaking them gains."""
        sums = sparse @ x
        charge = np.where(most_dual < ENDLESS, most_dual, 2 * np.abs(duals))
        return _dot(cost, x) + _dot(charge, np.abs(sums - sums.clip(floor, ceiling)))

    def dual(duals: Floats) -> float:
        reduced = cost + duals @ sparse
        return _dot(reduced, np.where(reduced > 0, lower, upper)) - _dot(duals, np.where(duals > 0, ceiling, floor))

    x, duals = np.zeros(len(cost)), np.zeros(len(by_row))
    at_start, bound, is_late = primal(x, duals), dual(duals), False
    step_ratio = max(np.abs(cost).sum() / max(widths.sum(), 1), 1e-9)
    for _ in range(max(RESTARTS, int(WORK / RESTART_STEPS / max(sparse.nnz, 1000)))):
        if abs(primal(x, duals) - bound) <= gap * (at_start - bound) + 1e-9 or (is_late := not has_time()):
            break
        last_x, last_duals, steps = x, duals, (1 / (step_ratio * by_column), step_ratio / by_row)
        x, duals = _steps(rows, cost, lower, upper, *steps, x, duals, cost + duals @ sparse)
        bound = max(bound, dual(duals))
        # The primal-dual step ratio follows the distances that the two have moved since the last restart.
        x_moved, duals_moved = _dot(by_column, (x - last_x) ** 2), _dot(by_row, (duals - last_duals) ** 2)
        if x_moved and duals_moved:
            step_ratio = float(np.sqrt(step_ratio * np.sqrt(duals_moved / x_moved)))
    return Answer("time_limit" if is_late else "optimal", x, bound - at_start)


def _rows_of(part: Coefficients) -> tuple[csr_array, Rows]:
    """Returns the rules and the excesses, with plain differences first, as a matrix and as the kernel takes them."""
    variables, (worth, now_s) = part.variables, part.excesses.select("worth", "now_s").to_numpy().T
    floor = np.append(variables.floor.clip(-ENDLESS), np.full(len(worth), -ENDLESS))
    ceiling = np.append(variables.ceiling.clip(max=ENDLESS), -now_s)
    most_dual = np.append(np.full(len(variables.floor), ENDLESS), worth)
    sparse = vstack([variables.rules, part.differences], format="csr")
    is_plain = (np.diff(sparse.indptr) == 2) & (sparse.sum(axis=1) == 0) & (abs(sparse).sum(axis=1) == 2)
    order, plain = np.argsort(~is_plain, kind="stable"), int(is_plain.sum())
    sparse = sparse[order]
    ends, is_plus = sparse.indices[: 2 * plain].astype(np.uint32), sparse.data[: 2 * plain] > 0
    rest = sparse[plain:]
    entries = np.diff(rest.indptr)
    is_entry = np.arange(entries.max(initial=1)) < entries[:, None]
    column, weight = np.zeros(is_entry.shape, np.uint32), np.zeros(is_entry.shape)
    column[:] = rest.indices[rest.indptr[:-1], None]
    column[is_entry], weight[is_entry] = rest.indices, rest.data
    return sparse, Rows(ends[is_plus], ends[~is_plus], column, weight, floor[order], ceiling[order], most_dual[order])


def _dot(one: Floats, other: Floats) -> float:
    """Returns the scalar product, but not by BLAS, whose sums depend on its number of threads."""
    return float((one * other).sum())


@vector_kernel
def _steps(
    rows: Rows,
    cost: Floats,
    least: Floats,
    most: Floats,
    primal_step: Floats,
    dual_step: Floats,
    first_x: Floats,
    first_duals: Floats,
    slope: Floats,
) -> tuple[Floats, Floats]:
    """Returns the point of the next restart. Each step is reflected, and then drawn back towards the first point."""
    plus, minus, column, weight = rows[:4]
    x, duals, reflected, sums = first_x.copy(), first_duals.copy(), first_x.copy(), np.zeros(BLOCK_ROWS)
    plain, width = len(plus), column.shape[1]
    for step in range(RESTART_STEPS):
        # The restart is from the last step's own point, half way to its reflection.
        ahead, back = (1 - 1 / (step + 2), 1 / (step + 2)) if step < RESTART_STEPS - 1 else (0.5, 0.0)
        stay = 1 - ahead - back
        for at in range(len(x)):
            reflected[at] = 2 * min(max(x[at] - primal_step[at] * slope[at], least[at]), most[at]) - x[at]
            x[at] = ahead * reflected[at] + back * first_x[at] + stay * x[at]
            slope[at] = cost[at]
        for first in range(0, plain, BLOCK_ROWS):
            start, count = np.uint64(first), np.uint64(min(BLOCK_ROWS, plain - first))
            for at in range(count):
                sums[at] = reflected[plus[start + at]] - reflected[minus[start + at]]
            _move_duals(rows, sums, duals, first_duals, dual_step, start, count, ahead, back)
            for at in range(start, start + count):
                slope[plus[at]] += duals[at]
                slope[minus[at]] -= duals[at]
        for first in range(0, len(column), BLOCK_ROWS):
            start, count = np.uint64(first), np.uint64(min(BLOCK_ROWS, len(column) - first))
            for at in range(count):
                total = 0.0
                for entry in range(width):
                    total += weight[start + at, entry] * reflected[column[start + at, entry]]
                sums[at] = total
            _move_duals(rows, sums, duals, first_duals, dual_step, start + np.uint64(plain), count, ahead, back)
            for at in range(start, start + count):
                dual = duals[np.uint64(plain) + at]
                for entry in range(width):
                    slope[column[at, entry]] += weight[at, entry] * dual
    return x, duals


@inner_vector_kernel
def _move_duals(
    rows: Rows,
    sums: Floats,
    duals: Floats,
    first_duals: Floats,
    dual_step: Floats,
    start: Any,
    count: Any,
    ahead: float,
    back: float,
) -> None:
    """Takes one step with the duals of a block, whose rows come to `sums`. This loop alone can use vector units."""
    floor, ceiling, most_dual = rows[4:]
    for at in range(count):
        row = start + at
        dual, value = duals[row], sums[at]
        new = min(max(dual + dual_step[row] * (value - ceiling[row]), 0.0), most_dual[row])
        new += min(dual + dual_step[row] * (value - floor[row]), 0.0)
        duals[row] = ahead * (2 * new - dual) + back * first_duals[row] + (1 - ahead - back) * dual
