"""The linear programme in Pyomo, over some of the events with the others held where they are.

Its variables are `shift[event]`, the move from the current time, and `overlap[accelerating run, braking run]`, both in
seconds.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railregen.arrays import Bools, Ints
from railregen.methods.lp.objective import Objective
from railregen.methods.names import indexed_by
from railregen.methods.shifts import add_activities, add_shifts, linear
from railregen.rules.bounds import Bounds

ENDS, STARTS = (1, 3), (0, 2)
EDGES = ("acc_start", "acc_end", "brk_start", "brk_end")


def build_model(bounds: Bounds, objective: Objective, times: Ints, free: Bools) -> Any:
    model = pyo.ConcreteModel("lp")
    moves = free[objective.from_event] | free[objective.to_event]
    pairs = np.flatnonzero(moves[objective.accelerating] | moves[objective.braking])
    model.overlap = indexed_by(pyo.Var(_runs_of(objective, pairs)), "run", "run")
    add_shifts(model, bounds, times, free)
    add_activities(model, bounds, times, free)
    add_hypograph(model, objective, times, pairs)
    add_net_energy(model, objective, free, pairs)
    return model


def add_hypograph(model: Any, objective: Objective, times: Ints, pairs: Ints) -> None:
    """overlap <= end - start, for either phase's end and either phase's start: so overlap <= min(ends) - max(starts).

    The paper's two auxiliary variables, for min(ends) and -max(starts), are eliminated.
    """
    phases, shift = objective.phases(times), dict(model.shift.items())
    partners, expressions = _runs_of(objective, pairs), {}
    for end, start in product(ENDS, STARTS):
        ending, starting = ((objective.accelerating if edge < 2 else objective.braking)[pairs] for edge in (end, start))
        now_s = phases[ending, end] - phases[starting, start] + objective.lag_s[pairs] * (end // 2 - start // 2)
        late, early = objective.phase_slope[ending, end], objective.phase_slope[starting, start]
        # A phase's edge moves with the run's departure, and by its slope with the run time.
        weights = np.column_stack([late - 1, -late, 1 - early, early]).tolist()
        events = [side[run] for run in (ending, starting) for side in (objective.from_event, objective.to_event)]
        for pair, most_s, weight, event in zip(
            partners, now_s.tolist(), weights, np.column_stack(events).tolist(), strict=True
        ):
            terms = [(w, shift[e]) for w, e in zip(weight, event, strict=True) if w and e in shift]
            expressions[*pair, EDGES[end], EDGES[start]] = (None, linear([(1, model.overlap[pair]), *terms]), most_s)
    model.hypograph = indexed_by(pyo.Constraint(list(expressions), rule=expressions), "run", "run")


def add_net_energy(model: Any, objective: Objective, free: Bools, pairs: Ints) -> None:
    """Minimise Σ traction slope · change of run time - Σ transfer slope · overlap."""
    cost = np.zeros(len(free))
    np.add.at(cost, objective.to_event, objective.traction_slope)
    np.add.at(cost, objective.from_event, -objective.traction_slope)
    traction = zip(cost[free].tolist(), model.shift.values(), strict=True)
    transfer = zip((-objective.transfer_slope[pairs]).tolist(), model.overlap.values(), strict=True)
    model.net_energy = pyo.Objective(expr=linear([*traction, *transfer]))


def _runs_of(objective: Objective, pairs: Ints) -> list[tuple[int, int]]:
    return list(zip(objective.accelerating[pairs].tolist(), objective.braking[pairs].tolist(), strict=True))
