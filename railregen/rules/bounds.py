"""Turns the network into the arrays that methods work on."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, with_midnight


@dataclass(frozen=True, eq=False)
class Bounds:
    """earliest_s <= time <= latest_s for each event, and least_s <= time of end - time of start <= most_s.

    There is one row per pair of events, start < end, and none that the events' own ranges imply. All bounds lie on
    the grid, so a timetable that obeys them stays on it as long as it moves by multiples of `step_s`.
    """

    earliest_s: Ints
    latest_s: Ints
    start: Ints
    end: Ints
    least_s: Ints
    most_s: Ints
    step_s: int

    def hold_for(self, times: Ints) -> bool:
        gap_s = times[self.end] - times[self.start]
        in_range = (self.earliest_s <= times) & (times <= self.latest_s)
        return bool(in_range.all() and ((self.least_s <= gap_s) & (gap_s <= self.most_s)).all())


def on_grid(activities: pl.DataFrame, grid_s: int, grid_offset_s: Ints) -> pl.DataFrame:
    """Returns the activities without their offsets, each narrowed to the differences that the grid allows."""
    rows, offset_s = activities, with_midnight(grid_offset_s)
    apart_s = pl.lit(offset_s[rows["to_event"].to_numpy()] - offset_s[rows["from_event"].to_numpy()])
    least_s, most_s = pl.col("least_s") - pl.col("offset_s"), pl.col("most_s") - pl.col("offset_s")
    return rows.with_columns(
        least_s=least_s + (apart_s - least_s) % grid_s, most_s=most_s - (most_s - apart_s) % grid_s
    )


def compile_bounds(activities: pl.DataFrame, grid_s: int, grid_offset_s: Ints) -> Bounds:
    """Returns the rule table as each event's range, and the tightest bounds between each two events."""
    rows = on_grid(activities, grid_s, grid_offset_s)
    clocked = rows.filter(pl.col("from_event") == MIDNIGHT)
    earliest_s, latest_s = (np.full(len(grid_offset_s), sign * UNBOUNDED) for sign in (-1, 1))
    np.maximum.at(earliest_s, clocked["to_event"].to_numpy(), clocked["least_s"].to_numpy())
    np.minimum.at(latest_s, clocked["to_event"].to_numpy(), clocked["most_s"].to_numpy())
    forward = pl.col("from_event") < pl.col("to_event")
    pairs = (
        rows.filter(pl.col("from_event") != MIDNIGHT)
        .group_by(start=pl.min_horizontal("from_event", "to_event"), end=pl.max_horizontal("from_event", "to_event"))
        .agg(
            least_s=pl.when(forward).then("least_s").otherwise(-pl.col("most_s")).max(),
            most_s=pl.when(forward).then("most_s").otherwise(-pl.col("least_s")).min(),
        )
        .sort("start", "end")
    )
    start, end, least_s, most_s = (column.to_numpy() for column in pairs)
    binds = (least_s > earliest_s[end] - latest_s[start]) | (most_s < latest_s[end] - earliest_s[start])
    return Bounds(earliest_s, latest_s, start[binds], end[binds], least_s[binds], most_s[binds], grid_s)
