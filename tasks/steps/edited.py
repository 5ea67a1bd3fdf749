"""Writes the report on a timetable that someone has edited, from the same rows as that of a run. Nothing is stored."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from railregen.energy.evaluator import evaluate
from railregen.job import Result, Stage, original_stage
from railregen.problem.other_dates import check_other_dates
from railregen.problem.prepare import with_fits
from schemas.results.week import week_summary
from tasks.library import Judged, judge
from tasks.records.analysis import all_findings, analyse
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import Records, finished, summary_of
from tasks.report import write_report
from tasks.report.week import write_week_reports

EDITED = "edited"


def report_on(study: Path, timetable: Path, file: Path) -> dict[str, Any]:
    """Writes the report, and returns the summary behind it. A broken rule is a warning. Raises `InputError`."""
    days = judge(study, timetable)
    summaries, records = zip(*(_as_a_run(day, timetable) for day in days), strict=True)
    if days[0].part is None:
        write_report(file, records[0])
        return dict(summaries[0])
    week = week_summary(summaries, summaries[0]["run_id"])
    write_week_reports(file.parent, week, records, name=file.name)
    return week


def _as_a_run(day: Judged, timetable: Path) -> tuple[dict[str, Any], Records]:
    problem = with_fits(day.problem)
    evaluation = evaluate(problem, day.times, name="the edited timetable")
    stage = Stage(EDITED, "given", 0.0, day.times, evaluation, findings=evaluation.findings)
    result = Result(problem, [original_stage(problem), stage])
    found = [replace(finding, severity="warning") for finding in day.broken]
    if day.part is None and problem.service_date:
        found += check_other_dates(*problem.as_exported(day.times))
    # No method has run, so a remedy that names one would mislead.
    findings = [replace(one, remedy="") if "refine" in one.remedy else one for one in all_findings(result, found)]
    edited: dict[str, object] = {"timetable": timetable.name, "broken_rules": len(day.broken)}
    run = PipelineRun(problem.study, week=day.part, edited=edited, service_date=problem.service_date)
    analysis = analyse(result)
    return summary_of(run, findings, analysis.figures), finished(run, findings, analysis)
