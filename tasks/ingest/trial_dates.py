"""Reads the dates that ran a new timetable, from the command line or from a file."""

import datetime as dt
import json
import os
import re
from contextlib import suppress
from pathlib import Path

import polars as pl

from schemas.findings import fault
from tasks.formats.dates import dates
from tasks.formats.text import decode, read_bytes

FORM = "Write dates and ranges as 2026-03-02,2026-03-09..2026-03-13, or name a file of them."
LONGEST_RANGE_DAYS = 3660


def read_dates(given: str) -> list[dt.date]:
    """Returns the dates in order. A file has any number on a line, or is what `measure --json` printed.

    Raises `InputError`.
    """
    file, lines = None, [given]
    if os.path.exists(given):  # noqa: PTH110 (Path raises for a list that is longer than a name may be)
        file = Path(given).name
        text = decode(read_bytes(Path(given)), file)[0]
        with suppress(ValueError, KeyError, TypeError):
            text = ",".join(json.loads(text)["new_dates"])
        lines = text.splitlines()
    found: set[dt.date] = set()
    for number, line in enumerate(lines, start=1):
        # A heading has no digit, and comes before the first date.
        if found or re.search(r"\d", line) or not file:
            words = re.split(r"""[,;\s"']+""", re.sub(r"\s*\.\.\s*", "..", line.partition("#")[0]))
            found.update(date for word in words if word for date in _dates_of(word, file, number if file else None))
    if not found:
        raise fault(f"there is no date in {'it' if file else '--new'}.", file, None, FORM)
    return sorted(found)


def _dates_of(word: str, file: str | None, line: int | None) -> list[dt.date]:
    ends = pl.Series(word.split("..", 1))
    day_first, month_first = dates(ends, True), dates(ends, False)
    if (read := day_first.fill_null(month_first)).null_count():
        raise fault(f"{word!r} is no date{' or range' if file else ', range or file'}.", file, line, FORM)
    if (day_first != month_first).any():
        raise fault(f"nothing tells whether the day or the month comes first in {word}.", file, line, FORM)
    days = (read[-1] - read[0]).days
    if not 0 <= days <= LONGEST_RANGE_DAYS:
        raise fault(
            f"the range {word} {'ends before it begins' if days < 0 else 'is over ten years long'}.", file, line
        )
    return [read[0] + dt.timedelta(later) for later in range(days + 1)]
