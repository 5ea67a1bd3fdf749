"""The flow of `options` weighs what a railway could do against one baseline. Each option is a stored run of its own."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import flow

from flows.runtime.workers import Workers
from flows.trials import side_by_side
from railregen.options.baseline import ranks
from railregen.options.placing import Placed
from railregen.options.rungs import FULL, RESERVED
from schemas.findings import Finding, RailregenError, warnings_and_assumptions
from schemas.study import Study
from schemas.study.option import Option
from tasks.ingest.inputs import Inputs, with_own_calibration
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import finished_with, input_files_for, with_study_and_export
from tasks.steps import options as steps
from tasks.steps.opening import recorded
from tasks.steps.optimize import ingest
from tasks.steps.options import OptionTrial, TriedOption
from tasks.steps.task import as_task
from tasks.steps.trials import as_json
from tasks.study.file import read_study
from tasks.study.options import check_options, option_study
from tasks.study.overrides import overridden
from warehouse import pending
from warehouse.place import warehouse_path


@flow(name="options", persist_result=False)
def weigh_options(
    study: str,
    methods: list[str] | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> dict[str, Any]:
    """Carries out the rungs and the study's own options, and returns a summary with a row for each under `options`."""
    path, flags = Path(study), {"methods": methods, "seed": seed, "time_limit_s": time_limit_s}
    base = overridden(read_study(path), {"optimize": flags})
    check_options(base, path, flags, RESERVED)
    pipeline_run, store = PipelineRun(base, "options"), warehouse_path(warehouse)
    with recorded(pipeline_run, store), ExitStack() as under_way:
        inputs = with_own_calibration(ingest(pipeline_run, store))
        baseline, options, findings = as_task("evaluate", steps.assess, pipeline_run, inputs)
        runs, trials = [PipelineRun(option_study(base, path, option, flags)) for option in options], []
        known: dict[str, Placed] = {}
        for run, option in zip(runs, options, strict=True):
            under_way.enter_context(recorded(run, store))
            columns: dict[str, Any] | RailregenError = {}
            if option.place:
                own = replace(ingest(run, store), calibration=inputs.calibration) if option.set else inputs
                placed = as_task("place", steps.place, option, own, known)
                columns = placed.row() if isinstance(placed, Placed) else placed
                run.study = option_study(base, path, option, flags, placed.fitted if isinstance(placed, Placed) else ())
            own = replace(ingest(run, store), calibration=inputs.calibration)
            trials.append(OptionTrial(own, option=option, placed=columns, baseline=baseline, as_written=inputs))
        tried = side_by_side(pipeline_run, steps.try_option, trials, Workers(workers, dask))
        rows = []
        for run, trial, one in zip(runs, trials, tried, strict=True):
            pending.stage(store, run.run_id, as_task("store", steps.option_run, run, trial, one, store))
            rows.append(steps.listed_row(pipeline_run, run, trial.option, one))
            findings += _own_warnings(trial, one, findings)
        rows = [row | {"rank": rank} for row, rank in zip(rows, ranks(rows), strict=True)]
        return _publish(pipeline_run, inputs, rows, findings, _exit_status(base, options, tried), store)


def _own_warnings(trial: OptionTrial, tried: TriedOption, of_baseline: Sequence[Finding]) -> list[Finding]:
    """Returns the option's warnings that the baseline does not have, each with the option's name."""
    own = (found for found in tried.findings if found.severity == "warning" and found not in of_baseline)
    return [replace(found, message=f"{trial.option.name}: {found.message}") for found in own]


def _exit_status(base: Study, options: Sequence[Option], tried: Sequence[TriedOption]) -> int:
    """Returns the exit status of the first failed option that the study asked for, or else 0.

    A rung that the study's rules leave no room for is no fault of the study.
    """
    asked = (one for option, one in zip(options, tried, strict=True) if option in base.option or option.name == FULL)
    return next((one.made.exit_status for one in asked if isinstance(one.made, RailregenError)), 0)


def _publish(
    pipeline_run: PipelineRun,
    inputs: Inputs,
    rows: list[dict[str, Any]],
    found: list[Finding],
    status: int,
    store: Path,
) -> dict[str, Any]:
    summary = {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        "options": json.loads(as_json(rows)),
        "exit_status": status,
        **warnings_and_assumptions(found),
    }
    batch = finished_with(pipeline_run, found, summary) | steps.options_table(rows)
    files = input_files_for(store, pipeline_run, with_study_and_export(inputs, None))
    pending.stage(store, pipeline_run.run_id, batch | files)
    as_task("publish", pending.commit_or_raise, store)
    return summary
