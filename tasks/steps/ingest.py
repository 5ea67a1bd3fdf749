"""Turns the bytes of a study's files into a version, and into the tables that the problem is built from."""

from pathlib import Path

from tasks.ingest.adopted import with_exports
from tasks.ingest.inputs import Inputs, parse_files, validate_tables
from tasks.records.pipeline_run import BasePipelineRun, Version
from tasks.records.version import version_id, version_rows, with_study_file, with_tables
from warehouse import versions


def ingested(pipeline_run: BasePipelineRun, collected: Inputs, warehouse: Path) -> Inputs:
    """Returns the inputs with their validated tables, and notes their version in `pipeline_run`.

    Only a new version is parsed and validated. Its rows enter the warehouse with those of the run.
    """
    name = version_id(collected)
    if (rows := versions.version_rows(warehouse, name)) and not any(f.severity == "error" for f in collected.findings):
        pipeline_run.version = Version(name, with_study_file(collected))
        return with_exports(with_tables(collected, collected, rows), warehouse)
    validated = validate_tables(parse_files(collected))
    rows = version_rows(collected, validated)
    pipeline_run.version = Version(name, with_study_file(validated), rows)
    return with_exports(with_tables(validated, collected, rows), warehouse)
