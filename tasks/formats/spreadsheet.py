"""CSV that a spreadsheet opens as data. Light enough for `railregen sql` to import."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes CSV in which text that would be taken for a formula has a leading apostrophe. Numbers stay numbers."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_as_data, columns))
    writer.writerows(map(_as_data, row) for row in rows)


def _as_data(value: object) -> object:
    if not isinstance(value, str):
        return value
    # The csv module quotes only the line end that it writes, and a bare CR would start a new row.
    is_formula = value.startswith(FORMULA_STARTS) or value.lstrip().startswith(FORMULA_STARTS)
    return ("'" * is_formula + value).replace("\r\n", "\n").replace("\r", "\n")
