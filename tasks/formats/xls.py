"""Puts new times into an Excel 97-2003 workbook by replacing the records of their cells. All else stays as it is."""

import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping

from schemas.findings import fault
from tasks.formats.compound import MAGIC as MAGIC
from tasks.formats.compound import Compound
from tasks.formats.number_formats import FIRST_CUSTOM, PADDING, look_of
from tasks.formats.time_cells import Address, NewTime, TimeCells
from tasks.formats.xls_records import (
    BOF,
    BOUNDSHEET,
    CELLS,
    COLINFO,
    DIMENSIONS,
    EOF,
    FILEPASS,
    FORMAT,
    FORMULA,
    LABEL,
    MULRK,
    NUMBER,
    RK,
    STREAM,
    XF,
    CellStyles,
    Record,
    columns_of,
    sheet_names,
    substreams,
    text_in,
)

UNCALCED, STRING, SHARED_FORMULA, ARRAY, DEFCOLWIDTH, STANDARDWIDTH = 0x5E, 0x207, 0x4BC, 0x221, 0x55, 0x99
# A column's width is stored in these parts of a digit. One without a style of its own has this one.
WIDTH_UNITS, USUAL_STYLE = 256, 15
# Indexes of positions in the stream, which would be wrong afterwards. Excel does without them.
INDEXES = (0x20B, 0xD7, 0xFF)
# Later Excels' exact colours, which hold only for the list of formats that they were written with.
FORMAT_EXTENSIONS = (0x87C, 0x87D)
# Where a formula's tokens start, and the one that says: as in that cell.
TOKENS_AT, AS_IN_CELL = 22, 1


def check_writable(content: bytes, file: str) -> None:
    try:
        if all(record.kind != FILEPASS for record in substreams(Compound(content).stream(STREAM))[0]):
            return
    except (LookupError, struct.error):
        pass
    raise fault("new times cannot be written into a workbook this old, or protected.", file, None, "Save it as xlsx.")


def retimed(content: bytes, times: TimeCells) -> tuple[bytes, list[Address]]:
    """Returns the new workbook, and the cells whose formulas gave way to their values, as those of times all do.

    A format that would hide the new seconds is replaced by one that shows them, and a column that is then too narrow
    is widened.
    """
    if not any(times.values()):
        return content, []
    container = Compound(content)
    found = {
        start: [record for record in records if record.kind not in INDEXES]
        for start, records in substreams(container.stream(STREAM)).items()
    }
    book = found.pop(0)
    names, styles, replaced, sheets = sheet_names(book), Styles(book), list[Address](), {}
    for start, records in found.items():
        name = names.get(start, "")
        edited = list(_sheet(records, name, _with_whole_arrays(times, records, name), styles, replaced))
        sheets[start] = b"".join(map(Record.packed, _widened(edited, styles.widths[name])))
    book = styles.put_into(book)
    starts, end = {}, sum(len(record.packed()) for record in book)
    for start, sheet in sheets.items():
        starts[start], end = end, end + len(sheet)
    for index, record in enumerate(book):
        if record.kind == BOUNDSHEET:
            start = starts.get(struct.unpack_from("<I", record.data)[0], 0)
            book[index] = Record(BOUNDSHEET, struct.pack("<I", start) + record.data[4:])
    return container.with_stream(STREAM, b"".join([*map(Record.packed, book), *sheets.values()])), replaced


def _with_whole_arrays(times: TimeCells, records: list[Record], name: str) -> TimeCells:
    """Returns the cells to keep at their values too: those of an array formula, which cannot be changed in part."""
    others: dict[Address, NewTime | None] = {}
    for record in records:
        if record.kind == ARRAY:
            top, bottom, left, right = struct.unpack_from("<2H2B", record.data)
            cells = [(name, row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)]
            others |= dict.fromkeys(cells if any(at in times for at in cells) else ())
    return {**others, **times} if others else times


def _widened(records: list[Record], needed: Mapping[int, float]) -> list[Record]:
    """Returns a sheet's records with each of these columns at least as wide as it needs to be."""
    kinds = [record.kind for record in records]
    if DIMENSIONS not in kinds or not needed:
        return records
    head, rest = records[: kinds.index(DIMENSIONS)], records[kinds.index(DIMENSIONS) :]
    usual = next((record.short(0) + PADDING for record in head if record.kind == DEFCOLWIDTH), 8 + PADDING)
    usual = next((record.short(0) / WIDTH_UNITS for record in records if record.kind == STANDARDWIDTH), usual)
    unlisted = struct.pack("<4H", round(usual * WIDTH_UNITS), USUAL_STYLE, 0, 0)
    # Each column's width, followed by its style and flags.
    listed = {column: record.data[4:] for record in head if record.kind == COLINFO for column in columns_of(record)}
    wider = {}
    for column, width in needed.items():
        old = listed.get(column, unlisted)
        if 0 < struct.unpack_from("<H", old)[0] / WIDTH_UNITS < width - 0.05:
            wider[column] = struct.pack("<H", min(round(width * WIDTH_UNITS), 0xFFFF)) + old[2:]
    if not wider:
        return records
    columns = [Record(COLINFO, struct.pack("<2H", at, at) + data) for at, data in sorted((listed | wider).items())]
    return [*(record for record in head if record.kind != COLINFO), *columns, *rest]


