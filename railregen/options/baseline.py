"""Holds the result of an option against one baseline: the study as written, with its original timetable."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from railregen.common.saving import saving_pct
from railregen.details.sensitivity import saving_range, sensitivity
from railregen.energy.comparison import Comparison
from railregen.job import Result, optimize, original_stage
from railregen.problem.record import Problem
from schemas.findings import Finding
from schemas.results.kpis import Kpis
from schemas.results.summary import Figures
from schemas.study.option import Option
from schemas.study.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Baseline:
    """The figures of the original timetable. It holds no problem, so it is small enough to send to every worker.

    `whole_day` is None for a periodic instance, which does not say how many periods a year has.
    """

    kpis: Kpis
    whole_day: Kpis | None
    days: pl.DataFrame = field(repr=False)
    trips: int
    tariff: Tariff


def carried_out(problem: Problem, retime: bool) -> Result:
    """Returns the result of optimising the problem or, without `retime`, of leaving its timetable as it is."""
    return optimize(problem) if retime else Result(problem, [original_stage(problem)])


def baseline_of(result: Result) -> Baseline:
    """Returns the figures of a result's last timetable."""
    problem = result.problem
    whole_day = result.whole_day.get("after", None if problem.period_s else result.after)
    trips = problem.calls.filter("studied")["trip"].n_unique()
    return Baseline(result.after, whole_day, result.stages[-1].evaluation.days, trips, problem.study.tariff)


def row_of(
    option: Option, result: Result, figures: Figures, baseline: Baseline, as_written: Callable[[], Problem]
) -> dict[str, Any]:
    """Returns the option's figures in `kpi.options`. `as_written` builds the baseline's problem, if that is needed."""
    own = baseline_of(result)
    row: dict[str, Any] = {
        "expected_saving_pct": saving_pct(_expected(baseline.kpis, "net_kwh"), _expected(own.kpis, "net_kwh")),
        "saving_pct": saving_pct(baseline.kpis.net_kwh, own.kpis.net_kwh),
        "without_retiming_pct": saving_pct(_expected(baseline.kpis, "net_kwh"), _expected(result.before, "net_kwh")),
        "departures_moved": figures.departures_moved,
        "trip_starts_moved": figures.trip_starts_moved,
        "dwells_cut": figures.dwells_cut,
        "timing_patterns": figures.timing_patterns["after"],
    }
    # An option may change how many days are drawn, or how. Then its days cannot be paired with the baseline's.
    if own.days.height == baseline.days.height > 0:
        both = Comparison(baseline.days, own.days)
        row["expected_saving_low_pct"], row["expected_saving_high_pct"] = both.saving()[1:]
        if figures.expected_added_delay_s is not None and "last_stop_delay_s" in baseline.days:
            span = figures.sensitivity_low_pct, figures.sensitivity_high_pct
            if not baseline.days.equals(result.comparison.before):
                span = saving_range(sensitivity(result.problem, result.times, both, None, as_written()))
            row["sensitivity_low_pct"], row["sensitivity_high_pct"] = span
            row["expected_added_delay_s"] = both.added_delay_s
    return row | _yearly(option, baseline, own)


def unlike_services(option: Option, result: Result, baseline: Baseline) -> list[Finding]:
    """Returns a warning if the option runs another number of trips, since fewer trains also save energy."""
    trips = result.problem.calls.filter("studied")["trip"].n_unique()
    message = (
        f'The option "{option.name}" has {trips:,} trips, and the baseline {baseline.trips:,}. '
        "Its saving includes that difference."
    )
    return [Finding("warning", message)] if trips != baseline.trips else []


def present_value(yearly: float, rate: float, years: float) -> float:
    """Returns what a saving at the end of each of these years is worth today."""
    return yearly * (-math.expm1(-years * math.log1p(rate)) / rate if rate else years)


def ranks(rows: Sequence[Mapping[str, Any]]) -> list[int | None]:
    """Returns each row's rank from 1: by net present value if all have one, and otherwise by the saving in energy."""
    finished = [row for row in rows if row["expected_saving_pct"] is not None]
    by = "net_present_value" if all(row["net_present_value"] is not None for row in finished) else "expected_saving_pct"
    return [None if row[by] is None else 1 + sum(other[by] > row[by] for other in finished) for row in rows]


def _expected(kpis: Kpis, figure: str) -> Any:
    """Returns a figure's mean over the drawn days or, if there are none, the figure as planned."""
    mean = getattr(kpis, f"expected_{figure}")
    return getattr(kpis, figure) if mean is None else mean


def _yearly(option: Option, baseline: Baseline, own: Baseline) -> dict[str, float]:
    """Returns the savings of a year that has the baseline's number of such days, and what they are worth."""
    row = {}
    if baseline.whole_day and own.whole_day:
        for name, figure in (("yearly_saving_kwh", "net_kwh"), ("yearly_saving", "cost")):
            was, now = _expected(baseline.whole_day, figure), _expected(own.whole_day, figure)
            if was is not None and now is not None:
                row[name] = (was - now) * baseline.tariff.service_days_per_year
    if option.capital_cost is not None and row.get("yearly_saving", 0) > 0:
        row["payback_years"] = option.capital_cost / row["yearly_saving"]
    # An option that changes the supply is not free merely because its price is not given.
    is_priced = option.capital_cost is not None or not (
        option.place or any(k.startswith("supply.") for k in option.set)
    )
    if is_priced and "yearly_saving" in row:
        rate, years = own.tariff.discount_rate, own.tariff.life_years
        worth = present_value(row["yearly_saving"], rate, years) - (option.capital_cost or 0)
        row |= {"net_present_value": worth, "discount_rate": rate, "life_years": years}
    return row
