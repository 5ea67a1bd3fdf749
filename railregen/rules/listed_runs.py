"""Picks a time for each run that may take only a few, so that all other rules can hold."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import activities, in_one_period
from railregen.rules.bounds import Bounds, on_grid
from railregen.rules.network import Network

RUN = ["from_event", "to_event"]
TIME_LIMIT_S = 120


def options(network: Network, original: Ints) -> pl.DataFrame:
    """Returns `from_event, to_event, time_s, change_s` for each listed time that the run's own rule and the grid leave.

    A run that has none left keeps its own time as its one option, and so shows up in the conflict.
    """
    own = (
        on_grid(network.activities, network.grid_s, network.grid_offset_s)
        .group_by(RUN)
        .agg(pl.col("least_s").max(), pl.col("most_s").min())
    )
    rows = network.choices.rename({"allowed_s": "time_s"}).explode("time_s").join(own, on=RUN, how="left").sort(RUN)
    start, end, time_s = (rows[name].to_numpy() for name in (*RUN, "time_s"))
    off_grid_s = (time_s - network.grid_offset_s[end] + network.grid_offset_s[start]) % network.grid_s
    rows = rows.with_columns(change_s=np.abs(time_s - original[end] + original[start]), off_grid_s=off_grid_s)
    fits = pl.col("time_s").is_between("least_s", "most_s").fill_null(True) & (pl.col("off_grid_s") == 0)
    return rows.filter(fits | (~fits.any().over(RUN) & (pl.col("change_s") == 0))).select(*RUN, "time_s", "change_s")


def nearest(options: pl.DataFrame) -> pl.DataFrame:
    """Returns for each run the option that is nearest to its original time."""
    return options.sort(*RUN, "change_s", "time_s").unique(RUN, keep="first", maintain_order=True)


def spanning(options: pl.DataFrame) -> pl.DataFrame:
    """shortest option <= arrival - departure <= longest option."""
    time_s = pl.col("time_s")
    runs = options.group_by(RUN, maintain_order=True).agg(least_s=time_s.min(), most_s=time_s.max())
    rows = activities("listed_run_time", runs["from_event"], runs["to_event"], runs["least_s"], runs["most_s"])
    return in_one_period(rows)


def choose(options: pl.DataFrame, bounds: Bounds, limit_s: float) -> pl.DataFrame | None:
    """Returns one option per run under which `bounds` can hold, or None if HiGHS, with a binary for each, finds none.

    The events need not be integers: with the runs fixed, bounds on differences have a whole solution if any.
    """
    from scipy import optimize, sparse

    events, count = len(bounds.earliest_s), options.height
    run = options.select(pl.struct(RUN).rle_id()).to_series().to_numpy()
    runs = options.unique(RUN, keep="first", maintain_order=True)
    time = sparse.eye_array(events, events + count, format="csr")
    picked = sparse.eye_array(count, events + count, k=events, format="csr")
    of_run = sparse.csr_array((np.ones(count), (run, np.arange(count))))
    picked_s = of_run @ sparse.diags_array(options["time_s"].to_numpy(), dtype=float) @ picked
    result = optimize.milp(
        np.append(np.zeros(events), options["change_s"]),
        integrality=np.arange(events + count) >= events,
        bounds=(np.append(bounds.earliest_s, np.zeros(count)), np.append(bounds.latest_s, np.ones(count))),
        constraints=[
            optimize.LinearConstraint(time[bounds.end] - time[bounds.start], bounds.least_s, bounds.most_s),
            optimize.LinearConstraint(of_run @ picked, 1, 1),
            optimize.LinearConstraint(
                time[runs["to_event"].to_numpy()] - time[runs["from_event"].to_numpy()] - picked_s, 0, 0
            ),
        ],
        # Any choice will do as a start: the objective only leads the search towards the original.
        options={"time_limit": limit_s, "mip_rel_gap": 1},
    )
    return None if result.x is None else options.filter(result.x[events:] > 0.5)
