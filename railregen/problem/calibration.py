"""Holds what the meters say of the model. `railregen.metering` makes it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from schemas.findings import Finding

FITTED, TESTED = "fitted", "tested"
CALIBRATED, BASELINE, UNCALIBRATED = "calibrated", "baseline", "uncalibrated"
RESOLUTIONS = ("quarter_hour", "hour", "day")


class Factors(NamedTuple):
    """Says by how much the power curves and the auxiliaries of the study are multiplied."""

    traction: float = 1.0
    auxiliary: float = 1.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """Holds the fitted factors, and the model with them against the meters.

    Attributes:
        applied: The factors that a calibrated problem has.
        ends: Those at the two ends of the traction factor's 95% interval, each with the auxiliaries that then fit best.
        day_kwh: All that the meters record on a day like the studied one.
        factors, errors, days, quarters: The tables of `schemas.results.meters`.
        trial_days: The days with a full log and full readings, as `railregen.metering.trial` takes them.
        drift: The warning, if the model has drifted from the meters on the newest days.
        findings: All that was found on the way, the drift too.
    """

    applied: Factors
    ends: tuple[Factors, Factors]
    day_kwh: float
    factors: pl.DataFrame = field(repr=False)
    errors: pl.DataFrame = field(repr=False)
    days: pl.DataFrame = field(repr=False)
    quarters: pl.DataFrame = field(repr=False)
    trial_days: pl.DataFrame = field(repr=False)
    drift: Finding | None = None
    findings: tuple[Finding, ...] = field(repr=False, default=())

    def tables(self) -> dict[str, pl.DataFrame]:
        """Returns the frames by the names of the warehouse's tables."""
        return {
            "meter_factors": self.factors,
            "meter_errors": self.errors,
            "metered_days": self.days,
            "metered": self.quarters,
        }

    def summary(self) -> dict[str, Any]:
        """Returns what `railregen calibrate --json` prints of it. The errors are those of the tested days."""
        errors = {
            row["model"]: {
                "bias_pct": row["bias_pct"],
                "cv_rmse_pct": {name: row[f"cv_rmse_{name}_pct"] for name in RESOLUTIONS},
            }
            for row in self.errors.filter(pl.col("meter_id").is_null()).rows(named=True)
        }
        fitted, tested = (self.days.filter(role=role)["date"] for role in (FITTED, TESTED))
        return {
            "fitted_days": len(fitted),
            "tested_days": len(tested),
            "until": str(fitted[-1]),
            "factors": dict(self.factors.select("factor", "value").rows()),
            "factor_intervals": {name: ends for name, *ends in self.factors.select("factor", "low", "high").rows()},
            "not_separated": self.factors.filter(~pl.col("is_separated"))["factor"].to_list(),
            **errors.pop(CALIBRATED),
            **errors,
            "metered_day_kwh": self.day_kwh,
        }
