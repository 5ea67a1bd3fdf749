"""Builds the mixed-integer programme in Pyomo, over some of the events, with the others held where they are.

Beside `shift[event]`, each pair of an accelerating and a braking run has its `overlap` in seconds and, unless its
phases meet wherever they are, the binary `meets`. All start at the current timetable.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railregen.common.arrays import Bools, Ints
from railregen.methods.names import indexed_by, pair_index
from railregen.methods.overlap.partners import Pairs
from railregen.methods.overlap.phases import SPANS, Phases, Reach
from railregen.methods.shifts import add_activities, add_shifts, linear
from railregen.profiles.library import BRK_START
from railregen.rules.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Window:
    """Holds the `free` events of a timetable, and how far they take the phases."""

    phases: Phases
    bounds: Bounds
    times: Ints
    free: Bools
    reach: Reach


def build_model(window: Window, pairs: Pairs, is_switched: bool = True) -> Any:
    """Returns the model of a window.

    Without switches it is a linear programme, in which partners that stay apart count against the total.
    """
    model = pyo.ConcreteModel("overlap" if is_switched else "overlap_start")
    add_shifts(model, window.bounds, window.times, window.free)
    add_activities(model, window.bounds, window.times, window.free)
    add_overlaps(model, window.reach, pairs, is_switched)
    add_switches(model, window.reach, pairs if is_switched else pairs[np.arange(0)])
    add_spans(model, window, pairs)
    model.total_overlap = pyo.Objective(expr=linear((1, s) for s in model.overlap.values()), sense=pyo.maximize)
    return model


def add_overlaps(model: Any, reach: Reach, pairs: Pairs, is_switched: bool) -> None:
    """0 <= overlap <= the most that the event windows allow."""
    keys, now_s = pair_index(pairs), pairs.signed_s(reach.now_s)
    ranges = {key: (0 if is_switched else None, s) for key, s in zip(keys, pairs.most_s(reach).tolist(), strict=True)}
    start = dict(zip(keys, (now_s.clip(0) if is_switched else now_s).tolist(), strict=True))
    model.overlap = indexed_by(pyo.Var(keys, bounds=ranges, initialize=start), "run", "run")


def add_switches(model: Any, reach: Reach, pairs: Pairs) -> None:
    """overlap <= most overlap · meets, for each pair whose phases can be apart."""
    least_s = np.min([reach.span_s(pairs.accelerating, pairs.braking, *span)[0] for span in SPANS.values()], axis=0)
    keys = pair_index(pairs[least_s < 0])
    start = {key: int(model.overlap[key].value > 0) for key in keys}
    model.meets = indexed_by(pyo.Var(keys, domain=pyo.Binary, initialize=start), "run", "run")
    rows = {k: (None, linear([(1, model.overlap[k]), (-model.overlap[k].ub, model.meets[k])]), 0) for k in keys}
    model.switch = indexed_by(pyo.Constraint(keys, rule=rows), "run", "run")


def add_spans(model: Any, window: Window, pairs: Pairs) -> None:
    """overlap <= end - start + M · (1 - meets), for either phase's end and either phase's start.

    M is the most by which that end can lie before that start. A row that cannot bind is left out.
    """
    phases, reach, shift, meets = window.phases, window.reach, dict(model.shift.items()), dict(model.meets.items())
    rows, most_s = {}, pairs.most_s(reach)
    for name, (end, start) in SPANS.items():
        least_s = reach.span_s(pairs.accelerating, pairs.braking, end, start)[0]
        some, big_m = pairs[least_s < most_s], (-least_s[least_s < most_s]).clip(0)
        ending, starting = (some.accelerating if edge < BRK_START else some.braking for edge in (end, start))
        now_s = reach.now_s[ending, end] - reach.now_s[starting, start]
        late, early = phases.slope[ending, end], phases.slope[starting, start]
        weights = np.column_stack([late - 1, -late, 1 - early, early]).tolist()
        events = np.column_stack([at[run] for run in (ending, starting) for at in (phases.from_event, phases.to_event)])
        for key, span_s, m, weight, event in zip(
            pair_index(some), now_s.tolist(), big_m.tolist(), weights, events.tolist(), strict=True
        ):
            terms = [(w, shift[e]) for w, e in zip(weight, event, strict=True) if w and e in shift]
            switch = [(m, meets[key])] if m and key in meets else []
            rows[*key, name] = (None, linear([(1, model.overlap[key]), *terms, *switch]), span_s + m * len(switch))
    model.span = indexed_by(pyo.Constraint(list(rows), rule=rows), "run", "run")


def add_traction(model: Any, window: Window, start: Ints) -> None:
    """Σ traction slope · change of run time since the start <= 0.

    A faster run has longer phases, so without this row overlap would be bought with energy.
    """
    phases, cost = window.phases, np.zeros(len(start))
    np.add.at(cost, phases.to_event, phases.traction_slope)
    np.add.at(cost, phases.from_event, -phases.traction_slope)
    terms = [term for term in zip(cost[window.free].tolist(), model.shift.values(), strict=True) if term[0]]
    if terms:
        model.traction = pyo.Constraint(expr=linear(terms) <= max(float(cost @ (start - window.times)), 0))


def add_whole_steps(model: Any, step_s: int) -> None:
    """shift = step · a whole number."""
    events = list(model.shift)
    model.steps = indexed_by(pyo.Var(events, domain=pyo.Integers, initialize=0), "event")
    for steps, shift in zip(model.steps.values(), model.shift.values(), strict=True):
        steps.bounds = shift.lb // step_s, shift.ub // step_s
    rows = {event: (linear([(1, model.shift[event]), (-step_s, model.steps[event])]), 0) for event in events}
    model.grid = indexed_by(pyo.Constraint(events, rule=rows), "event")


def add_order(model: Any, window: Window, pairs: Pairs) -> None:
    """The middle of the accelerating train's dwell <= the middle of the braking train's."""
    first, second = window.phases.from_event[pairs.accelerating], window.phases.to_event[pairs.braking]
    events, signs = np.column_stack([first - 1, first, second, second + 1]), (1, 1, -1, -1)
    # Rounding to whole seconds may have left two middles just out of order.
    room_s, shift = (-window.times[events] @ signs).clip(0), dict(model.shift.items())
    rows = {
        key: (None, linear((sign, shift[e]) for sign, e in zip(signs, event, strict=True) if e in shift), room)
        for key, event, room in zip(pair_index(pairs), events.tolist(), room_s.tolist(), strict=True)
        if any(e in shift for e in event)
    }
    model.order = indexed_by(pyo.Constraint(list(rows), rule=rows), "run", "run")
