"""Pipeline runs put into a warehouse without Prefect."""

import tempfile
from functools import cache
from pathlib import Path

from railregen.job import optimize
from tasks.export.outputs import verified_export
from tasks.ingest.inputs import parse_timetable, problem_of
from tasks.records import rows as records
from tasks.records.analysis import analyse
from tasks.records.pipeline_run import PipelineRun, problem_hashes
from tasks.steps import opening
from tasks.steps.ingest import ingested
from warehouse import pending
from warehouse.file import rewriting, writing_turn


@cache
def _empty_warehouse():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "empty.duckdb")
        with writing_turn(store, 0), rewriting(store, 0):
            pass
        return store.read_bytes()


def empty_warehouse(store):
    """A copy is several times quicker than the migrations."""
    store.write_bytes(_empty_warehouse())
    return store


def land_result(problem, store, out):
    """What the optimize flow leaves behind."""
    run, result = PipelineRun(problem.study), optimize(problem)
    run.problem_hash, run.basis_hash = problem_hashes(problem)
    with pending.under_way(store, run.run_id, records.killed(run)):
        pending.stage(store, run.run_id, records.finished(run, [], analyse(result)))
    pending.commit(store, 0)
    out.mkdir(parents=True, exist_ok=True)
    (out / "summary.json").write_text(f'{{"run_id": "{run.run_id}"}}')


def publish_study(study, store, **flags):
    """The steps of the optimize flow up to publishing. Returns the pipeline run and its result."""
    run = opening.job_of(str(study), None, str(store), force=True, **flags).pipeline_run
    with opening.recorded(run, store):
        inputs = ingested(run, opening.read(run), store)
        result = optimize(problem_of(inputs))
        run.service_date = result.problem.service_date
        run.problem_hash, run.basis_hash = problem_hashes(result.problem)
        export = verified_export(parse_timetable(inputs), result.problem, result.times)
        rows = records.finished(run, [], analyse(result))
        rows |= records.input_files_for(store, run, records.with_study_and_export(inputs, export))
        pending.stage(store, run.run_id, rows)
    pending.commit(store, 0)
    return run, result
