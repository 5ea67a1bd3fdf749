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
from tasks.ingest.inputs import Inputs, problem_of, with_parsed_timetable
from tasks.records import analysis
from tasks.records.pipeline_run import PipelineRun, problem_hashes
from tasks.records.rows import Analysis, Records, finished, input_files_for, summary_of, with_study_and_export
from tasks.report import write_report
from tasks.steps import progress
from tasks.steps.ingest import ingested
from tasks.steps.opening import Job, read
from tasks.steps.reoptimize import reoptimized
from tasks.steps.repeat import repeated
from tasks.steps.task import as_task, step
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
    """Returns the inputs with their validated tables. The files are read first, unless they are `collected`."""
    collected = collected or as_task("read", read, pipeline_run)
    with progress.step("ingest", pipeline_run.seconds):
        return as_task("ingest", ingested, pipeline_run, collected, warehouse)


@step
def validate(pipeline_run: PipelineRun, inputs: Inputs) -> Problem:
    """Returns the problem that the tables make, and notes its date and hashes in `pipeline_run`."""
    problem = problem_of(inputs)
    pipeline_run.service_date = problem.service_date
    pipeline_run.problem_hash, pipeline_run.basis_hash = problem_hashes(problem)
    return problem


@step
def fit(pipeline_run: PipelineRun, problem: Problem) -> Problem:
    """Returns the problem with energy fitted to run time."""
    return with_fits(problem)


@step
def evaluate(pipeline_run: PipelineRun, problem: Problem) -> Stage:
    """Returns the original timetable and its energy, as the stage that the methods start from."""
    return job.original_stage(problem)


def solve(asked: Job, problem: Problem, original: Stage) -> Result:
    """Returns the result of the study's methods, each of which runs as a task of its own.

    After a small change it starts from the last result in the warehouse.
    """
    pipeline_run, on_model = asked.pipeline_run, model_writer(problem, asked.out)

    def by_method(problem: Problem, method: str, start: Ints, limit_s: float) -> Stage:
        with progress.step(method, pipeline_run.seconds) as show:
            return as_task(method, job.solve_stage, problem, method, start, limit_s, show, on_model)

    def from_original() -> Result:
        return job.chain(problem, original, by_method)

    if asked.repeats:
        return repeated(pipeline_run, asked.repeats, problem, original, from_original, asked.warehouse)
    warm = None if asked.afresh else reoptimized(pipeline_run, problem, original, by_method, asked.warehouse)
    return warm or from_original()


@step
def bound(pipeline_run: PipelineRun, result: Result) -> float | None:
    """Returns the lower bound on net energy, which the result keeps from then on."""
    return result.bound_net_kwh


@step
def verify(pipeline_run: PipelineRun, inputs: Inputs, problem: Problem, times: Ints) -> Export:
    """Returns the timetable with the new times written into its own files, once it has been verified."""
    return outputs.verified_export(with_parsed_timetable(inputs), problem, times)


@step
def analyse(pipeline_run: PipelineRun, result: Result) -> Analysis:
    """Returns the summary's figures, and the tables behind them."""
    return analysis.analyse(result)


def publish(
    pipeline_run: PipelineRun, inputs: Inputs, result: Result, analysed: Analysis, feed: Export, warehouse: Path
) -> Published:
    """Stores the run in the warehouse, and returns its summary and its rows."""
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
    """Writes the new timetable, its changes and the summary into the output folder."""
    outputs.write_outputs(out, published.feed, job.changes(problem, published.times), published.summary)


@step
def report(pipeline_run: PipelineRun, out: Path, published: Published, warehouse: Path) -> None:
    """Writes report.html.

    Should this fail, the report of an earlier pipeline run is not left beside the new timetable.
    """
    (out / REPORT).unlink(missing_ok=True)
    write_report(out / REPORT, published.rows, warehouse)
