"""The time grid, and the events that cannot be put on it."""

import numpy as np
import polars as pl

from railregen.arrays import Ints
from railregen.rules.activities import Day, with_midnight
from schemas.findings import Findings


def grid_offsets(day: Day, rows: pl.DataFrame) -> Ints:
    """0, but for events that a rule holds at their original time from the clock or from one another.

    Of each group that is tied together so, the clock or else the first departure is on the grid.
    """
    if day.rules.grid_s == 1:
        return np.zeros_like(day.times)
    from scipy.sparse import coo_array, csgraph

    times = with_midnight(day.times)
    fixed = rows.filter(pl.col("least_s") == pl.col("most_s"))
    start, end = (fixed[name].to_numpy() % len(times) for name in ("from_event", "to_event"))
    as_was = times[end] - times[start] == (fixed["least_s"] - fixed["offset_s"]).to_numpy()
    ties = coo_array((np.ones(as_was.sum()), (start[as_was], end[as_was])), (len(times), len(times)))
    group = csgraph.connected_components(ties, directed=False)[1]
    events = np.arange(len(day.times))
    preferred = np.concatenate([[len(events)], events[1::2], events[::2]])
    anchor = preferred[np.unique(group[preferred], return_index=True)[1]]
    return np.asarray((times - times[anchor[group]])[events] % day.rules.grid_s)


def report_off_grid(day: Day, offset_s: Ints, findings: Findings) -> None:
    off = np.flatnonzero(offset_s * day.calls["studied"].to_numpy().repeat(2))
    if len(off):
        call = day.calls.row(int(off[0]) // 2, named=True)
        findings.warn(
            f"{len(off):,} times stay off the grid of {day.rules.grid_s} s, since a lock or a fixed duration holds "
            f"them there; the first is that of trip {call['trip_id']} at {call['stop_id']}.",
            day.feed.stop_times.file,
            call["line"],
        )
