"""Finds the dates on which the studied day runs, and the other day types of the calendar."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from railregen.timetable.day import Service
from railregen.timetable.feed import TRIP_IS_BUS
from schemas.inputs.gtfs import WEEKDAYS

# Some feeds run until the year 9999.
REACH = dt.timedelta(days=3653)
YEAR_DAYS = 365
SHORT_NAMES = [name[:3].title() for name in WEEKDAYS]


@dataclass(frozen=True)
class DayType:
    """Holds the `dates` on which the studied routes have the same trips. `date` is the one that is studied."""

    name: str
    date: dt.date
    dates: frozenset[dt.date]
    days_per_year: float


def dates_like(service: Service, date: dt.date) -> pl.Series:
    """Returns each date on which the studied routes have exactly the trips of this one."""
    running = _running(service, date)
    studied = running.filter(date=date)["service_id"]
    is_alike = (pl.len() == len(studied)) & pl.col("service_id").is_in(studied.implode()).all()
    return running.group_by(service_date="date").agg(alike=is_alike).filter("alike")["service_date"].sort()


def spans_a_year(service: Service, date: dt.date) -> bool:
    """Returns whether the studied routes run in every month, so that the calendar tells the seasons apart."""
    return _running(service, date)["date"].dt.month().n_unique() == 12


def day_types(service: Service) -> list[DayType]:
    """Returns the day types of the whole calendar, those with the most days in a year first.

    A type has the same share of a year's Mondays as of the calendar's, and so for each day of the week.
    """
    trains = service.feed.trips.rows.filter(pl.col("route_id").is_in(service.routes), ~TRIP_IS_BUS)
    trains = trains.join(service.feed.stop_times.rows, on="trip_id", how="semi")
    running = _running(service, service.date).join(trains, on="service_id", how="semi")
    days = running.group_by("date").agg(pl.col("service_id").sort()).sort("date")
    kinds = days.group_by("service_id", maintain_order=True).agg("date")
    in_calendar = Counter(pl.date_range(days["date"][0], days["date"][-1], eager=True).dt.weekday() - 1)
    found: list[DayType] = []
    for _, dates in kinds.rows():
        counts = Counter(date.weekday() for date in dates)
        usual = sorted(day for day, count in counts.items() if 2 * count > in_calendar[day])
        date = next((date for date in dates if date.weekday() in usual), dates[0])
        name = _weekdays(usual) if usual else f"{date}" + f" and {len(dates) - 1} more" * (len(dates) > 1)
        share = sum(count / in_calendar[day] for day, count in counts.items()) / len(WEEKDAYS)
        found.append(DayType(name, date, frozenset(dates), round(share * YEAR_DAYS, 2)))
    return sorted(found, key=lambda kind: (-kind.days_per_year, kind.date.weekday(), kind.date))


def _weekdays(days: list[int]) -> str:
    """Returns a name such as 'Mon-Thu' or 'Mon+Fri'."""
    runs = ([day for _, day in run] for _, run in groupby(enumerate(days), lambda pair: pair[1] - pair[0]))
    return "+".join("-".join(dict.fromkeys([SHORT_NAMES[run[0]], SHORT_NAMES[run[-1]]])) for run in runs)


def _running(service: Service, date: dt.date) -> pl.DataFrame:
    """Returns each `service_id` of the studied routes with each `date` on which it runs, within reach of this one."""
    feed = service.feed
    ours = feed.trips.rows.filter(pl.col("route_id").is_in(service.routes)).select("service_id").unique()
    weekly, exceptions = (t.rows.join(ours, on="service_id") for t in (feed.calendar, feed.calendar_dates))
    first, last = date - min(REACH, date - dt.date.min), date + min(REACH, dt.date.max - date)
    span = pl.date_ranges(pl.col("start_date").clip(lower_bound=first), pl.col("end_date").clip(upper_bound=last))
    on_weekday = pl.any_horizontal(
        (pl.col(name) == 1) & (pl.col("date").dt.weekday() == number) for number, name in enumerate(WEEKDAYS, start=1)
    )
    key = ["service_id", "date"]
    regular = weekly.with_columns(date=span).explode("date").filter(on_weekday).select(key)
    added = exceptions.filter(pl.col("exception_type") == 1, pl.col("date").is_between(first, last)).select(key)
    return pl.concat([regular.join(exceptions, on=key, how="anti"), added]).unique()
