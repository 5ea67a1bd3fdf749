"""Looks for the lowest peak among timetables that overlap no less, by random costs on the event times."""

import time
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.evaluator import load_of
from railregen.energy.placement import placed
from railregen.methods.interface import Budget, Outcome, Status
from railregen.methods.peak_search.persistent import PersistentModel
from railregen.methods.peak_search.total import TotalOverlapModel
from railregen.methods.periodic.moves import CLOCK, Moves, moves_of
from railregen.methods.periodic.pairs import keeping_overlap, keeping_run_times, total_overlap_s
from railregen.methods.periodic.robustness import Robustness, robustness_of
from railregen.methods.shifts import linear_bounds, whole_steps
from railregen.problem.record import Problem
from schemas.findings import fault

# With `peak_focus`, this share of the iterations still moves all trains, unless there are too many groups for that.
# None does where only the total overlap is held: there one such iteration takes as long as hundreds of the others.
GLOBAL_SHARE, GLOBAL_GROUPS = 0.05, 5_000
FOCUS_TRIPS = 3
ROUNDING_OFFSETS = np.linspace(0.02, 0.98, 25)
# Among timetables of one peak, the sum of (load / peak) to this power picks the one with lower other peaks.
NORM_POWER = 16


@dataclass(frozen=True, eq=False)
class Candidate:
    """Holds a timetable with its peak, the second at which that window starts, and the tie-breaker `peak_norm`."""

    steps: Ints
    times: Ints
    peak_kw: float
    peak_at_s: int
    peak_norm: float
    net_kwh: float


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the timetable with the lowest peak that was found, and a row for each iteration."""
    options, began = problem.study.optimize, time.monotonic()
    holds_total = options.peak_holds == "total"
    bounds = (keeping_run_times if holds_total else keeping_overlap)(problem, linear_bounds(problem, start), start)
    moves = moves_of(bounds, start)
    best = _candidate(problem, moves, np.zeros(len(moves), np.int64))
    rows = [_row(problem, 0, "start", best, best, began)]
    if len(moves) == 1:
        return Outcome(start, "finished", notes=("no train can move at this overlap.",), iterations=pl.DataFrame(rows))
    robustness, rng = _robustness(problem, start), np.random.default_rng(options.seed)
    if holds_total and not options.peak_focus and len(moves) > GLOBAL_GROUPS:
        message = f'peak_holds = "total" can move at most {GLOBAL_GROUPS:,} runs at once, and there are {len(moves):,}.'
        raise fault(message, *problem.study.place("optimize", "peak_focus"), "Set optimize.peak_focus = true.")
    model = (
        TotalOverlapModel(problem, bounds, moves, robustness, budget)
        if holds_total
        else PersistentModel(moves, robustness, problem.study, budget)
    )
    global_share = GLOBAL_SHARE * (len(moves) <= GLOBAL_GROUPS and not holds_total) if options.peak_focus else 1
    global_iterations = options.peak_iterations * global_share
    status: Status = "finished"
    for iteration in range(1, options.peak_iterations + 1):
        budget.progress((iteration - 1) / options.peak_iterations)
        moved = "all" if iteration <= global_iterations else "peak"
        ranges = moves.ranges if moved == "all" else _around_peak(problem, moves, best, rng)
        cost = moves.summed(rng.standard_normal(len(start)))
        if budget.left_s <= 0 or (steps := model.solve(cost, *ranges, best.steps)) is None:
            status = "time_limit"
            break
        candidate = _candidate(problem, moves, _rounded(steps, moves, robustness, best.steps))
        best = min(candidate, best, key=lambda one: (round(one.peak_kw, 6), one.peak_norm))
        rows.append(_row(problem, iteration, moved, candidate, best, began))
    return Outcome(best.times, status, {"iterations": len(rows) - 1}, iterations=pl.DataFrame(rows))


def _robustness(problem: Problem, start: Ints) -> Robustness | None:
    """Returns the floor of `periodic`, or what the method before has left if that is less.

    A whole day has one only if set.
    """
    options = problem.study.optimize
    if not problem.period_s and options.min_robustness_s is None:
        return None
    robustness = robustness_of(problem, options.robustness_weights, options.min_robustness_s)
    return replace(robustness, floor_s=min(robustness.floor_s, robustness.of(start)))


def _candidate(problem: Problem, moves: Moves, steps: Ints) -> Candidate:
    times, window_s = moves.moved(steps), problem.study.optimize.peak_window_s
    supply = load_of(problem, times)
    means_kw = supply.means_kw(window_s)
    peak_kw, at_s = float(means_kw.max()), supply.first_s + window_s * int(means_kw.argmax())
    return Candidate(
        steps, times, peak_kw, at_s, float(((means_kw / (peak_kw or 1)) ** NORM_POWER).sum()), supply.net_kwh
    )


def _rounded(steps: Floats, moves: Moves, robustness: Robustness | None, otherwise: Ints) -> Ints:
    """Returns whole steps that keep the floor on robustness, or else `otherwise`.

    Only the floor on robustness makes steps fractional. Any common offset keeps the rules, and some keep it.
    """
    rounded = (whole_steps(steps, 1, offset) for offset in ROUNDING_OFFSETS)
    return next((one for one in rounded if not robustness or robustness.holds_for(moves.moved(one))), otherwise)


def _around_peak(problem: Problem, moves: Moves, best: Candidate, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Returns ranges that hold the best timetable, but for a few trips that make its peak.

    These move up to a random reach.
    """
    least, most = moves.ranges
    reach = int(np.ceil((most - least).max() ** rng.uniform(0.3, 1)))
    free = _free_groups(problem, moves, best, rng)
    return np.maximum(least, best.steps - reach * free), np.minimum(most, best.steps + reach * free)


