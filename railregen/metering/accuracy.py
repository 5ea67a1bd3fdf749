"""How far a model lies from the meters, on days that it was not fitted to."""

import numpy as np
import polars as pl

from railregen.problem.calibration import BASELINE, CALIBRATED, FITTED, TESTED, UNCALIBRATED
from schemas.findings import Finding

MODELS = {CALIBRATED: "modelled_kwh", BASELINE: "baseline_kwh", UNCALIBRATED: "uncalibrated_kwh"}
# For each resolution: what groups the quarter hours, and the fewest and most that a group may have.
GROUPS = {"quarter_hour": ("block", 1, 1), "hour": ("block_hour", 3, 4), "day": ("date", 86, 104)}
# The model has drifted if the newest week is off by more than this, and by so many times as much as fitted weeks.
WEEK, LEAST_DRIFT_PCT, DRIFT_SPREADS = 7, 3.0, 2.5


def errors(tested: pl.DataFrame) -> pl.DataFrame:
    """Returns the bias and the CV(RMSE) of each model: for all meters together, and for each if there are several."""
    each = tested.partition_by("meter_id", maintain_order=True)
    parts = [(None, tested), *((rows["meter_id"][0], rows) for rows in each if len(each) > 1)]
    rows = [
        {
            "meter_id": meter_id,
            "model": model,
            "bias_pct": quarters.select(_bias_pct(pl.col(column).sum(), pl.col("metered_kwh").sum())).item(),
            **{f"cv_rmse_{name}_pct": _cv_rmse_pct(quarters, column, *group) for name, group in GROUPS.items()},
        }
        for meter_id, quarters in parts
        for model, column in MODELS.items()
    ]
    return pl.DataFrame(
        rows, {"meter_id": pl.String, "model": pl.String} | dict.fromkeys(list(rows[0])[2:], pl.Float64)
    )


def _bias_pct(modelled: pl.Expr, metered: pl.Expr) -> pl.Expr:
    return pl.when(metered != 0).then(100 * (modelled - metered) / metered)


def _cv_rmse_pct(quarters: pl.DataFrame, column: str, group: str, fewest: int, most: int) -> float | None:
    """Returns None where most readings are longer than the resolution."""
    whole = quarters.filter(pl.len().over("meter_id", group).is_between(fewest, most))
    if 2 * whole.height < quarters.height:
        return None
    sums = whole.group_by(group).agg(pl.col(column, "metered_kwh").sum()).sort(group)
    error, mean = pl.col(column) - pl.col("metered_kwh"), pl.col("metered_kwh").mean()
    found: float | None = sums.select(pl.when(mean > 0).then(100 * error.pow(2).mean().sqrt() / mean)).item()
    return found


def drift(days: pl.DataFrame) -> Finding | None:
    """Returns a warning if the newest tested week lies further from the meters than the fitted weeks did."""
    newest, fitted = days.filter(role=TESTED).tail(WEEK), days.filter(role=FITTED)
    modelled, metered = pl.col("modelled_kwh"), pl.col("metered_kwh")
    bias_pct = newest.select(_bias_pct(modelled.sum(), metered.sum())).item() or 0.0
    weeks = fitted.select(_bias_pct(modelled.rolling_sum(newest.height), metered.rolling_sum(newest.height)))
    usual = weeks.to_series().drop_nulls().to_numpy()
    limit_pct = max(LEAST_DRIFT_PCT, DRIFT_SPREADS * float(np.sqrt((usual**2).mean())) if len(usual) else 0)
    if abs(bias_pct) <= limit_pct:
        return None
    return Finding(
        "warning",
        f"The model has drifted from the meters: from {newest['date'][0]} to {newest['date'][-1]} it gives "
        f"{abs(bias_pct):.1f}% {'more' if bias_pct > 0 else 'less'} than they record. "
        f"Up to {limit_pct:.1f}% would be usual.",
        remedy="Look for a change in the trains, the supply or other load, and for trips that the log lacks.",
    )
