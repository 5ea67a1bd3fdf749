"""Describes how a timetable can move: in steps of the grid, and by groups of events that fixed durations tie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csgraph

from railregen.common.arrays import Bools, Floats, Ints
from railregen.rules.bounds import Bounds

# The group of the clock, and of every event that stays.
CLOCK = 0


@dataclass(frozen=True, eq=False)
class Moves:
    """Holds the groups and their rules.

    Event e is at `times[e] + step_s · steps[group[e]]`, and the rules are steps[head] - steps[tail] <= slack.

    `times` obey the rules, so no slack is negative. The period offsets are already in the bounds.
    """

    times: Ints
    step_s: int
    group: Ints
    tail: Ints
    head: Ints
    slack: Ints

    @cached_property
    def event(self) -> Ints:
        """Returns the first event of each group, which gives it its name; the clock has none."""
        return np.unique(np.append(self.group, CLOCK), return_index=True)[1]

    def __len__(self) -> int:
        return len(self.event)

    def moved(self, steps: Ints) -> Ints:
        return self.times + self.step_s * steps[self.group]

    def summed(self, per_event: Floats) -> Floats:
        """Returns what a step of each group adds to Σ per_event · time."""
        return np.asarray(np.bincount(self.group, per_event * self.step_s, len(self)), np.float64)

    @cached_property
    def ranges(self) -> tuple[Ints, Ints]:
        """Returns the least and most steps of each group that its own rules towards the clock allow."""
        least, most = np.zeros((2, len(self)), np.int64)
        least[self.tail[self.head == CLOCK]] = -self.slack[self.head == CLOCK]
        most[self.head[self.tail == CLOCK]] = self.slack[self.tail == CLOCK]
        return least, most

    @cached_property
    def most_difference(self) -> Floats:
        """Returns a matrix whose [a, b] is the most that steps[b] - steps[a] can be under all rules together."""
        arcs = coo_array((self.slack.astype(float), (self.tail, self.head)), (len(self), len(self)))
        return np.asarray(csgraph.dijkstra(arcs.tocsr()))


def moves_of(bounds: Bounds, times: Ints, free: Bools | None = None) -> Moves:
    """Returns the moves from a timetable. Only the `free` events move, which by default are all."""
    events, clock = np.arange(len(times)), np.full(len(times), len(times))
    stays = np.zeros(len(times), bool) if free is None else ~free
    start, end = np.append(bounds.start, clock), np.append(bounds.end, events)
    gap_s = np.append(times[bounds.end] - times[bounds.start], times)
    down = (gap_s - np.append(bounds.least_s, np.where(stays, times, bounds.earliest_s))) // bounds.step_s
    up = (np.append(bounds.most_s, np.where(stays, times, bounds.latest_s)) - gap_s) // bounds.step_s
    tied, size = (down == 0) & (up == 0), len(times) + 1
    part = csgraph.connected_components(
        coo_array((np.ones(tied.sum()), (start[tied], end[tied])), (size, size)), directed=False
    )[1]
    group = np.unique(np.where(part == part[-1], -1, part), return_inverse=True)[1].astype(np.int64)
    tail, head, slack = group[np.append(start, end)], group[np.append(end, start)], np.append(up, down)
    order = np.flatnonzero(tail != head)
    order = order[np.argsort(slack[order], kind="stable")]
    tightest = order[np.unique(tail[order] * size + head[order], return_index=True)[1]]
    return Moves(times, bounds.step_s, group[:-1], tail[tightest], head[tightest], slack[tightest])
