"""Handles passengers' changes: the only activities of an instance whose period offset is not fixed.

A change of [3, 122] minutes in a period of 120 always has a train to catch. If that train's departure moves from 2 to
3 minutes after the arrival, the change shrinks from 122 to 3 minutes, and spans one period less. Between the two lies
a minute that the bounds do not allow.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.periodic.wrap import duration_s
from railregen.rules.activities import UNBOUNDED
from railregen.rules.network import Network

CHANGE = "change"
IS_CHANGE = pl.col("kind") == CHANGE
# No event moves by half a period, so the time between two changes by less than one.
PERIODS = (-2, -1, 0, 1)


def with_offsets_of(network: Network, times: Ints, original: Ints, period_s: int, keeps: bool) -> Network:
    """Returns the network with each change spanning the periods that it does in `times`.

    If it `keeps` its train, it spans no more than in the original.
    """
    rows = network.activities
    offset_s = offsets_s(rows, times, period_s)
    if keeps:
        offset_s = np.minimum(offset_s, offsets_s(rows, original, period_s))
    rows = rows.with_columns(offset_s=pl.when(IS_CHANGE).then(pl.Series(offset_s)).otherwise("offset_s"))
    return replace(network, activities=rows)


def offsets_s(rows: pl.DataFrame, times: Ints, period_s: int) -> Ints:
    """Returns the whole periods that bring each activity within its bounds, or nearest to them."""
    start, end, least_s, most_s = rows.select("from_event", "to_event", "least_s", "most_s").to_numpy().T
    gap_s = times[end] - times[start]
    return np.asarray(duration_s(gap_s, least_s, most_s, period_s) - gap_s)


def opened(network: Network, original: Ints, period_s: int, keeps: bool) -> tuple[Network, pl.DataFrame]:
    """Returns the rules with the changes' offsets left open, and the holes between one offset and the next.

    For each hole, time of to_event - time of from_event is at most `below_s` or at least `above_s`.
    """
    rows = with_offsets_of(network, original, original, period_s, keeps).activities
    changes = rows.filter(IS_CHANGE)
    holes = pl.concat(
        changes.select(
            "from_event",
            "to_event",
            below_s=pl.col("most_s") - pl.col("offset_s") + periods * period_s,
            above_s=pl.col("least_s") - pl.col("offset_s") + (periods + 1) * period_s,
        )
        for periods in PERIODS
        if periods >= 0 or not keeps
    )
    floors = changes.with_columns(most_s=pl.lit(UNBOUNDED, pl.Int64)).filter(keeps)
    return replace(network, activities=pl.concat([rows.filter(~IS_CHANGE), floors])), holes
