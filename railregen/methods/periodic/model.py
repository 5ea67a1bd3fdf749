"""Builds the mixed-integer programme in Pyomo. Every variable starts at the current timetable.

`steps[event]` moves that event's group along the grid. Each pair has its `overlap` in seconds and, unless its phases
meet wherever they are, the binary `meets`. `wraps` chooses the period offset of an activity that can have two. All
other offsets are constants, as are the paper's integers for overtaking, since trains keep their order.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railregen.common.arrays import Floats, Ints
from railregen.methods.names import indexed_by, pair_index
from railregen.methods.periodic.moves import CLOCK, Moves
from railregen.methods.periodic.offsets import Offsets
from railregen.methods.periodic.pairs import Pairs
from railregen.methods.periodic.robustness import TOLERANCE_S, Robustness
from railregen.methods.shifts import linear


def timetable_model(name: str, moves: Moves, robustness: Robustness | None, is_whole: bool = True) -> Any:
    """Returns a model of the rules, with no objective yet. Unless `is_whole`, steps may be fractions."""
    model = pyo.ConcreteModel(name)
    add_steps(model, moves, is_whole)
    add_activities(model, moves)
    if robustness:
        add_robustness(model, moves, robustness)
    return model


def overlap_model(moves: Moves, pairs: Pairs, offsets: Offsets, robustness: Robustness, is_whole: bool = True) -> Any:
    """Returns the model that maximises the total overlap."""
    model = timetable_model("periodic" if is_whole else "periodic_bound", moves, robustness, is_whole)
    add_offsets(model, moves, offsets, is_whole)
    add_overlaps(model, pairs, is_whole)
    add_gaps(model, moves, pairs)
    total = linear(zip(pairs.count.tolist(), model.overlap.values(), strict=True))
    model.total_overlap = pyo.Objective(expr=total, sense=pyo.maximize)
    return model


def add_steps(model: Any, moves: Moves, is_whole: bool) -> None:
    """earliest <= time + grid · steps <= latest, for every group but the clock's."""
    ranges = dict(zip(moves.event[1:].tolist(), map(tuple, np.column_stack(moves.ranges)[1:].tolist()), strict=True))
    steps = pyo.Var(list(ranges), bounds=ranges, initialize=0, domain=pyo.Integers if is_whole else pyo.Reals)
    model.steps = indexed_by(steps, "event")


def add_activities(model: Any, moves: Moves) -> None:
    """steps[head] - steps[tail] <= slack: runs, dwells, headways, order and all else, unless the ranges imply it."""
    least, most = moves.ranges
    binds = (moves.tail != CLOCK) & (moves.head != CLOCK) & (moves.slack < most[moves.head] - least[moves.tail])
    steps = dict(model.steps.items())
    arcs = np.column_stack([moves.event[moves.tail], moves.event[moves.head], moves.slack])[binds].tolist()
    rows = {(tail, head): (None, linear([(1, steps[head]), (-1, steps[tail])]), slack) for tail, head, slack in arcs}
    model.activity = indexed_by(pyo.Constraint(list(rows), rule=rows), "event", "event")


def add_offsets(model: Any, moves: Moves, offsets: Offsets, is_whole: bool) -> None:
    """difference <= below + (most - below) · wraps, and difference >= least + (above - least) · wraps.

    Where the rules leave only one side within reach, that side is a plain row.
    """
    steps, rows = [None, *model.steps.values()], {}
    holes = np.column_stack([offsets.start, offsets.end, offsets.below, offsets.above, offsets.least, offsets.most])
    is_open = (offsets.least <= offsets.below) & (offsets.most >= offsets.above)
    now = {hole: int(offsets.above[hole] <= 0) for hole in np.flatnonzero(is_open).tolist()}
    model.wraps = pyo.Var(list(now), domain=pyo.Binary if is_whole else pyo.UnitInterval, initialize=now)
    for hole, (start, end, below, above, least, most) in enumerate(holes.tolist()):
        difference = [(sign, steps[group]) for sign, group in ((1, end), (-1, start)) if group != CLOCK]
        if hole in now:
            rows[hole, "below"] = (None, linear([*difference, (below - most, model.wraps[hole])]), below)
            rows[hole, "above"] = (least, linear([*difference, (least - above, model.wraps[hole])]), None)
        elif most < above:
            rows[hole, "below"] = (None, linear(difference), below)
        else:
            rows[hole, "above"] = (above, linear(difference), None)
    model.offset = pyo.Constraint(list(rows), rule=rows)


