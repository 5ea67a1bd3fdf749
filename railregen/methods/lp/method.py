"""Solves the linear programme window by window, and turns each solution into whole seconds."""

import numpy as np

from railregen.arrays import Bools, Ints
from railregen.methods.lp.model import build_model
from railregen.methods.lp.objective import Objective
from railregen.methods.shape import Budget, Outcome
from railregen.methods.shifts import linear_bounds, solved_shifts, whole_steps
from railregen.methods.solver import solve_model
from railregen.problem import Problem

WINDOW_OVERLAP = 1 / 3
ROUNDING_OFFSETS = (0.5, 0.1, 0.3, 0.7, 0.9)


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Each window starts from a timetable that obeys the rules and ends with one, so it can stop after any."""
    objective, bounds = Objective(problem, start), linear_bounds(problem, start)
    movable = bounds.earliest_s < bounds.latest_s
    windows = time_windows(problem, start, movable)
    times = start
    for done, free in enumerate(windows):
        budget.progress(done / len(windows))
        model = build_model(bounds, objective, times, free) if budget.left_s > 0 else None
        if model is None or solve_model(model, problem.study, budget).status == "time_limit":
            return Outcome(times, "time_limit", objective.predict(times))
        shift_s = solved_shifts(model, free)
        candidates = [times, *(times + whole_steps(shift_s, bounds.step_s, offset) for offset in ROUNDING_OFFSETS)]
        times = min((c for c in candidates if bounds.hold_for(c)), key=lambda c: objective.predict(c)["objective_kwh"])
    return Outcome(times, "optimal" if len(windows) <= 1 else "finished", objective.predict(times))


def time_windows(problem: Problem, times: Ints, movable: Bools) -> list[Bools]:
    """The events to free in turn: those of the trips whose middle lies in each of a series of overlapping windows."""
    width_s = problem.study.optimize.lp_window_s
    trip = problem.calls["trip"].to_numpy().repeat(2)
    middle_s = (np.bincount(trip, times) / np.bincount(trip))[trip]
    if not movable.any():
        return []
    first_s, last_s = middle_s[movable].min(), middle_s[movable].max()
    if not width_s or last_s - first_s < width_s:
        return [movable]
    starts_s = np.arange(first_s, last_s - width_s * WINDOW_OVERLAP + 1e-6, width_s * (1 - WINDOW_OVERLAP))
    windows = (movable & (middle_s >= start_s) & (middle_s < start_s + width_s) for start_s in starts_s)
    return [free for free in windows if free.any()]
