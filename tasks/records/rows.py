"""A run as rows of the warehouse's tables.

A reused run needs this module and must not load Numba, so the computation is imported where it is called.
"""

import datetime as dt
import gzip
import json
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from schemas.findings import Finding, InputError, RailregenError, RulesError
from schemas.results import core
from schemas.results.details import EXPECTED_SAVINGS, SAVING_BY_SPREAD, SAVING_SPLIT
from tasks.export.folder import FEED
from tasks.formats.archive import unzip
from tasks.ingest.collect import InputFile, Inputs
from tasks.records.frames import TYPES as TYPES
from tasks.records.frames import Records as Records
from tasks.records.frames import shaped
from tasks.records.pipeline_run import BasePipelineRun, PipelineRun, utc_now
from tasks.records.summary import prediction_error_pct
from tasks.records.version import file_rows, with_study_file
from warehouse.queries import stored_hashes

if TYPE_CHECKING:
    from railregen.job import Result, Stage
    from railregen.problem.record import Problem
    from tasks.export.outputs import Export

INTERRUPTED = "It was interrupted, by Ctrl-C or a signal, before it had a result."
# Lists of summary.json that are tables of the warehouse too.
LISTED = (core.OTHER_SUPPLIES.name, EXPECTED_SAVINGS.name, SAVING_SPLIT.name, SAVING_BY_SPREAD.name)


def finished(
    pipeline_run: PipelineRun, result: "Result", findings: Sequence[Finding], summary: Mapping[str, Any]
) -> Records:
    """Every table but those of the input files."""
    from railregen.details import details, legs, timings

    stages, is_run = named(result.stages), pipeline_run.command == "run"
    by_leg = legs.legs(result.problem, result.times) if is_run else {}
    curves = {"core.curves": shaped("core.curves", by_leg.pop("curves"))} if by_leg else {}
    patterns = timings.timing_patterns(timings.timed_calls(result.problem, result.times))
    midnight = dt.datetime.combine(result.problem.date, dt.time())
    quarters = _by_stage({name: stage.evaluation.quarter_hours for name, stage in stages.items()})
    loads = {name: stage.evaluation.load for name, stage in stages.items()}
    return curves | of_run(
        pipeline_run,
        runs=_run_row(pipeline_run, status="finished", finished_at=utc_now(), summary=json.dumps(summary)),
        stages=_stage_rows(stages),
        sections=_by_stage({name: stage.evaluation.sections for name, stage in stages.items()}),
        substations=_by_stage({name: stage.evaluation.substations for name, stage in stages.items()}),
        peak_iterations=_by_stage({name: stage.iterations for name, stage in stages.items()}),
        quarter_hours=quarters.with_columns(starts_at=midnight + pl.duration(seconds="starts_s")),
        changes=result.changes() if is_run else pl.DataFrame(),
        fits=_fit_rows(result.problem),
        findings=_finding_rows(findings),
        dates=legs.dates(result.problem) if is_run else pl.DataFrame(),
        timing_patterns=patterns.with_columns(call=pl.int_range(1, pl.len() + 1).over(*timings.WAY, "pattern")),
        **by_leg,
        **(result.problem.observed.tables() if result.problem.observed else {}),
        **{name: pl.DataFrame(summary.get(name), infer_schema_length=None) for name in LISTED},
        **details(result.problem, next(iter(stages)), next(reversed(stages)), result.times, loads),
    )


def finished_with(
    pipeline_run: BasePipelineRun, findings: Sequence[Finding], summary: Mapping[str, Any], **tables: pl.DataFrame
) -> Records:
    """For a command whose results have `core` tables of their own."""
    row = _run_row(pipeline_run, status="finished", finished_at=utc_now(), summary=json.dumps(summary))
    return of_run(pipeline_run, runs=row, findings=_finding_rows(findings), **tables)


def failed(pipeline_run: BasePipelineRun, error: BaseException) -> Records:
    if not isinstance(error, Exception):
        row = _run_row(pipeline_run, status="interrupted", finished_at=utc_now(), error=INTERRUPTED)
        return of_run(pipeline_run, runs=row)
    explained = isinstance(error, RailregenError)
    cause = str(error) if explained else f"{type(error).__name__}: {error}".removesuffix(": ")
    findings = error.findings if isinstance(error, RailregenError) else [Finding("error", cause)]
    row = _run_row(pipeline_run, status="failed", finished_at=utc_now(), error=cause)
    return of_run(pipeline_run, runs=row, findings=_finding_rows(findings))


