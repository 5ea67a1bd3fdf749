"""The linear programme in Pyomo, over some of the events with the others held where they are.

Its variables are `shift[event]`, the move from the current time, and `overlap[pair]`, both in seconds.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from railregen.arrays import Bools, Ints
from railregen.methods.lp.objective import Objective
from railregen.rules.bounds import Bounds

ENDS, STARTS = (1, 3), (0, 2)


def build_model(bounds: Bounds, objective: Objective, times: Ints, free: Bools) -> Any:
    model = pyo.ConcreteModel("lp")
    moves = free[objective.from_event] | free[objective.to_event]
    pairs = np.flatnonzero(moves[objective.accelerating] | moves[objective.braking])
    model.overlap = pyo.Var(pairs.tolist())
    add_shifts(model, bounds, times, free)
    add_activities(model, bounds, times, free)
    add_hypograph(model, objective, times, pairs)
    add_net_energy(model, objective, free, pairs)
    return model


def add_shifts(model: Any, bounds: Bounds, times: Ints, free: Bools) -> None:
    """earliest <= time + shift <= latest, narrowed by each activity whose other event is held."""
    least, most = bounds.earliest_s - times, bounds.latest_s - times
    gap_s = times[bounds.end] - times[bounds.start]
    below, above = bounds.least_s - gap_s, bounds.most_s - gap_s
    for event, held, low, high in (
        (bounds.end, bounds.start, below, above),
        (bounds.start, bounds.end, -above, -below),
    ):
        rows = ~free[held]
        np.maximum.at(least, event[rows], low[rows])
        np.minimum.at(most, event[rows], high[rows])
    events = np.flatnonzero(free)
    ranges = dict(zip(events.tolist(), zip(least[events].tolist(), most[events].tolist(), strict=True), strict=True))
    model.shift = pyo.Var(list(ranges), bounds=ranges)


def add_activities(model: Any, bounds: Bounds, times: Ints, free: Bools) -> None:
    """least <= time of end - time of start <= most: runs, crossing-overs, dwells, connections, headways, journeys."""
    rows = free[bounds.start] & free[bounds.end]
    start, end = bounds.start[rows], bounds.end[rows]
    gap_s, shift = times[end] - times[start], dict(model.shift.items())
    rules = np.column_stack([start, end, bounds.least_s[rows] - gap_s, bounds.most_s[rows] - gap_s]).tolist()
    expressions = {(a, b): (low, _linear([(1, shift[b]), (-1, shift[a])]), high) for a, b, low, high in rules}
    model.activity = pyo.Constraint(list(expressions), rule=expressions)


def add_hypograph(model: Any, objective: Objective, times: Ints, pairs: Ints) -> None:
    """overlap <= end - start, for either phase's end and either phase's start: so overlap <= min(ends) - max(starts).

    The paper's two auxiliary variables, for min(ends) and -max(starts), are eliminated.
    """
    phases, shift = objective.phases(times), dict(model.shift.items())
    expressions = {}
    for end, start in product(ENDS, STARTS):
        ending, starting = ((objective.accelerating if edge < 2 else objective.braking)[pairs] for edge in (end, start))
        now_s = phases[ending, end] - phases[starting, start]
        late, early = objective.phase_slope[ending, end], objective.phase_slope[starting, start]
        # A phase's edge moves with the run's departure, and by its slope with the run time.
        weights = np.column_stack([late - 1, -late, 1 - early, early]).tolist()
        events = [side[run] for run in (ending, starting) for side in (objective.from_event, objective.to_event)]
        for pair, most_s, weight, event in zip(
            pairs.tolist(), now_s.tolist(), weights, np.column_stack(events).tolist(), strict=True
        ):
            terms = [(w, shift[e]) for w, e in zip(weight, event, strict=True) if w and e in shift]
            expressions[pair, end, start] = (None, _linear([(1, model.overlap[pair]), *terms]), most_s)
    model.hypograph = pyo.Constraint(list(expressions), rule=expressions)


def add_net_energy(model: Any, objective: Objective, free: Bools, pairs: Ints) -> None:
    """Minimise Σ traction slope · change of run time - Σ transfer slope · overlap."""
    cost = np.zeros(len(free))
    np.add.at(cost, objective.to_event, objective.traction_slope)
    np.add.at(cost, objective.from_event, -objective.traction_slope)
    traction = zip(cost[free].tolist(), model.shift.values(), strict=True)
    transfer = zip((-objective.transfer_slope[pairs]).tolist(), model.overlap.values(), strict=True)
    model.net_energy = pyo.Objective(expr=_linear([*traction, *transfer]))


def _linear(terms: list[tuple[float, Any]]) -> Any:
    return LinearExpression([MonomialTermExpression(term) for term in terms])
