"""Finds timing patterns: the few sets of run times and dwells that a planner types in, by route, direction and band."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.rules.band_cuts import WAY
from railregen.rules.bands import bands_of


def timed_calls(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns the studied calls as exported, each with its trip's `direction`, `band` and `pattern`.

    Trips of a band have one pattern if they have the same stops, and the same run times and dwells both before and
    after. Patterns count from 1 in each route and direction, by first departure. Without `[rules] bands` the day is one
    band. A run time is that to the call; a trip's ends have no dwell.
    """
    problem, times = problem.as_exported(times)
    bands = bands_of(problem.calls, ()) if problem.study.rules.bands is None else problem.network.bands
    columns: dict[str, pl.Series] = {}
    steps: dict[str, pl.Expr] = {}
    for when, events in (("before", problem.original), ("after", np.asarray(times))):
        arrival, departure = f"arrival_{when}_s", f"departure_{when}_s"
        columns |= {arrival: pl.Series(events[::2]), departure: pl.Series(events[1::2])}
        steps[f"run_{when}_s"] = pl.when(~pl.col("is_first")).then(pl.col(arrival) - pl.col(departure).shift(1))
        steps[f"dwell_{when}_s"] = pl.when(~pl.col("is_first"), ~pl.col("is_last")).then(
            pl.col(departure) - pl.col(arrival)
        )
    calls = (
        problem.calls.select(
            *("studied", "call", "trip", "trip_id", "stop_id", "station", "is_first", "is_last", "passes"),
            stop_name=pl.coalesce("stop_name", "stop_id"),
            **columns,
        )
        .filter("studied")
        .with_columns(**steps)
    )
    timing = pl.struct("stop_id", *steps, index=pl.int_range(pl.len()).over("trip")).hash()
    trips = (
        calls.with_columns(timing=timing)
        .group_by("trip", maintain_order=True)
        .agg(pl.col("timing").bitwise_xor())
        .join(bands.drop("leader"), on="trip", maintain_order="left")
        .with_columns(pattern=pl.col("trip").min().over(*WAY, "band", "timing"))
        .with_columns(pl.col("pattern").rank("dense").over(WAY).cast(pl.Int64))
    )
    return calls.drop("studied").join(trips.drop("timing"), on="trip", maintain_order="left")


def timing_patterns(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns a row for each call of each pattern in the `timed_calls`, with how many `trips` run to it.

    Its band holds the original first departures from `starts_s` up to `ends_s`, and is open where one is null.
    """
    pattern = (*WAY, "pattern")
    return (
        calls.with_columns(trips=pl.col("is_first").sum().over(pattern).cast(pl.Int64))
        .filter(pl.col("trip") == pl.col("trip").min().over(pattern))
        .sort(*pattern, "call")
        .select(
            *(*pattern, "band", "starts_s", "ends_s", "trips", "stop_id", "station", "stop_name", "passes"),
            *("run_before_s", "run_after_s", "dwell_before_s", "dwell_after_s"),
        )
    )


def pattern_counts(problem: Problem, times: Ints) -> dict[str, int]:
    """Returns how many timing patterns the trips have `before` and `after`.

    A pattern is a distinct set of stops, run times and dwells, whatever the band.
    """
    calls = timed_calls(problem, times)
    return {
        when: calls.group_by("trip").agg("stop_id", f"run_{when}_s", f"dwell_{when}_s").drop("trip").n_unique()
        for when in ("before", "after")
    }
