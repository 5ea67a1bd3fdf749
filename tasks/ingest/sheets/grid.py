"""A CSV file, or one sheet of a workbook, as a rectangle of cells with the time that each holds."""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.clock import DAY_S
from schemas.findings import Place, fault
from schemas.study.timetable import CELL_RANGE
from tasks.formats.cells import LINE_END, SEPARATORS
from tasks.formats.survey import Survey
from tasks.formats.text import decode
from tasks.formats.time_cells import Address, column_of, letters
from tasks.formats.workbook import check_extent, is_workbook, read_sheets
from tasks.ingest.sheets.notation import Notation, notation_of

# An array of str.
Texts = NDArray[Any]
Times = NDArray[np.float64]
SAMPLE_FIELDS = 5000
NEAR_MIDNIGHT_S = 3600


class CsvFile(NamedTuple):
    """`spans` has where each value starts and ends in `text`, by the grid's row and column.

    `breaks` has the file's row for each line break inside quotes, after which lines are ahead of rows.
    """

    text: str
    encoding: str
    spans: list[dict[int, tuple[int, int]]]
    breaks: list[int]


@dataclass(eq=False)
class Grid:
    """`tab` is the sheet's name, and empty for a CSV file. `text` is trimmed, and blank where there is nothing.

    Long empty stretches are closed up, so `rows` and `columns` give the sheet's own number for each of the grid's.
    """

    file: str
    tab: str
    text: Texts = field(repr=False)
    notation: Notation = field(repr=False)
    survey: Survey = field(repr=False)
    csv: CsvFile | None = field(repr=False, default=None)
    is_hidden: bool = False

    def __post_init__(self) -> None:
        self.rows, self.columns = list(self.survey.rows), list(self.survey.columns)

    @cached_property
    def times(self) -> Times:
        """The time in each cell, as seconds after midnight, and NaN where a cell holds anything else."""
        texts = set(self.text.flat)
        seconds = {text: self.notation.seconds(text) for text in texts}
        dated = [text for text in texts if seconds[text] is not None and self.notation.is_dated(text)]
        if not any(seconds[text] for text in dated):
            # Dates alone, as in a title.
            seconds |= dict.fromkeys(dated)
        return np.array([seconds[text] for text in self.text.flat], np.float64).reshape(self.text.shape)

    def blank_zeros(self) -> Place | None:
        """Empties the cells in which a program has written 00:00:00 for no time, and returns the place of the first.

        A real one has other times near midnight beside it, both in its row and in its column.
        """
        from_midnight_s = np.pad(abs((self.times + DAY_S / 2) % DAY_S - DAY_S / 2), 2, constant_values=np.nan)
        is_near = (from_midnight_s > 0) & (from_midnight_s <= NEAR_MIDNIGHT_S)
        across, down = (np.any([np.roll(is_near, by, axis) for by in (-2, -1, 1, 2)], 0)[2:-2, 2:-2] for axis in (1, 0))
        is_zero = self.times == 0
        # The zeros of dwells or run times say nothing of the others.
        is_long = self.times > NEAR_MIDNIGHT_S
        if (is_zero & ~across & ~down & is_long.any(0) & is_long.any(1, keepdims=True)).sum() < 2:
            return None
        is_blank = is_zero & ~(across & down)
        self.text[is_blank], self.times[is_blank] = "", np.nan
        return self.place(*np.argwhere(is_blank)[0].tolist())

    @cached_property
    def wraps(self) -> bool:
        """Whether the clock starts again at midnight, instead of going on to 24:00."""
        return not (self.times >= DAY_S).any()

    @property
    def name(self) -> str:
        return self.tab or self.file

    def place(self, row: int, column: int) -> Place:
        return self.place_in_sheet(self.rows[row], self.columns[column])

    def place_in_sheet(self, row: int, column: int) -> Place:
        """Returns the place of a cell that is given by the sheet's own row and column."""
        line = row + 1 + (bisect_left(self.csv.breaks, row) if self.csv else 0)
        return Place(self.file, line, f"{self._sheet_prefix}{letters(column)}{row + 1}")

    def range_of(self, rows: Sequence[int], columns: Sequence[int]) -> str:
        """Returns the rectangle around these rows and columns, as `timetable.ignore` takes it."""
        corners = (f"{letters(self.columns[end(columns)])}{self.rows[end(rows)] + 1}" for end in (min, max))
        return (self._sheet_prefix or f"{self.file}!") + ":".join(dict.fromkeys(corners))

    @property
    def _sheet_prefix(self) -> str:
        return (f"{self.tab}!" if re.fullmatch(r"\w+", self.tab) else f"'{self.tab}'!") if self.tab else ""

    def blank(self, cells: str) -> bool:
        """Empties a range of `timetable.ignore`, and returns False if that is meant for another sheet."""
        found = CELL_RANGE.fullmatch(cells)
        if not found or found["sheet"] not in (None, self.tab, self.file):
            return False
        right, bottom = (found["right"], found["bottom"]) if ":" in cells else (found["left"], found["top"])
        rows = _between(self.rows, int(found["top"] or 1) - 1, int(bottom) if bottom else None)
        columns = _between(self.columns, column_of(found["left"] or "A"), column_of(right) + 1 if right else None)
        self.text[rows, columns] = ""
        return True


