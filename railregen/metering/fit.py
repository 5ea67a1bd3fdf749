"""The least-squares fit of the factors. Each is drawn towards its physical value, as far as the data leaves it open.

    metered = traction · T + auxiliary · A + standing_kw · unit-hours standing + other load

T and A are the replay's energy, split by what causes it. The two factors are shared by all meters. Each meter has its
own other load: a mean, a step while the line is open, and departures by the hour, on working days and on quiet ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats

HOURS = [f"hour_{hour}" for hour in range(24)]
BY_KIND = [f"{kind}_{name}" for kind in ("working", "quiet") for name in HOURS]
SHARED, OWN = ["traction", "auxiliary"], ["standing", "constant", "open", "quiet", *HOURS, *BY_KIND]
# The columns of `OWN` that share one spread, which is fitted too.
GROUPS = (slice(4, 4 + len(HOURS)), slice(4 + len(HOURS), None))
# Against a meter's mean: the spread of its other load that is expected at first, and the least noise that it may have.
FIRST_SPREAD, LEAST_NOISE = 0.05, 0.002
# Stations draw more while the line is open, which must not be put down to the trains.
OPEN_SPREAD = 0.25
ROUNDS = 25


class Prior(NamedTuple):
    """What is known of a value without the meters: its physical value, and the standard deviation of that."""

    value: float
    spread: float


@dataclass(frozen=True, eq=False)
class Fit:
    """The two factors with their covariance, and for each meter the coefficients of `OWN` with theirs."""

    shared: Floats
    covariance: Floats
    own: list[Floats]
    own_covariance: list[Floats]


def with_other_load(quarters: pl.DataFrame) -> pl.DataFrame:
    """Adds the columns of `OWN` that stand for the other load. Each has the hours for which it applies."""
    quiet, in_hour = pl.col("is_quiet"), [pl.col("hour") == hour for hour in range(24)]
    is_open = (pl.col("in_service") + pl.col("standing")).sum().over("date", "hour") > 0
    applies = [pl.lit(True), is_open, quiet, *in_hour, *(kind & one for kind in (~quiet, quiet) for one in in_hour)]
    return quarters.with_columns(
        (one.cast(pl.Float64) / 4).alias(name) for name, one in zip(OWN[1:], applies, strict=True)
    )


class _Meter:
    """One meter's normal equations, by the hour: within an hour the model errs in when power is drawn, not how much."""

    def __init__(self, quarters: pl.DataFrame, standing: Prior) -> None:
        hours = quarters.group_by("block_hour", maintain_order=True).agg(
            pl.col(*SHARED, *OWN, "metered_kwh").sum() / pl.len().sqrt(), pl.col("date").first()
        )
        self.columns, self.kwh = hours.select(*SHARED, *OWN).to_numpy(), hours["metered_kwh"].to_numpy()
        self.day = hours["date"].rank("dense").to_numpy()
        self.gram, self.moments = self.columns.T @ self.columns, self.columns.T @ self.kwh
        self.mean_kw = max(4 * float(np.abs(quarters["metered_kwh"].to_numpy()).mean()), 1e-6)
        self.value = np.append(standing.value, np.zeros(len(OWN) - 1))
        shares = np.array([10, OPEN_SPREAD, *[FIRST_SPREAD] * (len(OWN) - 3)])
        self.spread = np.append(standing.spread, self.mean_kw * shares)
        self.noise = (FIRST_SPREAD * self.mean_kw) ** 2

    def _own_covariance(self) -> Floats:
        scaled = self.gram[2:, 2:] * np.outer(self.spread, self.spread) / self.noise + np.eye(len(OWN))
        return np.asarray(np.linalg.inv(scaled) * np.outer(self.spread, self.spread))

    def evidence(self) -> tuple[Floats, Floats]:
        """Returns the normal equations of the shared factors, with the meter's own coefficients eliminated."""
        cross, inverse = self.gram[:2, 2:] / self.noise, self._own_covariance()
        own = self.moments[2:] / self.noise + self.value / self.spread**2
        return self.gram[:2, :2] / self.noise - cross @ inverse @ cross.T, self.moments[
            :2
        ] / self.noise - cross @ inverse @ own

    def settle(self, shared: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Returns its own coefficients and their covariance, and fits its noise and spreads to them (MacKay's rule)."""
        cross, inverse = self.gram[2:, :2] / self.noise, self._own_covariance()
        own = inverse @ (self.moments[2:] / self.noise - cross @ shared + self.value / self.spread**2)
        whole = inverse + inverse @ cross @ covariance @ cross.T @ inverse
        determined = 1 - np.diag(whole) / self.spread**2
        errors = self.kwh - self.columns @ np.append(shared, own)
        # An error that lasts all day tells no more than one hour's, so the noise is judged by the sums of whole days.
        squares = max((np.bincount(self.day, errors) ** 2).sum(), errors @ errors)
        self.noise = max(squares / max(len(errors) - determined.sum() - 2, 1), (LEAST_NOISE * self.mean_kw) ** 2)
        for group in GROUPS:
            squares = own[group] @ own[group] + (FIRST_SPREAD * self.mean_kw) ** 2
            self.spread[group] = np.sqrt(squares / (determined[group].sum() + 1))
        if own[0] < 0:
            # A standing train returns no power.
            self.value[0], self.spread[0] = 0, 1e-6 * self.mean_kw
        return own, whole


def fit(meters: Sequence[pl.DataFrame], value: Floats, prior_covariance: Floats, standing: Sequence[Prior]) -> Fit:
    """Returns the fit to each meter's quarter hours: `SHARED`, `OWN`, `metered_kwh`, `date` and `block_hour`.

    `value` and `prior_covariance` are what is known of the two factors without meters, and `standing` the same of each
    meter's power for a standing unit.
    """
    each = [_Meter(quarters, prior) for quarters, prior in zip(meters, standing, strict=True)]
    precision = np.linalg.inv(prior_covariance)
    for _ in range(ROUNDS):
        grams, moments = zip(*(meter.evidence() for meter in each), strict=True)
        covariance = np.linalg.inv(sum(grams) + precision)
        factors = covariance @ (sum(moments) + precision @ value)
        own, own_covariance = zip(*(meter.settle(factors, covariance) for meter in each), strict=True)
    return Fit(factors, covariance, list(own), list(own_covariance))


def baseline_kwh(quarters: pl.DataFrame, fitted: pl.DataFrame) -> Floats:
    """Returns each quarter hour's energy by a plain regression of the `fitted` ones on unit-km and the hour."""
    names = ["unit_km", *HOURS]
    blocks = fitted.group_by("block", maintain_order=True).agg(pl.col(*names, "metered_kwh").sum() / pl.len().sqrt())
    coefficients = np.linalg.lstsq(blocks.select(names).to_numpy(), blocks["metered_kwh"].to_numpy(), rcond=1e-9)[0]
    return np.asarray(quarters.select(names).to_numpy() @ coefficients)
