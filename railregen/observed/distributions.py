"""Estimates distributions of whole seconds, from samples in which some values are known only by an upper bound.

A train that waits for its time shows only that its passengers needed no more than it stood. Taking that dwell for the
need would hide all spare time, so this is the estimate of Kaplan and Meier, run from the longest value down.
"""

import numpy as np
import polars as pl

# A distribution is kept as this many equally likely values.
QUANTILES = 50
# Each group is given this many observations of all groups together, so one without any of its own is like them.
BORROWED = 4
# Once fewer observations than this can tell of shorter values, there are taken to be none.
LEAST_TO_GO_ON = 8


def cumulative(samples: pl.DataFrame, groups: int) -> pl.DataFrame:
    """Returns for each `group` and `value` its `probability`, and the probability of that value or less as `share`.

    `samples` has `group`, from 0 to below `groups`, `value`, and `is_bound`, which says that it is at most that.
    """
    counts = samples.group_by("group", "value").agg(exact=(~pl.col("is_bound")).sum(), bound=pl.col("is_bound").sum())
    grid = (
        pl.DataFrame({"group": range(groups)})
        .join(samples.select(pl.col("value").unique()), how="cross")
        .join(counts, on=["group", "value"], how="left")
        .fill_null(0)
        .sort("group", "value")
    )
    exact, at_risk = pl.col("exact"), pl.col("at_risk")
    grid = grid.with_columns(at_risk=(exact + pl.col("bound")).cum_sum().over("group") - pl.col("bound"))
    all_exact, all_at_risk = exact.sum().over("value"), at_risk.sum().over("value")
    together = pl.when(all_at_risk >= LEAST_TO_GO_ON).then(all_exact / all_at_risk).otherwise(1)
    # The probability of exactly this value, for one that is no longer.
    hazard = pl.when(pl.col("value") > pl.col("value").min()).then((exact + BORROWED * together) / (at_risk + BORROWED))
    share = (1 - pl.col("hazard")).cum_prod(reverse=True).shift(-1, fill_value=1).over("group")
    grid = grid.with_columns(hazard=hazard.otherwise(1)).with_columns(share=share)
    return grid.select("group", "value", "share", probability=pl.col("share") * pl.col("hazard"))


def completed(samples: pl.DataFrame, distributions: pl.DataFrame) -> pl.DataFrame:
    """Returns the samples with `likely`, the mean value that each can have, and `rank`, its mean place from 0 to 1."""
    below = distributions.with_columns(
        mean_below=(pl.col("value") * pl.col("probability")).cum_sum().over("group") / pl.col("share")
    )
    return (
        samples.join(below, on=["group", "value"], how="left", maintain_order="left")
        .with_columns(
            likely=pl.when("is_bound", pl.col("share") > 0).then("mean_below").otherwise("value"),
            rank=pl.when("is_bound").then(pl.col("share") / 2).otherwise(pl.col("share") - pl.col("probability") / 2),
        )
        .drop("share", "probability", "mean_below")
    )


def quantiles(distributions: pl.DataFrame) -> pl.Series:
    """Returns a row of `QUANTILES` equally likely values for each group, in rising order."""
    shares = pl.lit(pl.Series((np.arange(QUANTILES) + 0.5) / QUANTILES))
    values = pl.col("value").gather(pl.col("share").search_sorted(shares))
    return distributions.group_by("group", maintain_order=True).agg(values)["value"].list.to_array(QUANTILES)
