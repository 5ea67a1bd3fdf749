"""Makes the one comparison of two timetables over the same days. Every expected saving and interval comes from here."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl
import scipy

from railregen.common.arrays import Floats, Ints
from railregen.days.draws import Draws
from railregen.energy.expected import drawn_days
from railregen.problem.record import Problem


class Interval(NamedTuple):
    """Holds a mean over days, and its 95% interval."""

    mean: float
    low: float
    high: float


class Saving(NamedTuple):
    """Holds a mean saving over days, and its 95% interval."""

    pct: float
    low_pct: float
    high_pct: float


def mean_of(values: Floats) -> Interval:
    """Returns the mean with Student's interval, which has no ends if there is only one value."""
    mean, count, half = float(values.mean()), len(values), math.inf
    if count > 1:
        half = float(scipy.special.stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return Interval(mean, mean - half, mean + half)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Holds two timetables' figures, with a row for each day.

    Both had the same draws, so they are compared day by day.
    """

    before: pl.DataFrame
    after: pl.DataFrame

    def difference(self, figure: str) -> Interval:
        """Returns the figure after less the figure before, over the days that have it."""
        return mean_of((self.after[figure] - self.before[figure]).drop_nulls().to_numpy())

    def saving(self, figure: str = "net_kwh") -> Saving:
        """Returns by how much the figure falls, as a percentage of its mean before."""
        whole, (mean, low, high) = abs(float(self.before[figure].to_numpy().mean())), self.difference(figure)
        return Saving(*(-100 * more / whole + 0.0 if whole else 0.0 for more in (mean, high, low)))

    @property
    def added_delay_s(self) -> float | None:
        """Returns how much later trips reach their last stop, against their aim.

        It is None unless the days are simulated.
        """
        return self.difference("last_stop_delay_s").mean if "last_stop_delay_s" in self.before else None


def compare(problem: Problem, times: Ints, days: int | None = None, draws: Draws = Draws.PUBLISHED) -> Comparison:
    """Returns the comparison of a timetable with the original, on the study's ordinary days."""
    return Comparison(*(drawn_days(problem, one, days, draws) for one in (problem.original, times)))
