"""Measures the delay that a timetable adds on simulated days, and its limit, `rules.max_added_delay_s`."""

import math

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.days.draws import Draws
from railregen.days.simulated import simulation_of
from railregen.energy.expected import usual_days
from railregen.problem.record import Problem, verify
from railregen.rules.alike_start import nearest_alike
from railregen.rules.feasibility import Conflict
from railregen.rules.level_choice import nearest_levelled
from railregen.rules.levels import excess_levels

# The delay is measured over about this many trips, on no more days than the next.
TRIPS_DRAWN, MOST_DAYS = 6_000, 200
# A search stays so many standard errors below the limit, so that other days hardly ever show more.
MARGIN = 2.5
SHARES_KEPT = (0.9, 0.75, 0.5, 0.25)


class DelayMeter:
    """Runs timetables through one set of days. No supply is solved, so this is quick."""

    def __init__(self, problem: Problem, draws: Draws = Draws.JUDGING) -> None:
        self._problem, (horizon, self._simulation) = problem, simulation_of(problem)
        arrivals = problem.calls.filter("studied", "is_last")["arrival"].to_numpy()
        copies = horizon.own + np.arange(max(horizon.periods, 1))
        self._arrivals = np.add.outer(copies * len(problem.original), arrivals).ravel()
        self._published_days = days = usual_days(problem)
        if draws is not Draws.PUBLISHED:
            days = max(min(math.ceil(TRIPS_DRAWN / len(self._arrivals)), MOST_DAYS), days)
        self._draws = [self._simulation.draw(draws.rng(problem, day)) for day in range(days)]
        self._original_s = self._late_s(problem.original)

    def added_s(self, times: Ints) -> float:
        """Returns by how much later trips reach their last stop than under the original, against their aims."""
        return float((self._late_s(times) - self._original_s).mean())

    def excess_s(self, times: Ints) -> float:
        """Returns how far the added delay on other days may lie above the limit. It is negative if there is room."""
        more_s = self._late_s(times) - self._original_s
        doubt_s = more_s.std() * math.sqrt((1 / len(more_s) + 1 / self._published_days) / more_s.shape[1])
        return float(more_s.mean() + MARGIN * doubt_s - self._problem.study.rules.added_delay_limit_s)

    def _late_s(self, times: Ints) -> Floats:
        aim_s = self._simulation.aims(self._problem.network.as_run(times, self._problem.original))
        ran = (self._simulation.run(aim_s, *draws)[0] for draws in self._draws)
        return np.array([(actual_s - aim_s)[self._arrivals] for actual_s in ran], np.float64)


def within_delay_limit(problem: Problem, start: Ints, times: Ints) -> tuple[Ints, str | None]:
    """Returns `times` or, if they add too much delay, a timetable so much nearer to `start` that it does not.

    A note comes with it that says what was done. This is the last resort, since `lp` and `refine` keep the limit.
    """
    if problem.behaviour is None:
        return times, None
    meter, limit_s = DelayMeter(problem, Draws.PUBLISHED), problem.study.rules.added_delay_limit_s
    if (added_s := meter.added_s(times)) <= limit_s:
        return times, None
    cause = f"its timetable would add {added_s:.1f} s of delay, where rules.max_added_delay_s is {limit_s:g}"
    if added_s <= meter.added_s(start):
        return times, f"{cause}. The timetable that it had to start from adds no less."
    for share in SHARES_KEPT:
        steps = np.floor(share * (times - start) / problem.bounds.step_s + 0.5).astype(np.int64)
        nearer = _obeying(problem, start, start + steps * problem.bounds.step_s)
        if nearer is not None and meter.added_s(nearer) <= limit_s:
            return nearer, f"{cause}, so only {share:.0%} of each change was kept."
    return start, f"{cause}, so it was set aside."


def _obeying(problem: Problem, start: Ints, times: Ints) -> Ints | None:
    """Returns the nearest timetable that obeys every rule, which rounding may have broken; or None."""
    try:
        times = nearest_alike(problem.network, times) if verify(problem, times) else times
    except Conflict:
        return None
    if excess_levels(problem.network, times).height:
        times = nearest_levelled(problem.network, problem.calls["trip"].to_numpy().repeat(2), start, times)
    return None if verify(problem, times) else times
