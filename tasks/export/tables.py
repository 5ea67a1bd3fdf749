"""Writes tables as files for analysts: Parquet, CSV or one xlsx workbook."""

import datetime as dt
import io
import itertools
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from tasks.formats.spreadsheet import write_csv
from warehouse.extract import Rows

SHEET_ROWS, SHEET_NAME_LENGTH, CELL_LENGTH = 1_048_576, 31, 32_767
# A spreadsheet holds numbers to 15 digits.
LARGEST_EXACT = 10**15
CUT = " [cut: too long for a cell]"
DATE_FORMATS = {dt.datetime: "yyyy-mm-dd hh:mm:ss", dt.date: "yyyy-mm-dd"}


class _UnclosableBuffer(io.BytesIO):
    """A buffer that cannot be closed.

    A zip that failed writes once more as it is discarded, and would otherwise print a traceback.
    """

    def close(self) -> None:
        """Leaves the buffer open."""


def write_tables(folder: Path, name: str, tables: Mapping[str, Rows], form: str) -> None:
    """Writes the tables in the format `form`.

    `name` is that of the workbook or, if there is more than one table, of the folder for their files.
    """
    if form == "xlsx":
        _write_workbook(folder / f"{name}.xlsx", tables)
        return
    folder = folder if list(tables) == [name] else folder / name
    folder.mkdir(exist_ok=True)
    for table, rows in tables.items():
        if form == "parquet":
            rows.write_parquet(folder / f"{table}.parquet")
        else:
            # The byte-order mark makes Excel read UTF-8.
            with (folder / f"{table}.csv").open("w", encoding="utf-8-sig", newline="") as file:
                write_csv(file, rows.columns, rows)


def _write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    """Writes a sheet for each table, and further sheets for a table that does not fit on one."""
    import xlsxwriter

    packed = _UnclosableBuffer()
    with xlsxwriter.Workbook(packed, {"constant_memory": True, "use_zip64": True}) as book:
        formats: dict[type, Any] = {
            kind: book.add_format({"num_format": shown}) for kind, shown in DATE_FORMATS.items()
        }
        for table, rows in tables.items():
            remaining = iter(rows)
            first = next(remaining, None)
            for part in itertools.count(1):
                sheet = book.add_worksheet(table[: SHEET_NAME_LENGTH - 4] + (f" {part}" if part > 1 else ""))
                body = itertools.chain([first] if first else [], itertools.islice(remaining, SHEET_ROWS - 2))
                _fill(sheet, rows.columns, body, formats)
                if not (first := next(remaining, None)):
                    break
    path.write_bytes(packed.getbuffer())


def _fill(sheet: Any, columns: list[str], rows: Iterable[tuple[Any, ...]], formats: Mapping[type, Any]) -> None:
    """Writes the rows to a sheet, each cell by its type, so that text is never taken for a formula, number or link."""
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(columns) - 1, 20)
    for number, row in enumerate(itertools.chain([tuple(columns)], rows)):
        for column, value in enumerate(row):
            if isinstance(value, bool):
                sheet.write_boolean(number, column, value)
            elif (
                isinstance(value, int | float | Decimal) and math.isfinite(value) and abs(float(value)) < LARGEST_EXACT
            ):
                sheet.write_number(number, column, value)
            elif type(value) in formats and not getattr(value, "tzinfo", None):
                sheet.write_datetime(number, column, value, formats[type(value)])
            elif value is not None:
                text = str(value)
                sheet.write_string(number, column, text if len(text) <= CELL_LENGTH else text[: CELL_LENGTH - 99] + CUT)
