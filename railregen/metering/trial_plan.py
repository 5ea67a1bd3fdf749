"""A trial of alternating days: which dates run the new timetable, and how long it takes to show a saving."""

import datetime as dt
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl
import scipy

from railregen.common.arrays import Bools, Floats
from railregen.metering.daily_errors import Estimates, day_weights, estimates
from railregen.metering.trial import ALTERNATING, LEAST_OF_EACH, History, placebo_trials
from railregen.problem.record import Problem

# In two weeks each weekday has had both timetables once.
ROUND_DAYS, LONGEST_DAYS = 14, 364
SHOWN_DAYS = (14, 28, 42, 56, 84, 112, 182, 364)
LEAST_HISTORY_DAYS = 14
# A saving is detectable if this share of trials would find it with an interval above zero.
POWER = 0.8


@dataclass(frozen=True)
class TrialPlan:
    """How long a trial must run to show the `expected_pct`, a share of the metered energy.

    Attributes:
        days_needed: The calendar days of the trial, or None if a year would not be enough.
        detectable_pct: The least saving that a trial would show, by its calendar days.
        new_dates: The dates that run the new timetable. There are none if the saving cannot be shown.
        history_days: How many metered days the noise is judged by.
    """

    expected_pct: float
    days_needed: int | None
    detectable_pct: dict[int, float]
    new_dates: list[dt.date]
    history_days: int

    def summary(self) -> dict[str, Any]:
        """Returns what `railregen measure --json` prints of it."""
        detectable = {str(days): pct for days, pct in self.detectable_pct.items()}
        return asdict(self) | {"detectable_pct": detectable, "new_dates": [str(date) for date in self.new_dates]}


def trial_for(problem: Problem, expected_pct: float, first: dt.date | None = None) -> TrialPlan | None:
    """Returns the plan of a trial of a calibrated problem's timetable; by default from the end of its readings.

    Beyond its calendar, the timetable is taken to run on the weekdays on which it ran so far. Returns None without
    meters, or with too few metered days.
    """
    if problem.calibration is None or (days := problem.calibration.trial_days).is_empty():
        return None
    service = problem.service
    ours = set(service.calls.filter(pl.col("route_id").is_in(service.routes))["service_id"].unique())
    studied = service.calendar.services(service.date) & ours
    usual = days.filter(pl.col("is_studied").mean().over(pl.col("date").dt.weekday()) > 0.5)["date"]
    weekdays = {date.weekday() for date in (*usual, service.date)}

    def runs_on(date: dt.date) -> bool:
        running = service.calendar.services(date) & ours
        return studied <= running if running else date.weekday() in weekdays

    return plan_trial(days, expected_pct, max(days["date"][-1] + dt.timedelta(1), first or dt.date.min), runs_on)


def plan_trial(
    days: pl.DataFrame, expected_pct: float, first: dt.date, runs_on: Callable[[dt.date], bool]
) -> TrialPlan | None:
    """Returns the plan of a trial from the Monday on or after `first`, or None if there are too few metered days.

    `days` is as `History.of` takes it, with `is_studied` for those that ran the studied timetable. Only the dates that
    it `runs_on` can be new.
    """
    days = days.tail(LONGEST_DAYS)
    if days.height < LEAST_HISTORY_DAYS:
        return None
    history, monday = History.of(days), first + dt.timedelta(-first.weekday() % 7)
    can_be_new = days["is_studied"].to_numpy() if days["is_studied"].sum() >= 4 else np.ones(days.height, np.bool_)
    was_new = can_be_new & (can_be_new.cumsum() % 2 == 1)
    usual_kwh = history.usual_kwh(was_new)
    noise = estimates(*history, (usual_kwh * was_new)[:, None])
    widening = placebo_trials(history, usual_kwh, was_new, ALTERNATING, is_real=False).widening
    dates = [monday + dt.timedelta(number) for number in range(LONGEST_DAYS)]
    is_studied = [runs_on(date) for date in dates]
    new_dates = _alternating([date for date, runs in zip(dates, is_studied, strict=True) if runs])
    at_stake_kwh = usual_kwh[can_be_new].mean() * np.array([date in new_dates for date in dates])
    shown = _detectable_pct(noise, np.array(is_studied), at_stake_kwh, widening)
    days_needed = next((length for length, pct in shown.items() if pct <= expected_pct), None)
    return TrialPlan(
        expected_pct,
        days_needed,
        {length: pct for length, pct in shown.items() if length in (*SHOWN_DAYS, days_needed)},
        [date for date in new_dates if (date - monday).days < (days_needed or 0)],
        days.height,
    )


def _alternating(dates: list[dt.date]) -> list[dt.date]:
    """Returns every other date, with the two timetables exchanged from one week to the next."""
    weekdays = sorted({date.weekday() for date in dates})
    weeks = [(date.toordinal() - 1) // 7 for date in dates]
    return [
        date
        for date, week in zip(dates, weeks, strict=True)
        if (weekdays.index(date.weekday()) + week - weeks[0]) % 2 == 0
    ]


def _detectable_pct(noise: Estimates, is_studied: Bools, at_stake_kwh: Floats, widening: float) -> dict[int, float]:
    """Returns the least saving that each length of trial would show, from its studied days alone."""
    day = np.flatnonzero(is_studied)
    covariance, found = noise.covariance(day), {}
    for length in range(ROUND_DAYS, LONGEST_DAYS + 1, ROUND_DAYS):
        count = int((day < length).sum())
        at_stake = at_stake_kwh[day[:count], None]
        if count >= 2 * LEAST_OF_EACH and np.ptp(at_stake):
            weights = day_weights(day[:count], np.ones((count, 1)), at_stake)[:, 0]
            error = np.sqrt(weights @ covariance[:count, :count] @ weights)
            found[length] = float(100 * widening * error * scipy.special.stdtrit(count - 2, [0.975, POWER]).sum())
    return found
