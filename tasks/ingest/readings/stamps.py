"""Finds the times of a table of readings: in one column, in a date and a time of day, or in the headings."""

import re
from typing import Literal, NamedTuple

import polars as pl

from schemas.findings import fault
from tasks.formats.any_columns import AnyColumns
from tasks.formats.dates import dates, moments
from tasks.ingest.readings import headings

CLOCK = r"(?i)\d{1,2}:\d\d(?::\d\d(?:\.0+)?)?(?:\s*[ap]\.?m\.?)?"
# A spreadsheet keeps a bare time of day with one of these dates.
SHEET_DATE = r"^(1899-12-3[01]|1900-01-01)[ T]"
BETWEEN = r"\s*(?:-|\u2013|to|bis)\s*"
MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?$"
# Hours, half hours, quarter hours, and ten, five and single minutes. A day on which the clocks change has a few more.
PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
SAMPLE = 30

Kind = Literal["date", "clock", "span", "count", "moment"]


class Stamps(NamedTuple):
    """The times of a table of readings.

    `times` has expressions for some of `start`, `end`, `stamp`, `period` and `periods`; `used` their columns.
    """

    times: dict[str, pl.Expr]
    used: set[int]


def row_stamps(table: AnyColumns) -> Stamps:
    """Returns the times of a table that has one time in each row. Raises `InputError` if they are not clear."""
    kinds = _time_columns(table)
    days = [index for index, kind in kinds.items() if kind == "date"]
    sides: dict[str, list[pl.Expr]] = {}
    for index, kind in kinds.items():
        side, text = _side(table.layout.header[index]), _text(table, index)
        own_days = [day for day in days if _side(table.layout.header[day]) == side] or days
        day = _day(own_days[0]) if own_days else None
        if kind == "span" and (day is not None or _has_dates(table, index)):
            return Stamps(_span(text, day), set(kinds))
        if kind == "moment" or (kind == "clock" and day is not None):
            whole = text if kind == "moment" or day is None else _on_day(day, text, side)
            sides.setdefault(side, []).append(whole + pl.lit("Z") if _is_in_utc(table, index) else whole)
    if not sides and days:
        return Stamps(_of_days(table, kinds, days), set(kinds))
    if not sides:
        remedy = "Head it start or end, and write its times as 2026-03-02T06:15:00+01:00."
        raise fault("no column holds the date and time of a reading.", table.file, table.layout.header_line, remedy)
    if sides.keys() & {"start", "end"}:
        sides.pop("stamp", None)
    # Of a time in two zones, that in UTC has no doubt at a clock change.
    in_utc = {_side(table.layout.header[index]): index for index in kinds if _is_in_utc(table, index)}
    times = {side: found[0] for side, found in sides.items()}
    times |= {
        side: _text(table, at) + pl.lit("Z") for side, at in in_utc.items() if side in times and kinds[at] == "moment"
    }
    return Stamps(times, set(kinds))


def heading_stamps(table: AnyColumns) -> dict[int, dict[str, pl.Expr]]:
    """Returns the times of each column, for a table with a row for each day; and nothing for any other."""
    header, kinds = table.layout.header, _time_columns(table)
    days = [index for index, kind in kinds.items() if kind == "date"]
    if not days or set(kinds.values()) & {"moment", "clock", "span"}:
        return {}
    day = _day(days[0])
    clocks = {index: re.findall(CLOCK, heading) for index, heading in enumerate(header) if re.search(CLOCK, heading)}
    if len(clocks) > 1:
        return _clock_columns(day, clocks, "Z" * _is_in_utc(table, days[0]))
    numbers = {at: int(found[1]) for at, name in enumerate(header) if (found := re.fullmatch(r"\D*(\d{1,4})\D*", name))}
    first = min(numbers.values(), default=2)
    periods = _periods_near(len(numbers))
    if first > 1 or not periods or list(numbers.values()) != list(range(first, first + len(numbers))):
        return {}
    start = day + pl.lit(" 00:00")
    return {
        index: {"start": start, "period": pl.lit(str(number - first + 1)), "periods": pl.lit(str(periods))}
        for index, number in numbers.items()
    }


