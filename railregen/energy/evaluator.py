"""Computes the KPIs of a timetable, by the study's supply model. Every published figure is from here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.days.displaced import jittered_days
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.energy.expected import drawn_days, priced_days
from railregen.energy.phases import overlaps
from railregen.energy.tariff import tariff_kpis
from railregen.problem.load import Load
from railregen.problem.record import Problem
from schemas.clock import PEAK_WINDOWS_S, QUARTER_S
from schemas.findings import Finding
from schemas.results import core
from schemas.results.kpis import Kpis as Kpis
from schemas.table import Table

PEAKS = [column.name for column in core.PEAKS]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Holds a timetable's KPIs, and the tables behind them.

    The frames have the columns of the warehouse's views of the same names. `substations` is empty without DC.

    `days` has the drawn days that the expected figures are the means of, and `load` is as planned.
    """

    kpis: Kpis
    sections: pl.DataFrame = field(repr=False)
    quarter_hours: pl.DataFrame = field(repr=False)
    substations: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    findings: Sequence[Finding] = ()
    days: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    load: Load | None = field(repr=False, default=None)


def evaluate(problem: Problem, times: Ints | None = None, *, name: str = "the timetable") -> Evaluation:
    """Returns the energy, the peaks and the other KPIs of a timetable, on the study's supply.

    Those of a periodic timetable are for one period, with the trains of all other periods running too. The rules are
    not checked: `verify` does that.

    Args:
        problem: The `problem` of a study that `tasks.load` has read.
        times: The timetable, in whole seconds and laid out as `problem.original` is. By default it is the original.
        name: What warnings call the given timetable.

    Returns:
        The evaluation, with the `kpis` and the tables behind them.

    Example:
        >>> import railregen, tasks
        >>> problem = tasks.load("my-line/study.toml").problem
        >>> kpis = railregen.evaluate(problem).kpis
        >>> 0 < kpis.regen_used_kwh < kpis.regen_kwh
        True
        >>> a_minute_later = railregen.evaluate(problem, problem.original + 60).kpis
        >>> round(a_minute_later.net_kwh) == round(kpis.net_kwh)
        True
    """
    if times is None:
        times, name = problem.original, "the original timetable"
    load, (pairs, overlap_s) = load_of(problem, times), overlaps(problem, times)
    sections = _published(load.sections, core.SECTIONS).with_columns(pairs=pairs, overlap_s=overlap_s)
    figures: dict[str, Any] = sections.select(pl.selectors.ends_with("_kwh", "pairs", "overlap_s").sum()).to_dicts()[0]
    figures |= {peak: load.peak_kw(window_s) for peak, window_s in zip(PEAKS, PEAK_WINDOWS_S, strict=True)}
    figures |= {"net_kwh": load.net_kwh} | _jittered(problem, times)
    figures |= load.more_kpis() | tariff_kpis(problem, load)
    days = drawn_days(problem, times) if problem.punctuality else pl.DataFrame()
    kpis = Kpis.of(figures, {day.name: day.mean() for day in days})
    mean_kw = load.means_kw(QUARTER_S)
    quarters = pl.DataFrame({"starts_s": load.first_s + QUARTER_S * np.arange(len(mean_kw)), "mean_kw": mean_kw})
    substations = _published(load.substations, core.SUBSTATIONS)
    return Evaluation(kpis, sections, quarters, substations, load.findings(name), days, load)


def load_of(problem: Problem, times: Ints) -> Load:
    """Returns the load on the study's supply when every train keeps to the timetable."""
    return problem.supply.load(problem, punctual_day(problem, times), in_detail=True)


def _published(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    return rows.select(name for name in table.names if name in rows.columns)


def _jittered(problem: Problem, times: Ints) -> dict[str, float]:
    days = problem.supply.jitter_days if problem.study.optimize.jitter_s else 1
    rows, _ = priced_days(problem, islice(jittered_days(problem, times, Draws.PUBLISHED), days))
    return {f"jittered_{name}": float(rows[name].to_numpy().mean()) for name in ("net_kwh", "peak_1s_kw")}
