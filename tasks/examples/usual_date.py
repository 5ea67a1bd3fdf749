"""Chooses the date of a first study: the busiest, unless that is a one-off such as a festival."""

import datetime as dt
from typing import cast

import polars as pl

from railregen.timetable.calendar import DAY, Calendar
from railregen.timetable.day import Service
from railregen.timetable.trips import departures
from schemas.findings import Findings

# Dates are counted up to this far from the busiest one.
REACH_DAYS = 366
# A day is a one-off if most of its trips run on at most this many dates.
ONE_OFF_DATES = 2
# A regular day takes its place if it has this share of its trips; a quieter one is probably a weekend.
LEAST_SHARE = 0.75


def usual_date(service: Service, findings: Findings) -> dt.date:
    """Returns the date to study, and notes what was chosen and why. `service` is that of the busiest day."""
    ours = departures(service.feed).filter(pl.col("route_id").is_in(service.routes))
    days = _days(service.calendar, service.date, dict(ours.group_by("service_id").len().rows()))
    _, trips, dates = days.row(by_predicate=pl.col("date") == service.date)
    regular = days.filter(pl.col("dates") > max(ONE_OFF_DATES, 2 * dates))
    busiest = f"{service.date}, a {service.date:%A}"
    if dates <= ONE_OFF_DATES and regular.height:
        usual, usual_trips, usual_dates = regular.sort("trips", descending=True, maintain_order=True).row(0)
        one_off = f"is a one-off: most of its {trips:,} trips run on {dates} date{'s' * (dates > 1)} only"
        other = f"{usual}, a {usual:%A}, whose {usual_trips:,} trips run on {usual_dates:,} dates"
        if usual_trips >= LEAST_SHARE * trips:
            findings.assume(f"The date is {other}. The feed's busiest day, {busiest}, {one_off}.")
            return cast(dt.date, usual)
        findings.warn(f"The date {busiest}, {one_off}. The busiest regular day is {other}.", remedy="Choose by --date.")
    findings.assume(f"The date is {busiest}: the feed's busiest day, with {trips:,} trips.")
    return service.date


def _days(calendar: Calendar, around: dt.date, trips_of_service: dict[str, int]) -> pl.DataFrame:
    """Returns a row for each date with trips: how many it has, and on how many dates its median trip runs."""
    before, after = (around - dt.date.min).days, (dt.date.max - around).days
    dates = (around + days * DAY for days in range(-min(REACH_DAYS, before), min(REACH_DAYS, after) + 1))
    running = pl.DataFrame(
        [
            (date, name, trips_of_service[name])
            for date in dates
            for name in calendar.services(date) & trips_of_service.keys()
        ],
        ["date", "service_id", "trips"],
        orient="row",
    )
    is_past_half = 2 * pl.col("trips").cum_sum() > pl.col("trips").sum()
    return (
        running.with_columns(dates=pl.len().over("service_id"))
        .sort("date", "dates")
        .group_by("date", maintain_order=True)
        .agg(pl.col("trips").sum(), pl.col("dates").filter(is_past_half).first())
    )
