"""These are the steps of `railregen calibrate` and `railregen measure`, as Prefect tasks."""

import datetime as dt
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from railregen.metering import calibration, trial, trial_plan
from railregen.metering.observations import Observations
from railregen.problem.calibration import Calibration
from railregen.problem.record import Problem
from schemas.findings import Findings, fault, warnings_and_assumptions
from tasks.ingest.inputs import Inputs, uncalibrated_problem
from tasks.ingest.metered import replayed
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import finished_with, input_files_for, with_study_and_export
from tasks.steps.task import step
from warehouse import pending

# A summary's own keys, and the rows of its `core` tables by name.
Outcome = tuple[dict[str, Any], dict[str, pl.DataFrame]]


@dataclass
class MetersRun(PipelineRun):
    """A run of `calibrate` or `measure`."""

    findings: Findings = field(default_factory=Findings)

    def described(self) -> dict[str, object]:
        return super().described() | {"methods": None}


@step
def validate(pipeline_run: MetersRun, inputs: Inputs) -> Problem:
    problem = uncalibrated_problem(inputs)
    pipeline_run.service_date = problem.service_date
    pipeline_run.findings.items += problem.findings
    return problem


@step
def replay(pipeline_run: MetersRun, inputs: Inputs, problem: Problem) -> Observations:
    return replayed(problem, inputs, pipeline_run.findings)


@step
def fit(pipeline_run: MetersRun, seen: Observations, until: dt.date | None = None) -> Calibration:
    return calibration.calibrate(seen, pipeline_run.findings, until)


@step
def measure(pipeline_run: MetersRun, found: Calibration, new_dates: list[dt.date]) -> Outcome:
    # A change that saves energy makes the model drift, and that is then no fault.
    pipeline_run.findings.items[:] = [one for one in pipeline_run.findings.items if one is not found.drift]
    measured = trial.measure(found.trial_days, new_dates, pipeline_run.findings)
    row = pl.DataFrame([measured.summary() | {"study": pipeline_run.study.name}])
    return measured.summary(), {"measurements": row, "measured_days": measured.days}


@step
def plan(pipeline_run: MetersRun, problem: Problem, expected_pct: float) -> Outcome:
    """Plans a trial that begins after today, and returns its figures and its table."""
    found = trial_plan.trial_for(problem, expected_pct, dt.date.today() + dt.timedelta(1))
    assert found, "check_history has passed"
    if found.days_needed is None:
        pipeline_run.findings.warn(
            f"A saving of {expected_pct:.2g}% of the metered energy cannot be shown by a trial of up to a year.",
            remedy="Meters on single substations or on the trains have less load that is not the timetable's.",
        )
    rows = pl.DataFrame({"days": list(found.detectable_pct), "detectable_pct": list(found.detectable_pct.values())})
    rows = rows.with_columns(study=pl.lit(pipeline_run.study.name), expected_pct=pl.lit(expected_pct))
    return found.summary(), {"trial_plans": rows}


def check_history(found: Calibration) -> None:
    """Raises `InputError` if there are too few metered days to plan a trial by."""
    if (count := found.trial_days.height) < trial_plan.LEAST_HISTORY_DAYS:
        remedy = f"A trial is planned by the noise of at least {trial_plan.LEAST_HISTORY_DAYS} such days."
        raise fault(f"Only {count} days have both a full log and full readings.", remedy=remedy)


@step
def publish(pipeline_run: MetersRun, inputs: Inputs, outcome: Outcome, warehouse: Path) -> dict[str, Any]:
    """Stages the run's rows, and returns its summary."""
    figures, tables = outcome
    summary = {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        **figures,
        "product_version": version("railregen"),
        "seconds": {name: round(seconds, 3) for name, seconds in pipeline_run.seconds.items()},
        **warnings_and_assumptions(pipeline_run.findings.items),
    }
    rows = finished_with(pipeline_run, pipeline_run.findings.items, summary, **tables)
    rows |= input_files_for(warehouse, pipeline_run, with_study_and_export(inputs, None))
    pending.stage(warehouse, pipeline_run.run_id, rows)
    return summary
