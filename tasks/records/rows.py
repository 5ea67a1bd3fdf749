"""Turns a run into its summary and its rows in the warehouse. A reused run needs this, and must not load Numba."""

import gzip
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from schemas.findings import Finding, InputError, RailregenError, RulesError, warnings_and_assumptions
from schemas.results import core
from schemas.results.catalog import SHARED
from schemas.results.summary import Figures, Summary
from tasks.export.folder import FEED
from tasks.formats.archive import unzip
from tasks.ingest.collect import InputFile, Inputs
from tasks.records.frames import TYPES as TYPES
from tasks.records.frames import Records as Records
from tasks.records.frames import shaped
from tasks.records.pipeline_run import BasePipelineRun, PipelineRun, utc_now
from tasks.records.version import file_rows, with_study_file
from warehouse.queries import stored_hashes

if TYPE_CHECKING:
    from tasks.export.outputs import Export

INTERRUPTED = "It was interrupted, by Ctrl-C or a signal, before it had a result."


class Analysis(NamedTuple):
    """The summary's figures of a result, and its rows by the name of their `core` table."""

    figures: Figures
    tables: Mapping[str, pl.DataFrame]


def summary_of(pipeline_run: PipelineRun, findings: Sequence[Finding], figures: Figures) -> dict[str, Any]:
    """Returns the content of summary.json, with the time that the run's steps have taken so far."""
    return Summary(
        run_id=pipeline_run.run_id,
        study=pipeline_run.study.name,
        seed=pipeline_run.study.optimize.seed,
        product_version=version("railregen"),
        version_id=pipeline_run.version.version_id if pipeline_run.version else None,
        warm_start=pipeline_run.warm_start,
        week=pipeline_run.week,
        edited=pipeline_run.edited,
        figures=figures,
        seconds={step: round(seconds, 3) for step, seconds in pipeline_run.seconds.items()},
        assumptions=(said := warnings_and_assumptions(findings))["assumptions"],
        warnings=said["warnings"],
    ).as_dict()


def finished(pipeline_run: PipelineRun, findings: Sequence[Finding], analysis: Analysis) -> Records:
    """Returns the run's rows in every table but those of the input files."""
    return finished_with(
        pipeline_run, findings, summary_of(pipeline_run, findings, analysis.figures), **analysis.tables
    )


def finished_with(
    pipeline_run: BasePipelineRun, findings: Sequence[Finding], summary: Mapping[str, Any], **tables: pl.DataFrame
) -> Records:
    """Returns the rows of a finished run of a command whose results have `core` tables of their own."""
    row = _run_row(pipeline_run, status="finished", finished_at=utc_now(), summary=json.dumps(summary))
    return of_run(pipeline_run, runs=row, findings=_finding_rows(findings), **tables)


def failed(pipeline_run: BasePipelineRun, error: BaseException) -> Records:
    """Returns the run's own row and its findings, for a run that `error` has ended or interrupted."""
    if not isinstance(error, Exception):
        row = _run_row(pipeline_run, status="interrupted", finished_at=utc_now(), error=INTERRUPTED)
        return of_run(pipeline_run, runs=row)
    explained = isinstance(error, RailregenError)
    cause = str(error) if explained else f"{type(error).__name__}: {error}".removesuffix(": ")
    findings = error.findings if isinstance(error, RailregenError) else [Finding("error", cause)]
    row = _run_row(pipeline_run, status="failed", finished_at=utc_now(), error=cause)
    return of_run(pipeline_run, runs=row, findings=_finding_rows(findings))


def unfinished(warehouse: Path, pipeline_run: BasePipelineRun, error: BaseException) -> Records:
    """Returns the rows of a failed run, with the version that it read, so that it can be tried again.

    Faulty inputs are not kept.
    """
    if pipeline_run.version and pipeline_run.version.unstored and isinstance(error, InputError | RulesError):
        pipeline_run.version = None
    return failed(pipeline_run, error) | _unstored(warehouse, pipeline_run, [])


def killed(pipeline_run: BasePipelineRun) -> Records:
    """Returns the row that is staged as a run starts, and enters the warehouse only if its process is killed."""
    return of_run(
        pipeline_run, runs=_run_row(pipeline_run, status="failed", error="Its process ended before the run did.")
    )


def with_study_and_export(inputs: Inputs, export: "Export | None") -> Inputs:
    """Returns the inputs with the study file and the exported files, so that a run can be traced and exported again.

    Files that are left unchanged take no more room.
    """
    files = with_study_file(inputs)
    if export and export.name == FEED:
        files += [InputFile(core.EXPORTED_FEED, *file) for file in unzip(export.content, FEED).files.items()]
    elif export:
        files.append(InputFile(core.EXPORTED_FILE, export.name, export.content))
    files += [InputFile(core.EXPORTED_FILE, *file) for file in export.files.items()] if export else []
    return replace(inputs, files=files)


def input_files_for(warehouse: Path, pipeline_run: BasePipelineRun, inputs: Inputs) -> Records:
    """Returns the rows of the run's files and of its version, without what this warehouse holds already."""
    return of_run(pipeline_run, run_files=file_rows(inputs.files)) | _unstored(warehouse, pipeline_run, inputs.files)


def _unstored(warehouse: Path, pipeline_run: BasePipelineRun, files: Sequence[InputFile]) -> Records:
    kept = pipeline_run.version
    files = [*files, *(kept.files if kept else ())]
    contents = _contents(files, stored_hashes(warehouse, [file.content_hash for file in files])) if files else {}
    return contents | (kept.unstored if kept else {})


def _contents(files: Sequence[InputFile], stored: Collection[str]) -> Records:
    contents = {file.content_hash: file.content for file in files if file.content_hash not in stored}
    rows = [
        {"content_hash": key, "size_bytes": len(content), "gzipped": gzip.compress(content, 1, mtime=0)}
        for key, content in contents.items()
    ]
    records = {"raw.files": shaped("raw.files", pl.DataFrame(rows))}
    tables = {(f"raw.{file.cells.table.name}", file.content_hash): file.cells for file in files if file.cells}
    for (name, key), cells in tables.items():
        if key in contents:
            cell_rows = shaped(name, cells.rows.with_columns(content_hash=pl.lit(key)))
            records[name] = pl.concat([records[name], cell_rows]) if name in records else cell_rows
    return records


def of_run(pipeline_run: BasePipelineRun, **tables: pl.DataFrame) -> Records:
    """Returns frames for `core` tables, each with the run's identifier unless runs share the table's rows."""
    named = {f"core.{name}": rows for name, rows in tables.items() if rows.height}
    run_id = pl.lit(pipeline_run.run_id)
    return {
        name: shaped(name, rows if name in SHARED else rows.with_columns(run_id=run_id)) for name, rows in named.items()
    }


def _run_row(pipeline_run: BasePipelineRun, **outcome: object) -> pl.DataFrame:
    known = {
        **pipeline_run.described(),
        "started_at": pipeline_run.started_at,
        "input_hash": pipeline_run.input_hash,
        "product_version": version("railregen"),
        "version_id": pipeline_run.version and pipeline_run.version.version_id,
    }
    return pl.DataFrame([known | outcome])


def _finding_rows(findings: Iterable[Finding]) -> pl.DataFrame:
    rows = [(f.severity, f.file, f.line, f.message, f.remedy or None) for f in findings]
    return pl.DataFrame(rows, core.FINDINGS.names[1:], orient="row", infer_schema_length=None)
