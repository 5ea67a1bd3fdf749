"""Parses one file of observed days into text cells, under our headings or under those that the study names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import polars as pl

from schemas.findings import Finding, Findings, InputError, fault, some, suggest
from schemas.inputs.visits import NEEDED, STOP_VISITS, TRIPS_PERFORMED
from schemas.table import Table
from tasks.formats.cells import Cells, read_cells, sheet_cells
from tasks.formats.packing import gunzipped
from tasks.formats.values import NO_VALUE
from tasks.formats.workbook import is_workbook, read_sheets

# As the name of a tab. 02/03/2026 could be either of two days, and so is not taken for a date.
DATE = re.compile(r"(?<!\d)(20\d\d([-.]?)(0[1-9]|1[0-2])\2[0-3]\d|[0-3]?\d\.(0?[1-9]|1[0-2])\.20\d\d)(?!\d)")


def table_of(name: str) -> Table:
    """Returns the table that a file or tab of this name holds."""
    return TRIPS_PERFORMED if re.search(r"(?i)trips.?performed[^/]*$", name) else STOP_VISITS


def observed_cells(
    content: bytes,
    name: str,
    findings: Findings,
    encoding: str | None = None,
    known: Collection[str] = (),
    headings: Mapping[str, str] | None = None,
) -> Cells:
    """Returns a file's cells, and raises `InputError` if it lacks a column that is needed.

    `known` has the timetable's stops, and `headings` is the study's `operation.columns`.
    """
    content, table = gunzipped(content, name), table_of(name)
    if table is STOP_VISITS:
        named = (replace(column, heading=(headings or {}).get(column.name)) for column in table.columns)
        table = replace(table, columns=tuple(named))
        if is_workbook(content):
            return _workbook(content, name, table, findings, known)
    cells = read_cells(content, name, table, findings, encoding, known)
    if faults := _missing_columns(cells):
        raise InputError(faults)
    return _with_blanks(cells, known)


def _workbook(content: bytes, name: str, table: Table, findings: Findings, known: Collection[str]) -> Cells:
    """Returns the cells of every tab that holds stop visits, and of any that is named for trips_performed."""
    tabs = {
        tab: _with_blanks(
            sheet_cells(sheet, f"{name}!{tab}", table if table_of(tab) is STOP_VISITS else table_of(tab)), known
        )
        for tab, sheet in read_sheets(content, name).items()
        if sheet.cells.height
    }
    visits = {tab: cells for tab, cells in tabs.items() if cells.table is table}
    if not visits:
        raise fault("the workbook has no stop visits.", name)
    if others := [tab for tab, cells in visits.items() if _missing_columns(cells)]:
        if len(others) == len(visits):
            raise InputError(_missing_columns(max(visits.values(), key=lambda cells: len(cells.layout.position))))
        remedy = "Give any that holds stop visits the headings of the others."
        findings.warn(
            f"these tabs lack a trip, a stop or a time, and are left out: {some(others)}.", name, None, remedy
        )
    used = [_dated(cells, tab) if tab in visits else cells for tab, cells in tabs.items() if tab not in others]
    days = [cells for cells in used if cells.table is table]
    if len(used) == 1:
        return replace(days[0], file=name)
    return Cells(name, table, pl.concat(cells.rows for cells in days), days[0].layout, tuple(used))


def _dated(cells: Cells, tab: str) -> Cells:
    """Returns the cells with the date in their tab's name, if they have none of their own."""
    rows, date = cells.rows, DATE.search(tab)
    if not date or "service_date" in cells.layout.position:
        return cells
    # A tab that is named for the first of its days repeats every call.
    if rows.n_unique([*NEEDED[0], *NEEDED[1]]) < 0.6 * rows.height:
        return cells
    return replace(cells, rows=rows.with_columns(service_date=pl.lit(date[0])))


def _missing_columns(cells: Cells) -> list[Finding]:
    """Returns an error for each heading of the study's, or else each needed column, that a header lacks."""
    layout, named = cells.layout, [column for column in cells.table.columns if column.heading]
    header = [heading.strip() for heading in layout.header if heading.strip()]
    listed = f"Its headings are {some(header, 30)}."
    messages = [
        f"the header has no column {column.heading}, which operation.columns names for {column.name}."
        + suggest(str(column.heading), header)
        for column in named
        if column.name not in layout.position
    ]
    if not messages and cells.table.name == STOP_VISITS.name:
        lacking = [names[0] for names in NEEDED if not layout.position.keys() & names]
        messages = [f"the header has no column {name}." for name in lacking]
        example = ", ".join(f'{name} = "…"' for name in lacking)
        listed += f" Name yours in the study's operation.columns, as in: columns = {{ {example} }}."
    return [Finding("error", message, cells.file, layout.header_line, listed, "header") for message in messages]


def _with_blanks(cells: Cells, known: Collection[str]) -> Cells:
    """Returns the cells with NA and its like as blanks, as TIDES defines them. A stop may still be called NA."""
    no_stop = [word for word in NO_VALUE if word not in known]
    blanked = (
        pl.col(name).replace(no_stop if name in ("stop_id", "stop_name") else NO_VALUE, None)
        for name in cells.table.names
    )
    rows = cells.rows.with_columns(blanked)
    return replace(cells, rows=rows.filter(pl.any_horizontal(pl.col(cells.table.names).is_not_null())))
