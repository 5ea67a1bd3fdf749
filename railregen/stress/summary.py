"""Computes means over the stressed days, with their confidence intervals."""

import math

import polars as pl

from railregen.energy.comparison import Comparison, Interval, mean_of
from schemas.results.stress import FIGURES


def summarise_days(days: pl.DataFrame) -> pl.DataFrame:
    """Returns one row per figure, as in `kpi.stress`, from the days of two timetables named `before` and `after`."""
    both = Comparison(*(days.filter(timetable=name).sort("day") for name in ("before", "after")))
    rows = []
    for name in (figure.name for figure in FIGURES):
        was, new = (rows[name].drop_nulls().to_numpy() for rows in (both.before, both.after))
        if len(was):
            means = _named("before", mean_of(was)) | _named("after", mean_of(new))
            rows.append({"figure": name, "days": len(was), **means, **_named("difference", both.difference(name))})
    return pl.DataFrame(rows)


def _named(name: str, interval: Interval) -> dict[str, float | None]:
    names = (name, f"{name}_low", f"{name}_high")
    return {key: value if math.isfinite(value) else None for key, value in zip(names, interval, strict=True)}
