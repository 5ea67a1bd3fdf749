"""The files of observed days: one table of stop visits, or a folder or zip of them, with or without TIDES's others."""

import io
import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

import polars as pl

from railregen.common.checked import Checked
from schemas import limits
from schemas.findings import Findings, fault, some
from schemas.inputs.visits import INPUTS, TRIPS_PERFORMED
from tasks.formats.cells import Cells
from tasks.formats.memory import check_memory
from tasks.formats.packing import UNREADABLE_ZIP, ZIP, check_totals, members, unpacked
from tasks.formats.text import read_bytes
from tasks.ingest.observed_cells import table_of
from tasks.ingest.validation import validate_table

TABLE_FILE = re.compile(r"(?i)\.(csv|tsv|txt|xlsx?|ods|parquet)(\.gz)?$|\.zip$")
# What else a folder of TIDES holds, by the names of its files.
OTHER_FILES = re.compile(
    r"(?i)vehicle|passenger.?events|fare.?transactions|station.?activities|train.?cars|device|operators|readme|licen[cs]e"
)
# Recorders drop a row now and then. More than this share of faulty rows, and the file is not what it is taken for.
FAULTY_SHARE = 0.02
# Matching holds each visit several times over; `python bench/memory.py` measures it.
BYTES_PER_VISIT = 1_300


def observed_files(path: Path, findings: Findings) -> dict[str, bytes]:
    """The content of each table, by its name: a path from the folder or zip, if it is in one. Raises `InputError`."""
    contents = _contents(path, findings)
    for name in [name for name, content in contents.items() if len(contents) > 1 and not content.strip()]:
        findings.warn("the file is empty, and is left out.", name)
        del contents[name]
    if all(table_of(name) is TRIPS_PERFORMED for name in contents):
        raise fault("there is no table of stop visits in it.", path.name, None, "Give CSV, xlsx or Parquet files.")
    return contents


def validate_observed(files: Sequence[Cells], findings: Findings) -> dict[str, Checked]:
    """One table of each kind, by its name, in which each row names its `file`."""
    tables, files = {}, [tab for cells in files for tab in cells.tabs or [cells]]
    for table in INPUTS:
        if given := [cells for cells in files if cells.table.name == table.name]:
            rows = sum(cells.rows.height for cells in given)
            check_memory(rows * BYTES_PER_VISIT, f"the observed days have {rows:,} rows", given[-1].file)
            each = [_without_stray_faults(cells, findings) for cells in given]
            tables[table.name] = Checked(
                given[0].file,
                pl.concat(one.rows.with_columns(file=pl.lit(one.file)) for one in each),
                pl.concat(one.faulty.with_columns(file=pl.lit(one.file)) for one in each),
                each[0].header,
            )
    return tables


def _without_stray_faults(cells: Cells, findings: Findings) -> Checked:
    """A row that is cut short or unreadable must not stop a scheduled refresh."""
    table = validate_table(cells, findings)
    lines = {found.line for found in findings.items if found.severity == "error" and found.file == cells.file} - {None}
    if lines and max(len(lines), table.faulty.height) <= max(
        FAULTY_SHARE * table.rows.height, min(table.rows.height, 1)
    ):
        findings.downgrade_to_warning(cells.file, lines, "Such rows are left out.")
    return table


def _contents(path: Path, findings: Findings) -> dict[str, bytes]:
    """By their paths from the folder or zip, in order."""
    if not path.is_dir():
        return _unzipped(path.name, read_bytes(path), findings)
    try:
        found = {file.relative_to(path).as_posix(): file for file in sorted(path.rglob("*")) if file.is_file()}
        names = _tables_among(found, path.name, findings)
        check_totals([found[name].stat().st_size for name in names], path.name, limits.OBSERVED_FILES)
    except OSError as error:
        raise fault(f"the folder cannot be read: {error.strerror}.", str(path)) from None
    contents: dict[str, bytes] = {}
    for name in names:
        contents |= _unzipped(f"{path.name}/{name}", read_bytes(found[name]), findings)
        check_totals([len(content) for content in contents.values()], path.name, limits.OBSERVED_FILES)
    return contents


def _unzipped(name: str, content: bytes, findings: Findings) -> dict[str, bytes]:
    """The tables in a zip. Any other file, a workbook too, is one table."""
    if not content.startswith(ZIP):
        return {name: content}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            found = members(archive, name, limits.OBSERVED_FILES)
            if {"[Content_Types].xml", "mimetype"} & found.keys():
                return {name: content}
            return {
                f"{name}/{path}": unpacked(archive, found[path])
                for path in _tables_among(sorted(found), name, findings)
            }
    except UNREADABLE_ZIP as error:
        raise fault(f"this is no zip or workbook that can be read ({error}).", name) from None


def _tables_among(paths: Collection[str], holder: str, findings: Findings) -> list[str]:
    """Hidden files and a spreadsheet's lock files are passed over without a word."""
    in_sight = [path for path in paths if not any(part.startswith((".", "~$")) for part in PurePosixPath(path).parts)]
    is_other = {path: OTHER_FILES.match(PurePosixPath(path).name) and "visit" not in path.lower() for path in in_sight}
    if others := [path for path in in_sight if is_other[path] or not TABLE_FILE.search(path)]:
        findings.assume(f"these files are not taken for stop visits: {some(others)}.", holder)
    return [path for path in in_sight if path not in others]
