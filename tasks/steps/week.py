"""These steps retime every day type in turn. Each day type is published as a run of its own."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.energy.evaluator import evaluate
from railregen.job import Result, Stage
from railregen.problem.record import Problem, verify
from railregen.problem.week import Week, WeekDay
from schemas.findings import Finding
from tasks.records.pipeline_run import PipelineRun, hash_with_product, problem_hashes, week_hash
from tasks.steps import progress
from tasks.steps.opening import Job
from tasks.steps.repeat import stored_times
from warehouse import history, queries

KEPT = "kept"
# No day type gets less time than this, however long the others took.
LEAST_S = 1.0
# Gives a day type's result, from its job, its problem and the stage of its original timetable.
Solve = Callable[[Job, Problem, Stage], Result]


def day_runs(pipeline_run: PipelineRun, week: Week) -> list[PipelineRun]:
    """Returns a run for each day type. The principal one answers to the study's `input_hash`, and so for the week."""
    whole = pipeline_run.input_hash
    return [
        PipelineRun(
            day.problem.study,
            week=part,
            input_hash=whole if day is week.principal else hash_with_product(whole, part.number),
            service_date=day.kind.date,
            version=pipeline_run.version,
            started_at=pipeline_run.started_at,
        )
        for day, part in zip(week.days, week.parts(pipeline_run.run_id, week_hash(week)), strict=True)
    ]


def retimed_week(
    job: Job,
    week: Week,
    runs: Sequence[PipelineRun],
    original: Callable[[PipelineRun, Problem], Stage],
    solve: Solve,
) -> tuple[Ints, list[Result]]:
    """Returns the week's shifts, and the result of each day type.

    The time that is left is shared out by the calls to retime. After an interruption, the rest stay as they are.
    """
    shifts, results = week.unmoved(), list[Result]()
    left_s = job.pipeline_run.study.optimize.time_limit_s
    for index, (day, run) in enumerate(zip(week.days, runs, strict=True)):
        progress.say(f"{day.kind.name}, as on {day.kind.date}")
        problem = day.posed(shifts)
        run.problem_hash, run.basis_hash = problem_hashes(problem)
        first = original(run, problem)
        if not day.is_free.any():
            stages = _stages_with_times(
                problem, first, day.times(shifts), "Every trip has been retimed with an earlier day type."
            )
        elif any(result.stages[-1].status == "interrupted" for result in results):
            stages = _stages_with_times(
                problem, first, day.times(shifts), "It was not retimed, after an interruption.", "interrupted"
            )
        elif not (stages := _earlier_stages(job, run, problem, first)):
            share = day.is_free.sum() / sum(later.is_free.sum() for later in week.days[index:])
            study = problem.study.changed("optimize", time_limit_s=max(float(left_s * share), LEAST_S))
            stages = solve(replace(job, pipeline_run=run, repeats=None), replace(problem, study=study), first).stages
            left_s -= sum(stage.seconds for stage in stages)
        shifts = day.moved(shifts, stages[-1].times)
        # The bound and the slack are those of the day's own rules, whatever the other day types have become.
        results.append(Result(_with_shared_noted(day, problem), stages))
    return shifts, results


def _stages_with_times(problem: Problem, original: Stage, times: Ints, why: str, status: str = KEPT) -> Sequence[Stage]:
    evaluation = evaluate(problem, times)
    findings = [Finding("assumption", why), *evaluation.findings]
    return [original, Stage(problem.study.optimize.methods[-1], status, 0.0, times, evaluation, findings=findings)]


def _earlier_stages(job: Job, run: PipelineRun, problem: Problem, original: Stage) -> Sequence[Stage]:
    """Returns the stages of a day type that nothing has touched since an earlier week, or else none."""
    if job.repeats and (part := json.loads(job.repeats["summary"]).get("week")):
        alike = history.runs_of_week(job.warehouse, part["week_id"])
        summary = next((one for one in alike if one["service_date"] == str(problem.date)), None)
    else:
        hashes = run.problem_hash, run.basis_hash
        summary = None if job.afresh else history.same_day_type(job.warehouse, run.study.name, *hashes)
    if not summary or not (stored := queries.with_times(job.warehouse, summary)):
        return []
    try:
        times = stored_times(problem, stored)
    except KeyError:
        return []
    why = f"Its times are those of run {summary['run_id']}, since nothing has changed for it. --force retimes all."
    return [] if verify(problem, times) else _stages_with_times(problem, original, times, why)


def _with_shared_noted(day: WeekDay, posed: Problem) -> Problem:
    problem = replace(day.problem, fits=posed.fits)
    held = problem.calls.filter((day.is_studied & ~day.is_free)[::2])["trip"].n_unique()
    if not held or not day.is_free.any():
        return problem
    message = f"{held:,} trips, or parts of them, also run on an earlier day type, and keep the times of that."
    return replace(problem, findings=[*problem.findings, Finding("assumption", message)])
