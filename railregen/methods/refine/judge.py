"""Decides which of the timetables that the search passes through is the result."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days.displaced import jittered_days
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.energy.expected import STRAIN, drawn_loads, priced_days
from railregen.methods.slack.limit import DelayMeter
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem

# Until the 1 s peak is cut as far as asked, 10% of it is worth 0.5% of the objective; 0.2% if it is an expected one,
# which no timetable cuts far.
PEAK_WORTH, EXPECTED_PEAK_WORTH = 0.05, 0.02
# Between timetables of nearly equal demand, energy decides: a kWh counts as this many kW.
ENERGY_BESIDE_DEMAND = 0.001
ROUNDING = 1e-12
# A mean over drawn days is worse than the original's only if it is above it by this many standard errors.
DOUBT = 1.5
# Strain comes in rare bursts, which a few days may all miss. So it is always in doubt by this much, s a day.
STRAIN_DOUBT_S = 1.0


class Figures(NamedTuple):
    """Holds the figures that may not end above the original's. With `[operation]`, they are means over drawn days."""

    needed_kwh: float
    peak_1s_kw: float
    peak_900s_kw: float
    low_voltage_s: float = 0
    overload_s: float = 0

    def excess(self, limits: "Figures") -> list[float]:
        """Returns by what share each figure is above its limit, or 0 where it is not."""
        shares = ((mine - limit) / max(abs(limit), 1) for mine, limit in zip(self, limits, strict=True))
        return [share if share > ROUNDING else 0 for share in shares]


class Verdict(NamedTuple):
    """Holds what the evaluator says of a timetable.

    `days` has the figures of each day that was judged, and `strained_s` the seconds of strain on any of them.

    `excess_delay_s` is how far the added delay may lie above its limit, or 0.
    """

    days: Floats
    objective: float
    strained_s: Ints
    excess_delay_s: float

    @property
    def figures(self) -> Figures:
        return Figures(*self.days.mean(axis=0).tolist())


class Judge:
    """Keeps the best timetable by the evaluator: first of all one that is nowhere worse than the original."""

    def __init__(self, problem: Problem, meter: DelayMeter | None = None) -> None:
        self._problem, self._options, self._meter = problem, problem.study.optimize, meter
        self._original = self._verdict(problem.original)
        self.original = self._original.figures
        self.cap_kw = (1 - self._options.peak_cut) * self.original.peak_1s_kw
        self.best = start_of(problem)
        self._best = self._original if self.best is problem.original else self._verdict(self.best)
        self._lowest = self._best

    @property
    def is_worse(self) -> bool:
        return self._rank(self._best)[1] > 0

    @property
    def given_up(self) -> tuple[float, list[str]]:
        """Returns the share of the objective that `never_worse` has cost, and the figures for whose sake."""
        names = self.worse_in(self._lowest)
        return bool(names) * (self._score(self._best) - self._score(self._lowest)), names

    def worse_in(self, verdict: Verdict) -> list[str]:
        """Returns the figures that `never_worse` holds against a timetable."""
        return [name for name, share in zip(Figures._fields, self._excess(verdict), strict=True) if share]

    def consider(self, times: Ints) -> Verdict:
        verdict = self._best if (times == self.best).all() else self._verdict(times)
        if self._rank(verdict) < self._rank(self._best):
            self.best, self._best = times.copy(), verdict
        if not verdict.excess_delay_s:
            self._lowest = min(self._lowest, verdict, key=self._score)
        return verdict

    def _verdict(self, times: Ints) -> Verdict:
        problem = self._problem
        if problem.punctuality:
            days, strained_s = drawn_loads(
                problem, problem.network.as_run(times, problem.original), None, Draws.JUDGING
            )
        else:
            days, strained_s = priced_days(problem, [punctual_day(problem, times)])
        valued = days
        if self._options.robust and not problem.punctuality:
            jittered = jittered_days(problem, times, Draws.JUDGING)
            valued, _ = priced_days(problem, islice(jittered, problem.supply.jitter_days))
        days = days.with_columns(needed_kwh=pl.col("net_kwh") + pl.col("unserved_kwh"))
        figures = [days[name].to_numpy() if name in days else np.zeros(days.height) for name in Figures._fields]
        excess_delay_s = max(self._meter.excess_s(times), 0) if self._meter else 0
        return Verdict(np.column_stack(figures), self._objective(valued), strained_s, excess_delay_s)

    def _objective(self, days: pl.DataFrame) -> float:
        net_kwh = pl.col("net_kwh")
        value = {
            "energy": net_kwh,
            "cost": pl.col("cost"),
            "demand": pl.col("peak_900s_kw") + ENERGY_BESIDE_DEMAND * net_kwh,
        }[self._options.objective]
        # Power that a weak supply fails to deliver is no saving, and at its lowest voltage half is lost on the way.
        unserved = 2 * pl.col("unserved_kwh") / net_kwh.abs().clip(1)
        return float(days.select((value + value.abs() * unserved).mean()).item())

    def _rank(self, verdict: Verdict) -> tuple[float, float, float]:
        excess = max(verdict.figures.peak_1s_kw - self.cap_kw, 0) / max(self.original.peak_1s_kw, 1)
        worth = EXPECTED_PEAK_WORTH if self._problem.punctuality else PEAK_WORTH
        score = self._score(verdict) + worth * excess * (self._options.peak_cut > 0)
        return verdict.excess_delay_s, max(self._excess(verdict)), score

    def _score(self, verdict: Verdict) -> float:
        return verdict.objective / max(abs(self._original.objective), 1e-9)

    def _excess(self, verdict: Verdict) -> list[float]:
        more = verdict.days - self._original.days
        doubt = DOUBT * more.std(axis=0) / np.sqrt(max(len(more) - 1, 1))
        if len(more) > 1:
            doubt += STRAIN_DOUBT_S * np.isin(Figures._fields, STRAIN)
        shares = Figures(*(verdict.figures - doubt)).excess(self.original)
        return [share * self._options.never_worse for share in shares]
