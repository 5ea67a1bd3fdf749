"""Builds and solves the programme for each separate part of the day, and keeps the best timetable that rounds to."""

from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railregen.common.arrays import Bools, Floats, Ints
from railregen.methods.interface import Budget, Outcome
from railregen.methods.lp.coefficients import Coefficients, coefficients_of
from railregen.methods.lp.first_order import GAP, solve_first_order
from railregen.methods.lp.model import build_model
from railregen.methods.lp.objective import Objective
from railregen.methods.lp.rounding import rounded
from railregen.methods.lp.variables import variables_of
from railregen.methods.shifts import ROUNDING_OFFSETS, linear_bounds
from railregen.methods.solver import Solution, solve_model
from railregen.problem.record import Problem

# With no more events than this to move, HiGHS's simplex is quick enough.
FEW_EVENTS = 1000
WINDOW_OVERLAP = 1 / 3
# On drawn days `refine` ends no better for a closer start, which takes ten times the steps.
GAP_OF_A_START = 0.02


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable with the least fitted net energy that was found."""
    options, bounds, objective = problem.study.optimize, linear_bounds(problem, start), Objective(problem, start)
    movable = bounds.earliest_s < bounds.latest_s
    is_first_order = options.solver == "highs" and options.lp_window_s is None and movable.sum() > FEW_EVENTS
    windows, times, solutions = time_windows(problem, start, movable), start, []
    for number, free in enumerate(windows):
        earliest_s, latest_s = np.where(free, bounds.earliest_s, times), np.where(free, bounds.latest_s, times)
        variables = variables_of(
            replace(bounds, earliest_s=earliest_s, latest_s=latest_s), problem.network.alike, times
        )
        parts = coefficients_of(objective, variables, times).parts()
        for done, part in enumerate(parts):
            if budget.left_s <= 0:
                return Outcome(times, "time_limit", objective.predict(times))
            budget.progress((number + done / len(parts)) / len(windows))
            # The model is many small objects, which the collector would scan again and again while it grows.
            with PauseGC():
                solution, values = _solved(part, problem, budget, is_first_order)
            times = times + _best_shifts(part, values, bounds.step_s)
            if solution.status == "time_limit":
                return Outcome(times, "time_limit", objective.predict(times))
            solutions.append(solution)
    predicted, bounds_kwh = objective.predict(times), [one.bound for one in solutions if one.bound is not None]
    if len(windows) > 1 or any(one.status == "failed" for one in solutions):
        return Outcome(times, "finished", predicted)
    predicted["objective_bound_kwh"] = objective.kwh(start) + sum(bounds_kwh)
    return Outcome(times, "finished" if is_first_order else "optimal", predicted)


def _solved(part: Coefficients, problem: Problem, budget: Budget, is_first_order: bool) -> tuple[Solution, Floats]:
    """Returns how the solver ended, and the values of the variables."""
    options = problem.study.optimize
    if not is_first_order:
        model, x = build_model(part)
        return solve_model(model, problem.study, budget), np.array([variable.value for variable in x], float)
    # Building the model and compiling it takes several times as long as the first-order solver.
    if options.write_models:
        budget.on_model(build_model(part)[0])
    gap = GAP_OF_A_START if problem.punctuality and options.methods[-1] == "refine" else GAP
    answer = solve_first_order(part, lambda: budget.left_s > 0, gap)
    return Solution(answer.status, None, answer.bound), np.asarray(answer.values)


def _best_shifts(part: Coefficients, values: Floats, step_s: int) -> Ints:
    """Returns the shifts with the least objective, among no move at all and each way of rounding."""
    candidates = (rounded(part.variables, values, step_s, offset) for offset in ROUNDING_OFFSETS)
    best = min(np.zeros(len(values), np.int64), *candidates, key=part.kwh)
    return np.asarray(part.variables.to_shifts @ best, np.int64)


def time_windows(problem: Problem, times: Ints, movable: Bools) -> list[Bools]:
    """Returns the events to free in turn: those of the trips whose middle lies in each of some overlapping windows.

    Alike trips can change only together, so under bands there is one window.
    """
    width_s = problem.study.optimize.lp_window_s
    trip = problem.calls["trip"].to_numpy().repeat(2)
    middle_s = (np.bincount(trip, times) / np.bincount(trip))[trip]
    if not movable.any():
        return []
    first_s, last_s = middle_s[movable].min(), middle_s[movable].max()
    if not width_s or len(problem.network.alike) or last_s - first_s < width_s:
        return [movable]
    starts_s = np.arange(first_s, last_s - width_s * WINDOW_OVERLAP + 1e-6, width_s * (1 - WINDOW_OVERLAP))
    windows = (movable & (middle_s >= start_s) & (middle_s < start_s + width_s) for start_s in starts_s)
    return [free for free in windows if free.any()]
