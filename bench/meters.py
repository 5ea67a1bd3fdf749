"""The figures of docs/validation.md on Metro Valparaíso: `python bench/meters.py FOLDER`.

FOLDER holds metered.toml, with its timetable, stop visits and readings.
"""

import datetime as dt
import sys
from pathlib import Path

import numpy as np
import polars as pl

from railregen.metering.calibration import calibrate
from railregen.metering.log import Log
from railregen.metering.observations import Observations
from railregen.metering.replay import replayed_kwh
from railregen.metering.trial import Measured, measure
from schemas.findings import Findings
from tasks.ingest.inputs import read_inputs, uncalibrated_problem, validate_tables
from tasks.ingest.metered import replayed
from tasks.study.file import read_study

TRIAL_DAYS = 56
DESIGNS = {
    "four weeks before, four after": lambda dates: dates[28:],
    "alternate weeks": lambda dates: [date for number, date in enumerate(dates) if number // 7 % 2],
    "alternate days": lambda dates: dates[::2],
}


def accuracy(seen: Observations) -> pl.DataFrame:
    """Prints the errors for a fit up to the end of each month but the last. Returns the days for trials."""
    dates = seen.days["date"]
    for until in dates.dt.month_end().unique().sort()[:-1]:
        found = calibrate(seen, Findings(), until)
        print(f"\nFitted up to {until}", found.factors, found.errors, sep="\n")
    parts = found.quarters.select(
        pl.col("trains_kwh", "standing_kwh", "other_kwh").sum() / pl.col("modelled_kwh").sum()
    )
    print("Shares of the model", parts, sep="\n")
    return found.trial_days


def trials(days: pl.DataFrame) -> None:
    """Prints, for every eight weeks in a row, placebo trials and those with 3% taken off the new days."""
    windows = [days.slice(first, TRIAL_DAYS) for first in range(days.height - TRIAL_DAYS + 1)]
    print(f"\n{len(windows)} trials of each design, in points")
    for name, new_of in DESIGNS.items():
        for pct in (0, 3):
            found = [_with_saving(window, new_of(window["date"].to_list()), pct) for window in windows]
            saving, low, high = np.array([(one.saving_pct, one.low_pct, one.high_pct) for one in found]).T
            print(
                f"{name}, {pct}% off: RMS error {np.sqrt(((saving - pct) ** 2).mean()):.2f}, "
                f"largest {np.abs(saving - pct).max():.2f}, mean margin {(high - low).mean() / 2:.1f}, "
                f"{((low <= pct) & (pct <= high)).sum()} hold the truth, {(low > 0).sum()} lie above zero"
            )


def _with_saving(days: pl.DataFrame, new: list[dt.date], pct: float) -> Measured:
    saved = days.with_columns(pl.col("metered_kwh") * (1 - pct / 100 * pl.col("date").is_in(new)))
    return measure(saved, new, Findings())


def slower_runs(seen: Observations, within_s: int) -> None:
    """Prints how much of the model's response to run times the meter shows, by the hour.

    The response is the replay as logged, less one in which the runs within so many seconds of their segment's median
    time take that time.
    """
    moving_s = pl.col("moving_s")
    median_s = moving_s.median().over("from_station", "to_station").cast(pl.Int64)
    runs = seen.log.runs.with_columns(
        moving_s=pl.when((moving_s - median_s).abs() <= within_s).then(median_s).otherwise(moving_s)
    )
    usual_kwh = replayed_kwh(seen.problem, Log(runs, seen.log.days).realised(), seen.quarters, [None])[0]
    quarters = seen.clock.with_columns(
        metered=seen.metered[0].kwh, usual=usual_kwh, response=seen.trains_kwh[0] - usual_kwh
    )
    hours = (
        quarters.filter("is_complete", pl.col("metered").is_not_nan())
        .group_by("date", "hour", "is_quiet", maintain_order=True)
        .agg(pl.col("metered", "usual", "response", "standing", "in_service").sum())
        .filter(pl.col("in_service") > 0)
        .with_columns(constant=1.0, kind=pl.format("{}-{}", "is_quiet", "hour"))
    )
    controls = {
        "no controls": ([], []),
        "day and hour": (["date", "hour"], []),
        "day, and hour by kind of day": (["date", "kind"], []),
        "those and standing trains": (["date", "kind"], ["standing"]),
    }
    print(f"\nThe meter's share of the response to runs within {within_s} s, with a standard error clustered by day")
    for name, (fixed, more) in controls.items():
        columns = hours.select("response", "usual", "constant", *more, *fixed).to_dummies(fixed)
        inverse = np.linalg.pinv(columns.to_numpy().astype(np.float64))
        errors = hours["metered"].to_numpy() - columns.to_numpy() @ (inverse @ hours["metered"].to_numpy())
        by_day = np.bincount(hours["date"].rank("dense").to_numpy(), inverse[0] * errors)
        print(f"{name}: {inverse[0] @ hours['metered'].to_numpy():.2f} ± {np.sqrt(by_day @ by_day):.2f}")


if __name__ == "__main__":
    inputs = validate_tables(read_inputs(read_study(Path(sys.argv[1], "metered.toml"))))
    observations = replayed(uncalibrated_problem(inputs), inputs, Findings())
    trials(accuracy(observations))
    for seconds in (3600, 10):
        slower_runs(observations, seconds)
