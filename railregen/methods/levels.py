"""Runs a method under `run_levels`, which the methods themselves do not know."""

import time
from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.methods.interface import Budget, Method, Outcome
from railregen.problem.record import Problem
from railregen.rules.level_choice import nearest_levelled
from railregen.rules.levels import excess_levels, held_to_levels, without_levels

# The others hold something of their start, such as its overlap, that new levels would upset.
CHOOSE_LEVELS = ("lp", "refine")
# With the levels given, these say nothing of the best timetable under other levels.
BOUNDS = ("bound", "gap", "objective_bound_kwh")


def solve_with_levels(name: str, solve: Method, problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns what the method makes of `start` with few enough run times.

    `lp` and `refine` first search with any number of run times. The levels are then chosen near what they found, and
    they search again with those. The other methods keep the levels of `start`.
    """
    network = problem.network
    if network.levels.is_empty():
        return solve(problem, start, budget)
    if name not in CHOOSE_LEVELS:
        return _at_levels_of(start, solve, problem, budget)
    halfway = time.monotonic() + budget.left_s / 2
    first_half = replace(budget, deadline=halfway, progress=lambda share: budget.progress(share / 2))
    free = solve(replace(problem, network=without_levels(network)), start, first_half)
    if excess_levels(network, free.times).is_empty():
        return free
    levelled = nearest_levelled(network, problem.calls["trip"].to_numpy().repeat(2), start, free.times)
    second_half = replace(budget, progress=lambda share: budget.progress((1 + share) / 2))
    outcome = _at_levels_of(levelled, solve, problem, second_half)
    if name == "refine" and _is_worse_than_the_original(outcome):
        outcome = _at_levels_of(start, solve, problem, second_half)
    return replace(outcome, status="time_limit") if free.status == "time_limit" else outcome


def _at_levels_of(start: Ints, solve: Method, problem: Problem, budget: Budget) -> Outcome:
    outcome = solve(replace(problem, network=held_to_levels(problem.network, start), start=start), start, budget)
    predicted = {key: value for key, value in outcome.predicted.items() if key not in BOUNDS}
    return replace(outcome, predicted=predicted, status="finished" if outcome.status == "optimal" else outcome.status)


def _is_worse_than_the_original(outcome: Outcome) -> bool:
    """Returns whether `refine` found nothing as good as the original.

    Under new levels the original is out of reach, so `refine` cannot fall back on it to keep `never_worse`.
    """
    # It loads Numba's kernels, which a run of `lp` alone is spared.
    from railregen.methods.refine.method import NOT_FOUND

    return NOT_FOUND in outcome.notes
