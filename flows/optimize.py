"""The flow of `railregen run` takes a study from its files to the warehouse and the output folder.

read        collects the bytes of the study's files              tasks.ingest.collect
reuse       ends the run if the warehouse has their result       tasks.steps.opening
ingest      parses and validates each table, as a version        tasks.ingest.inputs
validate    builds the problem, with the checks between tables   railregen.builders
fit         fits energy to run time                              railregen.problem.prepare
evaluate    works out the original timetable's energy            railregen.job
solve       retimes the timetable by each method in turn         railregen.methods
bound       works out a lower bound on net energy                railregen.job
verify      checks the new timetable as it is read back          tasks.export.outputs
analyse     works out the summary's figures and their tables     tasks.records.analysis
publish     stages the run's rows, and commits them              tasks.records.rows, warehouse.pending
export      writes the output folder                             tasks.export.outputs
report      writes report.html                                   tasks.report
"""

from typing import Any

from prefect import flow

from flows.runtime import reporting
from tasks.ingest.collect import Inputs
from tasks.steps import opening
from tasks.steps.opening import Job
from tasks.steps.task import as_task


@flow(name="optimize", persist_result=False, on_failure=[reporting.say_failure])
def optimize_study(
    study: str | None = None,
    methods: list[str] | None = None,
    out: str | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    force: bool = False,
    as_latest: bool = False,
    version: str | None = None,
    from_run: str | None = None,
) -> dict[str, Any]:
    """Retimes a study's timetable, publishes its KPIs and exports it. Returns the content of summary.json.

    With a `version` or `from_run`, the study and its files come from the warehouse. With `as_latest`, a stored run is
    reused only if `kpi.latest` shows it, so that each change of a source has a run of its own.
    """
    job = opening.job_of(
        study, out, warehouse, force, version, from_run, methods=methods, seed=seed, time_limit_s=time_limit_s
    )
    with opening.recorded(job.pipeline_run, job.warehouse):
        collected = as_task("read", opening.read, job.pipeline_run, job.stored)
        summary = as_task("reuse", opening.reuse, job, collected, as_latest) or _optimise(job, collected)
    reporting.report(summary)
    return summary


def _optimise(job: Job, collected: Inputs) -> dict[str, Any]:
    # Numba and Pyomo take seconds to load, which a reused run is spared.
    from flows.week import optimise_week
    from tasks.steps import optimize as steps
    from tasks.steps.compiling import compiling_ahead

    if job.pipeline_run.study.timetable.is_week:
        return optimise_week(job, collected)
    pipeline_run = job.pipeline_run
    with compiling_ahead(pipeline_run.study):
        inputs = steps.ingest(pipeline_run, job.warehouse, collected)
        problem = steps.fit(pipeline_run, steps.validate(pipeline_run, inputs))
        result = steps.solve(job, problem, steps.evaluate(pipeline_run, problem))
    steps.bound(pipeline_run, result)
    feed = steps.verify(pipeline_run, inputs, problem, result.times)
    published = steps.publish(pipeline_run, inputs, result, steps.analyse(pipeline_run, result), feed, job.warehouse)
    steps.export(pipeline_run, job.out, problem, published)
    steps.report(pipeline_run, job.out, published, job.warehouse)
    if published.locked:
        raise published.locked
    return published.summary