def add_robustness(model: Any, moves: Moves, robustness: Robustness) -> None:
    """Σ weight · slack >= the floor, unless no move can take it below."""
    weight, spare_s = moves.summed(robustness.per_event).round(9), robustness.of(moves.times) - robustness.floor_s
    if spare_s + np.min(weight * np.array(moves.ranges), axis=0).sum() < -TOLERANCE_S / 2:
        model.robustness = pyo.Constraint(expr=(min(-spare_s, 0), weighted_steps(model, weight), None))


def add_overlaps(model: Any, pairs: Pairs, is_whole: bool) -> None:
    """0 <= overlap <= the most that the rules allow, and overlap <= that most · meets."""
    # In a short period, two runs can meet in more than one way, so the index also numbers the pairs.
    keys = pair_index(pairs, np.arange(len(pairs)))
    best_s, now_s = pairs.best_s.tolist(), pairs.signed_s(pairs.gap_s).clip(0).tolist()
    ranges, start = dict(zip(keys, ((0, s) for s in best_s), strict=True)), dict(zip(keys, now_s, strict=True))
    model.overlap = indexed_by(pyo.Var(keys, bounds=ranges, initialize=start), "run", "run")
    can_part = (pairs.least_s < 0) | (pairs.most_s > pairs.both_s)
    met = {key: int(start[key] > 0) for key, parts in zip(keys, can_part, strict=True) if parts}
    meets = pyo.Var(list(met), domain=pyo.Binary if is_whole else pyo.UnitInterval, initialize=met)
    model.meets = indexed_by(meets, "run", "run")
    rows = {key: (None, linear([(1, model.overlap[key]), (-ranges[key][1], meets[key])]), 0) for key in met}
    model.switch = indexed_by(pyo.Constraint(list(rows), rule=rows), "run", "run")


def add_gaps(model: Any, moves: Moves, pairs: Pairs) -> None:
    """overlap <= gap + M · (1 - meets), and overlap <= both lengths - gap + M · (1 - meets).

    Each M is the least that lets the gap take any value within the rules. A row that cannot bind is left out.
    """
    steps, rows = [None, *model.steps.values()], {}
    for side, sign, now_s, least_s in (
        ("braking_ends", 1, pairs.gap_s, pairs.least_s),
        ("braking_starts", -1, pairs.both_s - pairs.gap_s, pairs.both_s - pairs.most_s),
    ):
        values = np.column_stack([pairs.leaves, pairs.arrives, now_s, (-least_s).clip(0), least_s < pairs.best_s])
        for key, (leaves, arrives, span_s, big_m, binds) in zip(model.overlap, values.tolist(), strict=True):
            if binds:
                ends = ((sign * moves.step_s, leaves), (-sign * moves.step_s, arrives))
                terms = [(1, model.overlap[key]), *((weight, steps[group]) for weight, group in ends if group != CLOCK)]
                switch = [(big_m, model.meets[key])] if big_m else []
                rows[*key, side] = (None, linear(terms + switch), span_s + big_m)
    model.gap = indexed_by(pyo.Constraint(list(rows), rule=rows), "run", "run")


def add_nearness(model: Any, moves: Moves, original: Ints) -> None:
    """Minimises the events' distance from the original: away >= |steps - steps back|, counted once for each event."""
    events = np.bincount(moves.group, minlength=len(moves))
    back = np.rint(np.bincount(moves.group, original - moves.times, len(moves)) / events.clip(1) / moves.step_s)
    wanted = dict(zip(model.steps, back[1:].tolist(), strict=True))
    model.away = indexed_by(pyo.Var(list(wanted), initialize={e: abs(steps) for e, steps in wanted.items()}), "event")
    rows = {
        (event, side): (sign * steps, linear([(1, model.away[event]), (sign, model.steps[event])]), None)
        for event, steps in wanted.items()
        for side, sign in (("early", 1), ("late", -1))
    }
    model.distance = indexed_by(pyo.Constraint(list(rows), rule=rows), "event")
    model.change = pyo.Objective(expr=linear(zip(events[1:].tolist(), model.away.values(), strict=True)))


def weighted_steps(model: Any, weight: Floats) -> Any:
    """Returns Σ weight · steps, over the groups."""
    return linear(zip(weight[1:].tolist(), model.steps.values(), strict=True))


def solved_steps(model: Any) -> Floats:
    """Returns the steps of each group in the model's solution."""
    return np.array([0, *(steps.value for steps in model.steps.values())], float)


def solved_times(model: Any, moves: Moves) -> Ints:
    """Returns the timetable of the model's solution."""
    return moves.moved(np.rint(solved_steps(model)).astype(np.int64))
