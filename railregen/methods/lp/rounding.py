"""Rounds a solution in fractions of a second, which may break rules slightly, to grid values that break none."""

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import kernel
from railregen.methods.lp.variables import Variables
from railregen.methods.shifts import whole_steps


def rounded(variables: Variables, solution: Floats, step_s: int, offset: float) -> Ints:
    """Returns the solution on the grid.

    One offset for all keeps each rule on a difference of two variables. The others are then repaired.
    """
    x, rules = whole_steps(solution, step_s, offset).clip(variables.least, variables.most), variables.rules
    first, column = rules.indptr.astype(np.int64), rules.indices.astype(np.int64)
    _repair(x, solution, step_s, first, column, rules.data, np.array(variables.floor), np.array(variables.ceiling))
    return x


@kernel
def _repair(
    x: Ints, solution: Floats, step_s: int, first: Ints, column: Ints, weight: Floats, floor: Floats, ceiling: Floats
) -> None:
    """Steps variables towards 0 until no rule is broken.

    All rules hold at 0, so a broken one has a variable whose step towards 0 helps it. Each step lowers Σ |x|, so this
    ends, with no rule broken. Of several such variables, the one that stays nearest to the solution steps.
    """
    rows, sweep, has_changed = len(floor), 0, True
    while has_changed:
        sweep, has_changed = sweep + 1, False
        for index in range(rows):
            row = index if sweep % 2 else rows - 1 - index
            value = 0.0
            for entry in range(first[row], first[row + 1]):
                value += weight[entry] * x[column[entry]]
            while not floor[row] <= value <= ceiling[row]:
                chosen, nearest_s = -1, np.inf
                for entry in range(first[row], first[row + 1]):
                    at = column[entry]
                    away_s = abs(x[at] - np.sign(x[at]) * step_s - solution[at])
                    if weight[entry] * x[at] * value > 0 and away_s < nearest_s:
                        chosen, nearest_s = entry, away_s
                if chosen < 0:
                    raise ValueError("the starting timetable breaks a rule")
                back_s = np.sign(x[column[chosen]]) * step_s
                x[column[chosen]] -= back_s
                value, has_changed = value - weight[chosen] * back_s, True
