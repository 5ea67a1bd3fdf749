"""Changes some cells and rows of a delimited file, and leaves every other byte as it is."""

import itertools
import re
from collections.abc import Iterable, Mapping

from schemas.findings import fault
from tasks.formats.cells import Cells, split_lines
from tasks.formats.text import mark

Texts = Mapping[str, str]

# What stands around a cell's value: blanks, and quotes if it opens with one.
WRAPPED = re.compile(r'(\s*(")?\s*)(.*?)(\s*(?(2)")\s*)', re.DOTALL)


class Patch:
    """Rows are named by their `line` in `cells`, whatever has been changed since.

    `values` replace cells and `suffixes` are appended to them, by column name. Both are ASCII that needs no quotes.
    """

    def __init__(self, data: bytes, cells: Cells) -> None:
        layout = cells.layout
        if layout.separator is None:
            raise fault(
                "new times cannot be written into a file that is not text.", cells.file, None, "Save it as CSV."
            )
        self._separator, self._position = layout.separator, layout.position
        self._header_line, self._width = layout.header_line, len(layout.header)
        self._mark = mark(data)
        body = data[len(self._mark) :]
        # Some code pages have two codes for one character. Read as Latin-1, every byte comes back as it was.
        comes_back = body.decode(layout.encoding).encode(layout.encoding) == body
        self._encoding = layout.encoding if comes_back else "latin-1"
        text = body.decode(self._encoding)
        rows = text.rstrip("\0\x1a")
        self._lines, self._tail = split_lines(rows), text[len(rows) :]
        self._newline = _end(self._lines[layout.header_line - 1]) or "\n"
        self._last_line: int = cells.rows["line"].last() or layout.header_line  # type: ignore[assignment]
        separator = re.escape(layout.separator)
        field = rf'(?: *"(?:[^"]|"")*+"|(?! *"))[^{separator}\r\n]*+'
        self._field = re.compile(rf"({field}){separator}")
        self._whole = re.compile(rf"{field}(?:{separator}{field})*+[\r\n]*")
        self._changed: dict[int, str] = {}
        self._added: list[str] = []

    def add_column(self, name: str, values: Iterable[tuple[int, str | None]]) -> None:
        """Adds a last column, with a value for each `line`. This must come before any other change."""
        self._position = self._position | {name: self._width}
        for line, value in itertools.chain([(self._header_line, name)], values):
            row, count = self._row(line)
            self._lines[line - 1 : line - 1 + count] = split_lines(
                self._edited(row, {name: value or ""}, {}) + _end(row)
            )
        self._width += 1

    def change(self, line: int, values: Texts, suffixes: Texts | None = None) -> None:
        row, count = self._row(line)
        self._replace(line, count, self._edited(row, values, suffixes or {}) + _end(row))

    def remove(self, line: int) -> None:
        self._replace(line, self._row(line)[1], "")

    def add(self, like: int, values: Texts, suffixes: Texts) -> None:
        """Adds a changed copy of a row as it came. It goes after the last row, so that the others keep their lines."""
        self._added.append(self._edited(self._row(like)[0], values, suffixes))

    def content(self) -> bytes:
        lines = self._lines.copy()
        for index, text in self._changed.items():
            lines[index] = text
        if self._added:
            last = self._last_line + self._row(self._last_line)[1] - 2
            before = self._newline if lines[last] and not _end(lines[last]) else ""
            lines[last] += before + self._newline.join(self._added) + _end(self._lines[last])
        return self._mark + ("".join(lines) + self._tail).encode(self._encoding)

    def _row(self, line: int) -> tuple[str, int]:
        """Returns a row's text, and the number of lines that it takes: a quoted cell may hold line breaks."""
        row, count = self._lines[line - 1], 1
        while '"' in row and not self._whole.fullmatch(row):
            row, count = row + self._lines[line - 1 + count], count + 1
        return row, count

    def _replace(self, line: int, count: int, text: str) -> None:
        for index in range(line - 1, line + count - 2):
            self._changed[index] = ""
        self._changed[line + count - 2] = text

    def _edited(self, row: str, values: Texts, suffixes: Texts) -> str:
        row = row.rstrip("\r\n")
        cells = self._field.findall(row + self._separator) if '"' in row else row.split(self._separator)
        for name in (*values, *suffixes):
            index = self._position[name]
            # Blank fields may be left off a row's end.
            cells += [""] * (index + 1 - len(cells))
            opening, value, closing = _unwrapped(cells[index])
            cells[index] = opening + (values[name] if name in values else value + suffixes[name]) + closing
        return self._separator.join(cells)


def _unwrapped(cell: str) -> tuple[str, str, str]:
    found = WRAPPED.fullmatch(cell)
    return (found[1], found[3], found[4]) if found else ("", cell, "")


def _end(row: str) -> str:
    return row[len(row.rstrip("\r\n")) :]
