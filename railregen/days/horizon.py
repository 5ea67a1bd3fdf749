"""The trains of one simulated day: the day itself, or a periodic timetable laid out period after period."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.days.arcs import arcs_of
from railregen.days.punctual import RunEvents, run_events
from railregen.problem.record import Problem
from schemas.clock import DAY_S


@dataclass(frozen=True, eq=False)
class Horizon:
    """Copies of a problem's trips, `later_s` apart from its own times; event e of copy c is `c * events + e`.

    Copy `own` is the problem's own. Delays are followed for `periods` from `origin_s`; 0 for a whole day.
    """

    problem: Problem
    later_s: Ints
    own: int
    origin_s: int
    periods: int
    runs: RunEvents
    arcs: pl.DataFrame
    is_counted: Bools

    def planned(self, times: Ints) -> Ints:
        """Returns a timetable of the problem as one of all copies."""
        return np.add.outer(self.later_s, times).ravel()

    def spread(self, own_values: Ints) -> Ints:
        """Returns these values for the events of the own copy, and 0 for all others."""
        values = np.zeros((len(self.later_s), len(own_values)), np.int64)
        values[self.own] = own_values
        return values.ravel()

    def runs_of(self, first_copy: int, copies: int) -> RunEvents:
        """Returns the runs of so many copies."""
        first, last = (copy * self.problem.runs.height for copy in (first_copy, first_copy + copies))
        return RunEvents._make(column[first:last] for column in self.runs)


def followed_periods(problem: Problem) -> int:
    """Returns a day's worth of periods, or more where trips are that long; 0 for a whole day."""
    return max(-(-DAY_S // problem.period_s), 2 * _periods_before(problem)) if problem.period_s else 0


def _periods_before(problem: Problem) -> int:
    """Returns how many earlier periods can still have a train under way."""
    return int(np.ptp(problem.original)) // problem.period_s + 2 if problem.period_s else 0


def horizon_of(problem: Problem, periods: int) -> Horizon:
    """Returns the problem laid out over so many periods, and over those before and after that reach into them."""
    period_s, origin_s, before = problem.period_s, int(problem.original.min()), _periods_before(problem)
    later_s = np.arange(-before, periods + 2 if period_s else 1) * period_s
    original, count = np.add.outer(later_s, problem.original).ravel(), len(later_s)
    # Nobody arrives at a trip's first stop, or leaves its last.
    real = problem.calls.select(pl.col("studied") & ~pl.col("is_first"), ends=pl.col("studied") & ~pl.col("is_last"))
    is_counted = np.tile(real.to_numpy().ravel(), count)
    if period_s:
        is_counted &= (origin_s <= original) & (original < origin_s + periods * period_s)
    runs, arcs = _runs(problem, count), _arcs(problem, count)
    return Horizon(problem, later_s, before, origin_s, periods, runs, arcs, is_counted)


def _arcs(problem: Problem, count: int) -> pl.DataFrame:
    arcs, events = arcs_of(problem), len(problem.original)
    to_copy = pl.col("copy") + pl.col("offset_s") // max(problem.period_s, 1)
    return (
        arcs[np.tile(np.arange(arcs.height), count)]
        .with_columns(copy=np.arange(count).repeat(arcs.height))
        .filter(to_copy.is_between(0, count - 1))
        .select(
            "kind",
            "minimum_s",
            from_event=pl.col("from_event") + pl.col("copy") * events,
            to_event=pl.col("to_event") + to_copy * events,
        )
    )


def _runs(problem: Problem, count: int) -> RunEvents:
    """A pattern's crossing-over that ends in another period has that in its `stand_s`, and gets that period's event."""
    runs = RunEvents._make(np.tile(column, count) for column in run_events(problem))
    events, copy = len(problem.original), np.arange(count).repeat(problem.runs.height)
    joins = problem.runs["is_crossing"].to_numpy()[runs.run] & (runs.from_event != runs.to_event)
    ahead = joins * -runs.stand_s // max(problem.period_s, 1)
    ahead *= (copy + ahead >= 0) & (copy + ahead < count)
    return runs._replace(
        from_event=runs.from_event + copy * events,
        to_event=runs.to_event + (copy + ahead) * events,
        stand_s=runs.stand_s + ahead * problem.period_s,
        first_arrival=runs.first_arrival + copy * events,
    )
