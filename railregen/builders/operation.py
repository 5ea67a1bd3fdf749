"""Gives a problem the punctuality that its study states, or that its observed days show."""

from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from railregen.builders.behaviour import operation_of
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days
from railregen.problem.punctuality import Punctuality
from railregen.problem.record import Pattern, Problem
from railregen.timetable.rounding import is_in_minutes
from schemas.findings import Findings
from schemas.study.operation import SIMULATED, Operation

# Assumed for a timetable to the second; and observed on the MBTA's Blue Line, which plans in whole minutes.
SPREAD_S, SPREAD_IN_MINUTES_S, PERSISTENCE = 15.0, 55.0, 0.93
# Simulated days show their spread well enough in this many.
DESCRIBING_DAYS = 3


def _assumed_spread_s(calls: pl.DataFrame) -> float:
    """Returns the spread of displaced days for a timetable that states none."""
    return SPREAD_IN_MINUTES_S if is_in_minutes(calls) else SPREAD_S


def with_punctuality(problem: Problem, findings: Findings) -> Problem:
    """Returns the problem with its punctuality, if the study asks for ordinary days.

    A pattern's whole day gets the same.
    """
    if (operation := operation_of(problem.study)) is None:
        return problem
    if operation.observed and problem.observed is None:
        message = "a periodic instance has no trips or dates that observed days could be matched to."
        findings.error(message, *problem.study.place("operation", "observed"), "Write spread_s and persistence.")
        findings.raise_errors()
    _warn_of_unused_keys(problem, operation, findings)
    if operation.is_simulated:
        if isinstance(pattern := problem.source, Pattern):
            problem = replace(problem, source=replace(pattern, day=_with_shown_punctuality(pattern.day)))
        return _with_shown_punctuality(problem)
    written = operation.spread_s, operation.persistence
    spread_s, persistence = problem.observed.completed(*written) if problem.observed else written
    if spread_s is None:
        spread_s = _assumed_spread_s(problem.calls)
        findings.assume(f"Departures are assumed to spread by {spread_s:g} s.", remedy="Set operation.spread_s.")
    if persistence is None:
        persistence = PERSISTENCE
        findings.assume(f"A deviation is assumed to persist by {persistence}.", remedy="Set operation.persistence.")
    by_route = problem.observed.by_route(written, (spread_s, persistence)) if problem.observed else {}
    punctuality, source = Punctuality(spread_s, persistence, by_route), problem.source
    if isinstance(source, Pattern):
        source = replace(source, day=replace(source.day, punctuality=punctuality))
    return replace(problem, punctuality=punctuality, source=source)


def _warn_of_unused_keys(problem: Problem, operation: Operation, findings: Findings) -> None:
    own, other = ("simulated", "displaced") if operation.is_simulated else ("displaced", "simulated")
    for key in ("spread_s", "persistence") if operation.is_simulated else SIMULATED:
        if getattr(operation, key) is not None:
            place, remedy = problem.study.place("operation", key), f'Take it out, or set operation.days = "{other}".'
            findings.warn(f"operation.{key} has no effect on {own} days.", *place, remedy)
    if not operation.is_simulated and problem.study.rules.max_added_delay_s is not None:
        place, remedy = problem.study.place("rules", "max_added_delay_s"), 'Set operation.days = "simulated".'
        findings.warn("rules.max_added_delay_s has no effect on displaced days.", *place, remedy)


def _with_shown_punctuality(problem: Problem) -> Problem:
    """Returns the problem with the spread and persistence that its observed days show, or else its simulated ones."""
    days = islice(simulated_days(problem, problem.original, Draws.FITTING), DESCRIBING_DAYS)
    late_s = np.concatenate([day.late_s for day in days if day.late_s is not None])
    calls = problem.calls.filter("studied", ~pl.col("is_last"))
    every, later = calls["departure"].to_numpy(), calls.filter(~pl.col("is_first"))["departure"].to_numpy()
    now, before = late_s[:, later].ravel(), late_s[:, later - 2].ravel()
    is_varied = len(later) and now.std() and before.std()
    persistence = float(np.corrcoef(now, before)[0, 1].clip(0)) if is_varied else 0.0
    shown = round(float(late_s[:, every].std()), 1), round(persistence, 2)
    fitted = problem.observed.completed(None, None) if problem.observed else (None, None)
    figures = [own if seen is None else seen for own, seen in zip(shown, fitted, strict=True)]
    by_route = problem.observed.by_route((None, None), (figures[0], figures[1])) if problem.observed else {}
    return replace(problem, punctuality=Punctuality(figures[0], figures[1], by_route))
