"""Reads the files of observed days: one table of stop visits, or a folder or zip, perhaps with other TIDES tables."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from railregen.common.checked import Checked
from schemas.findings import Findings, fault
from schemas.inputs.visits import INPUTS, TRIPS_PERFORMED
from tasks.formats.cells import Cells
from tasks.formats.memory import check_memory
from tasks.ingest.many_files import table_files, validate_together
from tasks.ingest.observed_cells import table_of

# What else a folder of TIDES holds, by the names of its files.
OTHER_FILES = re.compile(
    r"(?i)vehicle|passenger.?events|fare.?transactions|station.?activities|train.?cars|device|operators"
)
# Matching holds each visit several times over; `python bench/memory.py` measures it.
BYTES_PER_VISIT = 1_300


def observed_files(path: Path, findings: Findings) -> dict[str, bytes]:
    """Returns the content of each table by its name, which is its path in the folder or zip if it is in one.

    Raises `InputError`.
    """
    contents = table_files(path, "stop visits", findings, _is_other)
    if all(table_of(name) is TRIPS_PERFORMED for name in contents):
        raise fault("there is no table of stop visits in it.", path.name, None, "Give CSV, xlsx or Parquet files.")
    return contents


def _is_other(path: str) -> bool:
    return bool(OTHER_FILES.match(PurePosixPath(path).name)) and "visit" not in path.lower()


def validate_observed(files: Sequence[Cells], findings: Findings) -> dict[str, Checked]:
    """Returns one validated table of each kind, by its name, in which each row names its `file`."""
    tables, files = {}, [tab for cells in files for tab in cells.tabs or [cells]]
    for table in INPUTS:
        if given := [cells for cells in files if cells.table.name == table.name]:
            rows = sum(cells.rows.height for cells in given)
            check_memory(rows * BYTES_PER_VISIT, f"the observed days have {rows:,} rows", given[-1].file)
            tables[table.name] = validate_together(given, findings)
    return tables
