"""The order of the sweeps: blurred, then sharp, then hard on what is left of the peaks."""

from collections.abc import Iterator

import numpy as np

from railregen.arrays import Ints
from railregen.evaluator import QUARTER_S
from railregen.methods.refine.judge import Figures, Judge
from railregen.methods.refine.search import Search
from railregen.methods.shape import Budget, Outcome
from railregen.problem import Problem

WIDEST_BLUR_S, NARROWEST_BLUR_S = 14.0, 2.0
# What a kW·s costs, in kW·s, at a total that is above the cap by the whole original peak; half of the slope there.
PEAK_WEIGHT = 10.0
# The penalty starts below the cap, since a square has no slope where it starts.
AIM_BELOW = 0.97
SHAVING_WEIGHTS = (3, 10, 30, 100, 30, 10, 3, 1)
TRIPS_PER_LOOK_AT_THE_CLOCK = 200
SINGLE_PRECISION = 1e-6


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Every step obeys the rules, so the search can stop after any."""
    options = problem.study.optimize
    judge, search = Judge(problem), Search(problem, start, WIDEST_BLUR_S)
    judge.consider(start)
    chance = np.random.default_rng(options.seed)
    in_time = True
    for share in _sweeps(search, judge, options.sweeps):
        budget.progress(share)
        in_time = _visit(search, chance.permutation(search.count), budget)
        if not in_time:
            break
    if judge.consider(search.times).above(judge.original):
        in_time &= _descend_within_limits(problem, judge, chance, budget)
    notes = ("no timetable was found that obeys the rules and is as good as the original in energy and peaks.",)
    is_worse = judge.figures.above(judge.original)
    return Outcome(judge.best, "finished" if in_time else "time_limit", notes=notes if is_worse else ())


def _sweeps(search: Search, judge: Judge, count: int) -> Iterator[float]:
    """Aims the search for each sweep, and yields the share of the work that is done."""
    peak_kw = max(judge.original.peak_1s_kw, 1)
    weight = PEAK_WEIGHT / peak_kw if judge.cap_kw < judge.original.peak_1s_kw else 0
    sharp = -(-count // 6)
    blurs_s = np.geomspace(WIDEST_BLUR_S, NARROWEST_BLUR_S, count - sharp).tolist() + [0] * sharp
    total = count + len(SHAVING_WEIGHTS)
    for done, blur_s in enumerate(blurs_s):
        search.aim(blur_s, AIM_BELOW * judge.cap_kw, weight)
        yield done / total
    if judge.consider(search.times).peak_1s_kw <= judge.cap_kw:
        return
    for done, factor in enumerate(SHAVING_WEIGHTS, start=count):
        search.aim(0, AIM_BELOW * judge.cap_kw, factor * PEAK_WEIGHT / peak_kw)
        yield done / total
        if judge.consider(search.times).peak_1s_kw <= judge.cap_kw:
            return


def _visit(search: Search, order: Ints, budget: Budget) -> bool:
    """Whether the time was enough."""
    for first in range(0, len(order), TRIPS_PER_LOOK_AT_THE_CLOCK):
        if budget.left_s <= 0:
            return False
        search.visit(order[first : first + TRIPS_PER_LOOK_AT_THE_CLOCK])
    return True


def _descend_within_limits(problem: Problem, judge: Judge, chance: np.random.Generator, budget: Budget) -> bool:
    """Where the free search has ended above one of the original's peaks: only take moves that raise neither."""
    search = Search(problem, problem.original if problem.start is problem.original else judge.best)
    search.aim()
    limits = _as_searched(search)
    for _ in range(problem.study.optimize.sweeps):
        search.aim(0, AIM_BELOW * limits.peak_1s_kw, max(SHAVING_WEIGHTS) * PEAK_WEIGHT / max(limits.peak_1s_kw, 1))
        before = search.times.copy()
        for trip in chance.permutation(search.count):
            if budget.left_s <= 0:
                judge.consider(search.times)
                return False
            if search.visit(np.array([trip])) and _as_searched(search).above(limits) > SINGLE_PRECISION:
                search.put(trip, before)
        judge.consider(search.times)
        if (search.times == before).all():
            break
    return True


def _as_searched(search: Search) -> Figures:
    total_kw = search.load.total_kw
    quarters_kw = total_kw.reshape(-1, QUARTER_S).mean(axis=1, dtype=np.float64)
    return Figures(float(quarters_kw.sum() / 4), float(total_kw.max()), float(quarters_kw.max()))
