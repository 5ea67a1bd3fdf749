"""Measures how much a timetable changes, in the counts that a planner and a committee ask for."""

from typing import NamedTuple

import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem


class ChangeCounts(NamedTuple):
    """Holds how many times of each kind have changed.

    A departure is one from a stop, so a trip's last call and a station that it passes have none.
    """

    departures_moved: int
    departures_earlier: int
    dwells_cut: int
    trip_starts_moved: int


def change_counts(problem: Problem, times: Ints) -> ChangeCounts:
    """Returns the counts for the timetable as it is exported: for a pattern, those of its whole day."""
    problem, times = problem.as_exported(times)
    moved_s = (times - problem.original).reshape(-1, 2)
    calls = problem.calls.with_columns(moved_s=moved_s[:, 1], longer_s=moved_s[:, 1] - moved_s[:, 0])
    counts = calls.filter("studied", ~pl.col("is_last"), ~pl.col("passes")).select(
        departures_moved=(pl.col("moved_s") != 0).sum(),
        departures_earlier=(pl.col("moved_s") < 0).sum(),
        dwells_cut=(pl.col("longer_s") < 0).sum(),
        trip_starts_moved=(pl.col("is_first") & (pl.col("moved_s") != 0)).sum(),
    )
    return ChangeCounts(*counts.row(0))
