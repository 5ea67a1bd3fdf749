"""These are the steps that `railregen front` has beside those of `railregen run`."""

import time
from pathlib import Path
from typing import Any

import polars as pl

from railregen.methods.interface import Budget
from railregen.methods.periodic.front import trace_front
from railregen.problem.record import Problem
from schemas.findings import Finding, warnings_and_assumptions
from tasks.ingest.inputs import Inputs
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import finished_with, input_files_for
from tasks.steps import progress
from tasks.steps.task import as_task, step
from warehouse import pending


def trace(pipeline_run: PipelineRun, problem: Problem, levels: int) -> tuple[pl.DataFrame, list[str]]:
    """Returns the front, and a note of each failure of the solver."""
    with progress.step("front", pipeline_run.seconds) as show:
        budget = Budget(time.monotonic() + pipeline_run.study.optimize.time_limit_s, show)
        return as_task("front", trace_front, problem, budget, levels), budget.notes


@step
def publish(
    pipeline_run: PipelineRun, inputs: Inputs, problem: Problem, front: pl.DataFrame, notes: list[str], warehouse: Path
) -> dict[str, Any]:
    """Stages the front for the warehouse, and returns the summary."""
    findings = [*problem.findings, *(Finding("warning", f"front: {note}") for note in dict.fromkeys(notes))]
    if stopped := front.filter(status="time_limit").height:
        message = f"{stopped} levels were stopped by the time limit, with their best timetable so far."
        findings.append(Finding("warning", message, remedy="A higher --time-limit may find more overlap."))
    summary = {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        "front": front.to_dicts(),
        **warnings_and_assumptions(findings),
    }
    rows = finished_with(pipeline_run, findings, summary, front=front) | input_files_for(
        warehouse, pipeline_run, inputs
    )
    pending.stage(warehouse, pipeline_run.run_id, rows)
    return summary
