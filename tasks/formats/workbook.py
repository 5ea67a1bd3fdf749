"""Reads the sheets of a workbook as text, each cell in its own row and column."""

import io
import zipfile
from dataclasses import dataclass
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import polars as pl

from schemas import limits
from schemas.findings import fault
from tasks.formats import compound, xls_records, xlsx_parts
from tasks.formats.packing import UNREADABLE_ZIP, ZIP, check_size
from tasks.formats.survey import Survey

if TYPE_CHECKING:
    from fastexcel import ExcelSheet


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` lacks most of any long empty stretch, so `survey.rows` and `survey.columns` say where each cell stands.

    A formula that failed gives its error's text, where the library gives a blank that could pass for 'not given'.
    """

    cells: pl.DataFrame
    survey: Survey
    is_hidden: bool


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, compound.MAGIC))


def read_sheets(data: bytes, file: str) -> dict[str, Sheet]:
    """Returns every sheet by its name. Raises `InputError` if the workbook is damaged or too large."""
    import fastexcel

    try:
        if data.startswith(ZIP):
            check_size(zipfile.ZipFile(io.BytesIO(data)), file)
        container = xlsx_parts if data.startswith(ZIP) else xls_records
        surveys: dict[str, Survey] = container.surveyed(data)
        for survey in surveys.values():
            check_extent(len(survey.rows), len(survey.columns), file)
        # The library holds a sheet as one full rectangle.
        has_gaps = any(survey.has_gaps for survey in surveys.values())
        book = fastexcel.read_excel(container.closed_up(data, surveys) if has_gaps else data)
        return {
            name: _sheet(book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string"), surveys.get(name))
            for name in book.sheet_names
        }
    except (fastexcel.FastExcelError, ElementTree.ParseError, *UNREADABLE_ZIP):
        raise fault("this is no workbook that can be read.", file, None, "Save it as xlsx or CSV.") from None


def check_extent(rows: int, columns: int, file: str) -> None:
    """Raises `InputError` if a rectangle of this size may not be held in memory."""
    if rows * columns > limits.SHEET_CELLS:
        message = f"a sheet fills {rows:,} rows by {columns:,} columns; the limit is {limits.SHEET_CELLS:,} cells."
        raise fault(message, file, None, "Delete whatever lies far from the table.")


def _sheet(loaded: "ExcelSheet", survey: Survey | None) -> Sheet:
    """Returns a sheet from cell A1 to its last filled cell, where the library gives only the range of its values."""
    first = loaded.selected_columns[0].absolute_index if loaded.width else 0
    found = dict(enumerate(pl.DataFrame(loaded).get_columns(), start=first))
    survey = survey or Survey(set(range(loaded.height)), set(found))
    height, columns = len(survey.rows), []
    failures: dict[int, dict[int, str]] = {}
    for (row, column), text in survey.failures.items():
        failures.setdefault(survey.columns[column], {})[survey.rows[row]] = text
    for index in range(len(survey.columns)):
        texts = found.get(index, pl.Series(dtype=pl.String)).cast(pl.String).head(height).alias(str(index))
        texts = texts.extend_constant(None, height - len(texts))
        own = failures.get(index)
        columns.append(texts.scatter(list(own), list(own.values())) if own else texts)
    return Sheet(pl.DataFrame(columns), survey, loaded.visible != "visible")
