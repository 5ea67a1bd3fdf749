"""Dates and timestamps, however people spell them."""

import datetime as dt
import re

import polars as pl

from railregen.timetable.trips import clock_text
from schemas import limits
from schemas.clock import DAY_S

DATE_FORMATS = ["%Y%m%d", "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"]
DATE_FORMATS += ["%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d %Y", "%B %d %Y"]

# A zone's abbreviation, such as EST, says no more than that the time is local.
MOMENT = (
    r"(?i)^(?:(?<date>.*?\d),?[ T_]+)?(?<h>\d{1,3}):(?<m>[0-5]\d)(?::(?<s>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?"
    r"\s*(?<utc>Z|UTC|GMT)?\s*(?:(?<sign>[-+])(?<zone_h>[01]?\d):?(?<zone_m>[0-5]\d)?)?(?:\s*[A-Z]{1,3}T|\s*\[[\w/+-]+\])?$"
)
# Spreadsheets keep a bare time of day as a timestamp that many seconds after this.
SHEET_ORIGIN = dt.datetime(1899, 12, 31)
# Their days since 30 December 1899, from 2000 to 2099.
SERIAL_ORIGIN, SERIAL_DAYS = dt.datetime(1899, 12, 30), (36_526, 73_050)
# Seconds since 1970, from 2001 to 2096.
UNIX_S = (1e9, 4e9)


def _date(text: str, day_first: bool) -> dt.date | None:
    text = re.sub(r"[ T]0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?$", "", text).replace(",", "")
    if re.fullmatch(r"\d{8}\.0+|\d\.\d{7}[eE]\+?0?7", text):
        # A spreadsheet took the date for a number.
        text = f"{float(text):.0f}"
    if re.fullmatch(r"[0-9]{5}", text) and SERIAL_DAYS[0] <= int(text) <= SERIAL_DAYS[1]:
        return SERIAL_ORIGIN.date() + dt.timedelta(int(text))
    order = ("%d", "%m") if day_first else ("%m", "%d")
    either = [mark.join([*order, year]) for mark in "/-" for year in ("%Y", "%y")]
    for spelling in (*DATE_FORMATS, *either):
        if spelling == "%Y%m%d" and len(text) != 8:
            continue
        try:
            return dt.datetime.strptime(text, spelling).date()
        except ValueError:
            continue
    return None


def dates(text: pl.Series, day_first: bool) -> pl.Series:
    distinct = text.drop_nulls().unique()
    found = pl.Series([_date(spelled, day_first) for spelled in distinct], dtype=pl.Date)
    return text.replace_strict(distinct, found, default=None, return_dtype=pl.Date).cast(pl.Date)


def dates_within(text: pl.Series) -> pl.Series:
    """Returns the date of each timestamp, as it is spelled."""
    return text.str.extract(MOMENT, 1)


def _from_days(text: pl.Series) -> pl.Series:
    """A spreadsheet's cells without their format, such as 46083.270833, are told by their many decimals."""
    if text.str.contains(r"^\d{1,5}[.,]\d{5,}$").sum() <= text.count() / 2:
        return text
    days = pl.first().str.replace(",", ".").cast(pl.Float64, strict=False)
    seconds = (days * DAY_S).round().cast(pl.Int64, strict=False)
    stamp = SERIAL_ORIGIN + pl.duration(seconds=pl.when(days.is_between(*SERIAL_DAYS)).then(seconds))
    if text.to_frame().select(~(days.is_between(0, 2) | days.is_between(*SERIAL_DAYS))).to_series().any():
        return text
    spelled = pl.coalesce(stamp.dt.to_string("%Y-%m-%dT%H:%M:%S"), seconds.cast(pl.String), pl.first())
    return text.to_frame().select(spelled).to_series()


def moments(text: pl.Series, day_first: bool) -> pl.Series:
    """Returns each time to the second: as 2026-03-02T06:00:00 with any Z or offset, or as 30:00:00 without a date.

    A bare number is seconds after midnight, or seconds or milliseconds since 1970.
    """
    text = _from_days(text)
    parts = text.str.extract_groups(MOMENT).struct.unnest()
    parts = parts.with_columns(
        pl.col("h", "m", "zone_h", "zone_m").cast(pl.Int64, strict=False),
        pl.col("s").str.replace(",", ".").cast(pl.Float64, strict=False).round().cast(pl.Int64).fill_null(0),
        day=dates(parts["date"], day_first).cast(pl.Datetime("us")),
        number=text.str.replace(",", ".").cast(pl.Float64, strict=False),
    )
    hours, half, day, number = pl.col("h"), pl.col("half").str.to_lowercase(), pl.col("day"), pl.col("number")
    hours = pl.when(half.is_null()).then(hours).when(hours.is_between(1, 12)).then(hours % 12 + 12 * (half == "p"))
    ahead_s = (pl.col("zone_h") * 3600 + pl.col("zone_m").fill_null(0) * 60) * (1 - 2 * (pl.col("sign") == "-"))
    parts = parts.with_columns(
        time_s=hours * 3600 + pl.col("m") * 60 + pl.col("s"),
        ahead_s=pl.coalesce(ahead_s, pl.when(pl.col("utc").is_not_null()).then(0)),
        unix_s=pl.coalesce(pl.when((number / per).is_between(*UNIX_S)).then(number / per) for per in (1, 1000)),
    )
    stamp = day + pl.duration(seconds=pl.col("time_s"))
    ahead_s = pl.col("ahead_s")
    offset = pl.when(ahead_s < 0).then(pl.lit("-")).otherwise(pl.lit("+")) + clock_text(ahead_s.abs()).str.head(5)
    is_utc = (ahead_s == 0) | pl.col("unix_s").is_not_null()
    clock_s = pl.coalesce(
        pl.when(pl.col("date").is_null()).then("time_s"),
        pl.when(day.dt.year() <= 1900).then((stamp - SHEET_ORIGIN).dt.total_seconds() % limits.CLOCK_S),
        number.round().cast(pl.Int64, strict=False),
    )
    parts = parts.with_columns(
        stamp=pl.coalesce(stamp, pl.from_epoch(pl.col("unix_s").round().cast(pl.Int64))),
        clock_s=pl.when(clock_s.is_between(0, limits.CLOCK_S)).then(clock_s),
        mark=pl.when(is_utc).then(pl.lit("Z")).otherwise(offset.fill_null("")),
    )
    is_ours = pl.col("stamp").dt.year().is_between(1971, 2199)
    written = pl.when(is_ours).then(pl.col("stamp")).dt.to_string("%Y-%m-%dT%H:%M:%S") + pl.col("mark")
    return parts.select(pl.coalesce(written, clock_text(pl.col("clock_s")))).to_series()
