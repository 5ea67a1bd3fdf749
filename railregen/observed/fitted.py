"""Holds the behaviour that is fitted to observed days, and what is published of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.observed.legs import SEGMENT

PERCENTILES = (10, 50, 90)


@dataclass(frozen=True, eq=False)
class Fit:
    """Describes how the trains of the observed days behaved.

    Attributes:
        legs: The planned legs with their usual `start_s`, `run_s` and `dwell_s`, and the count of legs `seen` on their
            segment. `need_s` is added to the row `group` of `needs_s`, and `starts_s` has the same rows.
            For a last leg that `is_held_up`, the two give what its run takes beyond the usual.
        starts_s: For each segment, equally likely delays after the usual start.
        needs_s: For each segment, equally likely values of what the stop at its end needs beyond `need_s`.
        need_correlation: How alike the needs of one train are from stop to stop, from 0 to 1.
        ready_early: How many trains would have left early if none had waited.
        left_early: How many did.
    """

    legs: pl.DataFrame = field(repr=False)
    starts_s: Floats | None = field(repr=False)
    needs_s: Floats = field(repr=False)
    need_correlation: float
    recovery: float
    hold_early: bool
    ready_early: int
    left_early: int

    def keys(self) -> dict[str, Any]:
        """Returns the values of the keys of `[operation]` that come closest to the fit."""
        firsts, stops = self.legs.filter("starts"), self.legs.filter(~pl.col("is_last"))
        keys: dict[str, Any] = {}
        if self.starts_s is not None:
            keys["start_delay_s"] = round(max(float(self.starts_s[firsts["group"].to_numpy()].mean()), 0.0), 1)
        if stops.height:
            need_s, varies_s = stops["mean_need_s"].to_numpy(), self.needs_s.std(axis=1)[stops["group"].to_numpy()]
            keys["dwell_spare_s"] = round(max(float((stops["dwell_s"].to_numpy() - need_s).mean()), 0.0), 1)
            keys["dwell_cv"] = round(float(np.median(varies_s / need_s.clip(1))), 2)
        return keys | {"recovery": self.recovery, "hold_early": self.hold_early}

    def summary(self) -> dict[str, Any]:
        """Returns `observed.behaviour` in summary.json."""
        evidence = {"ready_early": self.ready_early, "left_early": self.left_early}
        return self.keys() | {"need_correlation": self.need_correlation} | evidence

    def tables(self) -> dict[str, pl.DataFrame]:
        """Returns the rows of the warehouse's `usual_times` and `start_delays`."""
        group, stops = self.legs["group"].to_numpy(), ~pl.col("is_last")
        needs_s = (self.legs["need_s"].to_numpy()[:, None] + self.needs_s[group]).clip(0)
        legs = self.legs.with_columns(*_described("need", needs_s))
        usual_times = legs.group_by(*SEGMENT, "hour").agg(
            pl.col("^need_.+_s$").filter(stops).mean(),
            observed_legs=pl.col("seen").first(),
            planned_run_s=pl.col("planned_gap_s").mean(),
            planned_dwell_s=pl.col("planned_dwell_s").filter(stops).mean(),
            usual_run_s=pl.col("run_s").mean(),
            usual_dwell_s=pl.col("dwell_s").filter(stops).mean(),
            usual_delay_s=pl.col("left_aim_s").mean(),
        )
        tables = {"usual_times": usual_times.sort(*SEGMENT, "hour")}
        if self.starts_s is not None:
            firsts = self.legs.with_columns(*_described("delay", self.starts_s[group])).filter("starts")
            tables["start_delays"] = firsts.group_by(SEGMENT).agg(pl.col("^delay_.+_s$").mean()).sort(SEGMENT)
        return {
            name: rows.rename({"stop_id": "to_stop_id"}).with_columns(pl.col(pl.Float64).round(1))
            for name, rows in tables.items()
        }


def _described(name: str, values_s: Floats) -> list[pl.Series]:
    """Returns the mean and the percentiles of each row of equally likely values."""
    percentiles = zip(PERCENTILES, np.percentile(values_s, PERCENTILES, axis=1), strict=True)
    mean = pl.Series(f"{name}_mean_s", values_s.mean(axis=1))
    return [mean, *(pl.Series(f"{name}_p{percent}_s", of_rows) for percent, of_rows in percentiles)]
