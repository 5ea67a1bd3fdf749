"""Fits the factors on the earlier observed days, tests them on the later ones, and gives them to the problem."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.metering import accuracy
from railregen.metering.fit import OWN, SHARED, Fit, Prior, baseline_kwh, fit, with_other_load
from railregen.metering.metered_days import day_kwh, day_rows, trial_days
from railregen.metering.observations import Observations
from railregen.metering.replay import with_factors
from railregen.problem.calibration import FITTED, TESTED, Calibration, Factors
from railregen.problem.record import Problem
from schemas.findings import Findings, fault

# The standard deviations of what is known without meters, each as a share of the physical value. The train's size is in
# doubt for both factors alike. Beyond that, efficiency and driving leave traction less open than the weather leaves the
# auxiliaries.
SIZE_SPREAD, TRACTION_SPREAD, AUXILIARY_SPREAD, STANDING_SPREAD = 0.15, 0.1, 0.25, 0.5
# Where the supply counts no auxiliaries, they are guessed at this share of traction, give or take as much again.
GUESSED_AUXILIARY_SHARE = 0.3
# The data separates a factor from the others if it leaves no more than this share of its own standard deviation.
SEPARATED = 0.5
LEAST_FACTORS, MOST_FACTOR = Factors(0.1, 0.01), 10.0
# The replay is nearly linear in the factors. It is repeated around the fitted ones if they move further than this.
LINEAR_WITHIN, MOST_REPLAYS = 0.25, 3
TESTED_SHARE, Z95 = 0.25, 1.96
WORDS = {
    "traction": "traction (a factor from {:g} to {:g})",
    "auxiliary": "the auxiliaries (a factor from {:g} to {:g})",
    "standing_kw": "standing trains (from {:,.0f} to {:,.0f} kW a unit)",
}


def with_calibration(problem: Problem, calibration: Calibration) -> Problem:
    """Returns the problem with the calibration's factors. That may be one of the same trains under another supply."""
    return replace(with_factors(problem, calibration.applied), calibration=calibration)


def calibrate(seen: Observations, findings: Findings, until: dt.date | None = None) -> Calibration:
    """Returns the fit to the days up to `until`; by default to all but the last quarter. Raises `InputError`."""
    meters = _with_roles([_blocks(seen, number) for number in range(len(seen.meter_ids))], until)
    hours = seen.clock.select(pl.col("in_service", "auxiliary_kwh", "unserved_hours").sum()).row(0, named=True)
    shares = seen.trains_kwh.sum(axis=1) / seen.trains_kwh.sum()
    guessed_kw = GUESSED_AUXILIARY_SHARE * seen.trains_kwh.sum() / hours["in_service"]
    auxiliary_kw = (hours["auxiliary_kwh"] + guessed_kw * hours["unserved_hours"]) / hours["in_service"]
    guessed_kwh = guessed_kw * shares[:, None] * seen.clock["unserved_hours"].to_numpy()
    spreads = np.array([TRACTION_SPREAD, AUXILIARY_SPREAD if hours["auxiliary_kwh"] else 1])
    physical = np.ones(2), SIZE_SPREAD**2 + np.diag(spreads**2)
    standing = [Prior(auxiliary_kw * share, STANDING_SPREAD * auxiliary_kw * max(share, 0.01)) for share in shares]

    def fitted(traction_kwh: Floats, auxiliary_kwh: Floats, *prior: Floats) -> tuple[list[pl.DataFrame], Fit]:
        each = zip(meters, traction_kwh, auxiliary_kwh + guessed_kwh, strict=True)
        rows = [quarters.with_columns(traction=one, auxiliary=other) for quarters, one, other in each]
        return rows, fit([quarters.filter(role=FITTED) for quarters in rows], prior[0], prior[1], standing)

    factors, trains_kwh = Factors(), seen.trains_kwh
    for _ in range(MOST_REPLAYS):
        auxiliary_kwh = np.zeros_like(trains_kwh)
        if hours["auxiliary_kwh"]:
            auxiliary_kwh = (seen.replay(factors._replace(auxiliary=factors.auxiliary + 0.25)) - trains_kwh) / 0.25
        _, free = fitted((trains_kwh - factors.auxiliary * auxiliary_kwh) / factors.traction, auxiliary_kwh, *physical)
        before, factors = factors, _possible(free.shared)
        trains_kwh = seen.replay(factors)
        if np.abs(np.subtract(factors, before)).max() <= LINEAR_WITHIN:
            break
    # The last replay has the factors in it, so they are held while the rest is fitted once more.
    rows, last = fitted(trains_kwh, np.zeros_like(trains_kwh), np.array([1, factors.auxiliary]), 1e-12 * np.eye(2))
    quarters = pl.concat(_modelled(one, own, last.shared) for one, own in zip(rows, last.own, strict=True))
    table = _factor_rows(factors, free, last, spreads, auxiliary_kw, rows[0])
    days = day_rows(seen, quarters)
    found = Calibration(
        factors,
        _ends(factors, free.covariance),
        day_kwh(seen, quarters, factors),
        table,
        accuracy.errors(quarters.filter(role=TESTED)),
        days,
        _published(quarters),
        trial_days(seen, quarters),
        accuracy.drift(days),
    )
    _report(found, findings)
    return replace(found, findings=tuple(findings.items))


