"""Finds the period offsets that the shifts leave open. All others are constants, and have no variable."""

from dataclasses import dataclass

import numpy as np

from railregen.common.arrays import Ints
from railregen.methods.periodic.moves import Moves
from railregen.methods.shifts import holding
from railregen.periodic.changes import opened
from railregen.periodic.instance import Instance
from railregen.problem.record import Problem
from railregen.rules.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Offsets:
    """Holds the open offsets.

    steps[end] - steps[start] is at most `below` or at least `above`; other rules keep it in [least, most].
    """

    start: Ints
    end: Ints
    below: Ints
    above: Ints
    least: Ints
    most: Ints


def open_rules(problem: Problem, times: Ints) -> tuple[Bounds, Ints]:
    """Returns the bounds whatever the offsets, and start, end, below_s and above_s for each hole within reach.

    A hole is the span of durations that an activity may not have, between those of its two period offsets.

    A choice among a few run times is not linear, so such runs keep the one they have.
    """
    bounds, holes = problem.bounds, np.empty((0, 4), np.int64)
    if isinstance(problem.source, Instance):
        network, all_holes = opened(
            problem.network, problem.original, problem.period_s, problem.study.rules.keep_changes
        )
        bounds = network.bounds
        start, end, below_s, above_s = (holes := all_holes.to_numpy()).T
        earliest_s, latest_s = bounds.earliest_s, bounds.latest_s
        holes = holes[(latest_s[end] - earliest_s[start] > below_s) & (earliest_s[end] - latest_s[start] < above_s)]
    start, end = problem.network.choices.select("from_event", "to_event").to_numpy().T
    return holding(bounds, times, start, end), holes


def open_offsets(holes: Ints, moves: Moves) -> Offsets:
    """Returns the offsets of the holes that the moves can reach, and that hold a step of the grid."""
    from_event, to_event, below_s, above_s = holes.T
    start, end, gap_s = moves.group[from_event], moves.group[to_event], moves.times[to_event] - moves.times[from_event]
    below, above = (below_s - gap_s) // moves.step_s, -((gap_s - above_s) // moves.step_s)
    least, most = (
        -moves.most_difference[end, start].astype(np.int64),
        moves.most_difference[start, end].astype(np.int64),
    )
    rows = np.column_stack([start, end, below, above, least, most])
    return Offsets(*np.unique(rows[(above - below > 1) & (most > below) & (least < above)], axis=0).T)
