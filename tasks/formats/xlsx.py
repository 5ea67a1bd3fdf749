"""Puts new times into an xlsx workbook by editing the XML of their cells. All else stays as it is."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape, unescape

from schemas.clock import DAY_S
from schemas.findings import fault
from tasks.formats.formulas import UnknownValueError, cells_in, evaluate, precedents, shifted
from tasks.formats.time_cells import Address, NewTime, TimeCells
from tasks.formats.xlsx_looks import Styles, string_item, widened
from tasks.formats.xlsx_parts import BOOK as BOOK
from tasks.formats.xlsx_parts import (
    FORMULA,
    LINKS,
    STYLES,
    VALUE,
    attribute,
    elements,
    filled_cells,
    sheet_parts,
    with_attribute,
)

CALC_CHAIN, STRINGS, TYPES = "xl/calcChain.xml", "xl/sharedStrings.xml", "[Content_Types].xml"
SAME_S = 0.01


@dataclass
class XmlCell:
    """`formula` is written out, also where the cell shares that of a `group`.

    An array formula computes all the cells of its range. Each of them has that `formula`, and the range in `array`.
    """

    span: tuple[int, int]
    prefix: str
    tag: str
    body: str
    number: float | None
    formula: str | None
    group: str | None
    array: str | None

    def with_number(self, number: float, formula: str | None) -> str:
        p = self.prefix
        body = f"<{p}f>{escape(formula, quote=False)}</{p}f>" if formula else ""
        return self._xml(self._typed(None), f"{body}<{p}v>{str(number).removesuffix('.0')}</{p}v>")

    def with_string(self, item: str) -> str:
        return self._xml(self._typed("inlineStr"), f"<{self.prefix}is>{item}</{self.prefix}is>")

    def without_formula(self) -> str:
        if attribute(self.tag, "t") == "str" and (value := VALUE.search(self.body)):
            return self.with_string(string_item("", unescape(value[2]), self.prefix))
        return self._xml(with_attribute(self.tag, "cm", None), FORMULA.sub("", self.body))

    def unshared(self) -> str:
        own = f"<{self.prefix}f>{escape(self.formula or '', quote=False)}</{self.prefix}f>"
        return self._xml(self.tag, FORMULA.sub(lambda _: own, self.body))

    def with_result(self, value: float) -> str:
        """Returns the cell with its formula, no longer shared, and this as the formula's stored result."""
        return VALUE.sub(f"<{self.prefix}v>{value!r}</{self.prefix}v>", self.unshared())

    def _typed(self, kind: str | None) -> str:
        """Returns the attributes with this type, and without `cm`, which marks the formula of a dynamic array."""
        return with_attribute(with_attribute(self.tag, "t", kind), "cm", None)

    def _xml(self, tag: str, body: str) -> str:
        return f"<{self.prefix}c{tag}>{body}</{self.prefix}c>"


def check_writable(content: bytes, file: str) -> None:
    if not {BOOK, LINKS} <= set(zipfile.ZipFile(io.BytesIO(content)).namelist()):
        raise fault("new times cannot be written into this kind of workbook.", file, None, "Save it as xlsx.")


def retimed(content: bytes, times: TimeCells) -> tuple[bytes, list[Address]]:
    """Returns the new workbook, and the cells whose formulas had to change.

    A formula stays if it still gives its time. Otherwise it gets the difference added, or gives way to the time itself
    if we cannot work it out. A format that would hide the new seconds is replaced by one that shows them, and a column
    that is then too narrow is widened.
    """
    if not any(times.values()):
        return content, []
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        members, parts = book.infolist(), {name: book.read(name) for name in book.namelist()}
        sheets = {name: (part, parts[part].decode()) for name, part in sheet_parts(book).items()}
    cells = {at: cell for name, (_, xml) in sheets.items() for at, cell in _cells(xml, name)}
    styles = Styles(parts.get(STYLES, b"").decode())
    edits = Edits(cells, times, styles, parts.get(STRINGS, b"").decode())
    for name, (part, xml) in sheets.items():
        pieces, done = [], 0
        for (start, end), text in sorted((cells[at].span, text) for at, text in edits.xml.items() if at[0] == name):
            pieces += [xml[done:start], text]
            done = end
        parts[part] = widened("".join(pieces) + xml[done:], edits.widths[name]).encode()
    if styles.added:
        parts[STYLES] = styles.xml.encode()
    if any(cell.formula for cell in cells.values()):
        _have_recalculated(parts)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as book:
        for member in members:
            if member.filename in parts:
                book.writestr(member, parts[member.filename])
    return buffer.getvalue(), edits.changed_formulas


def _cells(xml: str, sheet: str) -> Iterator[tuple[Address, XmlCell]]:
    shared: dict[str | None, tuple[str, int, int]] = {}
    arrays: dict[Address, tuple[str, str]] = {}
    for row, column, found in filled_cells(xml):
        at, tag, body = (sheet, row, column), found["tag"], found["body"]
        value, written = VALUE.search(body), FORMULA.search(body)
        number = float(value[2]) if value and value[2] and attribute(tag, "t") in (None, "n") else None
        formula, group = (unescape(written[3] or ""), attribute(written[2], "si")) if written else (None, None)
        if group is not None:
            first, from_row, from_column = shared.setdefault(group, (formula or "", row, column))
            formula = shifted(first, row - from_row, column - from_column)
        elif written and formula and attribute(written[2], "t") == "array":
            cell_range = attribute(written[2], "ref") or ""
            arrays |= dict.fromkeys([at, *cells_in(cell_range, sheet)], (formula, cell_range))
        formula, array = arrays.get(at, (formula, None))
        yield at, XmlCell(found.span(), found["prefix"], tag, body, number, formula, group, array)


