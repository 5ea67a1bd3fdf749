"""Defines where one segment's curves come from."""

from bisect import bisect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from railregen.profiles.curves import Curve, between
from railregen.simulator import Track, shortest_run_s, simulate
from railregen.simulator.phases import Phase, phases_of
from railregen.simulator.runs import timed_steps
from schemas import limits
from schemas.study.train import Driving, Train


class Source(Protocol):
    """Gives a segment's curves.

    `listed_s` holds the run times that were given; it is empty where any can be simulated.
    """

    shortest_s: int
    longest_s: int
    listed_s: list[int]

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        """Returns a curve for each of these run times, which lie from `shortest_s` to `longest_s`."""

    @property
    def simulated(self) -> "Simulated | None":
        """Returns the train, track and driving behind the curves, or None if they come from a power file."""

    def resimulated(self, other: "Simulated") -> "Source":
        """Returns the source with `other` in place of its `simulated`. One that was measured stays as it is."""


class Listed:
    """Gives the runs of a power file, and what lies between them."""

    simulated = None

    def __init__(self, given: dict[int, Curve]) -> None:
        self._given = given
        self.listed_s = sorted(given)
        self.shortest_s, self.longest_s = self.listed_s[0], self.listed_s[-1]

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        return [self._given.get(run_time_s) or self._between(run_time_s) for run_time_s in run_times_s]

    def resimulated(self, other: "Simulated") -> "Listed":
        return self

    def _between(self, run_time_s: int) -> Curve:
        above = bisect(self.listed_s, run_time_s)
        return between(self._given[self.listed_s[above - 1]], self._given[self.listed_s[above]], run_time_s)


class Simulated:
    """Gives the curves of the built-in simulator."""

    def __init__(self, train: Train, track: Track, driving: Driving) -> None:
        self.train, self.track, self.driving = train, track, driving
        self.listed_s: list[int] = []
        self.shortest_s = shortest_run_s(train, track)
        self.longest_s = max(limits.RUN_S, self.shortest_s)
        self._phases: dict[int, list[Phase]] = {}

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        return [Curve(*run) for run in simulate(self.train, self.track, run_times_s, self.driving)]

    def phases(self, run_times_s: Sequence[int]) -> list[list[Phase]]:
        """Returns the phases of each run. One that is shorter than the train can make gets those of its shortest."""
        possible_s = [min(max(run_time_s, self.shortest_s), self.longest_s) for run_time_s in run_times_s]
        if new_s := sorted(set(possible_s) - self._phases.keys()):
            runs = timed_steps(self.train, self.track, new_s, self.driving)
            self._phases |= {time_s: phases_of(self.train, steps) for time_s, steps in zip(new_s, runs, strict=True)}
        return [self._phases[run_time_s] for run_time_s in possible_s]

    @property
    def simulated(self) -> "Simulated":
        return self

    def resimulated(self, other: "Simulated") -> "Simulated":
        return other


class Scaled:
    """Gives another source's curves, each with its power multiplied by the `factor` of its run time."""

    def __init__(self, source: Source, factor: Callable[[int], float]) -> None:
        self._source, self._factor = source, factor
        self.shortest_s, self.longest_s, self.listed_s = source.shortest_s, source.longest_s, source.listed_s

    def curves(self, run_times_s: Sequence[int]) -> list[Curve]:
        curves = zip(run_times_s, self._source.curves(run_times_s), strict=True)
        return [Curve(curve.power_kw * self._factor(run_time_s), curve.position_m) for run_time_s, curve in curves]

    @property
    def simulated(self) -> "Simulated | None":
        return self._source.simulated

    def resimulated(self, other: "Simulated") -> "Scaled":
        return Scaled(self._source.resimulated(other), self._factor)


def multiplied(source: Source, factor: float) -> Source:
    """Returns the source with this many times the power at every run time."""
    return source if factor == 1 else Scaled(source, partial(_constant, factor))


def _constant(factor: float, run_time_s: int) -> float:
    """Returns the factor, whatever the run time. Unlike a lambda, this can be sent to a worker."""
    return factor
