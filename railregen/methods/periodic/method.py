"""Finds the most overlap at no less than a given robustness."""

from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.methods.credit import credit_notes
from railregen.methods.interface import Budget, Outcome, Status
from railregen.methods.periodic.robustness import Robustness, robustness_of
from railregen.methods.periodic.search import PeriodicSearch, extreme, robust_enough
from railregen.methods.shifts import linear_bounds
from railregen.methods.solver import relative_gap
from railregen.problem.record import Problem
from schemas.findings import Finding, RulesError

# Time kept back from the search, for undoing needless moves and for the bound.
RESERVE_SHARE, RESERVE_S = 0.15, 10


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable with the most overlap that was found at or above the floor on robustness."""
    options, bounds = problem.study.optimize, linear_bounds(problem, start)
    robustness = robustness_of(problem, options.robustness_weights, options.min_robustness_s)
    notes: tuple[str, ...] = ()
    if not robustness.holds_for(start):
        if (most_robust := extreme(problem, bounds, start, robustness, 1, budget)) is None:
            status: Status = "finished" if budget.left_s > 0 and budget.notes else "time_limit"
            return Outcome(start, status, notes=("the search ended before it reached the floor on robustness.",))
        if not robustness.holds_for(most_robust):
            robustness, notes = _within_reach(problem, robustness, most_robust)
        start = robust_enough(start, most_robust, robustness, bounds.step_s)
    return replace(_searched(problem, robustness, start, budget), notes=(*notes, *credit_notes(problem)))


def _within_reach(problem: Problem, robustness: Robustness, most_robust: Ints) -> tuple[Robustness, tuple[str]]:
    """Returns the floor lowered to the most that can be reached, with a note.

    A floor that the study sets must hold. The original's may not: it need not obey the study's other rules.
    """
    most_s, study = robustness.of(most_robust), problem.study
    cause = f"no timetable was found with a robustness of {robustness.floor_s:,.1f} s; the most is {most_s:,.1f} s"
    if study.optimize.min_robustness_s is not None:
        place = study.place("optimize", "min_robustness_s")
        raise RulesError([Finding("error", f"{cause}.", *place, "Lower optimize.min_robustness_s.")])
    return replace(robustness, floor_s=most_s), (f"within the rules, {cause}, and that is kept.",)


def _searched(problem: Problem, robustness: Robustness, start: Ints, budget: Budget) -> Outcome:
    search = PeriodicSearch(problem, robustness, start)
    status = search.run(replace(budget, deadline=budget.deadline - min(RESERVE_SHARE * budget.left_s, RESERVE_S)))
    search.undo_needless_moves(budget)
    predicted = {
        "objective": float(search.overlap_s),
        "robustness_s": robustness.of(search.times),
        "min_robustness_s": robustness.floor_s,
    }
    if (bound_s := search.overlap_s if status == "optimal" else search.bound_s(budget)) is not None:
        predicted |= {"bound": float(bound_s), "gap": relative_gap(search.overlap_s, bound_s)}
    return Outcome(search.times, status, predicted)
