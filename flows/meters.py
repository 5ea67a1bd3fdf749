"""The flows of `calibrate` and `measure` hold the model against the meters, and measure a saving with them."""

import datetime as dt
from pathlib import Path
from typing import Any

from prefect import flow

from flows.optimize import optimize_study
from railregen.metering.calibration import with_calibration
from railregen.problem.calibration import Calibration
from railregen.problem.record import Problem
from tasks.ingest.inputs import Inputs
from tasks.ingest.metered import check_metered
from tasks.records.pipeline_run import problem_hashes
from tasks.steps import meters as steps
from tasks.steps.meters import MetersRun, Outcome
from tasks.steps.opening import recorded
from tasks.steps.optimize import ingest
from tasks.study.file import read_study
from warehouse import history, pending
from warehouse.place import warehouse_path


@flow(name="calibrate", persist_result=False)
def calibrate_study(study: str, until: dt.date | None = None, warehouse: str | None = None) -> dict[str, Any]:
    """Fits the model to the meters on the days up to `until`, tests it on the later ones, and publishes both."""
    pipeline_run, store = MetersRun(read_study(study), "calibrate"), warehouse_path(warehouse)
    with recorded(pipeline_run, store):
        inputs, _, found = _calibrated(pipeline_run, store, until)
        summary = steps.publish(pipeline_run, inputs, (found.summary(), found.tables()), store)
    pending.commit_or_raise(store)
    return summary


@flow(name="measure", persist_result=False)
def measure_saving(
    study: str, new_dates: list[dt.date] | None = None, saving_pct: float | None = None, warehouse: str | None = None
) -> dict[str, Any]:
    """Publishes what the `new_dates` saved by the meters. Without any, it plans a trial that would show a saving.

    That is `saving_pct` of the metered energy, or else that of the study's latest result, made now if need be.
    """
    pipeline_run, store = MetersRun(read_study(study), "measure"), warehouse_path(warehouse)
    with recorded(pipeline_run, store):
        inputs, problem, found = _calibrated(pipeline_run, store)
        if new_dates:
            outcome = steps.measure(pipeline_run, found, new_dates)
        else:
            steps.check_history(found)
            outcome = _planned(pipeline_run, with_calibration(problem, found), saving_pct, study, store)
        summary = steps.publish(pipeline_run, inputs, outcome, store)
    pending.commit_or_raise(store)
    return summary


def _calibrated(
    pipeline_run: MetersRun, store: Path, until: dt.date | None = None
) -> tuple[Inputs, Problem, Calibration]:
    check_metered(pipeline_run.study)
    inputs = ingest(pipeline_run, store)
    problem = steps.validate(pipeline_run, inputs)
    return inputs, problem, steps.fit(pipeline_run, steps.replay(pipeline_run, inputs, problem), until)


def _planned(pipeline_run: MetersRun, problem: Problem, saving_pct: float | None, study: str, store: Path) -> Outcome:
    run_id = None
    if saving_pct is None:
        last = history.last_result(store, pipeline_run.study.name)
        result = history.summary_of(store, last.run_id) if last else {}
        if not last or "expected_saving_of_metered_pct" not in result:
            result = optimize_study(study, warehouse=str(store))
        elif last.problem_hash != problem_hashes(problem).problem:
            message = f"The saving to show is that of run {last.run_id}, which had other inputs, keys or flags."
            pipeline_run.findings.assume(message, remedy="Run the study again to plan for a new timetable.")
        run_id, saving_pct = result["run_id"], result["expected_saving_of_metered_pct"]
    figures, tables = steps.plan(pipeline_run, problem, saving_pct)
    return figures | {"optimize_run_id": run_id}, tables
