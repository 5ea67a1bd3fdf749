"""Optimises from the study's last result instead of from the original, after a small change."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from railregen.common.arrays import Ints
from railregen.job import Result, Stage, chain
from railregen.problem.record import Problem
from railregen.reoptimize.warm_start import is_good_enough, warm_start
from schemas.findings import Finding
from tasks.records.pipeline_run import PipelineRun
from warehouse import history


def reoptimized(
    pipeline_run: PipelineRun,
    problem: Problem,
    original: Stage,
    solve: Callable[[Problem, str, Ints, float], Stage],
    warehouse: Path,
) -> Result | None:
    """Returns a result that starts from the last one, with a finding that says what was kept.

    Returns None where all trips have to be retimed.
    """
    last = history.last_result(warehouse, pipeline_run.study.name, problem.service_date)
    if (
        not last
        or last.basis_hash != pipeline_run.basis_hash
        or not (calls := history.calls_of(warehouse, last.run_id))
    ):
        return None
    warm = warm_start(problem, pl.DataFrame(calls, history.CALL_COLUMNS, orient="row"))
    if warm is None:
        return None
    result = Result(problem, chain(warm.held, original, solve).stages)
    if result.stages[-1].status != "interrupted" and not is_good_enough(result):
        return None
    pipeline_run.warm_start = {
        "from_run_id": last.run_id,
        "changed_trips": warm.changed,
        "removed_trips": warm.removed,
        "retimed_trips": warm.retimed,
        "kept_trips": warm.kept,
    }
    message = (
        f"{warm.kept:,} trips keep their times from run {last.run_id}; {warm.retimed:,} near a change were retimed."
    )
    *earlier, final = result.stages
    kept = Finding("assumption", message, remedy="--force retimes all.")
    return Result(problem, [*earlier, replace(final, findings=[*final.findings, kept])])
