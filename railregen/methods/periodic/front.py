"""Finds the most overlap at each level of robustness, for the paper's three weightings."""

import time
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.energy.evaluator import Kpis, evaluate
from railregen.methods import check_solver
from railregen.methods.interface import Budget
from railregen.methods.periodic.robustness import KINDS, Robustness, Weights, robustness_of
from railregen.methods.periodic.search import PeriodicSearch, extreme
from railregen.methods.shifts import linear_bounds
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem, verify
from railregen.rules.levels import held_to_levels
from schemas.findings import Finding, InputError, RailregenError, RulesError

WEIGHTINGS: dict[str, Weights] = {"A": (0.25, 0.25, 0.5), "B": (1 / 3, 1 / 3, 1 / 3), "C": (0.5, 0.25, 0.25)}
LEVELS = 10
FIGURES = ("pairs", "overlap_s", "net_kwh", "peak_1s_kw")


@dataclass(frozen=True, eq=False)
class Level:
    """Holds one floor on robustness.

    Level 1 has the floor of the least robust timetable, and the last level that of the most robust.
    """

    weighting: str
    number: int
    robustness: Robustness


def trace_front(problem: Problem, budget: Budget, count: int = LEVELS) -> pl.DataFrame:
    """Returns the rows of `kpi.front`. A timetable found for one level serves every level whose floor it reaches."""
    if unsuited := problem.study.changed("optimize", methods=["periodic"]).unsuited_methods():
        raise InputError(unsuited)
    check_solver(problem.study)
    start = start_of(problem)
    problem = replace(problem, network=held_to_levels(problem.network, start), start=start)
    bounds, found, levels = linear_bounds(problem, start), [start], []
    for name, weights in WEIGHTINGS.items():
        robustness = robustness_of(problem, weights)
        least, most = (extreme(problem, bounds, start, robustness, sign, budget) for sign in (-1, 1))
        if least is None or most is None:
            cause = budget.notes[-1] if budget.notes else "the time was up; raise --time-limit."
            raise RailregenError(f"The range of robustness is not known: {cause}")
        floors_s = np.linspace(robustness.of(least), robustness.of(most), count).tolist()
        levels += [Level(name, n, replace(robustness, floor_s=s)) for n, s in enumerate(floors_s, start=1)]
        found.append(most)
    searches = [PeriodicSearch(problem, levels[0].robustness, times) for times in found]
    status: dict[Level, str] = {}
    # From the top down, so that each level starts from the best of those above it.
    for done, level in enumerate(sorted(levels, key=lambda level: -level.number)):
        budget.progress(done / len(levels))
        search = PeriodicSearch(problem, level.robustness, _best(searches, level))
        deadline = time.monotonic() + budget.left_s / (len(levels) - done)
        status[level] = search.run(replace(budget, deadline=deadline, progress=lambda share: None))
        searches.append(search)
    originals = [Level(name, 0, robustness_of(problem, weights)) for name, weights in WEIGHTINGS.items()]
    points = dict.fromkeys(originals, problem.original) | {
        one: _verified(problem, _best(searches, one)) for one in levels
    }
    # Many levels share a timetable.
    kpis = {key: evaluate(problem, times).kpis for key, times in {id(t): t for t in points.values()}.items()}
    rows = [_row(level, times, kpis[id(times)], status.get(level, "given")) for level, times in points.items()]
    return pl.DataFrame(rows, infer_schema_length=None).sort("weighting", "level")


def _best(searches: list[PeriodicSearch], level: Level) -> Ints:
    reaching = (search for search in searches if level.robustness.holds_for(search.times))
    return max(reaching, key=lambda search: (search.overlap_s, level.robustness.of(search.times))).times


def _verified(problem: Problem, times: Ints) -> Ints:
    if broken := verify(problem, times):
        raise RulesError([Finding("error", "A timetable of the front breaks rules, so none was published."), *broken])
    return times


def _row(level: Level, times: Ints, kpis: Kpis, status: str) -> dict[str, object]:
    return {
        "weighting": level.weighting,
        **{f"{kind}_weight": weight for kind, weight in zip(KINDS, WEIGHTINGS[level.weighting], strict=True)},
        "level": level.number,
        "status": status,
        "min_robustness_s": level.robustness.floor_s if level.number else None,
        "robustness_s": level.robustness.of(times),
        **{name: getattr(kpis, name) for name in FIGURES},
    }
