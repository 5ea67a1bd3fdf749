"""Runs methods one after another, and has the verifier and the evaluator judge each."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from railregen.bound import CheckedBound, checked_bound
from railregen.common.arrays import Ints
from railregen.common.interrupt import stopping_on_interrupt
from railregen.common.saving import saving_pct
from railregen.details.change_counts import change_counts
from railregen.details.timings import pattern_counts
from railregen.energy.comparison import Comparison, Saving
from railregen.energy.evaluator import Evaluation, Kpis, evaluate
from railregen.methods import check_solver, find_method, run_method
from railregen.methods.interface import Budget
from railregen.methods.slack.limit import within_delay_limit
from railregen.problem.prepare import start_of, with_fits, with_start
from railregen.problem.record import Problem, verify
from railregen.simplify.fewer_changes import simplify
from railregen.simplify.pilot import pilot
from railregen.timetable.trips import clock_text
from schemas.findings import Finding, InputError, RulesError

# Steps that follow the methods, if the study's key of that name is set. They count as part of the last method's stage.
AFTER_METHODS = {"simplify": simplify, "pilot": pilot}
# The share of the time limit that the methods leave to those steps.
LEFT_AFTER_METHODS = 0.2


@dataclass(frozen=True, eq=False)
class Stage:
    """Holds the original timetable, or what one method made of the stage before.

    `predicted` is the method's own estimate, and `kpis` are the evaluator's figures.
    """

    method: str
    status: str
    seconds: float
    times: Ints = field(repr=False)
    evaluation: Evaluation
    predicted: Mapping[str, float] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    iterations: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)

    @property
    def kpis(self) -> Kpis:
        return self.evaluation.kpis


@dataclass(frozen=True, eq=False)
class Result:
    """Holds the stages of a run. `stages` starts with the original, and the last one's timetable obeys every rule."""

    problem: Problem = field(repr=False)
    stages: Sequence[Stage]

    @property
    def times(self) -> Ints:
        """Returns the new timetable."""
        return self.stages[-1].times

    @property
    def before(self) -> Kpis:
        """Returns the KPIs of the original timetable."""
        return self.stages[0].kpis

    @property
    def after(self) -> Kpis:
        """Returns the KPIs of the new timetable."""
        return self.stages[-1].kpis

    @property
    def saving_pct(self) -> float:
        """Returns the fall in net energy, in percent, if every train keeps to the timetable to the second."""
        return saving_pct(self.before.net_kwh, self.after.net_kwh)

    @property
    def comparison(self) -> Comparison:
        """Returns the drawn days of the original and of the new timetable, which are none without `[operation]`."""
        return Comparison(self.stages[0].evaluation.days, self.stages[-1].evaluation.days)

    @property
    def expected_added_delay_s(self) -> float | None:
        """Returns how much later trips reach their last stop on average, or None unless the days are simulated."""
        return self.comparison.added_delay_s

    @property
    def expected_saving(self) -> Saving | None:
        """Returns the saving in net energy on the drawn days, with its 95% interval, or None without `[operation]`."""
        return None if self.comparison.before.is_empty() else self.comparison.saving()

    @property
    def expected_saving_pct(self) -> float | None:
        """Returns the fall in net energy on the drawn days, in percent, or None without `[operation]`."""
        return saving.pct if (saving := self.expected_saving) else None

    @cached_property
    def bound(self) -> CheckedBound:
        unserved_kwh = max(stage.kpis.unserved_kwh or 0 for stage in self.stages)
        return checked_bound(self.problem, [stage.kpis for stage in self.stages[1:]], unserved_kwh)

    @property
    def bound_net_kwh(self) -> float | None:
        """Returns a net energy that no timetable within the rules goes below.

        It is None if one of the stages does go below it: see `bound.findings`.
        """
        return self.bound.net_kwh

    @cached_property
    def whole_day(self) -> dict[str, Kpis]:
        """Returns the KPIs of a pattern's whole day, `before` and `after`. For any other study it is empty."""
        day, times = self.problem.as_exported(self.times)
        return {} if day is self.problem else {"before": evaluate(day).kpis, "after": evaluate(day, times).kpis}

    def changes(self) -> pl.DataFrame:
        """Returns one row per call of the studied trips, with its original and new times."""
        return changes(self.problem, self.times)


def optimize(problem: Problem) -> Result:
    """Runs the study's methods in order, within its time limit, and returns the new timetable with its figures.

    Args:
        problem: The `problem` of a study that `tasks.load` has read. Its `[optimize]` table names the methods, the
            time limit and the seed.

    Returns:
        The result. Its `times` obey every rule, and its `stages` have the original and what each method made of it.

    Raises:
        InputError: A method does not suit the study, or the study's solver is not installed.
        RulesError: The rules cannot all hold.

    Example:
        >>> import railregen, tasks
        >>> study = tasks.load("my-line/study.toml", optimize={"methods": ["lp"]})
        >>> result = railregen.optimize(study.problem)
        >>> [stage.method for stage in result.stages]
        ['original', 'lp']
        >>> result.after.net_kwh < result.before.net_kwh
        True
    """
    return chain(problem, original_stage(problem), solve_stage)


