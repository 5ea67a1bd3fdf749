"""Tells what form of timetable a path holds, and the keys that a study needs to read it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from schemas.findings import Finding, Findings, InputError, Place, fault, some
from schemas.study import Study
from schemas.study.timetable import Timetable
from tasks.formats import xlsx
from tasks.formats.foreign import refuse_foreign_path
from tasks.formats.text import read_bytes
from tasks.ingest.left_out import KIND, left_out
from tasks.ingest.railml.document import is_xml
from tasks.ingest.sheets.code_pages import code_page_of
from tasks.ingest.sheets.grid import read_grids
from tasks.ingest.sheets.readings import read_blocks
from tasks.ingest.sheets.versions import ClashError
from tasks.ingest.working_files import working_files
from tasks.ingest.working_timetable import read_railway
from tasks.study.overrides import overridden

SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
RAILML_SUFFIXES = (".xml", ".railml")
FEED_FILES = {f"{table}.{suffix}" for table in ("stop_times", "stops", "trips") for suffix in ("txt", "csv")}


def form_of(path: Path) -> str:
    """Returns the form of the timetable at a path: 'gtfs', 'railml' or 'sheets'.

    Whatever is not plainly one of the other two is left to the reader of feeds.
    """
    if path.is_dir():
        if any(file.name.lower() in FEED_FILES for pattern in ("*", "*/*") for file in path.glob(pattern)):
            return "gtfs"
        return "sheets" if files_in(path, SHEET_SUFFIXES) else "railml" if files_in(path, RAILML_SUFFIXES) else "gtfs"
    with suppress(OSError, ValueError, BadZipFile):
        with path.open("rb") as file:
            opening = file.read(1000)
        if opening.startswith(b"PK"):
            with ZipFile(path) as archive:
                return "sheets" if {xlsx.BOOK, "xl/workbook.bin", "content.xml"} & {*archive.namelist()} else "gtfs"
        if path.suffix.lower() != ".zip" and path.name.lower() not in FEED_FILES:
            return "railml" if is_xml(opening) and path.suffix.lower() not in SHEET_SUFFIXES else "sheets"
    return "gtfs"


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Returns a folder's files with these suffixes, without hidden ones and the locks of open Excel workbooks."""
    files = (file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith((".", "~$")))
    return [file for file in files if file.suffix.lower() in suffixes]


def only_railml(path: Path) -> Path:
    """Returns the path if it is a file, or else the one railML file in that folder."""
    files = files_in(path, RAILML_SUFFIXES) if path.is_dir() else [path]
    if len(files) > 1:
        refuse_foreign_path(path)
        raise fault(
            f"it holds several railML files: {some([f.name for f in files])}.", str(path), None, "Give one of them."
        )
    return files[0]


def timetable_keys(path: Path, findings: Findings, given: Mapping[str, Any] | None = None) -> dict[str, object]:
    """Returns the keys of `[timetable]`, in the order in which to write them. Raises `InputError`.

    `given` are keys that the user has set, to say how the sheets are read.
    """
    given = given or {}
    if (form := form_of(path)) != "sheets":
        return _checked({form: only_railml(path) if form == "railml" else path}, given)
    sheets, others = timetable_sheets(path)
    keys = _checked({"sheets": tuple(sheets)}, given)
    while clash := _clash(keys):
        chosen = dict[str, Any](clash.keys)
        if "sheets" in chosen:
            chosen["sheets"] = tuple(file for file in sheets if file.name in chosen["sheets"])
        # Each turn must leave fewer sheets than the last, or be the only one to choose a day type.
        if keys == keys | chosen or "day_type" in chosen.keys() & keys.keys() or chosen.keys() & given:
            raise clash
        keys |= chosen
        first, key = clash.findings[0], some(list(chosen))
        message = f"{first.message} Choosing one leaves out {clash.dropped:,} of {clash.trains:,} trains."
        remedy = f"The first is studied, by timetable.{key}."
        findings.items.append(Finding("warning", message, first.file, first.line, remedy, KIND + key))
    for file in others:
        with suppress(InputError):
            if "positions" not in keys and not _clash(keys | {"positions": file}):
                keys["positions"] = file
    why = "it holds neither a timetable nor its stations' positions"
    unused = (file for file in others if "positions" not in keys or not file.samefile(keys["positions"]))
    findings.items += [left_out("assumption", Place(file.name, None), "the file", why) for file in unused]
    return keys


def _checked(source: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns all of these keys. Raises `InputError` where a study's file would be refused for those `given`."""
    overridden(Study(name="sheets", timetable=Timetable(**source)), {"timetable": given})
    return {**source, **given}


def timetable_sheets(path: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files of a folder that hold a timetable, and its other tables."""
    if not path.is_dir():
        return [path], []
    contents = {file: read_bytes(file) for file in files_in(path, SHEET_SUFFIXES)}
    code_page = code_page_of({file.name: content for file, content in contents.items()}, Findings())
    sheets = [file for file, content in contents.items() if _holds_trains(file, content, code_page)]
    if not sheets:
        refuse_foreign_path(path)
        raise fault("it holds no GTFS feed, no railML file, and no sheet with a timetable.", str(path))
    return sheets, [file for file in contents if file not in sheets]


def _holds_trains(file: Path, content: bytes, code_page: str | None) -> bool:
    """Returns whether a file holds a timetable.

    One that cannot be read, or can be read in several ways, counts as one: reading it will then say what is wrong.
    """
    try:
        grids = read_grids(file.name, content, code_page)
        return any(":" in "".join(grid.text.flat) or len(grid.text.T) > 4 for grid in grids if read_blocks(grid))
    except InputError:
        return True


def _clash(keys: dict[str, Any]) -> ClashError | None:
    study = Study(name="sheets", timetable=Timetable(**keys))
    try:
        read_railway(study, {(role, name): read_bytes(path) for role, name, path in working_files(study)}, Findings())
    except ClashError as clash:
        return clash
    return None
