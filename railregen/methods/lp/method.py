"""Solves the linear programme window by window, and turns each solution into whole seconds."""

from dataclasses import replace

import numpy as np

from railregen.arrays import Bools, Floats, Ints
from railregen.methods.highs import solve_linear
from railregen.methods.lp.model import build_model
from railregen.methods.lp.objective import Objective
from railregen.methods.shape import Budget, Outcome
from railregen.problem import Problem
from railregen.rules.bounds import Bounds

WINDOW_OVERLAP = 1 / 3
ROUNDING_OFFSETS = (0.5, 0.1, 0.3, 0.7, 0.9)


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Each window starts from a timetable that obeys the rules and ends with one, so it can stop after any."""
    objective, bounds = Objective(problem, start), _holding_listed_runs(problem, start)
    movable = bounds.earliest_s < bounds.latest_s
    windows = time_windows(problem, start, movable)
    times = start
    for done, free in enumerate(windows):
        budget.progress(done / len(windows))
        model = build_model(bounds, objective, times, free) if budget.left_s > 0 else None
        if model is None or not solve_linear(model, budget.left_s):
            return Outcome(times, "time_limit", objective.predict(times))
        shift_s = np.zeros(len(times))
        shift_s[free] = [shift.value or 0 for shift in model.shift.values()]
        candidates = [times, *(times + whole_steps(shift_s, bounds.step_s, offset) for offset in ROUNDING_OFFSETS)]
        times = min((c for c in candidates if bounds.hold_for(c)), key=lambda c: objective.predict(c)["objective_kwh"])
    return Outcome(times, "optimal" if len(windows) <= 1 else "finished", objective.predict(times))


def whole_steps(shift_s: Floats, step_s: int, offset: float) -> Ints:
    """One common offset, then the floor: that keeps every bound on a difference, as rounding each would not."""
    return np.floor((shift_s / step_s).round(5) + offset).astype(np.int64) * step_s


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


def _holding_listed_runs(problem: Problem, start: Ints) -> Bounds:
    """A choice among a few run times is not linear, so such runs keep the one they start with."""
    bounds = problem.bounds
    runs = problem.network.choices
    ends = np.sort(runs.select("from_event", "to_event").to_numpy().reshape(-1, 2))
    gap_s = start[ends[:, 1]] - start[ends[:, 0]]
    others = ~np.isin(bounds.start * len(start) + bounds.end, ends[:, 0] * len(start) + ends[:, 1])
    return replace(
        bounds,
        start=np.append(bounds.start[others], ends[:, 0]),
        end=np.append(bounds.end[others], ends[:, 1]),
        least_s=np.append(bounds.least_s[others], gap_s),
        most_s=np.append(bounds.most_s[others], gap_s),
    )
