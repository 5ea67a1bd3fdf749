"""Carries out one option of `railregen options`. That needs no file and no warehouse, so any worker can do it."""

import datetime as dt
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from railregen.options.baseline import Baseline, baseline_of, carried_out, row_of, unlike_services
from railregen.options.placing import Placed
from railregen.options.rungs import rungs
from schemas.findings import Finding, RailregenError
from schemas.results.options import OPTIONS
from schemas.study.option import Option
from tasks.export.outputs import Export, verified_export
from tasks.ingest.inputs import Inputs, problem_of, with_parsed_timetable
from tasks.records.analysis import all_findings, analyse
from tasks.records.frames import Records, shaped
from tasks.records.pipeline_run import PipelineRun
from tasks.records.rows import Analysis, finished, input_files_for, unfinished, with_study_and_export
from tasks.steps.trials import Trial, as_json, status_of
from tasks.study.trials import shown


@dataclass(frozen=True, eq=False, kw_only=True)
class OptionTrial(Trial):
    """All that a worker needs to try one option.

    `inputs` are those of the option's own study, and `as_written` those of the baseline.

    `placed` has the row's columns on the hardware that was placed, or else the error by which none could be.
    """

    option: Option
    placed: dict[str, Any] | RailregenError = field(default_factory=dict)
    baseline: Baseline
    as_written: Inputs = field(repr=False)


@dataclass(frozen=True, eq=False)
class TriedOption:
    """The outcome of one option.

    `row` has the option's figures. `made` has what its run stores, or else the error that ended it.
    """

    row: dict[str, Any]
    findings: list[Finding]
    made: tuple[Analysis, Export] | RailregenError = field(repr=False)
    seconds: float = 0


def assess(pipeline_run: PipelineRun, inputs: Inputs) -> tuple[Baseline, list[Option], list[Finding]]:
    """Returns the baseline, all the options to try, and what was found in the study as written."""
    problem = problem_of(inputs)
    pipeline_run.service_date, result = problem.service_date, carried_out(problem, retime=False)
    return baseline_of(result), [*rungs(problem), *problem.study.option], all_findings(result)


def place(option: Option, inputs: Inputs, known: dict[str, Placed]) -> Placed | RailregenError:
    """Returns the option's hardware at its best substations, or why there are none.

    `inputs` are those of its study without that hardware. `known` keeps what was placed, for options that share it.
    """
    try:
        key = repr(sorted(option.set.items()))
        placed = known[key] = known.get(key) or Placed(problem_of(inputs))
        for entry in option.place:
            key += repr(entry)
            placed = known[key] = known.get(key) or placed.and_then(entry)
    except RailregenError as error:
        return error
    return placed


def try_option(trial: OptionTrial) -> TriedOption:
    """Returns the outcome of one option. One that cannot be carried out is an answer too, so it fails alone."""
    inputs, option, began = trial.inputs, trial.option, time.monotonic()
    try:
        if isinstance(trial.placed, RailregenError):
            raise trial.placed
        result = carried_out(problem_of(inputs), option.retime)
        status = status_of(result)
        parsed = with_parsed_timetable(inputs)
        export = verified_export(parsed, result.problem, result.times)
        analysis = analyse(result)
        row = row_of(option, result, analysis.figures, trial.baseline, lambda: problem_of(trial.as_written))
    except RailregenError as error:
        return TriedOption({"status": "failed", "error": str(error)}, [], error)
    more = [*export.findings, *result.bound.findings, *unlike_services(option, result, trial.baseline)]
    return TriedOption(
        row | trial.placed | {"status": status},
        all_findings(result, more),
        (analysis, export),
        time.monotonic() - began,
    )


def option_run(pipeline_run: PipelineRun, trial: OptionTrial, tried: TriedOption, warehouse: Path) -> Records:
    """Returns the rows of the option's own run."""
    if isinstance(tried.made, RailregenError):
        return unfinished(warehouse, pipeline_run, tried.made)
    analysis, export = tried.made
    pipeline_run.seconds["options"] = tried.seconds
    if analysis.figures.service_date:
        pipeline_run.service_date = dt.date.fromisoformat(analysis.figures.service_date)
    if not trial.option.retime:
        # A later `run` of the same study must not take this for its result.
        pipeline_run.input_hash = None
    files = with_study_and_export(trial.inputs, export)
    return finished(pipeline_run, tried.findings, analysis) | input_files_for(warehouse, pipeline_run, files)


def listed_row(of: PipelineRun, own: PipelineRun, option: Option, tried: TriedOption) -> dict[str, Any]:
    """Returns the option's row with every column of `kpi.options`, in their order."""
    named = {
        "name": option.name,
        "run_id": own.run_id,
        "options_run_id": of.run_id,
        "study": of.study.name,
        "changed": shown(option.set),
        "capital_cost": option.capital_cost,
        "currency": of.study.tariff.currency or None,
    }
    return dict.fromkeys(OPTIONS.names) | named | tried.row


def options_table(rows: list[dict[str, Any]]) -> Records:
    """Returns these rows as those of `core.options`."""
    flat = [{key: as_json(one) if isinstance(one, dict | list) else one for key, one in row.items()} for row in rows]
    return {"core.options": shaped("core.options", pl.DataFrame(flat, infer_schema_length=None))}
