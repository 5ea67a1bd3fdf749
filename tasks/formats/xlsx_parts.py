"""The XML parts of an xlsx workbook: its sheets, their cells, and the cells' styles.

They are searched as text, so that an edit leaves every other byte alone. Some programs give every element a prefix,
and attributes may stand in any order.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from html import unescape
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from tasks.formats.number_formats import BUILT_IN, Font
from tasks.formats.survey import NEVER_CALCULATED, Survey
from tasks.formats.time_cells import column_of, letters

BOOK, LINKS, STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
ROW_OR_CELL = re.compile(
    r"""<(?:\w+:)?row\b(?P<row_tag>[^>]*)>"""
    r"""|<(?P<prefix>\w+:|)c\b(?=[^>]*?\sr\s*=\s*["'](?P<letters>[A-Z]{1,3})(?P<number>\d+)|)"""
    r"""(?P<tag>[^>]*?)(?:/>|>(?P<body>.*?)</(?P=prefix)c>)""",
    re.DOTALL,
)
FORMULA = re.compile(r"<(\w+:|)f\b([^>]*?)(?:/>|>(.*?)</\1f>)", re.DOTALL)
VALUE = re.compile(r"<(\w+:|)v(?:\s[^>]*)?>([^<]*)</\1v>")
MOST_COLUMNS = 16_384


class Element(NamedTuple):
    """`tag` is what stands between the element's name and the end of its opening tag."""

    prefix: str
    tag: str
    body: str
    span: tuple[int, int]


def elements(xml: str, name: str) -> Iterator[Element]:
    for found in re.finditer(rf"<(\w+:|){name}\b([^>]*?)(?:/>|>(.*?)</\1{name}>)", xml, re.DOTALL):
        yield Element(found[1], found[2], found[3] or "", found.span())


def children(xml: str, parent: str, name: str) -> list[Element]:
    """Returns the elements of this name inside the first element called `parent`."""
    first = next(elements(xml, parent), None)
    return list(elements(first.body, name)) if first else []


def attribute(tag: str, name: str) -> str | None:
    found = re.search(rf"""\s{name}\s*=\s*(["'])(.*?)\1""", tag)
    return found[2] if found else None


def with_attribute(tag: str, name: str, value: object) -> str:
    """Returns the attributes with this one set, or taken away if `value` is None."""
    written = "" if value is None else f' {name}="{value}"'
    edited, count = re.subn(rf"""\s{name}\s*=\s*(["']).*?\1""", lambda _: written, tag)
    return edited if count else tag + written


def sheet_parts(book: zipfile.ZipFile) -> dict[str, str]:
    """Returns the path of each sheet's part, by the sheet's name."""
    parts = {part.lower(): part for part in book.namelist()}
    if not {BOOK, LINKS} <= set(parts.values()):
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(book.read(LINKS))}
    found = {}
    for sheet in ElementTree.fromstring(book.read(BOOK)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if part := parts.get("xl/" + re.sub("^/?xl/", "", targets.get(link, "")).lower()):
            found[sheet.get("name", "")] = part
    return found


def filled_cells(xml: str, hidden_rows: set[int] | None = None) -> Iterator[tuple[int, int, re.Match[str]]]:
    """Yields the row and column of each cell with content, and adds the hidden rows to `hidden_rows`.

    A row or cell that does not say where it is follows the one before.
    """
    row, column = -1, -1
    for found in ROW_OR_CELL.finditer(xml):
        if (tag := found["row_tag"]) is not None:
            row, column = int(attribute(tag, "r") or row + 2) - 1, -1
            if hidden_rows is not None and is_hidden(tag, "ht"):
                hidden_rows.add(row)
            continue
        row, column = (int(found["number"]) - 1, column_of(found["letters"])) if found["letters"] else (row, column + 1)
        if found["body"]:
            yield row, column, found


def is_hidden(tag: str, size: str) -> bool:
    """Tells whether a row or column is hidden, or has no `size`, which is the attribute for its height or width."""
    return attribute(tag, "hidden") in ("1", "true") or float(attribute(tag, size) or 1) == 0


def columns_of(tag: str) -> range:
    """Returns the columns that a `col` element describes."""
    return range(int(attribute(tag, "min") or 1) - 1, min(int(attribute(tag, "max") or 0), MOST_COLUMNS))


class CellStyles:
    """The number format and font of each cell style, by its number."""

    def __init__(self, xml: str) -> None:
        self.formats = children(xml, "cellXfs", "xf")
        self.codes = BUILT_IN | {
            int(attribute(one.tag, "numFmtId") or 0): unescape(attribute(one.tag, "formatCode") or "")
            for one in children(xml, "numFmts", "numFmt")
        }
        self.fonts = [_font(one.body) for one in children(xml, "fonts", "font")] or [Font()]

    def code(self, style: int) -> str:
        return self.codes.get(self._number(style, "numFmtId"), "")

    def font(self, style: int) -> Font:
        return self.fonts[min(self._number(style, "fontId"), len(self.fonts) - 1)]

    def _number(self, style: int, name: str) -> int:
        return int(attribute(self.formats[style].tag, name) or 0) if style < len(self.formats) else 0


def _font(xml: str) -> Font:
    def value(name: str, if_absent: str) -> str:
        return next((attribute(one.tag, "val") or "1" for one in elements(xml, name)), if_absent)

    is_bold, is_struck = (value(name, "0") not in ("0", "false") for name in ("b", "strike"))
    return Font(value("name", ""), float(value("sz", "11")), is_bold, is_struck)


def surveyed(content: bytes) -> dict[str, Survey]:
    """Returns the survey of each sheet, and nothing for a zip that is another kind of workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        styles = CellStyles(book.read(STYLES).decode(errors="replace") if STYLES in book.namelist() else "")
        struck = {str(style) for style in range(len(styles.formats)) if styles.font(style).is_struck}
        return {name: _survey(book.read(part).decode(), struck) for name, part in sheet_parts(book).items()}


def _survey(xml: str, struck_styles: set[str]) -> Survey:
    survey = Survey()
    for one in children(xml, "cols", "col"):
        survey.hidden_columns.update(columns_of(one.tag) if is_hidden(one.tag, "width") else ())
    for row, column, found in filled_cells(xml, survey.hidden_rows):
        survey.used_rows.add(row)
        survey.used_columns.add(column)
        tag, body = found["tag"], found["body"]
        if struck_styles and attribute(tag, "s") in struck_styles:
            survey.struck_out.add((row, column))
        # Most cells have neither letter, and a large table has millions.
        if ("e" in tag or "f" in body) and (failure := _failure(tag, body)):
            survey.failures[row, column] = failure
    return survey


def _failure(tag: str, body: str) -> str | None:
    kind, value = attribute(tag, "t"), VALUE.search(body)
    if value and value[2]:
        return unescape(value[2]) if kind == "e" else None
    return NEVER_CALCULATED if kind == "e" or (kind not in ("str", "inlineStr") and FORMULA.search(body)) else None


def closed_up(content: bytes, surveys: Mapping[str, Survey]) -> bytes:
    """Returns a copy for reading only, with each cell moved to the position that its survey gives it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        sparse = {part: surveys[name] for name, part in sheet_parts(old).items() if surveys[name].has_gaps}
        for part in dict.fromkeys(old.namelist()):
            data = old.read(part)
            new.writestr(part, _closed_up(data.decode(), sparse[part]) if part in sparse else data)
    return buffer.getvalue()


def _closed_up(xml: str, survey: Survey) -> str:
    pieces = ["<worksheet><sheetData>"]
    for row, cells in groupby(filled_cells(xml), lambda cell: survey.rows[cell[0]]):
        pieces.append(f'<row r="{row + 1}">')
        for _, column, found in cells:
            tag = with_attribute(found["tag"], "r", f"{letters(survey.columns[column])}{row + 1}")
            pieces.append(f"<{found['prefix']}c{tag}>{found['body']}</{found['prefix']}c>")
        pieces.append("</row>")
    return "".join([*pieces, "</sheetData></worksheet>"])
