"""Means over the simulated days, with their confidence intervals."""

import math

import polars as pl
import scipy

from schemas.results.stress import FIGURES

CONFIDENCE = 0.95


def summarise_days(days: pl.DataFrame) -> pl.DataFrame:
    """One row per figure, as in `kpi.stress`, from the days of two timetables named `before` and `after`.

    The difference is taken day by day. Both had the same draws, so its interval is far narrower than theirs.
    """
    before, after = (days.filter(timetable=name).sort("day") for name in ("before", "after"))
    rows = []
    for name in (figure.name for figure in FIGURES):
        was, new = before[name].drop_nulls(), after[name].drop_nulls()
        if len(was):
            means = _mean("before", was) | _mean("after", new) | _mean("difference", new - was)
            rows.append({"figure": name, "days": len(was), **means})
    return pl.DataFrame(rows)


def _mean(name: str, series: pl.Series) -> dict[str, float | None]:
    """By Student's t. One value gives no interval."""
    values = series.to_numpy()
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return {name: mean, f"{name}_low": None, f"{name}_high": None}
    half = float(scipy.special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(count))
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}