def _clock_columns(day: pl.Expr, clocks: dict[int, list[str]], mark: str) -> dict[int, dict[str, pl.Expr]]:
    """Returns the times of each column that is headed by a time of day.

    A day whose columns reach 24:00 is stamped at the ends. One that begins with 00:00 may yet be either.
    """
    in_order = moments(pl.Series([found[0] for found in clocks.values()]), True).to_list()
    ends_the_day = in_order[-1] in ("00:00:00", "24:00:00")
    side = "end" if ends_the_day and in_order[0] != "00:00:00" else "stamp"
    columns = {}
    for number, (index, found) in enumerate(clocks.items(), start=1):
        if len(found) > 1:
            spelled = {"start": found[0], "end": found[1]}
        else:
            spelled = {side: "24:00" if ends_the_day and number == len(clocks) else found[0]}
        columns[index] = {name: day + pl.lit(f" {clock}{mark}") for name, clock in spelled.items()}
    return columns


def _of_days(table: AnyColumns, kinds: dict[int, Kind], days: list[int]) -> dict[str, pl.Expr]:
    """Returns the times of a table whose rows have a date, and perhaps the number of an interval in that day."""
    for index in (index for index, kind in kinds.items() if kind == "count"):
        numbers = table.rows[str(index)].cast(pl.Int64, strict=False)
        if periods := _periods_near(numbers.drop_nulls().n_unique()):
            period = (pl.col(str(index)).cast(pl.Int64, strict=False) + (numbers.min() == 0)).cast(pl.String)
            start = _day(days[0]) + pl.lit(" 00:00")
            return {"start": start, "period": pl.coalesce(period, str(index)), "periods": pl.lit(str(periods))}
    times: dict[str, pl.Expr] = {}
    for index in days:
        text, heading = pl.col(str(index)), table.layout.header[index]
        is_whole_day = headings.DAY.intersection(headings.words_of(heading)) or ":" not in _sample(table, index)[0]
        side = _side(heading)
        bare = text + pl.lit(" 24:00" if side == "end" and len(days) == 1 else " 00:00")
        whole = pl.when(text.str.contains(":")).then(text).otherwise(bare)
        times.setdefault("start" if side == "stamp" and is_whole_day else side, whole)
    return times


