"""These are the steps of `railregen run`, as Prefect tasks, in the order in which `flows.optimize` takes them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from railregen import job
from railregen.common.arrays import Ints
from railregen.job import Result, Stage
from railregen.problem.prepare import with_fits
from railregen.problem.record import Problem
from tasks.export import outputs
from tasks.export.folder import REPORT
from tasks.export.models import model_writer
from tasks.export.outputs import Export
from tasks.ingest.inputs import Inputs, parse_timetable, problem_of
from tasks.records import analysis
from tasks.records.pipeline_run import PipelineRun, problem_hashes
from tasks.records.rows import Analysis, Records, finished, input_files_for, summary_of, with_study_and_export
from tasks.report import write_report
from tasks.steps import progress
from tasks.steps.ingest import ingested
from tasks.steps.opening import Job, read
from tasks.steps.opening import recorded as recorded
from tasks.steps.reoptimize import reoptimized
from tasks.steps.repeat import repeated
from tasks.steps.task import as_task as as_task
from tasks.steps.task import step as step
from warehouse import pending
from warehouse.file import WarehouseLockedError


@dataclass(frozen=True, eq=False)
class Published:
    """A result as the warehouse has it. `locked` is the reason, if it is only staged and waits for the next commit."""

    times: Ints
    feed: Export
    summary: dict[str, Any]
    rows: Records
    locked: WarehouseLockedError | None = None


def ingest(pipeline_run: PipelineRun, warehouse: Path, collected: Inputs | None = None) -> Inputs:
    collected = collected or as_task("read", read, pipeline_run)
    with progress.step("ingest", pipeline_run.seconds):
        return as_task("ingest", ingested, pipeline_run, collected, warehouse)


@step
def validate(pipeline_run: PipelineRun, inputs: Inputs) -> Problem:
    problem = problem_of(inputs)
    pipeline_run.service_date = problem.service_date
    pipeline_run.problem_hash, pipeline_run.basis_hash = problem_hashes(problem)
    return problem


@step
def fit(pipeline_run: PipelineRun, problem: Problem) -> Problem:
    return with_fits(problem)


@step
def evaluate(pipeline_run: PipelineRun, problem: Problem) -> Stage:
    return job.original_stage(problem)


def solve(task: Job, problem: Problem, original: Stage) -> Result:
    """Returns the result of the study's methods, each of which runs as a task of its own.

    After a small change it starts from the last result in the warehouse.
    """
    pipeline_run, on_model = task.pipeline_run, model_writer(problem, task.out)

    def by_method(problem: Problem, method: str, start: Ints, limit_s: float) -> Stage:
        with progress.step(method, pipeline_run.seconds) as show:
            return as_task(method, job.solve_stage, problem, method, start, limit_s, show, on_model)

    def cold() -> Result:
        return job.chain(problem, original, by_method)

    if task.repeats:
        return repeated(pipeline_run, task.repeats, problem, original, cold, task.warehouse)
    return (not task.afresh and reoptimized(pipeline_run, problem, original, by_method, task.warehouse)) or cold()


@step
def bound(pipeline_run: PipelineRun, result: Result) -> float | None:
    """Returns the lower bound on net energy, which the result keeps from then on."""
    return result.bound_net_kwh


@step
def verify(pipeline_run: PipelineRun, inputs: Inputs, problem: Problem, times: Ints) -> Export:
    """Returns the timetable with the new times written into its own files, once it has been verified.

    Inputs from a stored version have not had to parse those files, so that is done here.
    """
    return outputs.verified_export(
        inputs if inputs.cells or inputs.working else parse_timetable(inputs), problem, times
    )


@step
def analyse(pipeline_run: PipelineRun, result: Result) -> Analysis:
    return analysis.analyse(result)


def publish(
    pipeline_run: PipelineRun, inputs: Inputs, result: Result, analysed: Analysis, feed: Export, warehouse: Path
) -> Published:
    findings = analysis.all_findings(result, [*feed.findings, *result.bound.findings])

    def stage_and_commit() -> tuple[Records, WarehouseLockedError | None]:
        rows = finished(pipeline_run, findings, analysed)
        rows |= input_files_for(warehouse, pipeline_run, with_study_and_export(inputs, feed))
        pending.stage(warehouse, pipeline_run.run_id, rows)
        return rows, pending.commit_or_keep(warehouse)

    with progress.step("publish", pipeline_run.seconds):
        rows, locked = as_task("publish", stage_and_commit)
    return Published(result.times, feed, summary_of(pipeline_run, findings, analysed.figures), rows, locked)


@step
def export(pipeline_run: PipelineRun, out: Path, problem: Problem, published: Published) -> None:
    outputs.write_outputs(out, published.feed, job.changes(problem, published.times), published.summary)


@step
def report(pipeline_run: PipelineRun, out: Path, published: Published, warehouse: Path) -> None:
    """Writes report.html.

    Should this fail, the report of an earlier pipeline run is not left beside the new timetable.
    """
    (out / REPORT).unlink(missing_ok=True)
    write_report(out / REPORT, published.rows, warehouse)