def _blocks(seen: Observations, number: int) -> pl.DataFrame:
    """Returns a meter's quarter hours. A `block` is one reading's, and `block_hour` the hour in which that begins."""
    kwh, joined = seen.metered[number]
    quarters = seen.clock.with_columns(
        meter_id=pl.lit(seen.meter_ids[number], pl.String),
        metered_kwh=pl.Series(kwh, nan_to_null=True),
        uncalibrated_kwh=seen.trains_kwh[number],
        block=pl.when(pl.Series(~joined)).then(pl.int_range(pl.len())).forward_fill().fill_null(0),
    )
    local_quarter = pl.int_range(pl.len()) - pl.col("local_time").dt.minute() // 15
    is_read = pl.col("metered_kwh").is_not_null() & pl.col("is_complete")
    quarters = quarters.with_columns(block_hour=local_quarter).with_columns(
        pl.col("block_hour").first().over("block"), is_usable=is_read.all().over("block")
    )
    return with_other_load(quarters)


def _with_roles(meters: list[pl.DataFrame], until: dt.date | None) -> list[pl.DataFrame]:
    """Gives each usable quarter hour the `role` of being fitted or tested. A reading that spans both has neither."""
    usable = [set(quarters.filter("is_usable")["date"]) for quarters in meters]
    dates = sorted(set().union(*usable))
    if len(dates) < 2:
        remedy = "A calibration needs at least two, to fit on one and test on the other."
        raise fault(f"{len(dates)} observed days have both a full log and readings.", remedy=remedy)
    until = until or dates[-1 - math.ceil(TESTED_SHARE * len(dates))]
    if not dates[0] <= until < dates[-1]:
        cause = f"Fitting up to {until} leaves no day to {'fit' if until < dates[0] else 'test'} on."
        raise fault(cause, remedy=f"The days with a log and readings are from {dates[0]} to {dates[-1]}.")
    is_early = pl.col("date") <= until
    role = pl.when(is_early.all().over("block")).then(pl.lit(FITTED)).when((~is_early).all().over("block"))
    meters = [one.with_columns(role=pl.when("is_usable").then(role.then(pl.lit(TESTED)))) for one in meters]
    for quarters in (quarters for quarters in meters if FITTED not in quarters["role"]):
        name = f" of meter {quarters['meter_id'][0]}" if quarters["meter_id"][0] else ""
        raise fault(f"No reading{name} is of a day up to {until}, on which the model is fitted.")
    if not any(TESTED in quarters["role"] for quarters in meters):
        raise fault(f"No whole reading is of a day after {until}, on which the model is tested.")
    return meters


def _possible(factors: Floats) -> Factors:
    """Rounded, so that one more day of readings seldom changes the problem."""
    return Factors(*np.clip(factors, LEAST_FACTORS, MOST_FACTOR).round(2).tolist())


