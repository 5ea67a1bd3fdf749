"""Derives what follows for the rules, and for the runs that draw power, where two trips are one train."""

import numpy as np
import polars as pl

from railregen.rules.activities import Day, stack

COUPLED, COUPLING = "coupled", "coupling"


def coupled_rules(day: Day) -> pl.DataFrame:
    """coupled:   one portion's time = the other's, all along their common stretch

    coupling:  departure - arrival >= least_s, as for a turnaround, where they join or part
    """
    leader, stretches = day.couplings.leader, day.couplings.stretches
    followers = np.flatnonzero(leader != np.arange(len(leader)))
    ends = stretches.select("first", "other_first", "last", "other_last").to_numpy().ravel()
    stops = day.calls[np.unique(ends).astype(np.int64)].filter(~pl.col("is_first"), ~pl.col("is_last"))
    arrival, departure = stops["arrival"], stops["departure"]
    return stack(
        [
            day.fixed(COUPLED, leader[followers], followers),
            day.at_least(COUPLING, arrival, departure, day.at("min_turnaround_s", arrival)),
        ]
    )


def counted_runs(day: Day, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns the runs without those that another trip's stand for.

    The trip that counts is the one with more stops on the way, or else the first.

    A run `resumes` if the one before it in its trip is left out.
    """
    if day.rules.coupled_trains == "count_each" or day.couplings.stretches.is_empty():
        return runs
    leader, from_event = day.couplings.leader, runs["from_event"].to_numpy()
    spans = runs.select(
        "is_crossing",
        run=pl.int_range(pl.len()),
        trip=day.calls["trip"].gather(from_event // 2),
        start=leader[from_event - 2 * runs["stops_passed"].to_numpy()],
        end=leader[runs["to_event"].to_numpy()],
    )
    service = spans.filter(~pl.col("is_crossing"))
    more_stops, is_earlier = pl.col("last") > pl.col("first"), pl.col("other") < pl.col("trip")
    covered = (
        service.join(service.select("start", other="trip", first="run"), on="start")
        .join(service.select("end", other="trip", last="run"), on=["end", "other"])
        .filter(more_stops | ((pl.col("last") == pl.col("first")) & is_earlier))
    )
    repeated = spans.filter("is_crossing").filter(~pl.struct("start", "end").is_first_distinct())
    left_out = pl.col("run").is_in(pl.concat([covered["run"], repeated["run"]]).implode())
    follows = (pl.col("trip") == pl.col("trip").shift(1)) & ~pl.col("is_crossing")
    flags = spans.select(left_out=left_out, resumes=(follows & left_out.shift(1)).fill_null(False))
    return runs.with_columns(flags["resumes"]).filter(~flags["left_out"])