def _free_groups(problem: Problem, moves: Moves, best: Candidate, rng: np.random.Generator) -> Bools:
    """Returns the groups of trips drawn by their energy in the peak's window, and some that hold those at a bound."""
    trip = problem.calls["trip"].to_numpy().repeat(2)
    weights = np.bincount(trip[problem.runs["from_event"].to_numpy()], _drawn_in_peak(problem, best)) + 1e-9
    drawn = rng.choice(len(weights), rng.integers(1, FOCUS_TRIPS + 1), p=weights / weights.sum())
    if problem.study.optimize.peak_holds == "total":
        # Others may make up for the overlap that these give up.
        drawn = np.append(drawn, rng.integers(len(weights), size=FOCUS_TRIPS))
    free = np.zeros(len(moves), bool)
    free[moves.group[np.isin(trip, drawn)]] = True
    at_bound = best.steps[moves.head] - best.steps[moves.tail] == moves.slack
    for _ in range(rng.integers(4)):
        free[CLOCK] = False
        joins = at_bound & (free[moves.tail] | free[moves.head])
        free[moves.tail[joins]] = free[moves.head[joins]] = True
    free[CLOCK] = False
    return free


def _drawn_in_peak(problem: Problem, best: Candidate) -> Floats:
    """Returns what each run draws in the peak's window, in kW·s."""
    library, profile, start_s = placed(problem, best.times)
    window_s, takes_s = problem.study.optimize.peak_window_s, library.run_time_s[profile]
    into_s = best.peak_at_s - start_s
    if problem.period_s:
        into_s = (into_s + window_s) % problem.period_s - window_s
    drawn = np.zeros(len(profile))
    for run in np.flatnonzero((into_s > -window_s) & (into_s < takes_s)):
        power_kw = library.power_kw[library.start[profile[run]] : library.start[profile[run] + 1]]
        drawn[run] = power_kw[max(into_s[run], 0) : into_s[run] + window_s].clip(0).sum()
    return drawn


def _row(
    problem: Problem, iteration: int, moved: str, candidate: Candidate, best: Candidate, began: float
) -> dict[str, object]:
    return {
        "iteration": iteration,
        "moved": moved,
        "window_s": problem.study.optimize.peak_window_s,
        "peak_kw": candidate.peak_kw,
        "best_peak_kw": best.peak_kw,
        "is_kept": candidate is best,
        "overlap_s": total_overlap_s(problem, candidate.times),
        "net_kwh": candidate.net_kwh,
        "elapsed_s": time.monotonic() - began,
    }
