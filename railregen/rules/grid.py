"""Handles the time grid, and the events that cannot be put on it."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import Day, with_midnight
from schemas.findings import Findings


def grid_offsets(day: Day, rows: pl.DataFrame) -> Ints:
    """Returns each event's offset from the grid.

    It is 0, but for events that the rules hold at their original time from the clock or from one another.

    They are those on a cycle of bounds that the original just meets. Of each such group, the clock or else the first
    departure is on the grid.
    """
    if day.rules.grid_s == 1:
        return np.zeros_like(day.times)
    from scipy.sparse import coo_array, csgraph

    times = with_midnight(day.times)
    start, end = (rows[name].to_numpy() % len(times) for name in ("from_event", "to_event"))
    was = times[end] - times[start] + rows["offset_s"].to_numpy()
    at_most, at_least = was == rows["most_s"].to_numpy(), was == rows["least_s"].to_numpy()
    tail, head = np.append(start[at_most], end[at_least]), np.append(end[at_most], start[at_least])
    tight = coo_array((np.ones(len(tail)), (tail, head)), (len(times), len(times)))
    group = csgraph.connected_components(tight, connection="strong")[1]
    events = np.arange(len(day.times))
    preferred = np.concatenate([[len(events)], events[1::2], events[::2]])
    anchor = preferred[np.unique(group[preferred], return_index=True)[1]]
    return np.asarray((times - times[anchor[group]])[events] % day.rules.grid_s)


def report_off_grid(day: Day, offset_s: Ints, findings: Findings) -> None:
    """Warns of studied times that other rules hold off the grid."""
    off = np.flatnonzero(offset_s * day.calls["studied"].to_numpy().repeat(2))
    if len(off):
        call = day.calls.row(int(off[0]) // 2, named=True)
        findings.warn(
            f"{len(off):,} times stay off the grid of {day.rules.grid_s} s, since other rules hold "
            f"them there; the first is that of trip {call['trip_id']} at {call['stop_id']}.",
            day.feed.stop_times.file,
            call["line"],
        )
