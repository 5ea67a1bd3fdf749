"""Implements `run_levels`, a limit on how many different run times the trains have on each segment.

The limit is no bound between two events, so methods never see it. They get either no limit, or the run times that a
timetable already uses, as `choices`.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import MIDNIGHT
from railregen.rules.network import Network


def level_rules(calls: pl.DataFrame, original: Ints, most: int) -> pl.DataFrame:
    """Returns `Network.levels`: the count of a segment's run times <= max(`most`, the original's count)."""
    runs = calls.with_columns(left=pl.col("stop_id").shift(1)).filter("studied", ~pl.col("is_first"))
    arrival = runs["arrival"].to_numpy()
    return (
        runs.select(event="arrival", segment=pl.struct("left", "stop_id").rank("dense").cast(pl.Int64))
        .with_columns(was_s=original[arrival] - original[arrival - 1])
        .with_columns(most=pl.col("was_s").n_unique().over("segment").cast(pl.Int64).clip(most))
    )


def with_run_times(levels: pl.DataFrame, times: Ints) -> pl.DataFrame:
    """Returns the rows with each run's `time_s` in this timetable."""
    event = levels["event"].to_numpy()
    return levels.with_columns(time_s=np.where(event == MIDNIGHT, levels["was_s"], times[event] - times[event - 1]))


def excess_levels(network: Network, times: Ints) -> pl.DataFrame:
    """Returns a row for each segment with too many run times: `most`, the `times_s`, and an `event` of the rarest."""
    if network.levels.is_empty():
        return pl.DataFrame()
    runs = with_run_times(network.levels, times)
    runs = runs.sort(pl.col("event") == MIDNIGHT, pl.len().over("segment", "time_s"), "event")
    segments = runs.group_by("segment").agg(pl.col("event", "most").first(), times_s=pl.col("time_s").unique().sort())
    return segments.filter(pl.col("times_s").list.len() > pl.col("most")).sort("segment")


def without_levels(network: Network) -> Network:
    """Returns the network with any number of run times allowed."""
    return replace(network, levels=pl.DataFrame())


def held_to_levels(network: Network, times: Ints) -> Network:
    """Returns a network in which every run must take one of the run times that its segment has in `times`."""
    if network.levels.is_empty():
        return network
    used = with_run_times(network.levels, times).group_by("segment").agg(allowed_s=pl.col("time_s").unique().sort())
    return held_to(network, used)


def held_to(network: Network, used: pl.DataFrame) -> Network:
    """Returns a network without levels, whose `choices` hold each run to the `allowed_s` of its `segment`."""
    ours = network.levels.filter(pl.col("event") != MIDNIGHT).join(used, on="segment", maintain_order="left")
    ours = ours.select(from_event=pl.col("event") - 1, to_event="event", allowed_s="allowed_s")
    ends = ["from_event", "to_event"]
    both = pl.concat([network.choices, ours], how="vertical_relaxed").group_by(ends, maintain_order=True)
    choices = both.agg(pl.col("allowed_s").first(), other_s=pl.col("allowed_s").last())
    allowed_s = pl.col("allowed_s").list.set_intersection("other_s").list.sort()
    return replace(without_levels(network), choices=choices.select(*ends, allowed_s))
