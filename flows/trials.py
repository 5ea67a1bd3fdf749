"""The flows of `compare` and `sweep` optimise one study several times, and publish the results as one table."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from prefect import flow
from pydantic import SecretStr

from flows.runtime.workers import Workers, spread
from schemas.findings import warnings_and_assumptions
from schemas.study import Study
from tasks.ingest.inputs import Inputs, read_inputs, with_own_calibration
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import finished_with, input_files_for, with_study_and_export
from tasks.steps.opening import recorded
from tasks.steps.optimize import ingest
from tasks.steps.task import as_task
from tasks.steps.trials import Trial, Tried, as_given, as_json, try_out
from tasks.study.trials import compared_studies, files_key, swept_studies
from warehouse import pending
from warehouse.place import warehouse_path

AnyTrial = TypeVar("AnyTrial", bound=Trial)
Answer = TypeVar("Answer")


@flow(name="compare", persist_result=False)
def compare_methods(
    study: str,
    chains: list[list[str]] | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> dict[str, Any]:
    """Optimises a study with each chain of methods, and returns a summary with a row for each under `trials`.

    Each chain of methods starts from the original, with the same rules, evaluator and time limit.
    """
    base, studies = compared_studies(Path(study), chains, seed, time_limit_s)
    pipeline_run, store = PipelineRun(base, "compare"), warehouse_path(warehouse)
    with recorded(pipeline_run, store):
        inputs = with_own_calibration(ingest(pipeline_run, store))
        original = as_task("evaluate", as_given, inputs)
        pipeline_run.service_date = original.row["service_date"]
        trials = [Trial(replace(inputs, study=one)) for one in studies]
        return _publish(
            pipeline_run,
            [inputs],
            [original, *side_by_side(pipeline_run, try_out, trials, Workers(workers, dask))],
            store,
        )


@flow(name="sweep", persist_result=False)
def sweep_settings(
    study: str,
    settings: list[str | SecretStr],
    methods: list[str] | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> dict[str, Any]:
    """Optimises a study for each combination of `settings`, and returns a summary with a row for each under `trials`.

    A setting is written as `rules.shift_s=10,20,30`.
    """
    flags = {"methods": methods, "seed": seed, "time_limit_s": time_limit_s}
    base, studies = swept_studies(Path(study), settings, flags)
    pipeline_run, store = PipelineRun(base, "sweep"), warehouse_path(warehouse)
    with recorded(pipeline_run, store):
        as_written = with_own_calibration(ingest(pipeline_run, store))
        read = {files_key(base): as_written}
        trials = [Trial(_inputs_of(one, read, as_written), changed) for changed, one in studies]
        return _publish(
            pipeline_run,
            list(read.values()),
            side_by_side(pipeline_run, try_out, trials, Workers(workers, dask)),
            store,
        )


def _inputs_of(study: Study, read: dict[str, Inputs], as_written: Inputs) -> Inputs:
    """Returns the inputs of one study of a sweep. Files are read here, and once, since workers may not reach them."""
    if files_key(study) not in read:
        read[files_key(study)] = as_task("ingest", read_inputs, study)
    exports = next(iter(read.values())).exports
    # The readings are of the railway as it is written, so only other readings are fitted anew.
    calibration = as_written.calibration if study.meters == as_written.study.meters else None
    return replace(read[files_key(study)], study=study, warehouse=None, exports=exports, calibration=calibration)


def side_by_side(
    pipeline_run: PipelineRun, work: Callable[[AnyTrial], Answer], trials: Sequence[AnyTrial], workers: Workers
) -> list[Answer]:
    """Returns the answer to each trial. On several workers each gets one core, so that none is slowed by another."""
    if workers.dask or workers.local(len(trials)) > 1:
        trials = [_on_one_core(trial) for trial in trials]
    return spread(pipeline_run.command, work, trials, workers, pipeline_run.seconds)


def _on_one_core(trial: AnyTrial) -> AnyTrial:
    study = trial.inputs.study
    return replace(trial, inputs=replace(trial.inputs, study=study.changed("optimize", threads=1)))


def _publish(pipeline_run: PipelineRun, read: Sequence[Inputs], tried: Sequence[Tried], store: Path) -> dict[str, Any]:
    rows = [{"trial": number} | one.row for number, one in enumerate(tried, start=1)]
    findings = list(dict.fromkeys(finding for one in tried for finding in one.findings))
    summary = {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        "trials": json.loads(as_json(rows)),
        "exit_status": next((one.exit_status for one in tried if one.exit_status), 0),
        **warnings_and_assumptions(findings),
    }
    table = pl.DataFrame(list(map(_with_dicts_as_json, rows)), infer_schema_length=None)
    every = (file for inputs in read for file in with_study_and_export(inputs, None).files)
    files = list({(file.role, file.content_hash): file for file in every}.values())
    batch = finished_with(pipeline_run, findings, summary, trials=table)
    pending.stage(
        store, pipeline_run.run_id, batch | input_files_for(store, pipeline_run, replace(read[0], files=files))
    )
    as_task("publish", pending.commit_or_raise, store)
    return summary


def _with_dicts_as_json(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: as_json(value) if isinstance(value, dict) else value for key, value in row.items()}
