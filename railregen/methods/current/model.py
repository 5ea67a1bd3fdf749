"""Builds the paper's programmes 11 and 33 in Pyomo, over some of the events, with the others held where they are.

Beside `shift[event]`, each pair of an accelerating and a braking run has its `worth` and the binary `chosen`. All start
at the current timetable.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pyomo.environ as pyo

from railregen.common.arrays import Bools, Floats, Ints
from railregen.methods.current.pairs import Pairs
from railregen.methods.names import indexed_by, pair_index
from railregen.methods.shifts import add_activities, add_shifts, linear
from railregen.rules.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Window:
    """Holds the `free` events of a timetable, and the earliest and latest time that the rules leave to each event."""

    bounds: Bounds
    times: Ints
    free: Bools
    earliest_s: Ints
    latest_s: Ints

    def leads_s(self, pairs: Pairs) -> tuple[Ints, Ints]:
        return pairs.lead_range_s(self.earliest_s, self.latest_s)


def build_model(window: Window, pairs: Pairs, chooses: bool = True) -> Any:
    """Returns the model of a window.

    Without the choice it is a linear programme, in which all pairs count, and those that stay apart count less.
    """
    model = pyo.ConcreteModel("current" if chooses else "current_start")
    add_shifts(model, window.bounds, window.times, window.free)
    add_activities(model, window.bounds, window.times, window.free)
    worth = pairs.signed_worth(pairs.lead_s(window.times))
    is_chosen = (pairs.ranks(worth) == 0) & (worth > 0)
    add_worths(model, window, pairs, worth * is_chosen if chooses else worth, 0 if chooses else None)
    if chooses:
        add_choices(model, pairs, is_chosen)
    add_flanks(model, window, pairs, chooses)
    model.total_worth = pyo.Objective(expr=linear((1, worth) for worth in model.worth.values()), sense=pyo.maximize)
    return model


def add_worths(model: Any, window: Window, pairs: Pairs, now: Floats, least: int | None) -> None:
    """worth <= the most that the events' ranges allow."""
    keys, most = pair_index(pairs), pairs.most_worth(*window.leads_s(pairs))
    ranges = {key: (least, top) for key, top in zip(keys, most.tolist(), strict=True)}
    # At the peak, the two may differ in their last digit, and Pyomo would print a warning.
    start = dict(zip(keys, now.clip(max=most).tolist(), strict=True))
    model.worth = indexed_by(pyo.Var(keys, bounds=ranges, initialize=start), "run", "run")


def add_choices(model: Any, pairs: Pairs, now: Bools) -> None:
    """worth <= its most · chosen (equation 32), and Σ chosen <= 1 for each braking run (equation 10)."""
    keys = pair_index(pairs)
    start = dict(zip(keys, now.astype(int).tolist(), strict=True))
    model.chosen = indexed_by(pyo.Var(keys, domain=pyo.Binary, initialize=start), "run", "run")
    rows = {k: (None, linear([(1, model.worth[k]), (-model.worth[k].ub, model.chosen[k])]), 0) for k in keys}
    model.only_if_chosen = indexed_by(pyo.Constraint(keys, rule=rows), "run", "run")
    sums = {run: (None, linear((1, model.chosen[k]) for k in ours), 1) for run, ours in groupby(keys, lambda k: k[1])}
    model.one_partner = indexed_by(pyo.Constraint(list(sums), rule=sums), "run")


def add_flanks(model: Any, window: Window, pairs: Pairs, chooses: bool) -> None:
    """worth <= rise · lead + M · (1 - chosen), and worth <= fall · (span - lead) + M · (1 - chosen): equation 31.

    M lifts a flank's lowest reachable value to 0, so that a pair that is not chosen binds nothing. The paper's M, the
    top of the worth, would keep every pair near. A row that cannot bind is left out.
    """
    shift, keys, rows = dict(model.shift.items()), pair_index(pairs), {}
    lead_s, (least_s, most_s) = pairs.lead_s(window.times), window.leads_s(pairs)
    for name, slope, zero_s, worst_s in (("rise", pairs.rise, 0, least_s), ("fall", -pairs.fall, pairs.span_s, most_s)):
        columns = (slope, slope * (lead_s - zero_s), slope * (worst_s - zero_s), pairs.leads, pairs.follows)
        for key, weight, now, lowest, leads, follows in zip(keys, *(c.tolist() for c in columns), strict=True):
            if lowest >= model.worth[key].ub:
                continue
            terms = [(1, model.worth[key])]
            terms += [(w, shift[event]) for w, event in ((-weight, leads), (weight, follows)) if event in shift]
            # A lowest value above 0 makes M negative, which is valid too, and tighter.
            big_m = -lowest if chooses else 0
            rows[*key, name] = (None, linear([*terms, *([(big_m, model.chosen[key])] if big_m else [])]), now + big_m)
    model.flank = indexed_by(pyo.Constraint(list(rows), rule=rows), "run", "run")
