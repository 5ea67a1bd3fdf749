"""From text to numbers, times and dates, however people spell them. What could be read two ways is a fault."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from schemas import limits
from schemas.findings import Findings
from schemas.table import Column
from tasks.formats.cells import Cells
from tasks.formats.dates import dates, dates_within, moments

EXPECTED = {
    "integer": "a whole number",
    "number": "a number",
    "clock": f"a time from 00:00:00 to {limits.CLOCK_S // 3600}:00:00",
    "date": "a date such as 20260302",
    "moment": "a time such as 2026-03-02T06:30:00+01:00 or 06:30:00",
}
# How R, pandas and databases write a blank.
NO_VALUE = ["NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "NaT", "\\N"]


def parse(cells: Cells, findings: Findings) -> tuple[pl.DataFrame, set[tuple[int, str]]]:
    """Returns the typed rows, and the (line, column) of each cell that was reported and left null."""
    may_be_blank = [column.name for column in cells.table.columns if column.blank and column.kind != "text"]
    cells = replace(cells, rows=cells.rows.with_columns(pl.col(name).replace(NO_VALUE, None) for name in may_be_blank))
    readers: dict[str, Callable[[pl.Series], pl.Series]] = {"clock": _clock}
    kinds = {column.kind for column in cells.table.columns}
    unsure: list[pl.DataFrame] = []
    if kinds & {"number", "integer"}:
        mark = _decimal_mark(cells, findings, unsure)
        readers["number"] = lambda text: _number(text, mark)
        readers["integer"] = lambda text: _whole(_number(text, mark))
    if kinds & {"date", "moment"}:
        day_first = _day_first(cells, findings, unsure)
        readers["date"] = lambda text: dates(text, day_first)
        readers["moment"] = lambda text: moments(text, day_first)
    rows = cells.rows
    reported = {(line, name) for found in unsure for line, name in found.select("line", "column").rows()}
    for column in cells.table.columns:
        if column.kind in readers:
            values = readers[column.kind](rows[column.name])
            unread = rows.filter(values.is_null() & rows[column.name].is_not_null()).select("line", text=column.name)
            findings.each("error", cells.file, unread, f"{column.name} is {{text!r}}, not {EXPECTED[column.kind]}.")
            reported |= {(line, column.name) for line in unread["line"]}
            factor = cells.layout.factor.get(column.name, 1)
            rows = rows.with_columns((values if factor == 1 else (values * factor).round(9)).alias(column.name))
    return rows, reported


def _stacked(cells: Cells, columns: list[Column]) -> pl.DataFrame:
    """Returns the `line, column, text` of every filled cell of these columns."""
    names = [column.name for column in columns]
    stacked = cells.rows.unpivot(names, index="line", variable_name="column", value_name="text")
    return stacked.cast({"text": pl.String}).drop_nulls()


def _number(text: pl.Series, mark: str) -> pl.Series:
    """Returns the numbers, read with this decimal `mark`. The other mark, a space or ' may group thousands."""
    values = text.cast(pl.Float64, strict=False)
    if mark != "." or values.null_count() > text.null_count():
        group = "[" + ("," if mark == "." else ".") + " '\u2019\u00a0\u202f]"
        spelled = rf"^[-+]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?$"
        signed = pl.lit(text).str.replace("\u2212", "-")
        bare = signed.str.replace_all(group, "").str.replace(",", ".")
        values = pl.select(pl.when(signed.str.contains(spelled)).then(bare).cast(pl.Float64, strict=False)).to_series()
    return values.set(~values.is_finite().fill_null(True), None)


def _whole(values: pl.Series) -> pl.Series:
    return values.set((values != values.round()).fill_null(False), None).cast(pl.Int64, strict=False)


def _decimal_mark(cells: Cells, findings: Findings, unsure: list[pl.DataFrame]) -> str:
    """Returns the mark that the file's numbers prove. 1.234 and 1,234 prove none: each may be a thousand or one."""
    columns = [column for column in cells.table.columns if column.kind in ("number", "integer")]
    point_is_usual = cells.layout.separator in (None, ",")
    if point_is_usual and not any(cells.rows[c.name].str.contains(",", literal=True).any() for c in columns):
        return "."
    numbers = _stacked(cells, columns)
    point, comma = _number(numbers["text"], "."), _number(numbers["text"], ",")
    points, commas = (point.is_not_null() & comma.is_null()).sum(), (comma.is_not_null() & point.is_null()).sum()
    if points or commas:
        return "." if points >= commas else ","
    unsure.append(numbers.filter(point != comma).sort("line"))
    findings.each(
        "error",
        cells.file,
        unsure[-1],
        "{column} is {text}, and nothing in the file tells whether that mark is a decimal or a thousands mark.",
        "Save the file with decimal points and commas between fields, and no thousands marks.",
    )
    return "."


def _clock(text: pl.Series) -> pl.Series:
    spelled = r"(?i)^(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)?\s*(?:([ap])\.?m\.?)?$"
    hours, minutes, seconds, half = (pl.col(str(group)) for group in range(1, 5))
    hours = hours.cast(pl.Int64)
    afternoon = (half.str.to_lowercase() == "p").cast(pl.Int64)
    hours = pl.when(half.is_null()).then(hours).when(hours.is_between(1, 12)).then(hours % 12 + 12 * afternoon)
    total = hours * 3600 + minutes.cast(pl.Int64) * 60 + seconds.cast(pl.Int64).fill_null(0)
    # A day has far fewer seconds than a large feed has calls, so each spelling is read once.
    distinct = text.drop_nulls().unique()
    times_s = distinct.str.extract_groups(spelled).struct.unnest().select(pl.when(total <= limits.CLOCK_S).then(total))
    return text.replace_strict(distinct, times_s.to_series(), default=None, return_dtype=pl.Int64)


def _day_first(cells: Cells, findings: Findings, unsure: list[pl.DataFrame]) -> bool:
    """Tells whether the file's dates prove that the day comes first, as 31/12/2026 does and 01/02/2026 does not."""
    found = _stacked(cells, [column for column in cells.table.columns if column.kind == "date"])
    stamps = _stacked(cells, [column for column in cells.table.columns if column.kind == "moment"])
    stamps = stamps.filter(~pl.col("text").str.contains(r"^\d{4}-") | pl.col("text").str.head(10).is_first_distinct())
    found = pl.concat([found, stamps.with_columns(text=dates_within(stamps["text"])).drop_nulls()])
    first, second = dates(found["text"], True), dates(found["text"], False)
    if first.null_count() != second.null_count():
        return first.null_count() < second.null_count()
    if stamps.height and first.count():
        # Observed days follow each other, and read the wrong way round they lie months apart.
        one, other = (np.ptp(order.drop_nulls().to_physical().to_numpy()) for order in (first, second))
        if max(one, other) > 10 * min(one, other):
            return bool(one < other)
    unsure.append(found.filter(first != second).sort("line"))
    findings.each(
        "error",
        cells.file,
        unsure[-1],
        "{column} is {text}, and nothing in the file tells whether the day or the month comes first.",
        "Write dates as YYYYMMDD.",
    )
    return True
