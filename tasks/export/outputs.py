"""Exports the new timetable, and verifies it by reading it back."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from railregen.common.arrays import Ints
from railregen.details import driving
from railregen.periodic.instance import Instance
from railregen.periodic.journeys import longer_journeys
from railregen.problem.other_dates import check_other_dates
from railregen.problem.record import Problem, verify
from schemas.findings import Finding, RailregenError, RulesError
from schemas.inputs import timpasslib
from tasks.export.feed import export_feed, export_findings
from tasks.export.folder import CHANGES, DRIVING, FEED, SUMMARY, TIMETABLE, WORKBOOK, as_json, write_results
from tasks.export.workbook import timetable_workbook
from tasks.export.working_timetable import retimed_and_read_back
from tasks.formats.archive import unzip
from tasks.formats.spreadsheet import write_csv
from tasks.ingest.inputs import Inputs
from tasks.ingest.new_times.feed import read_times
from tasks.ingest.timpasslib import instance_as_read, written_timetable


@dataclass(frozen=True)
class Export:
    """The new timetable, in the form in which the study's came. `files` has its other sheets and forms."""

    name: str
    content: bytes = field(repr=False)
    findings: list[Finding]
    files: Mapping[str, bytes] = field(repr=False, default_factory=dict)


def verified_export(inputs: Inputs, problem: Problem, times: Ints) -> Export:
    """Returns the new timetable's files, and raises if the times in them break a rule.

    The timetable is read back as anybody's would be, and those are the times that are checked. A pattern is rolled out,
    and must obey the rules of its whole day.
    """
    export = _in_original_form(inputs, *problem.as_exported(times))
    return with_driving(
        replace(export, files={**export.files, WORKBOOK: timetable_workbook(problem, times)}), problem, times
    )


def with_driving(export: Export, problem: Problem, times: Ints) -> Export:
    """Returns the export with the instructions for drivers, if the built-in simulator gives any."""
    phases = driving.phases(problem, times)
    return replace(export, files={**export.files, DRIVING: _as_csv(phases.drop("phase"))}) if phases.height else export


def _in_original_form(inputs: Inputs, problem: Problem, times: Ints) -> Export:
    if problem.study.timetable.is_working:
        files, exported, findings = retimed_and_read_back(inputs, problem, times)
        _check_exported(problem, exported, times)
        name = next(iter(files))
        return Export(name, files.pop(name), [*check_other_dates(problem, times), *findings], files)
    if isinstance(problem.source, Instance):
        file = next(file for file in inputs.files if file.role == timpasslib.TIMETABLE.name)
        content = written_timetable(file.content, inputs.cells[file.role], problem, problem.source, times)
        _check_exported(problem, instance_as_read(problem, problem.source, content, TIMETABLE)[1], times)
        return Export(TIMETABLE, content, longer_journeys(problem.calls, times - problem.original))
    feed = export_feed(inputs, problem, times)
    zipped = feed.zipped()
    _check_exported(problem, read_times(problem, unzip(zipped, FEED)), times)
    return Export(FEED, zipped, [*check_other_dates(problem, times), *export_findings(inputs, feed, problem)])


def _check_exported(problem: Problem, exported: Ints, times: Ints) -> None:
    if broken := verify(problem, exported):
        raise RulesError([Finding("error", "The exported timetable breaks rules, and was discarded."), *broken])
    if (exported != times).any():
        raise RailregenError("The exported times are not those that were evaluated, so nothing was written.")


def write_outputs(out: Path, timetable: Export, changes: pl.DataFrame, summary: Mapping[str, Any]) -> None:
    """Writes the new timetable, its changes and the summary into the folder `out`."""
    write_results(out, output_files(timetable, changes) | {SUMMARY: as_json(summary)})


def output_files(timetable: Export, changes: pl.DataFrame) -> dict[str, bytes]:
    """Returns what a run leaves in its folder, but for the summary and the report."""
    return {timetable.name: timetable.content, **timetable.files, CHANGES: _as_csv(changes)}


def _as_csv(rows: pl.DataFrame) -> bytes:
    text = io.StringIO()
    write_csv(text, rows.columns, rows.iter_rows())
    return text.getvalue().encode()
