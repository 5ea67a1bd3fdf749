"""Prices realised days, whatever model made them: one row of figures for each."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.common.cores import cores
from railregen.days import ordinary_model
from railregen.days.displaced import periods_of_a_day, spreads
from railregen.days.draws import Draws
from railregen.days.simulated import service_figures
from railregen.energy.placement import library_for
from railregen.energy.tariff import tariff_kpis
from railregen.problem.load import Load, SupplyPoint
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from schemas.clock import QUARTER_S

# A day's saving scatters with the inverse root of its runs. This many runs in all hold its mean to about ±0.3 points.
RUNS_DRAWN = 70_000
LEAST_DAYS, MOST_DAYS = 5, 100
STRAIN = ("low_voltage_s", "overload_s")


def drawn_days(problem: Problem, times: Ints, days: int | None = None, draws: Draws = Draws.PUBLISHED) -> pl.DataFrame:
    """Returns a row for each of the study's ordinary days, as `priced_days` does.

    Every timetable of a problem gets the same draws, and more days only add rows.
    """
    return drawn_loads(problem, times, days, draws)[0]


def drawn_loads(problem: Problem, times: Ints, days: int | None, draws: Draws) -> tuple[pl.DataFrame, Ints]:
    """Returns the rows of `drawn_days`, and the seconds in which the supply is strained on any of the days."""
    days, are_alike = days or usual_days(problem), not (problem.behaviour or spreads(problem)[0].any())
    rows, strained_s = priced_days(
        problem, islice(ordinary_model(problem)(problem, times, draws), 1 if are_alike else days)
    )
    return pl.concat([rows] * days) if are_alike else rows, strained_s


def priced_days(
    problem: Problem,
    days: Iterable[RealisedDay],
    on_load: Callable[[RealisedDay, Load], None] = lambda day, load: None,
) -> tuple[pl.DataFrame, Ints]:
    """Returns a row for each day, and the seconds in which the supply is strained on any of them.

    A row has `net_kwh`, `peak_1s_kw`, `peak_900s_kw`, `unserved_kwh` and, where there are any, money, carbon, the
    seconds of strain and the delays. For a day of several periods, it has those of the mean period.
    `on_load` is shown each day's load, in any order, before that is dropped.
    """

    def priced(day: RealisedDay) -> tuple[dict[str, float], Ints]:
        on_load(day, load := problem.supply.load(problem, day))
        service = {} if day.late_s is None else service_figures(problem, day.late_s)
        return figures_of(problem, load, max(day.periods, 1)) | service, load.strained_s

    days = list(days)
    # The profiles that late trains need are made in one go, before the threads ask for them.
    library_for(problem, days)
    with ThreadPoolExecutor(problem.study.optimize.threads or cores()) as threads:
        rows, strained_s = zip(*threads.map(priced, days), strict=True)
    return pl.DataFrame(rows), np.concatenate(strained_s)


def usual_days(problem: Problem) -> int:
    """Returns over how many days the published figures are taken."""
    runs = problem.runs.height * max(periods_of_a_day(problem), 1)
    return min(max(math.ceil(RUNS_DRAWN / runs), LEAST_DAYS), MOST_DAYS)


def figures_of(problem: Problem, load: Load, periods: int = 1) -> dict[str, float]:
    """Returns the figures of a day's load, or of the mean of several periods."""
    rows = [
        {"net_kwh": one.net_kwh, "peak_1s_kw": one.peak_kw(1), "peak_900s_kw": one.peak_kw(QUARTER_S)}
        | tariff_kpis(problem, one)
        for one in ([load] if periods == 1 else [_Period(load, number, periods) for number in range(periods)])
    ]
    sums = {"unserved_kwh": load.unserved_kwh} | {
        key: value for key, value in load.more_kpis().items() if key in STRAIN
    }
    return {key: sum(row[key] for row in rows) / periods for key in rows[0]} | {k: v / periods for k, v in sums.items()}


@dataclass(eq=False)
class _Period(Load):
    """Gives one of the periods of an unrolled load, on the clock of the first."""

    whole: Load
    number: int
    periods: int

    def __post_init__(self) -> None:
        self.first_s = self.whole.first_s

    def _own(self, power_kw: Floats) -> Floats:
        return np.split(power_kw, self.periods)[self.number]

    @property
    def total_kw(self) -> Floats:
        return self._own(self.whole.total_kw)

    @property
    def net_kw(self) -> Floats:
        return self._own(self.whole.net_kw)

    def supply_points(self) -> list[SupplyPoint]:
        return [point.over(self._own) for point in self.whole.supply_points()]

    @property
    def sections(self) -> pl.DataFrame:
        return pl.DataFrame()

    def section_kw(self) -> Iterator[Floats]:
        return map(self._own, self.whole.section_kw())