def _ends(factors: Factors, covariance: Floats) -> tuple[Factors, Factors]:
    step = Z95 * covariance[0] / np.sqrt(covariance[0, 0])
    return _possible(np.subtract(factors, step)), _possible(np.add(factors, step))


def _modelled(quarters: pl.DataFrame, own: Floats, shared: Floats) -> pl.DataFrame:
    return (
        quarters.with_columns(
            trains_kwh=quarters.select(SHARED).to_numpy() @ shared,
            standing_kwh=pl.col("standing") * own[0],
            other_kwh=quarters.select(OWN[1:]).to_numpy() @ own[1:],
            baseline_kwh=baseline_kwh(quarters, quarters.filter(role=FITTED)),
        )
        .with_columns(modelled_kwh=pl.sum_horizontal("trains_kwh", "standing_kwh", "other_kwh"))
        .drop(OWN)
    )


def _published(quarters: pl.DataFrame) -> pl.DataFrame:
    energies = ("metered_kwh", "modelled_kwh", "trains_kwh", "standing_kwh", "other_kwh", "baseline_kwh")
    return quarters.filter("is_logged").select("meter_id", "starts_at", "local_time", "role", *energies)


def _factor_rows(
    factors: Factors, free: Fit, last: Fit, spreads: Floats, auxiliary_kw: float, quarters: pl.DataFrame
) -> pl.DataFrame:
    """Returns each factor with its interval. The doubt comes from the fit in which all were `free`."""
    standing = np.eye(len(OWN))[0]
    other = np.append(0, 4 * quarters.filter(role=FITTED).select(OWN[1:]).to_numpy().mean(axis=0))
    value, spread = np.array(factors), np.sqrt(np.diag(free.covariance))
    sums = [
        (sum(part @ own for own in last.own), sum(np.sqrt(part @ one @ part) for one in free.own_covariance))
        for part in (standing, other)
    ]
    rows = [
        ("traction", value[0], spread[0], 1.0, spreads[0]),
        ("auxiliary", value[1], spread[1], 1.0, spreads[1]),
        ("auxiliary_kw", value[1] * auxiliary_kw, spread[1] * auxiliary_kw, auxiliary_kw, None),
        ("standing_kw", *sums[0], auxiliary_kw, STANDING_SPREAD * auxiliary_kw),
        ("other_kw", *sums[1], None, None),
    ]
    table = pl.DataFrame(rows, ["factor", "value", "spread", "physical", "prior"], orient="row")
    margin = Z95 * pl.col("spread")
    return table.select(
        "factor",
        pl.col("value").round(2),
        low=pl.when(pl.col("factor") == "other_kw")
        .then(pl.col("value") - margin)
        .otherwise((pl.col("value") - margin).clip(0))
        .round(2),
        high=(pl.col("value") + margin).round(2),
        physical=pl.col("physical").round(2),
        is_separated=pl.col("spread") <= SEPARATED * pl.col("prior"),
    )


def _report(found: Calibration, findings: Findings) -> None:
    summary, factors = found.summary(), found.applied
    findings.assume(
        f"The model is calibrated to the meters on {summary['fitted_days']:,} days up to {summary['until']}: traction "
        f"times {factors.traction:g}, and the auxiliaries times {factors.auxiliary:g}. "
        f"On the {summary['tested_days']:,} days after, it is off by {summary['bias_pct'] or 0:+.1f}% in all."
    )
    ranges = [WORDS[name].format(*summary["factor_intervals"][name]) for name in summary["not_separated"]]
    if ranges:
        findings.warn(
            f"The readings cannot separate {' or '.join(ranges)} from the rest of the load. "
            "The fit keeps such a value near the study's own.",
            remedy="Readings of single substations, or days with other service, would narrow that.",
        )
    if summary["factor_intervals"]["other_kw"][1] < 0:
        message = "The load that is not the trains' comes out below zero, so the model gives the trains too much."
        findings.warn(message, remedy="Check [train], and that the readings cover the whole supply.")
    findings.items += [found.drift] if found.drift else []
