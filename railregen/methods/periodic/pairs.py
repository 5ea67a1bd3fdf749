"""Finds which starts and brakings can meet, in this period or across its end.

As in the paper, a phase keeps its length: the one moves with its departure, and the other with its arrival.
"""

from dataclasses import dataclass, replace

import numpy as np

from railregen.common.arrays import Ints
from railregen.energy.phases import meetings, phases_of, signed_overlap
from railregen.methods.periodic.moves import Moves
from railregen.methods.shifts import holding
from railregen.problem.record import Problem
from railregen.rules.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Pairs:
    """Holds the pairs of phases that can meet.

    With `gap` the time from the start of accelerating to the end of braking, now `gap_s`, a pair overlaps for

        max(0, min(gap, both_s - gap, shorter_s))

    The gap grows with the steps of group `arrives`, and shrinks with those of `leaves`; it stays within `least_s` and
    `most_s`. A row stands for `count` pairs that are alike, as the trains of a line that runs twice a period are.
    """

    accelerating: Ints
    braking: Ints
    leaves: Ints
    arrives: Ints
    gap_s: Ints
    both_s: Ints
    shorter_s: Ints
    least_s: Ints
    most_s: Ints
    count: Ints

    def __len__(self) -> int:
        return len(self.count)

    def signed_s(self, gap_s: Ints) -> Ints:
        return np.asarray(np.minimum(np.minimum(gap_s, self.both_s - gap_s), self.shorter_s))

    @property
    def best_s(self) -> Ints:
        """Returns the longest overlap that each pair can have."""
        return self.signed_s((self.both_s // 2).clip(self.least_s, self.most_s))


def total_overlap_s(problem: Problem, times: Ints) -> int:
    """Returns the evaluator's `overlap_s`."""
    phases = phases_of(problem, times)
    return int(signed_overlap(phases, *meetings(problem, phases, 0)).sum())


def open_pairs(problem: Problem, moves: Moves) -> Pairs:
    """Returns the pairs whose overlap the moves can change."""
    phases, (least, most) = phases_of(problem, moves.times), moves.ranges
    one, other, lag_s = meetings(problem, phases, moves.step_s * (most.max() - least.min()))
    leaves = moves.group[problem.runs["from_event"].to_numpy()[one]]
    arrives = moves.group[problem.runs["to_event"].to_numpy()[other]]
    draws_s, feeds_s = phases[one, 1] - phases[one, 0], phases[other, 3] - phases[other, 2]
    gap_s, both_s, shorter_s = (
        phases[other, 3] + lag_s - phases[one, 0],
        draws_s + feeds_s,
        np.minimum(draws_s, feeds_s),
    )
    least_s = gap_s - moves.step_s * moves.most_difference[arrives, leaves].astype(np.int64)
    most_s = gap_s + moves.step_s * moves.most_difference[leaves, arrives].astype(np.int64)
    rows = np.column_stack([one, other, leaves, arrives, gap_s, both_s, shorter_s, least_s, most_s])
    rows = rows[(least_s < most_s) & (most_s > 0) & (least_s < both_s)]
    _, first, count = np.unique(rows[:, 2:], axis=0, return_index=True, return_counts=True)
    return Pairs(*rows[first].T, count=count)  # type: ignore[misc]


def keeping_run_times(problem: Problem, bounds: Bounds, times: Ints) -> Bounds:
    """Returns the bounds with every run time fixed.

    No phase then changes its length, so the paper's model of overlap is exact.
    """
    return holding(bounds, times, problem.runs["from_event"].to_numpy(), problem.runs["to_event"].to_numpy())


def keeping_overlap(problem: Problem, bounds: Bounds, times: Ints) -> Bounds:
    """Returns the bounds with every run time fixed, and every pair that overlaps doing so for at least as long."""
    bounds, phases = keeping_run_times(problem, bounds, times), phases_of(problem, times)
    one, other, lag_s = meetings(problem, phases, 0)
    overlap_s = signed_overlap(phases, one, other, lag_s).astype(np.int64)
    start, end = problem.runs["from_event"].to_numpy()[one], problem.runs["to_event"].to_numpy()[other]
    # The braking train may come sooner until its phase's end cuts the overlap, and later until its start does.
    sooner_s = phases[other, 3] + lag_s - phases[one, 0] - overlap_s
    later_s = phases[one, 1] - phases[other, 2] - lag_s - overlap_s
    now_s, meet = times[end] - times[start], overlap_s > 0
    return replace(
        bounds,
        start=np.append(bounds.start, start[meet]),
        end=np.append(bounds.end, end[meet]),
        least_s=np.append(bounds.least_s, (now_s - sooner_s)[meet]),
        most_s=np.append(bounds.most_s, (now_s + later_s)[meet]),
    )