def chain(problem: Problem, original: Stage, solve: Callable[[Problem, str, Ints, float], Stage]) -> Result:
    """Runs the methods one after another, and returns the result.

    Each method gets an equal share of the time that is left, so what one does not use goes to the next.
    """
    check_solver(problem.study)
    if unsuited := problem.study.unsuited_methods():
        raise InputError(unsuited)
    problem = with_start(with_fits(problem))
    options = problem.study.optimize
    stages, times, left_s = [original], start_of(problem), options.time_limit_s
    steps = [step for step in AFTER_METHODS if getattr(options, step)]
    spared_s = LEFT_AFTER_METHODS * left_s * bool(steps)
    for done, method in enumerate(options.methods):
        stages.append(solve(problem, method, times, max(left_s - spared_s, 0) / (len(options.methods) - done)))
        times, left_s = stages[-1].times, left_s - stages[-1].seconds
        if stages[-1].status == "interrupted":
            break
    for done, step in enumerate(steps):
        if stages[-1].status != "interrupted":
            later = solve(problem, step, stages[-1].times, max(left_s, 0) / (len(steps) - done))
            stages[-1], left_s = _followed_by(Result(problem, stages), later), left_s - later.seconds
    return Result(problem, stages)


def _followed_by(result: Result, step: Stage) -> Stage:
    """Returns the last stage with the timetable of a step after the methods, and a finding on what that step did."""
    problem, last = result.problem, result.stages[-1]

    def figures(stage: Stage) -> tuple[str, ...]:
        one, counts = Result(problem, [result.stages[0], stage]), change_counts(problem, stage.times)
        patterns, pct = pattern_counts(problem, stage.times)["after"], one.expected_saving_pct
        sizes = (counts.trip_starts_moved, counts.departures_moved, patterns)
        return (f"{one.saving_pct if pct is None else pct:z.1f}%", *(f"{size:,}" for size in sizes))

    names = ("the saving", "moved starts", "moved departures", "timing patterns")
    changed = zip(names, figures(last), figures(step), strict=True)
    done = "; ".join(f"{name} from {was} to {now}" for name, was, now in changed if was != now)
    said = f"optimize.{step.method} " + (f"took {done}." if done else "left the timetable as it was.")
    own = [finding for finding in last.findings if finding not in last.evaluation.findings]
    return replace(
        last,
        status=last.status if step.status == "finished" else step.status,
        seconds=last.seconds + step.seconds,
        times=step.times,
        evaluation=step.evaluation,
        predicted=last.predicted if (step.times == last.times).all() else {},
        findings=[*own, *step.findings, Finding("assumption", said)],
    )


def original_stage(problem: Problem) -> Stage:
    """Returns the stage of the original timetable, with its evaluation."""
    evaluation = evaluate(problem)
    return Stage("original", "given", 0.0, problem.original, evaluation, findings=evaluation.findings)


def solve_stage(
    problem: Problem,
    method: str,
    start: Ints,
    limit_s: float,
    progress: Callable[[float], None] = lambda share: None,
    on_model: Callable[[Any], None] = lambda model: None,
) -> Stage:
    """Runs one method, and returns its verified and evaluated timetable. Raises `RulesError` if that breaks a rule."""
    # Loading a method takes seconds, which are no part of its time.
    find_method("refine" if method in AFTER_METHODS else method)
    began = time.monotonic()
    with stopping_on_interrupt() as stop:
        budget = Budget(began + limit_s, progress, on_model, stop)
        if method in AFTER_METHODS:
            outcome = AFTER_METHODS[method](problem, start, budget)
        else:
            outcome = run_method(problem, method, start, budget)
    status = "interrupted" if stop.is_set() else outcome.status
    if method in (*AFTER_METHODS, problem.study.optimize.methods[-1]) or status == "interrupted":
        fallback = start if method in AFTER_METHODS else start_of(problem)
        times, note = within_delay_limit(problem, fallback, outcome.times)
        outcome = replace(outcome, times=times, predicted={}, notes=(*outcome.notes, note)) if note else outcome
    seconds = time.monotonic() - began
    if broken := verify(problem, outcome.times):
        raise RulesError([Finding("error", f"The result of {method} breaks rules, and was discarded."), *broken])
    notes = [Finding("warning", f"{method}: {note}") for note in dict.fromkeys([*budget.notes, *outcome.notes])]
    if status == "interrupted":
        notes.append(Finding("warning", f"{method} was interrupted, and gave its best timetable so far."))
    elif status == "time_limit":
        message = f"{method} was stopped by the time limit, with its best timetable so far."
        notes.append(Finding("warning", message, remedy="A higher --time-limit may save more."))
    evaluation = evaluate(problem, outcome.times, name=f"the timetable of {method}")
    findings = [*notes, *evaluation.findings]
    return Stage(method, status, seconds, outcome.times, evaluation, outcome.predicted, findings, outcome.iterations)


def changes(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns one row per call of the studied trips, with its original times and these."""
    problem, times = problem.as_exported(times)
    was, now = problem.original.reshape(-1, 2), np.asarray(times).reshape(-1, 2)
    calls = problem.calls.select(
        "studied",
        "route_id",
        "trip_id",
        "stop_sequence",
        "stop_id",
        original_arrival_s=was[:, 0],
        original_departure_s=was[:, 1],
        new_arrival_s=now[:, 0],
        new_departure_s=now[:, 1],
    )
    return calls.filter("studied").select(
        "route_id",
        "trip_id",
        "stop_sequence",
        "stop_id",
        *(clock_text(pl.col(name)).alias(name.removesuffix("_s")) for name in calls.columns[-4:]),
        *calls.columns[-4:],
        arrival_shift_s=pl.col("new_arrival_s") - pl.col("original_arrival_s"),
        departure_shift_s=pl.col("new_departure_s") - pl.col("original_departure_s"),
    )
