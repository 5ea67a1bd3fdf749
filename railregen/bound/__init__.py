"""Computes a lower bound on net energy: no timetable that obeys the study's rules needs less.

See docs/methods/bound.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from railregen.bound.chains import chains_of
from railregen.bound.prices import priced
from railregen.bound.simple import all_reused
from railregen.common.arrays import Floats
from railregen.energy.evaluator import Kpis
from railregen.problem.prepare import with_start
from railregen.problem.record import Problem
from schemas.findings import Finding

__all__ = ["CheckedBound", "bound_net_kwh", "checked_bound"]

# The bound can be met exactly, and must not pass the evaluator's figure by a rounding error.
ROUNDING = 1e-9


class CheckedBound(NamedTuple):
    """Holds the lower bound after its check.

    `net_kwh` is None where a timetable has refuted the bound, and `findings` then says so.
    """

    net_kwh: float | None
    findings: tuple[Finding, ...] = ()


def checked_bound(problem: Problem, verified: Sequence[Kpis], unserved_kwh: float = 0) -> CheckedBound:
    """Returns the bound, unless a `verified` timetable needs less.

    Such a bound is wrong, so it is withheld, and never lowered to fit.
    """
    kwh = bound_net_kwh(problem, unserved_kwh)
    if all(kwh <= kpis.net_kwh for kpis in verified):
        return CheckedBound(kwh)
    message = "No lower bound is given: a verified timetable needs less energy than it, which is an error in railregen."
    remedy = "The timetable and its figures do not depend on the bound. Please report this, with the study."
    return CheckedBound(None, (Finding("warning", message, remedy=remedy),))


def bound_net_kwh(problem: Problem, unserved_kwh: float = 0) -> float:
    """Returns a net energy that no timetable within the rules goes below, for one period if it is periodic.

    Raises `RulesError` if the rules cannot all hold.

    Under the DC power flow, it holds for timetables whose trains go without no more than `unserved_kwh`.
    """
    problem, kwh = with_start(problem), 0.0
    on_dc = problem.supply.dc_sections(problem)[problem.runs["from_section"].to_numpy()]
    if on_dc.any():
        lossless_kws = all_reused(*chains_of(replace(problem, runs=problem.runs.filter(on_dc))), 1.0)[0]
        kwh += lossless_kws / 3600 + _auxiliary_kwh(problem, problem.supply.auxiliaries_kw(problem)) - unserved_kwh
    if not on_dc.all():
        kwh += _summed_kwh(replace(problem, runs=problem.runs.filter(~on_dc)), problem.supply.export_credits(problem))
    return kwh - ROUNDING * abs(kwh)


def _summed_kwh(problem: Problem, export_credit: Floats) -> float:
    """Returns the bound for runs whose power is summed by sections. Only a credit can take net energy below 0."""
    (chains, library), efficiency = chains_of(problem), 1 - problem.study.supply.transfer_loss
    simple_kws, journey_price = all_reused(chains, library, efficiency)
    kws = max(simple_kws, priced(chains, library, efficiency, export_credit, journey_price, problem.period_s))
    return (kws if export_credit.any() else max(kws, 0.0)) / 3600


def _auxiliary_kwh(problem: Problem, auxiliary_kw: Floats) -> float:
    """Returns the least energy that the auxiliaries can take.

    The power flow has a trip carry its auxiliaries for at least as long as it did in the original.
    """
    runs = problem.runs.with_columns(kw=auxiliary_kw).filter(~pl.col("is_crossing"))
    runs = runs.with_columns(
        trip=problem.calls["trip"].gather(runs["from_event"] // 2),
        start_s=problem.original[runs["from_event"]] - runs["lead_s"].to_numpy(),
        end_s=problem.original[runs["to_event"]],
    )
    trips = runs.group_by("trip").agg(kws=pl.col("kw").min() * (pl.col("end_s").max() - pl.col("start_s").min()))
    return float(trips.sort("trip")["kws"].sum()) / 3600
