"""Starts from linear programmes, then solves the mixed-integer one: at once if it is small, or window by window."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from railregen.common.arrays import Ints
from railregen.methods.credit import credit_notes
from railregen.methods.interface import Budget, Outcome, Status
from railregen.methods.overlap.search import OverlapSearch
from railregen.methods.solver import relative_gap
from railregen.methods.windows import Trips
from railregen.problem.record import Problem

START_RADII_S = (30, 20, 12, 6)
START_WINDOW_EVENTS = 600
WINDOW_OVERLAP = 1 / 3
# The windows of a day hold at most this many times the pairs of one, so that a dense day ends too.
MOST_WINDOWS = 500


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable with the most overlap that was found, with any note on the export credit."""
    outcome = _searched(problem, start, budget)
    return replace(outcome, notes=(*outcome.notes, *credit_notes(problem)))


def _searched(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable with the most overlap that was found.

    Each step starts from a timetable that obeys the rules and ends with one, so it can stop after any.
    """
    search, size = OverlapSearch(problem, start), problem.study.optimize.overlap_window_pairs
    if not search.pairs:
        note = "no braking train can meet an accelerating partner within the rules, so nothing was moved."
        return _outcome(search, "optimal", note)
    trips = Trips(problem.calls["trip"].to_numpy().repeat(2), start, search.movable)
    is_whole = not size or len(search.pairs) <= size
    for share in _steps(search, trips, 0 if is_whole else size, budget):
        budget.progress(share)
        if budget.left_s <= 0:
            return _outcome(search, "time_limit")
    if is_whole and not search.solve_day(budget):
        return _outcome(search, "time_limit")
    return _outcome(search, "optimal" if search.bound_s - search.overlap_s < 0.999 else "finished")


def _steps(search: OverlapSearch, trips: Trips, size: int, budget: Budget) -> Iterator[float]:
    """Yields the share of the work that is done, before each window and after the last."""
    alignments = list(
        product(START_RADII_S, trips.windows(np.flatnonzero(search.movable), START_WINDOW_EVENTS, WINDOW_OVERLAP))
    )
    for done, (radius_s, window) in enumerate(alignments):
        yield done / len(alignments) / 2
        search.align_near_pairs(trips.free(window), radius_s, budget)
    windows = _promising_windows(search, trips, size) if size else []
    for done, window in enumerate(windows):
        yield (1 + done / len(windows)) / 2
        search.solve_window(trips.free(window), budget)
    yield 1 if size else 1 / 2


def _promising_windows(search: OverlapSearch, trips: Trips, size: int) -> list[range]:
    """Returns the windows to solve, in order of time.

    Where there are too many, it keeps those whose overlap is the least share of the most that it could be.
    """
    pairs, phases = search.pairs, search.phases
    events = np.append(phases.from_event[pairs.accelerating], phases.to_event[pairs.braking])
    windows = list(trips.windows(events, size, WINDOW_OVERLAP))
    figures = (np.ones(len(pairs)), pairs.signed_s(phases.at(search.times)).clip(0), search.most_s)
    by_trip = np.column_stack([trips.sums(events, np.tile(figure, 2)) for figure in figures])
    count, overlap_s, most_s = np.array([by_trip[window].sum(axis=0) for window in windows]).reshape(-1, 3).T
    order = np.argsort(overlap_s / most_s.clip(1), kind="stable")
    return [windows[number] for number in np.sort(order[count[order].cumsum() - count[order] < MOST_WINDOWS * size])]


def _outcome(search: OverlapSearch, status: Status, *notes: str) -> Outcome:
    overlap_s, bound_s = search.overlap_s, round(search.bound_s, 3)
    figures = {"objective": overlap_s, "candidate_pairs": len(search.pairs)}
    if bound_s < overlap_s:
        note = "its bound is below the overlap that it reached, which is an error in railregen, so none is given."
        return Outcome(search.times, "finished" if status == "optimal" else status, figures, (*notes, note))
    return Outcome(search.times, status, figures | {"bound": bound_s, "gap": relative_gap(overlap_s, bound_s)}, notes)
