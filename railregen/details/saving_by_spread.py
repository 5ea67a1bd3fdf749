"""Prices the same two timetables with more and less punctual trains, to show what better punctuality is worth."""

from dataclasses import replace

import polars as pl

from railregen.builders.operation import PERSISTENCE
from railregen.common.arrays import Ints
from railregen.common.saving import saving_pct
from railregen.energy.comparison import Comparison, compare
from railregen.energy.evaluator import Evaluation
from railregen.energy.expected import usual_days
from railregen.problem.punctuality import Punctuality
from railregen.problem.record import Problem

COLUMNS = {"spread_s": pl.Float64, "is_studied": pl.Boolean, "days": pl.Int64, "saving_pct": pl.Float64}
SPREADS_S = (5, 15, 30, 60)
# One that is within this factor of the study's own adds nothing to the curve.
NEAR = 1.25
# The curve falls by whole points, so a fifth of the published days will do: about ±0.7 points in place of ±0.3.
FEWER_DAYS, MOST_DAYS = 5, 10


def saving_by_spread(problem: Problem, times: Ints, before: Evaluation, after: Evaluation) -> pl.DataFrame:
    """Returns a row for each spread, from 0 s up.

    `before` and `after` are the evaluations of the original and of `times`.

    Nothing is optimised anew. The row that `is_studied` has the published saving, and that of 0 s the planned one. The
    others give all routes one spread, and share their draws, so that the curve's shape is surer than its level.
    Simulated days have no others, since displaced days take every shorter dwell for granted.
    """
    own = problem.punctuality
    rows = {0.0: (own is None, 0, saving_pct(before.kpis.net_kwh, after.kpis.net_kwh))}
    if own:
        rows[own.spread_s] = (True, before.days.height, Comparison(before.days, after.days).saving().pct)
    days = min(max(round(usual_days(problem) / FEWER_DAYS), 1), MOST_DAYS)
    for spread_s in () if problem.behaviour else SPREADS_S:
        if not own or not spread_s / NEAR < own.spread_s < spread_s * NEAR:
            other = replace(problem, punctuality=Punctuality(spread_s, own.persistence if own else PERSISTENCE))
            rows[spread_s] = (False, days, compare(other, times, days).saving().pct)
    return pl.DataFrame([(spread_s, *rows[spread_s]) for spread_s in sorted(rows)], COLUMNS, orient="row")
