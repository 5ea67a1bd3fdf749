"""Retimes a study of every day type, within the flow of `flows.optimize`."""

from typing import Any

from schemas.results.week import week_summary
from tasks.export.outputs import output_files, with_driving
from tasks.export.week import verified_week
from tasks.export.week_folder import write_week
from tasks.ingest.collect import Inputs
from tasks.ingest.inputs import with_parsed_timetable
from tasks.ingest.week import week_of
from tasks.report.week import write_week_reports
from tasks.steps import optimize as steps
from tasks.steps import progress
from tasks.steps.opening import Job, recorded
from tasks.steps.task import as_task
from tasks.steps.week import day_runs, retimed_week


def optimise_week(job: Job, collected: Inputs) -> dict[str, Any]:
    """Returns the week's summary. Nothing is published until the whole timetable has been verified."""
    whole, store = job.pipeline_run, job.warehouse
    inputs = steps.ingest(whole, store, collected)
    with progress.step("validate"):
        week = as_task("validate", week_of, inputs)
    runs = day_runs(whole, week)
    shifts, results = retimed_week(job, week, runs, steps.evaluate, steps.solve)
    with progress.step("verify"):
        parsed = with_parsed_timetable(inputs)
        export = as_task("verify", verified_week, parsed, week, shifts)
    for run, result in zip(runs, results, strict=True):
        steps.bound(run, result)
    analyses = [steps.analyse(run, result) for run, result in zip(runs, results, strict=True)]
    principal, published = week.days.index(week.principal), {}
    # The principal day type comes last, so that it is the study's newest run, and a week is reused only if it is whole.
    for index in sorted(range(len(runs)), key=lambda index: index == principal):
        with recorded(runs[index], store):
            own = with_driving(export, results[index].problem, results[index].times)
            published[index] = steps.publish(runs[index], inputs, results[index], analyses[index], own, store)
    days = [published[index] for index in range(len(runs))]
    summary = week_summary([day.summary for day in days], runs[principal].run_id)
    with progress.step("export"):
        files = [output_files(day.feed, result.changes()) for day, result in zip(days, results, strict=True)]
        as_task("export", write_week, job.out, summary, files)
    with progress.step("report"):
        as_task("report", write_week_reports, job.out, summary, [day.rows for day in days], store)
    if locked := published[principal].locked:
        raise locked
    return summary
