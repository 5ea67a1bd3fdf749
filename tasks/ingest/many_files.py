"""Reads a table that comes as a folder or zip with a file for each day, as observed days and meter readings do."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path, PurePosixPath

import polars as pl

from railregen.common.checked import Checked
from schemas import limits
from schemas.findings import Findings, fault, some
from tasks.formats.cells import Cells
from tasks.formats.packing import UNREADABLE_ZIP, ZIP, check_totals, members, unpacked
from tasks.formats.text import read_bytes
from tasks.ingest.validation import validate_table

TABLE_FILE = re.compile(r"(?i)\.(csv|tsv|txt|xlsx?|ods|parquet)(\.gz)?$|\.zip$")
ABOUT_THE_FILES = re.compile(r"(?i)readme|licen[cs]e")
# Recorders drop a row now and then. More than this share of faulty rows, and the file is not what it is taken for.
FAULTY_SHARE = 0.02

# Takes the paths in a folder or zip, and its name. Returns those to read.
Choose = Callable[[Collection[str], str], list[str]]


def table_files(
    path: Path, what: str, findings: Findings, is_other: Callable[[str], bool] = lambda path: False
) -> dict[str, bytes]:
    """Returns the content of each table by its name, which is a path from the folder or zip if it is in one.

    Hidden files and a spreadsheet's lock files are passed over without a word. Raises `InputError`.
    """

    def choose(paths: Collection[str], holder: str) -> list[str]:
        in_sight = [one for one in paths if not any(part.startswith((".", "~$")) for part in PurePosixPath(one).parts)]
        is_about = {one: ABOUT_THE_FILES.match(PurePosixPath(one).name) for one in in_sight}
        if others := [one for one in in_sight if is_other(one) or is_about[one] or not TABLE_FILE.search(one)]:
            findings.assume(f"these files are not taken for {what}: {some(others)}.", holder)
        return [one for one in in_sight if one not in others]

    contents = _contents(path, choose)
    for name in [name for name, content in contents.items() if len(contents) > 1 and not content.strip()]:
        findings.warn("the file is empty, and is left out.", name)
        del contents[name]
    return contents


def validate_together(files: Sequence[Cells], findings: Findings) -> Checked:
    """Returns the rows of several files of one kind as one table, in which each row names its `file`."""
    each = [_without_stray_faults(cells, findings) for cells in files]
    return Checked(
        files[0].file,
        pl.concat(one.rows.with_columns(file=pl.lit(one.file)) for one in each),
        pl.concat(one.faulty.with_columns(file=pl.lit(one.file)) for one in each),
        each[0].header,
    )


def _without_stray_faults(cells: Cells, findings: Findings) -> Checked:
    """Returns the validated table, and only warns if few of its rows are faulty.

    A row that is cut short or unreadable must not stop a scheduled refresh.
    """
    table = validate_table(cells, findings)
    lines = {found.line for found in findings.items if found.severity == "error" and found.file == cells.file} - {None}
    if lines and max(len(lines), table.faulty.height) <= max(
        FAULTY_SHARE * table.rows.height, min(table.rows.height, 1)
    ):
        findings.downgrade_to_warning(cells.file, lines, "Such rows are left out.")
    return table


def _contents(path: Path, choose: Choose) -> dict[str, bytes]:
    """Returns the content of each chosen file by its path from the folder or zip, in order."""
    if not path.is_dir():
        return _unzipped(path.name, read_bytes(path), choose)
    try:
        found = {file.relative_to(path).as_posix(): file for file in sorted(path.rglob("*")) if file.is_file()}
        names = choose(found, path.name)
        check_totals([found[name].stat().st_size for name in names], path.name, limits.OBSERVED_FILES)
    except OSError as error:
        raise fault(f"the folder cannot be read: {error.strerror}.", str(path)) from None
    contents: dict[str, bytes] = {}
    for name in names:
        contents |= _unzipped(f"{path.name}/{name}", read_bytes(found[name]), choose)
        check_totals([len(content) for content in contents.values()], path.name, limits.OBSERVED_FILES)
    return contents


def _unzipped(name: str, content: bytes, choose: Choose) -> dict[str, bytes]:
    """Returns the tables in a zip, by their names. Any other file, a workbook too, is one table."""
    if not content.startswith(ZIP):
        return {name: content}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            found = members(archive, name, limits.OBSERVED_FILES)
            if {"[Content_Types].xml", "mimetype"} & found.keys():
                return {name: content}
            return {f"{name}/{path}": unpacked(archive, found[path]) for path in choose(sorted(found), name)}
    except UNREADABLE_ZIP as error:
        raise fault(f"this is no zip or workbook that can be read ({error}).", name) from None
