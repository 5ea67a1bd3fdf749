"""Computes the fall of each figure on the drawn days, with its interval: energy, peaks, money and carbon alike."""

import polars as pl

from railregen.energy.comparison import Comparison
from railregen.energy.evaluator import Evaluation

FIGURES = ("net_kwh", "peak_1s_kw", "peak_900s_kw", "cost", "co2_kg")
COLUMNS = {"figure": pl.String, "days": pl.Int64} | dict.fromkeys(
    ("before", "after", "saving_pct", "low_pct", "high_pct"), pl.Float64
)


def expected_savings(before: Evaluation, after: Evaluation) -> pl.DataFrame:
    """Returns a row for each figure that the study has; none without `[operation]`."""
    was, now = before.days, after.days
    rows = [
        (figure, was.height, was[figure].mean(), now[figure].mean(), *Comparison(was, now).saving(figure))
        for figure in FIGURES
        if figure in was
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row")
