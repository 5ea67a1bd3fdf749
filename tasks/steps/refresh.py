"""Ingests one study's sources by themselves and, for a refresh, tells whether its results are out of date."""

import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from railregen.details.legs import dates
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem
from schemas.findings import Finding, InputError, RailregenError, fault, warnings_and_assumptions
from schemas.study import Study
from tasks.export.folder import SUMMARY, check_out, default_out
from tasks.ingest.collect import collect_files
from tasks.ingest.inputs import Inputs, problem_of
from tasks.ingest.week import week_of
from tasks.records.pipeline_run import BasePipelineRun, Version, input_hash, problem_hashes, settings, week_hash
from tasks.records.rows import Records, failed, finished_with, input_files_for, killed, with_study_and_export
from tasks.steps.ingest import ingested
from tasks.study.file import read_study
from warehouse import history, pending


@dataclass
class Refresh(BasePipelineRun):
    """A run of `refresh` or `ingest`. `study` is None while its file has not been read."""

    file: Path
    study: Study | None = None
    command: str = "refresh"
    problem_hash: str | None = None

    @property
    def name(self) -> str:
        return self.study.name if self.study else self.file.stem

    def described(self) -> dict[str, object]:
        known = {
            "study": self.name,
            "service_date": self.service_date,
            "command": self.command,
            "problem_hash": self.problem_hash,
        }
        return known | ({"settings": settings(self.study)} if self.study else {})


@dataclass(frozen=True)
class Refreshed:
    """What a refresh has found out about one study.

    `stale` says why the study has to be optimised; None if it need not be. `drift` warns of its meters.
    """

    name: str
    out: Path
    stale: str | None
    version_id: str
    drift: Finding | None = None


def duplicate_names(files: list[Path]) -> set[Path]:
    """Returns the study files that would share their results folder with another."""
    names = {}
    for file in files:
        with suppress(InputError):
            names[file] = default_out(read_study(file)).name.casefold()
    counts = Counter(names.values())
    return {file for file, name in names.items() if counts[name] > 1}


def refresh_study(file: Path, results: Path, warehouse: Path, has_duplicate_name: bool = False) -> Refreshed:
    """Ingests a study's sources, and returns whether and why it has to be optimised.

    Faulty inputs are recorded and raised, and nothing of them is ingested.
    """
    pipeline_run = Refresh(file)

    def collect(study: Study) -> Inputs:
        if has_duplicate_name:
            message = f"another study in the folder is named {study.name} too."
            raise fault(message, *study.place("name"), "Give each its own `name`.")
        check_out(results / default_out(study).name, study)
        return collect_files(study, or_cached=False)

    problem, version = _ingest(pipeline_run, collect, warehouse)
    pending.commit(warehouse, 0)
    out = results / default_out(problem.study).name
    stale = _why_stale(pipeline_run.name, pipeline_run.problem_hash, out, warehouse)
    return Refreshed(
        pipeline_run.name, out, stale, version.version_id, problem.calibration.drift if problem.calibration else None
    )


def ingest_study(file: Path, warehouse: Path) -> dict[str, Any]:
    """Stores the version of a study's inputs, and returns what there is to say of it."""
    problem, version = _ingest(Refresh(file, command="ingest"), collect_files, warehouse)
    pending.commit_or_raise(warehouse)
    return {
        "study": problem.study.name,
        "version_id": version.version_id,
        "is_new": bool(version.unstored),
        "files": len(version.files),
        "service_date": problem.service_date and str(problem.service_date),
        "trips": problem.calls.filter("studied")["trip"].n_unique(),
        **warnings_and_assumptions(problem.findings),
    }


def _ingest(pipeline_run: Refresh, collect: Callable[[Study], Inputs], warehouse: Path) -> tuple[Problem, Version]:
    """Stages the version, unless it has faults or its rules cannot hold, which would fail every optimisation."""
    with pending.under_way(warehouse, pipeline_run.run_id, killed(pipeline_run)):
        try:
            pipeline_run.study = read_study(pipeline_run.file)
            collected = collect(pipeline_run.study)
            pipeline_run.input_hash = input_hash(collected)
            inputs = ingested(pipeline_run, collected, warehouse)
            week = week_of(inputs) if pipeline_run.study.timetable.is_week else None
            problem = week.principal.problem if week else problem_of(inputs)
            pipeline_run.service_date = problem.service_date
            for one in [day.problem for day in week.days] if week else [problem]:
                start_of(one)
            pipeline_run.problem_hash = week_hash(week) if week else problem_hashes(problem).problem
        except BaseException as error:
            pipeline_run.version = None
            # Trouble with the warehouse must not hide what is wrong with the study.
            with suppress(RailregenError, OSError):
                _stage_if_new(pipeline_run, failed(pipeline_run, error), warehouse)
                pending.commit(warehouse, 0)
            raise
        rows = finished_with(pipeline_run, problem.findings, {}, dates=dates(problem))
        _stage_if_new(pipeline_run, rows, warehouse, with_study_and_export(inputs, None))
    assert pipeline_run.version, "ingestion has set it"
    return problem, pipeline_run.version


def _stage_if_new(pipeline_run: Refresh, rows: Records, warehouse: Path, inputs: Inputs | None = None) -> None:
    """Stages the rows of a refresh, unless it has found what the one before it found, be that good or bad."""
    found = history.LastRefresh(*rows["core.runs"].select("input_hash", "version_id", "error").row(0))
    if history.last_refresh(warehouse, pipeline_run.name, pipeline_run.command) == found:
        pending.withdraw(warehouse, pipeline_run.run_id)
    else:
        files = input_files_for(warehouse, pipeline_run, inputs) if inputs else {}
        pending.stage(warehouse, pipeline_run.run_id, rows | files)


def _why_stale(study: str, problem_hash: str | None, out: Path, warehouse: Path) -> str | None:
    """Returns why the study has to be optimised, or None if it need not be.

    The last result decides, not the last refresh, so that a lost event or a failed run is made up for.
    """
    last = history.last_result(warehouse, study)
    if last is None:
        return "it has no result yet"
    if last.problem_hash != problem_hash:
        return f"its trips, profiles, rules or settings differ from those of run {last.run_id}"
    with suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads((out / SUMMARY).read_text(encoding="utf-8"))["run_id"] == last.run_id:
            return None
    return f"{out} does not hold the results of run {last.run_id}"