def _between(lines: Sequence[int], start: int, end: int | None) -> slice:
    return slice(bisect_left(lines, start), None if end is None else bisect_left(lines, end))


class Cell(NamedTuple):
    grid: Grid
    row: int
    column: int

    @property
    def address(self) -> Address:
        """Where the cell stands in its workbook."""
        return self.grid.tab, self.grid.rows[self.row], self.grid.columns[self.column]


def read_grids(file: str, content: bytes, code_page: str | None) -> list[Grid]:
    """Returns the sheets of a workbook, or a CSV file as one. The content tells which. Raises `InputError`."""
    if not is_workbook(content):
        return [_csv_grid(content, file, code_page)]
    sheets = read_sheets(content, file)
    texts = {
        tab: np.array([list(map(_trimmed, row)) for row in sheet.cells.rows()], object).reshape(sheet.cells.shape)
        for tab, sheet in sheets.items()
    }
    notation = notation_of(Counter(cell for text in texts.values() for cell in text.flat))
    return [Grid(file, tab, texts[tab], notation, one.survey, None, one.is_hidden) for tab, one in sheets.items()]


def _trimmed(cell: str | None) -> str:
    return unicodedata.normalize("NFC", cell.strip()) if cell else ""


def _csv_grid(content: bytes, file: str, code_page: str | None) -> Grid:
    whole, encoding = decode(content, file, code_page=code_page)
    if "\0" in (body := whole.rstrip("\0\x1a")):
        raise fault("this is neither text nor a workbook.", file, None, "Save the sheet as CSV or xlsx.")

    def short_fields(separator: str) -> int:
        """Counts the short fields. A wrong separator leaves long ones, even where there are many of it."""
        values = (body[start:end] for _, _, start, end in islice(_fields(body, separator), SAMPLE_FIELDS))
        return sum(len(value) <= 12 and any(map(str.isalnum, value)) for value in values)

    fields = list(_fields(body, max(SEPARATORS, key=short_fields)))
    survey = Survey({one[0] for one in fields}, {one[1] for one in fields})
    check_extent(len(survey.rows), len(survey.columns), file)
    text = np.full((len(survey.rows), len(survey.columns)), "", object)
    csv = CsvFile(whole, encoding, [{} for _ in survey.rows], [])
    for row, column, start, end in fields:
        text[survey.rows[row], survey.columns[column]] = _trimmed(body[start:end].replace('""', '"'))
        csv.spans[survey.rows[row]][survey.columns[column]] = start, end
        csv.breaks.extend([row] * len(LINE_END.findall(body, start, end)))
    return Grid(file, "", text, notation_of(Counter(text.flat)), survey, csv)


def _fields(text: str, separator: str) -> Iterator[tuple[int, int, int, int]]:
    """Yields the row and column of each field that is not empty, and where it starts and ends inside any quotes."""
    ends, row, column = rf"{re.escape(separator)}\r\n", 0, 0
    pattern = rf'((?:[{ends}]|""(?![^{ends}]))*+)(?: *=?"((?:[^"]|"")*+)" *(?![^{ends}])|([^{ends}]++)|\Z)'
    for found in re.finditer(pattern, text):
        skipped = found[1]
        if (line_end := max(skipped.rfind("\n"), skipped.rfind("\r"))) >= 0:
            row, column = row + skipped.count("\n") + skipped.count("\r") - skipped.count("\r\n"), 0
        column += skipped.count(separator, line_end + 1)
        if found[2] or found[3]:
            yield row, column, *found.span(2 if found[2] else 3)
