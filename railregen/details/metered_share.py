"""Computes what a calibrated run says beside its saving: the share of the bill, and the trial to show it."""

from typing import Any

from railregen.days.punctual import punctual_day
from railregen.energy.comparison import Comparison
from railregen.metering.trial_plan import trial_for
from railregen.problem.record import Problem


def saving_of_metered_pct(problem: Problem, comparison: Comparison | None) -> float | None:
    """Returns the expected saving over all that the meters record on such a day, or None without meters.

    A pattern's saving is taken to hold for its whole day.
    """
    if problem.calibration is None or comparison is None or comparison.before.is_empty():
        return None
    day, times = problem.as_exported(problem.original)
    before_kwh = comparison.before["net_kwh"].to_numpy().mean()
    if day is not problem:
        before_kwh = day.supply.load(day, punctual_day(day, times)).net_kwh
    return float(comparison.saving().pct * abs(before_kwh) / problem.calibration.day_kwh)


def meters_summary(problem: Problem, of_metered_pct: float | None) -> dict[str, Any] | None:
    """Returns `meters` of summary.json: the calibration, and under `trial` how long the saving would take to show."""
    if problem.calibration is None:
        return None
    plan = None if of_metered_pct is None else trial_for(problem, of_metered_pct)
    trial = plan and {key: value for key, value in plan.summary().items() if key != "new_dates"}
    return problem.calibration.summary() | {"trial": trial}
