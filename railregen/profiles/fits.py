"""Fits the straight lines that `lp` works with to the profiles, by least squares.

Energy is convex in run time, so a line holds only over a few seconds. Each *window*, the run times from `least_s` to
`most_s` that the rules allow a run on its segment, therefore has lines of its own.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.profiles.library import Library

PHASES = ("accelerating_start_s", "accelerating_end_s", "braking_start_s", "braking_end_s")
QUANTITIES = ("traction_kwh", "regen_kwh", *PHASES)
WINDOW = ["segment", "least_s", "most_s"]


@dataclass(frozen=True, eq=False)
class Fits:
    """Holds the fitted lines, in two frames that both have `slope, intercept, r_squared, samples`.

    windows:    by window and `quantity`, against run time, with the count of its `runs`; phases count from the start
    transfers:  by accelerating `segment` and braking `partner`, energy transferred in kWh against overlap
    """

    windows: pl.DataFrame
    transfers: pl.DataFrame

    @property
    def segments(self) -> pl.DataFrame:
        """Returns for each segment the rows of its window with the most runs."""
        by_use = self.windows.sort("runs", descending=True, maintain_order=True)
        return by_use.unique(["segment", "quantity"], keep="first").sort("segment", "quantity")

    def line(self, quantity: str, runs: pl.DataFrame) -> tuple[Floats, Floats]:
        """Returns the slope and the intercept of a quantity for each of these runs."""
        rows = runs.select(WINDOW).join(self.windows.filter(quantity=quantity), WINDOW, "left", maintain_order="left")
        return rows["slope"].to_numpy(), rows["intercept"].to_numpy()


def fit_all(library: Library, runs: pl.DataFrame, transfer_loss: float) -> Fits:
    """Returns the lines of every window of these runs, and of every two segments that meet."""
    windows = runs.group_by(WINDOW).agg(runs=pl.len().cast(pl.Int64))
    lines = least_squares(window_samples(library, windows), [*WINDOW, "quantity"])
    return Fits(
        lines.join(windows, on=WINDOW, maintain_order="left"),
        least_squares(transfer_samples(library, runs, transfer_loss), ["segment", "partner"], non_negative=True),
    )


def least_squares(samples: pl.DataFrame, by: list[str], non_negative: bool = False) -> pl.DataFrame:
    """Returns the line y = slope · x + intercept for each group. R² is null where y does not vary.

    If both must be at least 0 and the free fit is not, the best line has one of them at 0.
    """
    x, y = pl.col("x").cast(pl.Float64), pl.col("y").cast(pl.Float64)
    dx, dy = x - x.mean(), y - y.mean()
    sums = samples.group_by(by).agg(
        xx=(dx * dx).sum(),
        xy=(dx * dy).sum(),
        yy=(dy * dy).sum(),
        x=x.mean(),
        y=y.mean(),
        samples=pl.len().cast(pl.Int64),
    )
    xx, xy, yy, n = pl.col("xx"), pl.col("xy"), pl.col("yy"), pl.col("samples")

    def residual(slope: pl.Expr, intercept: pl.Expr) -> pl.Expr:
        return yy - 2 * slope * xy + slope**2 * xx + n * (y - slope * x - intercept) ** 2

    slope = pl.when(xx > 0).then(xy / xx).otherwise(0.0)
    intercept = y - slope * x
    if non_negative:
        through_origin = ((xy + n * x * y) / (xx + n * x * x)).fill_nan(0).clip(0)
        is_free, zero = (slope >= 0) & (intercept >= 0), pl.lit(0.0)
        is_flat = residual(zero, y.clip(0)) <= residual(through_origin, zero)
        slope = pl.when(is_free).then(slope).when(is_flat).then(0.0).otherwise(through_origin)
        intercept = pl.when(is_free).then(intercept).when(is_flat).then(y.clip(0)).otherwise(0.0)
    r_squared = pl.when(yy > 1e-18).then((1 - residual(slope, intercept) / yy).clip(None, 1))
    return sums.sort(by).select(*by, slope=slope, intercept=intercept, r_squared=r_squared, samples=n)


def window_samples(library: Library, windows: pl.DataFrame) -> pl.DataFrame:
    """Returns one sample for each second of each window, from the profile that the evaluator uses for it.

    A fixed run time also gets the second on either side, where the train can run it, so that it has a slope.
    """
    shortest_s, longest_s = (
        pl.lit(pl.Series([getattr(source, end) for source in library.sources])).gather("segment")
        for end in ("shortest_s", "longest_s")
    )
    least_s, most_s = pl.col("least_s"), pl.col("most_s")
    is_widened = (least_s == most_s) & least_s.is_between(shortest_s, longest_s)
    seconds = pl.int_ranges(
        least_s - (is_widened & (least_s > shortest_s)), most_s + (is_widened & (most_s < longest_s)) + 1
    )
    samples = windows.select(WINDOW).unique().sort(WINDOW).with_columns(x=seconds).explode("x")
    segment, run_time_s = samples["segment"].to_numpy(), samples["x"].to_numpy().clip(0)
    library = library.covering(segment, run_time_s)
    values = np.column_stack([*energies_kwh(library), library.phases])[library.find(segment, run_time_s)]
    samples = samples.hstack(pl.DataFrame(values, list(QUANTITIES), orient="row"))
    return samples.unpivot(index=[*WINDOW, "x"], variable_name="quantity", value_name="y")


def energies_kwh(library: Library) -> tuple[Floats, Floats]:
    """Returns what each profile draws, and what it feeds back."""
    profile = np.arange(len(library.curves)).repeat(library.run_time_s)
    drawn, fed = (np.bincount(profile, (sign * library.power_kw).clip(0), len(library.curves)) for sign in (1, -1))
    return drawn / 3600, fed / 3600


def transfer_samples(library: Library, runs: pl.DataFrame, transfer_loss: float) -> pl.DataFrame:
    """Returns samples of transfer against overlap for each two segments that meet in a section.

    There is one for every offset at which their phases touch, at their usual run times.
    """
    usual = runs.group_by("segment").agg(
        pl.col("from_section", "to_section").first(), pl.col("was_s").quantile(0.5, "lower")
    )
    usual = usual.with_columns(
        profile=library.find(usual["segment"].to_numpy(), usual["was_s"].cast(pl.Int64).to_numpy())
    )
    pairs = usual.join(usual, left_on="from_section", right_on="to_section").sort("segment", "segment_right")
    parts = [np.empty((0, 4))]
    for segment, partner, one, other in pairs.select("segment", "segment_right", "profile", "profile_right").rows():
        overlap_s, transfer_kwh = _transfers(library, one, other, 1 - transfer_loss)
        parts.append(np.column_stack(np.broadcast_arrays(segment, partner, overlap_s, transfer_kwh)))
    samples = pl.DataFrame(np.concatenate(parts), ["segment", "partner", "x", "y"], orient="row")
    return samples.cast({"segment": pl.Int64, "partner": pl.Int64})


def _transfers(library: Library, accelerating: int, braking: int, efficiency: float) -> tuple[Ints, Floats]:
    (draw_start, draw_end), (feed_start, feed_end) = library.phases[accelerating, :2], library.phases[braking, 2:]
    if draw_start == draw_end or feed_start == feed_end:
        return np.empty(0, np.int64), np.empty(0)
    drawn = library.power_kw[library.start[accelerating] :][: library.halfway_s[accelerating]].clip(0)
    fed = (-efficiency * library.power_kw[library.start[braking] : library.start[braking + 1]]).clip(0)
    fed[: library.halfway_s[braking]] = 0
    # The accelerating train leaves `lag` seconds after the braking one did.
    lag = np.arange(feed_start - draw_end, feed_end - draw_start + 1)
    lag = lag[:: -(-len(lag) // 100)]
    overlap_s = np.minimum(lag + draw_end, feed_end) - np.maximum(lag + draw_start, feed_start)
    second = np.flatnonzero(fed)
    meets = np.append(drawn, 0)[(second - lag[:, None]).clip(-1, len(drawn))]
    return overlap_s, np.minimum(meets, fed[second]).sum(axis=1) / 3600
