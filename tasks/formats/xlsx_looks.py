"""Keeps the look of an xlsx cell whose time changes: its number format, its column's width and its runs of text."""

import re
from collections.abc import Mapping
from html import escape, unescape
from itertools import groupby

from tasks.formats.number_formats import FIRST_CUSTOM, PADDING, look_of
from tasks.formats.time_cells import NewTime
from tasks.formats.xlsx_parts import CellStyles, attribute, children, columns_of, elements, with_attribute

# A column that states no width has room for this many digits.
BASE_WIDTH = 8


class Styles(CellStyles):
    """Adds copies of cell styles that show seconds. `xml` is the part with those copies."""

    def __init__(self, xml: str) -> None:
        super().__init__(xml)
        self.xml = xml
        self.added: dict[tuple[int, str], int] = {}

    def showing(self, tag: str, new: NewTime, number: float | None) -> tuple[str, float]:
        """Returns a cell's attributes with a style that shows its new time, and the width that this takes."""
        style = int(attribute(tag, "s") or 0)
        code, width = look_of(new, number, self.code(style), self.font(style), self.fonts[0])
        if not code:
            return tag, width
        if (style, code) not in self.added:
            prefix, opening, body, _ = self.formats[style]
            self.codes[code_id := max(FIRST_CUSTOM - 1, *self.codes) + 1] = code
            opening = with_attribute(with_attribute(opening, "numFmtId", code_id), "applyNumberFormat", 1)
            self._append(prefix, "numFmts", f'<{prefix}numFmt numFmtId="{code_id}" formatCode="{escape(code)}"/>')
            self._append(prefix, "cellXfs", f"<{prefix}xf{opening}>{body}</{prefix}xf>")
            self.added[style, code] = len(self.formats) + len(self.added)
        return with_attribute(tag, "s", self.added[style, code]), width

    def _append(self, prefix: str, name: str, element: str) -> None:
        if f"<{prefix}{name}" not in self.xml:
            self.xml = re.sub(r"<(?:\w+:)?styleSheet\b[^>]*>", rf"\g<0><{prefix}{name}/>", self.xml, count=1)
        _, tag, body, (start, end) = next(elements(self.xml, name))
        tag = with_attribute(tag, "count", int(attribute(tag, "count") or 0) + 1)
        self.xml = f"{self.xml[:start]}<{prefix}{name}{tag}>{body}{element}</{prefix}{name}>{self.xml[end:]}"


def widened(xml: str, needed: Mapping[int, float]) -> str:
    """Returns a sheet's XML with each of these columns at least as wide as it needs to be."""
    data = re.search(r"<(\w+:|)sheetData\b", xml)
    if not data or not needed:
        return xml
    head, prefix = xml[: data.start()], data[1]
    usual = next((one.tag for one in elements(head, "sheetFormatPr")), "")
    base = float(attribute(usual, "baseColWidth") or BASE_WIDTH) + PADDING
    tags = {column: one.tag for one in children(head, "cols", "col") for column in columns_of(one.tag)}
    wider = {}
    for column, width in needed.items():
        tag = tags.get(column, "")
        if 0 < float(attribute(tag, "width") or attribute(usual, "defaultColWidth") or base) < width - 0.05:
            wider[column] = with_attribute(with_attribute(tag, "width", round(width, 2)), "customWidth", 1)
    if not wider:
        return xml
    listed = []
    # Neighbours that are alike share one element.
    alike = groupby(enumerate(sorted((tags | wider).items())), lambda one: (one[1][0] - one[0], one[1][1]))
    for (_, tag), same in alike:
        columns = [column + 1 for _, (column, _) in same]
        listed.append(f"<{prefix}col{with_attribute(with_attribute(tag, 'min', columns[0]), 'max', columns[-1])}/>")
    start, end = next((one.span for one in elements(head, "cols")), (data.start(), data.start()))
    return f"{xml[:start]}<{prefix}cols>{''.join(listed)}</{prefix}cols>{xml[end:]}"


def string_item(old: str, text: str, prefix: str) -> str:
    """Returns the content of an inline string with this text, in the runs of the `old` string's XML if it has any.

    A raised footnote mark is a run of its own, and so stays raised.
    """
    runs = list(elements(old, "r"))
    if not runs:
        return f"<{prefix}t>{escape(text)}</{prefix}t>"
    texts = [unescape("".join(one.body for one in elements(run.body, "t"))) for run in runs]
    was = "".join(texts)
    now = was.replace(was.strip(), text)
    start = _count_common(was, now)
    kept = _count_common(was[start:][::-1], now[start:][::-1])
    end, added, at, pieces = len(was) - kept, now[start : len(now) - kept], 0, []
    for run, own in zip(runs, texts, strict=True):
        # What is only inserted, as seconds are, goes to the run before it.
        takes_it = start < at + len(own) + (start == end)
        edited = own[: max(start - at, 0)] + added * takes_it + own[max(end - at, 0) :]
        added, at = added * (not takes_it), at + len(own)
        font = "".join(run.body[slice(*one.span)] for one in elements(run.body, "rPr"))
        pieces.append(f'<r>{font}<t xml:space="preserve">{escape(edited)}</t></r>')
    return re.sub(r"<(/?)(?:\w+:)?", rf"<\1{prefix}", "".join(pieces))


def _count_common(one: str, other: str) -> int:
    """Returns how many characters two texts start with alike."""
    return next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