def _written(text: str) -> bytes:
    return struct.pack("<HB", len(text), 1) + text.encode("utf-16-le")


def _number(record: Record) -> float | None:
    if record.kind == RK:
        (packed,) = struct.unpack_from("<i", record.data, 6)
        value = packed >> 2 if packed & 2 else struct.unpack("<d", struct.pack("<2i", 0, packed & ~3))[0]
        return float(value / 100 if packed & 1 else value)
    if record.kind == NUMBER or (record.kind == FORMULA and record.data[12:14] != b"\xff\xff"):
        return float(struct.unpack_from("<d", record.data, 6)[0])
    return None


def _singly(records: list[Record], name: str, times: TimeCells) -> Iterator[Record]:
    """Yields the records, with a run of numbers split into a record for each if one of them changes."""
    for record in records:
        row, first = record.at if record.kind == MULRK else (0, 0)
        count = (len(record.data) - 6) // 6 if record.kind == MULRK else 0
        if any(times.get((name, row, first + index)) for index in range(count)):
            for index in range(count):
                yield Record(RK, struct.pack("<2H", row, first + index) + record.data[4 + 6 * index : 10 + 6 * index])
        else:
            yield record


def _sheet(
    records: list[Record], name: str, times: TimeCells, styles: "Styles", replaced: list[Address]
) -> Iterator[Record]:
    records = list(_singly(records, name, times))
    yield records[0]
    if any(record.kind == FORMULA for record in records) and records[1].kind != UNCALCED:
        yield Record(UNCALCED, b"\0\0")
    # The first cell of a group holds the formula of them all. If it goes, the first that stays takes over.
    orphans: dict[bytes, Record] = {}
    heirs: dict[bytes, bytes] = {}
    gone, depth = None, 0
    for index, record in enumerate(records[1:], start=1):
        depth += (record.kind == BOF) - (record.kind == EOF)
        if gone and record.kind in (STRING, SHARED_FORMULA, ARRAY):
            orphans |= {gone: record} if record.kind != STRING else {}
            continue
        gone, at = None, (name, *record.at) if record.kind in CELLS and not depth else None
        if at in times and at and (times[at] or record.kind == FORMULA):
            yield _cell(record, at, times, styles, records[index + 1 : index + 3])
            if record.kind == FORMULA:
                gone = record.data[:4]
                replaced.append(at)
        elif (
            record.kind == FORMULA
            and record.data[TOKENS_AT] == AS_IN_CELL
            and (first := record.data[TOKENS_AT + 1 : TOKENS_AT + 5]) in {*orphans, *heirs}
        ):
            heir = heirs.setdefault(first, record.data[:4])
            yield Record(FORMULA, record.data[: TOKENS_AT + 1] + heir + record.data[TOKENS_AT + 5 :])
            yield from [orphans.pop(first)] if first in orphans else []
        else:
            yield record


def _cell(record: Record, at: Address, times: TimeCells, styles: "Styles", following: list[Record]) -> Record:
    new, number, (style,) = times[at], _number(record), struct.unpack_from("<H", record.data, 4)
    number = new.number(number) if new else number
    if new:
        style = styles.showing(at, style, new, number)
    if number is None:
        results = (text_in(one.data[2:], one.data[0]) for one in following if one.kind == STRING)
        return Record(LABEL, record.data[:6] + _written(new.text if new else next(results, "")))
    return Record(NUMBER, record.data[:4] + struct.pack("<Hd", style, number))


class Styles(CellStyles):
    """Adds copies of cell styles that show seconds, and notes the `widths` that each sheet's columns need."""

    def __init__(self, book: list[Record]) -> None:
        super().__init__(book)
        self.widths: dict[str, dict[int, float]] = defaultdict(dict)
        self._added: dict[tuple[int, str], int] = {}
        self._new: dict[int, list[Record]] = {FORMAT: [], XF: []}

    def showing(self, at: Address, style: int, new: NewTime, number: float | None) -> int:
        """Returns a style like the cell's own that shows its new time."""
        code, width = look_of(new, number, self.code(style), self.font(style), self.fonts[0])
        self.widths[at[0]][at[2]] = max(width, self.widths[at[0]].get(at[2], 0))
        if not code:
            return style
        if (style, code) not in self._added:
            self.codes[code_id := max(FIRST_CUSTOM - 1, *self.codes) + 1] = code
            old, packed_id = self.formats[style].data, struct.pack("<H", code_id)
            self._new[FORMAT].append(Record(FORMAT, packed_id + _written(code)))
            # The flag says that the number format is the cell's own.
            self._new[XF].append(Record(XF, old[:2] + packed_id + old[4:9] + bytes([old[9] | 4]) + old[10:]))
            self._added[style, code] = len(self.formats) + len(self._added)
        return self._added[style, code]

    def put_into(self, book: list[Record]) -> list[Record]:
        if not self._added:
            return book
        book = [record for record in book if record.kind not in FORMAT_EXTENSIONS]
        places = [index for index, record in enumerate(book) if record.kind == XF]
        first, end = places[0], places[-1] + 1
        return [*book[:first], *self._new[FORMAT], *book[first:end], *self._new[XF], *book[end:]]