def _periods_near(count: int) -> int | None:
    return next((periods for periods in PERIODS_IN_A_DAY if abs(count - periods) <= periods // 24), None)


def _time_columns(table: AnyColumns) -> dict[int, Kind]:
    """Returns the kind of each column of times. Its cells decide, since a meter may well be named East End."""
    header = table.layout.header
    named = [index for index, heading in enumerate(header) if headings.is_about_time(heading)]
    kinds = {index: kind for index in named if (kind := _kind(_sample(table, index), header[index]))}
    if not set(kinds.values()) & {"date", "moment", "span"} and (sample := _sample(table, 0)).len():
        kind = _kind(sample, "") if headings.DATE_IN_TEXT.match(sample[0]) else None
        kinds |= {0: kind} if kind else {}
    return kinds


def _sample(table: AnyColumns, index: int) -> pl.Series:
    return table.rows[str(index)].head(100_000).drop_nulls().unique(maintain_order=True).head(SAMPLE)


def _kind(sample: pl.Series, heading: str) -> Kind | None:
    def mostly(holds: pl.Series) -> bool:
        return 2 * holds.sum() >= max(len(sample), 1) + (len(sample) > 2)

    said = headings.words_of(heading)
    ends = sample.str.extract(rf"{CLOCK}{BETWEEN}(.*\d:\d\d.*)$")
    # An offset from UTC looks like the end of a span, but is the same from row to row.
    if mostly(ends.is_not_null()) and (ends.n_unique() > 3 or mostly(sample.str.contains(rf"^{CLOCK}|\s[-\u2013]\s"))):
        return "span"
    if mostly(sample.str.replace(SHEET_DATE, "").str.contains(rf"^{CLOCK}(Z|[-+]\d\d:?\d\d)?$")):
        return "clock"
    if mostly(sample.str.contains(r"^\d{1,4}$")):
        return "count" if headings.NUMBERED.intersection(said) else None
    if mostly(sample.str.contains(r"^[-+]?[\d.,]+$")) and not mostly(
        sample.str.contains(headings.DATE_IN_TEXT.pattern)
    ):
        other = set(said) - headings.OF_TIME - headings.IN_UTC - {"unix", "epoch", "s", "ms", "at", "local", "service"}
        if other:
            return None
    text = sample.to_frame("text").select(_spelled_out(pl.col("text"))).to_series()
    is_moment = moments(text, True).str.contains("T") | moments(text, False).str.contains("T")
    is_date = dates(text, True).is_not_null() | dates(text, False).is_not_null()
    if mostly(is_date) and not (is_moment & ~is_date).any():
        return "date"
    return "moment" if mostly(is_moment.fill_null(False)) else None


def _spelled_out(text: pl.Expr) -> pl.Expr:
    """Returns 202603020615 as 20260302 06:15."""
    whole = text.str.replace(r"^(20\d{6})T?(\d\d)(\d\d)(\d\d)(Z?)$", "$1 $2:$3:$4$5")
    return whole.str.replace(r"^(20\d{6})T?(\d\d)(\d\d)(Z?)$", "$1 $2:$3$4")


def _text(table: AnyColumns, index: int) -> pl.Expr:
    """Returns a column's times. Programs that write timestamps may leave the time off at midnight."""
    text = _spelled_out(pl.col(str(index)).str.replace(SHEET_DATE, ""))
    is_bare = text.str.contains(rf"^{headings.DATE_IN_TEXT.pattern}$")
    return pl.when(is_bare).then(text + pl.lit(" 00:00")).otherwise(text)


def _day(index: int) -> pl.Expr:
    return pl.col(str(index)).str.replace(MIDNIGHT, "")


def _on_day(day: pl.Expr, clock: pl.Expr, side: str) -> pl.Expr:
    """Returns each date joined to its time of day. A 00:00 that follows 23:45 of the same date is that day's end."""
    is_day_over = clock.str.contains(r"^0?0:00(:00)?$") & clock.shift(1).str.starts_with("23:") & (day == day.shift(1))
    return day + pl.lit(" ") + pl.when(is_day_over & (side != "start")).then(pl.lit("24:00")).otherwise(clock)


def _has_dates(table: AnyColumns, index: int) -> bool:
    return bool(headings.DATE_IN_TEXT.search(_sample(table, index)[0]))


def _span(text: pl.Expr, day: pl.Expr | None) -> dict[str, pl.Expr]:
    """Returns both ends of '06:00-06:15', where either may have a date of its own."""
    parts = text.str.extract_groups(rf"^(.*?)({CLOCK}){BETWEEN}(.*?)({CLOCK})\D*$").struct
    first_day = pl.coalesce(parts[0].replace("", None), pl.lit(None, pl.String) if day is None else day + pl.lit(" "))
    last_day = pl.coalesce(parts[2].replace("", None), first_day)
    return {"start": pl.coalesce(first_day + parts[1], text), "end": last_day + parts[3]}


def _side(heading: str) -> str:
    said = set(headings.words_of(heading))
    is_start, is_end = bool(said & headings.START), bool(said & headings.END)
    return "stamp" if is_start == is_end else "start" if is_start else "end"


def _is_in_utc(table: AnyColumns, index: int) -> bool:
    """Returns whether the heading says UTC of times that do not say so themselves."""
    heading = table.layout.header[index]
    is_plain = _sample(table, index).str.contains(r"(?i)(:\d\d(\.\d+)?|[-/.]\d+)$").all()
    has_offset = _sample(table, index).str.contains(r":\d\d.*[-+]\d\d(:?\d\d)?$").any()
    return bool(re.search(r"(?i)(utc|gmt)(?!\s*[-+]\s*\d)", heading)) and is_plain and not has_offset
