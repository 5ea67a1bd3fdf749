"""The steps that `railregen front` has beside those of the main job."""

import time
from pathlib import Path
from typing import Any

import polars as pl

from railregen.methods.periodic.front import trace_front
from railregen.methods.shape import Budget
from railregen.problem import Problem
from schemas.findings import Finding, doubts
from tasks import progress, records
from tasks.inputs import Inputs
from tasks.run import Run
from tasks.steps import as_task, step
from warehouse import pending


def trace(run: Run, problem: Problem, levels: int) -> pl.DataFrame:
    with progress.step("front", run.seconds) as show:
        budget = Budget(time.monotonic() + run.study.optimize.time_limit_s, show)
        return as_task("front", trace_front, problem, budget, levels)


@step
def publish(run: Run, inputs: Inputs, problem: Problem, front: pl.DataFrame, warehouse: Path) -> dict[str, Any]:
    """Delivers the front to the warehouse, and returns the summary."""
    findings = list(problem.findings)
    if stopped := front.filter(status="time_limit").height:
        message = f"{stopped} levels were stopped by the time limit, with their best timetable so far."
        findings.append(Finding("warning", message, remedy="A higher --time-limit may find more overlap."))
    summary = {
        "run_id": run.run_id,
        "study": run.study.name,
        "front": front.to_dicts(),
        **doubts(findings),
    }
    rows = records.finished_with(run, findings, summary, front=front) | records.input_files_for(warehouse, run, inputs)
    pending.deliver(warehouse, run.run_id, rows)
    return summary
