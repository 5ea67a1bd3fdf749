"""Reads the files of meter readings: one table, or a folder or zip of them."""

from collections.abc import Sequence
from pathlib import Path

from railregen.common.checked import Checked
from schemas.findings import Findings, fault
from schemas.inputs.readings import READINGS
from tasks.formats.cells import Cells
from tasks.ingest.many_files import table_files, validate_together


def reading_files(path: Path, findings: Findings) -> dict[str, bytes]:
    """Returns the content of each table of readings, by its name. Raises `InputError`."""
    if contents := table_files(path, "readings", findings):
        return contents
    raise fault("there is no table of readings in it.", path.name, None, "Give CSV, xlsx or Parquet files.")


def validate_readings(files: Sequence[Cells], findings: Findings) -> dict[str, Checked]:
    """Returns the readings of all files as one table, by its name; and nothing if there are none."""
    given = [tab for cells in files if cells.table is READINGS for tab in cells.tabs or [cells]]
    return {READINGS.name: validate_together(given, findings)} if given else {}
