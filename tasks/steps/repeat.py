"""Gives `run --from-run` the timetable of the stored run again."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from railregen.common.arrays import Ints
from railregen.energy.evaluator import evaluate
from railregen.job import Result, Stage
from railregen.problem.record import Problem, verify
from schemas.findings import Finding
from tasks.records.pipeline_run import PipelineRun
from warehouse import queries

REPEATED = "repeated"


def stored_times(problem: Problem, stored: queries.StoredRun) -> Ints:
    calls, times = problem.calls.filter("studied"), problem.original.copy()
    times[: 2 * calls.height] = np.ravel([stored.times[key] for key in calls.select("trip_id", "stop_sequence").rows()])
    return times


def repeated(
    pipeline_run: PipelineRun,
    run: Mapping[str, Any],
    problem: Problem,
    original: Stage,
    optimise: Callable[[], Result],
    warehouse: Path,
) -> Result:
    """Returns the result of a stored run again.

    It optimises anew where that must give the same times. Otherwise the stored times are verified and evaluated.
    """
    stored, name = queries.with_times(warehouse, json.loads(run["summary"])), f"run {run['run_id']}"
    try:
        times = stored_times(problem, stored) if stored else None
    except KeyError:
        times = None
    cause = _why_not_again(pipeline_run, run)
    if cause and times is not None and not verify(problem, times):
        message = f"The times are those of {name}, verified and evaluated again: {cause}, so a search would differ."
        evaluation = evaluate(problem, times)
        found = [Finding("assumption", message, remedy="--force optimises anew."), *evaluation.findings]
        stage = Stage(problem.study.optimize.methods[-1], REPEATED, 0.0, times, evaluation, findings=found)
        return Result(problem, [original, stage])
    result = optimise()
    if times is not None and (result.times == times).all():
        return result
    why = "which no longer obeys the study's rules" if cause and stored else "which `railregen export` gives as it was"
    *earlier, last = result.stages
    differs = Finding("warning", f"The timetable differs from that of {name}, {why}.")
    return Result(result.problem, [*earlier, replace(last, findings=[*last.findings, differs])])


def _why_not_again(pipeline_run: PipelineRun, run: Mapping[str, Any]) -> str | None:
    summary = json.loads(run["summary"])
    statuses = {stage["status"] for stage in summary["stages"]}
    causes = {
        "that run retimed nothing": not summary["stages"],
        "another version of railregen made them": run["input_hash"] != pipeline_run.input_hash,
        "that run started from an earlier result": summary.get("warm_start") or REPEATED in statuses,
        "that run was cut short": statuses & {"time_limit", "interrupted"},
    }
    return next((cause for cause, holds in causes.items() if holds), None)