class Values:
    """What the cells come to once the times are in. Raises `UnknownValueError` where that cannot be worked out."""

    def __init__(self, cells: dict[Address, XmlCell], times: TimeCells) -> None:
        self._cells, self._times = cells, times
        self._known: dict[Address, float | None] = {}

    def was(self, at: Address) -> float:
        if at in self._cells and self._cells[at].number is None:
            raise UnknownValueError(at)
        return self._cells[at].number or 0 if at in self._cells else 0

    def now(self, at: Address) -> float:
        if not self._moves(at):
            return self.was(at)
        if (value := self._known[at]) is None:
            raise UnknownValueError(at)
        return value

    def result(self, at: Address) -> float | None:
        """Returns the new result of a cell's formula, or None if nothing that it depends on moves."""
        formula = self._cells[at].formula or ""
        if not any(map(self._moves, precedents(formula, at[0]))):
            return None
        if self._cells[at].array or abs(evaluate(formula, at[0], self.was) - self.was(at)) * DAY_S > SAME_S:
            raise UnknownValueError(formula)
        return evaluate(formula, at[0], self.now)

    def _moves(self, at: Address) -> bool:
        cell, new = self._cells.get(at), self._times.get(at)
        if cell is None or not (new or (cell.formula and at not in self._times)):
            return False
        if at not in self._known:
            self._known[at] = None
            try:
                value = new.number(cell.number) if new else self.result(at)
                self._known[at] = cell.number if value is None and not new else value
            except (UnknownValueError, RecursionError):
                return True
        return self._known[at] is None or self._known[at] != cell.number


class Edits:
    """Works out the new `xml` of each cell that changes, and the `widths` that each sheet's columns need."""

    def __init__(self, cells: dict[Address, XmlCell], times: TimeCells, styles: Styles, strings: str) -> None:
        self._styles, self._strings_xml, self._values = styles, strings, Values(cells, times)
        self.xml: dict[Address, str] = {}
        self.widths: dict[str, dict[int, float]] = defaultdict(dict)
        self.changed_formulas: list[Address] = []
        for at, cell in cells.items():
            new = times.get(at)
            if not new and not cell.formula:
                continue
            try:
                result, is_known = self._values.result(at) if cell.formula else None, True
            except (UnknownValueError, RecursionError):
                result, is_known = None, False
            if at not in times:
                self.xml |= {} if result is None else {at: cell.with_result(result)}
            elif new or result is not None or not is_known:
                self._put_time(at, cell, new, result, is_known)
        self._release_companions(cells)

    def _put_time(self, at: Address, cell: XmlCell, new: NewTime | None, result: float | None, is_known: bool) -> None:
        number, formula = new.number(cell.number) if new else cell.number, None
        if number is not None and cell.formula and is_known and not cell.array and (not new or new.by_s is not None):
            lacking_s = round((number - (self._values.was(at) if result is None else result)) * DAY_S, 2)
            formula = cell.formula + f"{lacking_s:+g}/{DAY_S}" * (abs(lacking_s) > SAME_S)
            formula = formula if formula == cell.formula or not re.search("[<>=&]", cell.formula) else None
        if new:
            cell.tag, width = self._styles.showing(cell.tag, new, number)
            self.widths[at[0]][at[2]] = max(width, self.widths[at[0]].get(at[2], 0))
        if number is not None:
            self.xml[at] = cell.with_number(number, formula)
        elif new:
            self.xml[at] = cell.with_string(string_item(self._string_of(cell), new.text, cell.prefix))
        else:
            self.xml[at] = cell.without_formula()
        self.changed_formulas += [at] * (formula != cell.formula)

    def _release_companions(self, cells: dict[Address, XmlCell]) -> None:
        """Frees the other cells of a shared or array formula that has changed, since they depend on its first cell."""
        groups = {(at[0], cells[at].group) for at in self.xml if cells[at].group is not None}
        arrays = {(at[0], cells[at].array) for at in self.xml if cells[at].array}
        for at, cell in cells.items():
            if at not in self.xml and (at[0], cell.group) in groups:
                self.xml[at] = cell.unshared()
            elif at not in self.xml and (at[0], cell.array) in arrays:
                self.xml[at] = cell.without_formula()
                self.changed_formulas.append(at)

    def _string_of(self, cell: XmlCell) -> str:
        """Returns the XML of a cell's text, which is inline or among the workbook's shared strings."""
        index = VALUE.search(cell.body)
        return (
            self._strings[int(index[2])] if index and self._strings and attribute(cell.tag, "t") == "s" else cell.body
        )

    @cached_property
    def _strings(self) -> Sequence[str]:
        return [item.body for item in elements(self._strings_xml, "si")]


def _have_recalculated(parts: dict[str, bytes]) -> None:
    """Tells Excel to work out every formula on opening, and to make its own list of them anew."""
    if parts.pop(CALC_CHAIN, None):
        for name in (LINKS, TYPES):
            parts[name] = re.sub(rb"<[^<>]*calcChain\.xml[^<>]*/>", b"", parts[name])
    xml = parts[BOOK].decode()
    if not re.search(r"<(\w+:)?calcPr\b", xml):
        # It belongs after the last of these.
        *_, last = re.finditer(
            r"</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>|<(\w+:|)definedNames ?/>", xml
        )
        xml = f"{xml[: last.end()]}<{last[1] or last[2] or ''}calcPr/>{xml[last.end() :]}"
    tagged = re.compile(r"(<(?:\w+:)?calcPr)\b([^>]*?)(/?>)")
    parts[BOOK] = tagged.sub(lambda f: f[1] + with_attribute(f[2], "fullCalcOnLoad", 1) + f[3], xml).encode()
