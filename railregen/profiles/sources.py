"""Where one segment's curves come from."""

from bisect import bisect
from collections.abc import Sequence
from typing import Protocol

from railregen.profiles.curves import Curve, between
from railregen.simulator import Track, shortest_run_s, simulate
from schemas import limits
from schemas.study.train import Train


class Source(Protocol):
    """`listed_s` holds the run times that were given; it is empty where any can be simulated."""

    shortest_s: int
    longest_s: int
    listed_s: list[int]

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        """For run times from `shortest_s` to `longest_s`."""


class Listed:
    """The runs of a power file, and what lies between them."""

    def __init__(self, given: dict[int, Curve]) -> None:
        self._given = given
        self.listed_s = sorted(given)
        self.shortest_s, self.longest_s = self.listed_s[0], self.listed_s[-1]

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        return [self._given.get(run_time_s) or self._between(run_time_s) for run_time_s in run_times_s]

    def _between(self, run_time_s: int) -> Curve:
        above = bisect(self.listed_s, run_time_s)
        return between(self._given[self.listed_s[above - 1]], self._given[self.listed_s[above]], run_time_s)


class Simulated:
    """The built-in simulator."""

    def __init__(self, train: Train, track: Track) -> None:
        self._train, self._track = train, track
        self.listed_s: list[int] = []
        self.shortest_s = shortest_run_s(train, track)
        self.longest_s = max(limits.RUN_S, self.shortest_s)

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        return [Curve(*run) for run in simulate(self._train, self._track, run_times_s)]