def unfinished(warehouse: Path, pipeline_run: BasePipelineRun, error: BaseException) -> Records:
    """`failed`, with the version that it read, so that it can be tried again. Faulty inputs are not kept."""
    if pipeline_run.version and pipeline_run.version.unstored and isinstance(error, InputError | RulesError):
        pipeline_run.version = None
    return failed(pipeline_run, error) | _unstored(warehouse, pipeline_run, [])


def killed(pipeline_run: BasePipelineRun) -> Records:
    return of_run(
        pipeline_run, runs=_run_row(pipeline_run, status="failed", error="Its process ended before the run did.")
    )


def with_study_and_export(inputs: Inputs, export: "Export | None") -> Inputs:
    """With the further files that let a run be traced and exported again. Those left unchanged take no more room."""
    files = with_study_file(inputs)
    if export and export.name == FEED:
        files += [InputFile(core.EXPORTED_FEED, *file) for file in unzip(export.content, FEED).files.items()]
    elif export:
        files.append(InputFile(core.EXPORTED_FILE, export.name, export.content))
    files += [InputFile(core.EXPORTED_FILE, *file) for file in export.files.items()] if export else []
    return replace(inputs, files=files)


def input_files_for(warehouse: Path, pipeline_run: BasePipelineRun, inputs: Inputs) -> Records:
    """The run's files and its version, without what this warehouse holds already."""
    return of_run(pipeline_run, run_files=file_rows(inputs.files)) | _unstored(warehouse, pipeline_run, inputs.files)


def input_files(pipeline_run: BasePipelineRun, inputs: Inputs, stored: Collection[str]) -> Records:
    """The run's files, with the content of those whose hash is not among the `stored` ones."""
    return of_run(pipeline_run, run_files=file_rows(inputs.files)) | _contents(inputs.files, stored)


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


def named(stages: Iterable["Stage"]) -> dict[str, "Stage"]:
    seen: Counter[str] = Counter()
    names = {}
    for stage in stages:
        seen[stage.method] += 1
        names[stage.method if seen[stage.method] == 1 else f"{stage.method}_{seen[stage.method]}"] = stage
    return names


def of_run(pipeline_run: BasePipelineRun, **tables: pl.DataFrame) -> Records:
    """Frames for `core` tables, each with the run's identifier."""
    return {
        f"core.{name}": shaped(f"core.{name}", rows.with_columns(run_id=pl.lit(pipeline_run.run_id)))
        for name, rows in tables.items()
        if rows.height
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


def _stage_rows(stages: Mapping[str, "Stage"]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "stage": name,
            "stage_number": number,
            "status": stage.status,
            "seconds": stage.seconds,
            **stage.kpis.as_dict(),
            "predicted_net_kwh": stage.predicted.get("net_kwh"),
            "predicted": json.dumps(dict(stage.predicted)),
            "prediction_error_pct": prediction_error_pct(stage),
        }
        for number, (name, stage) in enumerate(stages.items())
    )


def _by_stage(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    staged = (rows.with_columns(stage=pl.repeat(name, rows.height, eager=True)) for name, rows in frames.items())
    return pl.concat(staged, how="diagonal")


def _fit_rows(problem: "Problem") -> pl.DataFrame:
    from railregen.problem.prepare import fits_of

    segments = problem.library.segments.with_columns(pl.col("train").replace("", None), segment=pl.int_range(pl.len()))
    partners = segments.select(pl.exclude("segment").name.prefix("partner_"), partner="segment")
    transfers = fits_of(problem).transfers.join(partners, on="partner").with_columns(quantity=pl.lit("transfer_kwh"))
    rows = pl.concat([fits_of(problem).segments, transfers], how="diagonal").join(segments, on="segment")
    return rows.sort("segment", "quantity", "partner").select(core.FITS.names[1:])


def _finding_rows(findings: Iterable[Finding]) -> pl.DataFrame:
    rows = [(f.severity, f.file, f.line, f.message, f.remedy or None) for f in findings]
    return pl.DataFrame(rows, core.FINDINGS.names[1:], orient="row", infer_schema_length=None)
