"""Finds a first timetable that also keeps the bands, where the original breaks other rules."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import activities, in_one_period
from railregen.rules.bands import unlike
from railregen.rules.feasibility import Conflict, nearest_timetable
from railregen.rules.network import Network

TIME_LIMIT_S = 120


def nearest_alike(network: Network, original: Ints) -> Ints:
    """Returns the `nearest_timetable` that also keeps the bands.

    The trips of a band first try their leader's repair, and then any common timing.
    """
    times = nearest_timetable(network, original)
    if not len(unlike(network.alike, times)):
        return times
    try:
        return nearest_timetable(timed_as(network, times), original)
    except Conflict:
        if (solved := _solved(network, original)) is None:
            raise
        return nearest_timetable(timed_as(network, solved), original)


def timed_as(network: Network, times: Ints) -> Network:
    """Returns the network with every trip of a band held to the run times and dwells that its leader has in `times`."""
    events, like = network.alike.ravel(), network.alike[:, 1].repeat(2)
    step_s = times[like] - times[like - 1]
    rows = in_one_period(activities("band", events - 1, events, step_s, step_s))
    return replace(network, activities=pl.concat([network.activities, rows.unique(maintain_order=True)]))


def _solved(network: Network, original: Ints) -> Ints | None:
    """Returns any timetable on the grid that obeys the bounds and the bands, or None if HiGHS finds none."""
    from scipy import optimize, sparse

    bounds, grid_s = network.bounds, network.grid_s
    base = original - (original - network.grid_offset_s) % grid_s
    time, (event, like) = sparse.eye_array(len(base), format="csr"), network.alike.T
    gaps = time[bounds.end] - time[bounds.start]
    differences = time[event] - time[event - 1] - time[like] + time[like - 1]
    result = optimize.milp(
        np.zeros(len(base)),
        integrality=1,
        bounds=((bounds.earliest_s - base) / grid_s, (bounds.latest_s - base) / grid_s),
        constraints=[
            optimize.LinearConstraint(grid_s * gaps, bounds.least_s - gaps @ base, bounds.most_s - gaps @ base),
            optimize.LinearConstraint(grid_s * differences, -differences @ base, -differences @ base),
        ],
        options={"time_limit": TIME_LIMIT_S},
    )
    return None if result.x is None else base + grid_s * np.rint(result.x).astype(np.int64)
