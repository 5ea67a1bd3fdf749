"""The records of an Excel 97-2003 workbook: its sheets, their cells, and the cells' styles."""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tasks.formats.compound import Compound
from tasks.formats.number_formats import BUILT_IN, Font
from tasks.formats.survey import Survey

STREAM = "Workbook"
BOF, EOF, BOUNDSHEET, FONT, FORMAT, XF, FILEPASS = 0x809, 0x0A, 0x85, 0x31, 0x41E, 0xE0, 0x2F
DIMENSIONS, ROW, COLINFO = 0x200, 0x208, 0x7D
NUMBER, RK, MULRK, LABEL, LABELSST, RSTRING, BOOLERR, FORMULA = 0x203, 0x27E, 0xBD, 0x204, 0xFD, 0xD6, 0x205, 0x06
CELLS = (NUMBER, RK, LABEL, LABELSST, RSTRING, FORMULA)
ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}
COLUMNS = 256
# The format has no font of this number, so those after it are one further on.
SKIPPED_FONT = 4


class Record(NamedTuple):
    """`start` is where it stood in the stream, if it was read from one."""

    kind: int
    data: bytes
    start: int = 0

    @property
    def at(self) -> tuple[int, int]:
        """The row and column of a cell's record."""
        row, column = struct.unpack_from("<2H", self.data)
        return row, column

    def short(self, offset: int) -> int:
        """Returns the unsigned number in the two bytes at this offset."""
        return int(struct.unpack_from("<H", self.data, offset)[0])

    def packed(self) -> bytes:
        return struct.pack("<2H", self.kind, len(self.data)) + self.data


def substreams(stream: bytes) -> dict[int, list[Record]]:
    """Returns the workbook's own records, then each sheet's, by where they start. A sheet may hold charts."""
    found: dict[int, list[Record]] = {}
    at = start = depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<2H", stream, at)
        if not depth:
            if kind != BOF:
                break
            found[start := at] = []
        depth += (kind == BOF) - (kind == EOF)
        found[start].append(Record(kind, stream[at + 4 : at + 4 + length], at))
        at += 4 + length
    return found


def sheet_names(book: list[Record]) -> dict[int, str]:
    """Returns the name of each sheet, by where its records start."""
    listed = (record.data for record in book if record.kind == BOUNDSHEET)
    return {struct.unpack_from("<I", data)[0]: text_in(data[7:], data[6]) for data in listed}


def text_in(data: bytes, length: int) -> str:
    """Returns a string that follows the byte which says whether each character takes two."""
    return data[1 : 1 + 2 * length].decode("utf-16-le") if data[0] & 1 else data[1 : 1 + length].decode("latin-1")


def columns_of(colinfo: Record) -> range:
    return range(colinfo.short(0), min(colinfo.short(2) + 1, COLUMNS))


class CellStyles:
    """The number format and font of each cell style, by its number."""

    def __init__(self, book: list[Record]) -> None:
        self.formats = [record for record in book if record.kind == XF]
        self.codes = BUILT_IN | {
            one.short(0): text_in(one.data[4:], one.short(2)) for one in book if one.kind == FORMAT
        }
        self.fonts = [
            Font(text_in(one.data[15:], one.data[14]), one.short(0) / 20, one.short(6) > 400, bool(one.short(2) & 8))
            for one in book
            if one.kind == FONT
        ] or [Font()]

    def code(self, style: int) -> str:
        return self.codes.get(self.formats[style].short(2), "")

    def font(self, style: int) -> Font:
        number = self.formats[style].short(0)
        return self.fonts[min(number - (number > SKIPPED_FONT), len(self.fonts) - 1)]


def surveyed(content: bytes) -> dict[str, Survey]:
    """Returns the survey of each sheet, and nothing for a workbook that is older, protected or damaged."""
    try:
        book, sheets = _book_and_sheets(Compound(content).stream(STREAM))
        if any(record.kind == FILEPASS for record in book):
            return {}
        styles = CellStyles(book)
        struck = {style for style in range(len(styles.formats)) if styles.font(style).is_struck}
        return {name: _survey(records, struck) for name, records in sheets.items()}
    except (LookupError, struct.error, UnicodeDecodeError):
        return {}


def _book_and_sheets(stream: bytes) -> tuple[list[Record], dict[str, list[Record]]]:
    found = substreams(stream)
    return found[0], {name: list(_outside_charts(found[start])) for start, name in sheet_names(found[0]).items()}


def _outside_charts(records: list[Record]) -> Iterator[Record]:
    depth = 0
    for record in records:
        depth += (record.kind == BOF) - (record.kind == EOF)
        if depth == 1:
            yield record


def _styles_of_cells(record: Record) -> list[int]:
    """Returns the style of each cell that a record fills, from its first column on."""
    if record.kind == MULRK:
        return [record.short(offset) for offset in range(4, len(record.data) - 2, 6)]
    return [record.short(4)] if record.kind in (*CELLS, BOOLERR) else []


def _survey(records: list[Record], struck_styles: set[int]) -> Survey:
    survey = Survey()
    for record in records:
        if record.kind == ROW and record.short(12) & 0x20:
            survey.hidden_rows.add(record.short(0))
        elif record.kind == COLINFO and (record.short(8) & 1 or not record.short(4)):
            survey.hidden_columns.update(columns_of(record))
        elif record.kind == BOOLERR and record.data[7]:
            survey.failures[record.at] = ERRORS.get(record.data[6], "#N/A")
        elif record.kind == FORMULA and record.data[12:14] == b"\xff\xff" and record.data[6] == 2:
            survey.failures[record.at] = ERRORS.get(record.data[8], "#N/A")
        for index, style in enumerate(_styles_of_cells(record)):
            row, first = record.at
            survey.used_rows.add(row)
            survey.used_columns.add(first + index)
            if style in struck_styles:
                survey.struck_out.add((row, first + index))
    return survey


def closed_up(content: bytes, surveys: Mapping[str, Survey]) -> bytes:
    """Returns a copy for reading only, with each cell moved to the position that its survey gives it."""
    container = Compound(content)
    stream = bytearray(container.stream(STREAM))
    for name, records in _book_and_sheets(bytes(stream))[1].items():
        rows, columns = surveys[name].rows, surveys[name].columns
        for record in records:
            body = record.start + 4
            if record.kind == DIMENSIONS and len(record.data) >= 12:
                struct.pack_into("<2I2H", stream, body, 0, len(rows), 0, len(columns))
            elif count := len(_styles_of_cells(record)):
                row, first = record.at
                struct.pack_into("<2H", stream, body, rows[row], columns[first])
                if record.kind == MULRK:
                    struct.pack_into("<H", stream, body + len(record.data) - 2, columns[first] + count - 1)
    return container.with_stream(STREAM, bytes(stream))
