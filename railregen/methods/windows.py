"""Chooses which events to free in turn: those of a few trips that are next to each other in time."""

from collections.abc import Iterator

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints


class Trips:
    """Holds the trips that can move, in the order of their middles. A window is a range of that order."""

    def __init__(self, trip: Ints, times: Ints, movable: Bools) -> None:
        """Ranks the trips. `trip` has the trip of each event."""
        _, trip = np.unique(trip[movable], return_inverse=True)
        middle_s = np.bincount(trip, times[movable]) / np.bincount(trip)
        self.count, self._rank = len(middle_s), np.full(len(times), -1)
        self._rank[movable] = np.argsort(np.argsort(middle_s, kind="stable"))[trip]

    def free(self, window: range) -> Bools:
        return (window.start <= self._rank) & (self._rank < window.stop)

    def sums(self, events: Ints, values: Floats) -> Floats:
        """Returns for each trip the sum of the values at its events."""
        return np.bincount(self._rank[events] + 1, values, self.count + 1)[1:].astype(np.float64)

    def windows(self, events: Ints, size: int, overlap: float) -> Iterator[range]:
        """Yields windows, each with at most `size` of `events` or else one trip.

        Each shares `overlap` of its trips with the next.
        """
        before = np.append(0, self.sums(events, np.ones(len(events))).cumsum())
        first = last = 0
        while last < self.count:
            last = max(int(np.searchsorted(before, before[first] + size, "right")) - 1, last + 1)
            yield range(first, last)
            first = last - int((last - first) * overlap)
