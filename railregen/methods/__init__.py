"""Finds the optimisation methods by name. Each is loaded only when it is used: Pyomo alone takes seconds.

A problem, starting times and a budget come in; times that obey the rules go on to `railregen.job`. Each method is a
folder. The modules beside them are what they share: the `interface`, the parts of a Pyomo model, and the solvers.
"""

from dataclasses import replace
from functools import partial
from importlib import import_module

from railregen.common.arrays import Ints
from railregen.methods.interface import Budget, Method, Outcome
from railregen.methods.levels import solve_with_levels
from railregen.problem.portions import merge_portions, unmerged
from railregen.problem.record import Problem
from schemas.study import Study

MODULES = {
    "lp": "railregen.methods.lp.simulated",
    "refine": "railregen.methods.refine.method",
    "current": "railregen.methods.current.method",
    "overlap": "railregen.methods.overlap.method",
    "periodic": "railregen.methods.periodic.method",
    "peak-search": "railregen.methods.peak_search.method",
}
# These move a few trips at a time, so they need coupled portions as one. The others' programmes move them together.
TRIP_BY_TRIP = ("refine", "peak-search")


def find_method(name: str) -> Method:
    """Imports the method of this name, and returns its `solve`."""
    method: Method = import_module(MODULES[name]).solve
    return method


def run_method(problem: Problem, name: str, start: Ints, budget: Budget) -> Outcome:
    """Returns what a method makes of `start`, having posed the problem in the form that the method needs."""
    return solve_with_levels(name, partial(_with_whole_trains, name), problem.with_period_offsets(start), start, budget)


def _with_whole_trains(name: str, problem: Problem, start: Ints, budget: Budget) -> Outcome:
    merged = merge_portions(problem, start) if name in TRIP_BY_TRIP else unmerged(problem)
    outcome = find_method(name)(merged.problem, merged.held(start), budget)
    return replace(outcome, times=merged.expanded(outcome.times))


def check_solver(study: Study) -> None:
    """Raises `InputError` if the study names a solver that is not installed."""
    if study.optimize.solver != "highs":
        import_module("railregen.methods.other_solvers").installed(study)
