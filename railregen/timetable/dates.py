"""The dates on which the studied day runs."""

import datetime as dt

import polars as pl

from railregen.timetable.day import Service
from schemas.inputs.gtfs import WEEKDAYS

# Some feeds run until the year 9999.
REACH = dt.timedelta(days=3653)


def dates_like(service: Service, date: dt.date) -> pl.Series:
    """Returns each date on which the studied routes have exactly the trips of this one."""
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
    running = pl.concat([regular.join(exceptions, on=key, how="anti"), added]).unique()
    studied = running.filter(date=date)["service_id"]
    is_alike = (pl.len() == len(studied)) & pl.col("service_id").is_in(studied.implode()).all()
    return running.group_by(service_date="date").agg(alike=is_alike).filter("alike")["service_date"].sort()
