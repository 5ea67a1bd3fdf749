"""Starts from linear programmes, then solves the mixed-integer one: at once if it is small, or window by window."""

import numpy as np

from railregen.common.arrays import Ints
from railregen.energy.dc import Circuit, build_circuit
from railregen.methods.current.search import CurrentSearch
from railregen.methods.interface import Budget, Outcome, Status
from railregen.methods.solver import Solution
from railregen.methods.windows import Trips
from railregen.problem.record import Problem
from schemas.findings import Findings, InputError

START_RADII_S = (10, 6, 3, 0, 5, 3, 1, 0)
START_EVENTS = 1500
START_SHARE = 0.3
TAKEN_AGAIN = 1 / 3
# What a window gains is found at the root of its search and among a few partners; proof costs many times more.
WINDOW_NODES, WINDOW_CHOICES = 1, 3
LEAST_WINDOW_S = 1.0
PROVED_GAP = 1e-6


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable in which braking trains feed accelerating ones best.

    Each step starts from a timetable that obeys the rules and ends with one, so it can stop after any.
    """
    circuit, notes = _circuit(problem)
    search, size = CurrentSearch(problem, circuit, start), problem.study.optimize.current_window_runs
    worth_before, bound = search.worth, search.most
    status: Status
    if not len(search.pairs) and (problem.supply.export_credits(problem) == 1).all():
        status = "optimal"
        notes.append("returned energy is credited in full, so reusing it saves nothing. Use lp or refine.")
    elif not len(search.pairs) or not search.movable.any():
        status = "optimal"
        notes.append("with run times held, the rules let no braking train move towards a partner.")
    elif not _pull(problem, search, budget):
        status = "time_limit"
    elif size and search.movable[problem.runs["from_event"].to_numpy()].sum() > size:
        status = _solve_windows(problem, search, size, budget)
    else:
        status, bound = _solve_whole(search, budget)
    figures = Solution("optimal", search.worth, max(bound, search.worth)).figures()
    figures |= {"objective_before": worth_before, "candidate_pairs": len(search.pairs)}
    return Outcome(search.times, status, figures, tuple(notes))


def _circuit(problem: Problem) -> tuple[Circuit | None, list[str]]:
    """Returns the circuit on which pairs are valued, or None, and notes about it.

    A study that is judged by sections need not have a sound circuit, and has not been told what one assumes.
    """
    supply, findings = problem.study.supply, Findings()
    if problem.supply.dc_circuit or problem.supply.returning_sections(problem).any():
        return problem.supply.dc_circuit, []
    if problem.study.optimize.current_objective == "time" and problem.study.optimize.current_partners != "all":
        return None, []
    try:
        circuit = build_circuit(problem, supply.dc, problem.substations, findings)
    except InputError:
        cause = next(finding for finding in findings.items if finding.severity == "error")
        return None, [f"each section counts as one substation, since no DC circuit can be built ({cause})"]
    return circuit, [f"it values pairs on a DC circuit. {finding.message}" for finding in findings.items]


def _pull(problem: Problem, search: CurrentSearch, budget: Budget) -> bool:
    """Pulls partners together, over windows of whole trips, and returns False if the time ran out.

    Each radius covers the day before the next begins.
    """
    trips = Trips(problem.calls["trip"].to_numpy().repeat(2), search.times, search.movable)
    windows = list(trips.windows(np.flatnonzero(search.movable), START_EVENTS, TAKEN_AGAIN))
    pulls = [(radius_s, window) for radius_s in START_RADII_S for window in windows]
    for done, (radius_s, window) in enumerate(pulls):
        budget.progress(START_SHARE * done / len(pulls))
        if budget.left_s <= 0 or search.pull(trips.free(window), radius_s, budget).status == "time_limit":
            return False
    return True


def _solve_windows(problem: Problem, search: CurrentSearch, size: int, budget: Budget) -> Status:
    """Frees `size` runs at a time, in the order of the clock. No window takes more than twice its share of the time."""
    runs = Trips(_run_of_event(problem), search.times, search.movable)
    windows = list(runs.windows(problem.runs["from_event"].to_numpy(), size, TAKEN_AGAIN))
    status: Status = "finished"
    for done, window in enumerate(windows):
        budget.progress(START_SHARE + (1 - START_SHARE) * done / len(windows))
        if budget.left_s <= 0:
            return "time_limit"
        limit_s = max(2 * budget.left_s / (len(windows) - done), LEAST_WINDOW_S)
        if search.solve(runs.free(window), budget, limit_s, WINDOW_NODES, WINDOW_CHOICES).status == "time_limit":
            status = "time_limit"
    return status


def _run_of_event(problem: Problem) -> Ints:
    """Returns the run that each event moves with.

    A departure goes with the next arrival, and both events of a trip's first or last call go together.
    """
    is_first, is_last = (problem.calls[end].to_numpy() for end in ("is_first", "is_last"))
    call = np.arange(len(is_first))
    return np.column_stack([call - ~is_first, call - (is_last & ~is_first)]).ravel()


def _solve_whole(search: CurrentSearch, budget: Budget) -> tuple[Status, float]:
    """Solves the whole programme, and returns its status and its bound.

    On a coarse grid, rounding may leave the timetable short of the programme's optimum.
    """
    solution = search.solve(search.movable, budget, np.inf, None, None)
    bound = search.most if solution.bound is None else min(solution.bound, search.most)
    if solution.status == "time_limit":
        return "time_limit", bound
    return "optimal" if bound - search.worth <= PROVED_GAP * max(bound, 1) else "finished", bound
