"""Provides what methods need beside the rules: the fitted coefficients, and a timetable to start from."""

from contextlib import suppress
from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.problem.record import Problem, verify
from railregen.profiles.fits import Fits, fit_all
from railregen.rules.alike_start import nearest_alike
from railregen.rules.feasibility import Conflict
from railregen.rules.level_choice import likely_levels
from railregen.rules.levels import excess_levels, held_to
from railregen.rules.verifier import conflict_findings
from schemas.findings import Finding, RulesError


def fits_of(problem: Problem) -> Fits:
    """Returns the problem's fits. Segments that may not be partners have no fit of their transfer."""
    if problem.fits:
        return problem.fits
    fits, listed = fit_all(problem.library, problem.runs, problem.study.supply.transfer_loss), problem.partner_segments
    if listed is None:
        return fits
    return replace(fits, transfers=fits.transfers.join(listed, on=listed.columns, how="semi", maintain_order="left"))


def start_of(problem: Problem) -> Ints:
    """Returns the original if it obeys the rules, or else the nearest timetable that does. Raises `RulesError`."""
    if problem.start is not None:
        return problem.start
    if not verify(problem, problem.original):
        return problem.original
    try:
        start = nearest_alike(problem.network, problem.original)
    except Conflict as conflict:
        file = problem.service.feed.stop_times.file
        raise RulesError(conflict_findings(conflict.rows, problem.calls, problem.network.grid_s, file)) from None
    return _start_with_levels(problem, start) if excess_levels(problem.network, start).height else start


def _start_with_levels(problem: Problem, near: Ints) -> Ints:
    """Returns a start with fewer run times than `near`, which obeys all other rules. Raises `RulesError`."""
    with suppress(Conflict):
        start = nearest_alike(held_to(problem.network, likely_levels(problem.network, near)), problem.original)
        if not verify(problem, start):
            return start
    message = "No timetable was found that obeys the other rules with as few run times as rules.run_levels allows."
    remedy = "Raise it, or loosen the grid, the margins or the windows that rule out the original."
    raise RulesError([Finding("error", message, *problem.study.place("rules", "run_levels"), remedy)])


def with_fits(problem: Problem) -> Problem:
    """Returns the problem with its fitted lines."""
    return replace(problem, fits=fits_of(problem))


def with_start(problem: Problem) -> Problem:
    """Returns the problem with a `start` that obeys the rules. Raises `RulesError` if the rules cannot all hold."""
    return replace(problem, start=start_of(problem))
