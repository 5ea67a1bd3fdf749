"""Estimates lengths for a timetable without distances or coordinates, as what the train covers in the run times."""

from collections.abc import Mapping
from functools import cache

import polars as pl

from railregen.simulator import Track, shortest_run_s
from railregen.timetable.distances import APART_M, stays_put
from schemas.findings import Findings
from schemas.study.train import Train

# The running time supplement that planners commonly add to the technical minimum.
SUPPLEMENT = 0.07
# A run that covers less than this share of the usual one is a slip in the timetable, and says nothing of the length.
OUTLIER = 0.5
# Even stops that a timetable gives the same time lie this far apart.
LEAST_M = 50


def timed_lengths(
    calls: pl.DataFrame, trains: Mapping[str, Train], dwell_s: int, findings: Findings
) -> dict[tuple[str, str], float]:
    """Returns the metres between successive stops: the same both ways, and short enough for the quickest run.

    `calls` name their `train`. `dwell_s` is hidden in the run to a stop that has no dwell, up to a third of it. In
    whole minutes the quickest run is mostly rounding, so the mean stands for it. A run that passes stops is shared
    among its parts by their times.
    """
    is_stop = ~pl.col("passes")
    hides = (pl.col("arrival_s") == pl.col("departure_s")) & is_stop & ~pl.col("is_last")
    legs = calls.with_columns(
        pl.col("train").shift(1),
        left=pl.col("stop_id").shift(1),
        leg_s=pl.col("arrival_s") - pl.col("departure_s").shift(1),
        run=is_stop.shift(1, fill_value=True).cum_sum(),
    ).filter(~pl.col("is_first"), ~stays_put())
    run_s = pl.col("leg_s").sum().over("run")
    legs = legs.with_columns(
        one=pl.min_horizontal("left", "stop_id"),
        other=pl.max_horizontal("left", "stop_id"),
        moving_s=(run_s - (run_s // 3).clip(0, dwell_s) * hides.any().over("run")).clip(1),
        share=(pl.col("leg_s") / run_s).fill_nan(1),
    )
    if (legs["leg_s"] % 60 == 0).all():
        is_whole = pl.col("share") == 1
        mean_s = pl.col("moving_s").filter(is_whole).mean().over("one", "other", "train").round().cast(pl.Int64)
        legs = legs.with_columns(moving_s=pl.when(is_whole).then(mean_s).otherwise("moving_s"))
    covered_m = [reach_m(trains[train], time_s) for train, time_s in legs.select("train", "moving_s").iter_rows()]
    legs = legs.with_columns(covered_m=pl.Series(covered_m, dtype=pl.Int64))
    leg_m = pl.col("covered_m") * pl.col("share")
    length_m = leg_m.filter(leg_m >= OUTLIER * leg_m.median()).min().over("one", "other")
    findings.assume(
        "The timetable has neither distances nor coordinates, so lengths are estimated from the run times: the "
        f"quickest run between two stops is taken to be the train's shortest plus {SUPPLEMENT:.0%}.",
        remedy="Give timetable.positions (for sheets or railML) or length_m in simulator.track for the true ones.",
    )
    lengths = legs.select("left", "stop_id", length_m=length_m.clip(LEAST_M).round(1)).unique()
    return {(start, end): metres for start, end, metres in lengths.rows()}


@cache
def reach_m(train: Train, time_s: int) -> int:
    """Returns the longest level track that the train covers in this time with its supplement.

    It is right to a metre or a thousandth.
    """
    short_m, long_m = APART_M, round(time_s * train.max_speed_kmh / 3.6)
    while long_m - short_m > max(1, short_m // 1000):
        middle_m = (short_m + long_m) // 2
        if shortest_run_s(train, Track(middle_m)) * (1 + SUPPLEMENT) <= time_s:
            short_m = middle_m
        else:
            long_m = middle_m
    return short_m
