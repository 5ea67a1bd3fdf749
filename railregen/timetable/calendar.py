"""Tells which services run on which dates, and how long those dates are."""

import datetime as dt
from calendar import FRIDAY
from collections import defaultdict
from collections.abc import Iterable, Mapping
from zoneinfo import ZoneInfo

import polars as pl

from railregen.timetable.feed import Feed
from schemas.clock import DAY_S
from schemas.inputs.gtfs import WEEKDAYS

DAY = dt.timedelta(days=1)
NOON = dt.time(12)


class Calendar:
    """Tells which of a feed's services run on a date."""

    def __init__(self, feed: Feed) -> None:
        self._zone = ZoneInfo(feed.timezone) if feed.timezone else dt.UTC
        self._weekly, self._is_undated = feed.calendar.rows, feed.is_undated
        self._exceptions: dict[dt.date, dict[str, bool]] = defaultdict(dict)
        for service, date, kind in feed.calendar_dates.rows.select("service_id", "date", "exception_type").rows():
            self._exceptions[date][service] = kind == 1
        self._services: dict[dt.date, frozenset[str]] = {}

    def services(self, date: dt.date) -> frozenset[str]:
        if date not in self._services:
            in_season = pl.lit(date).is_between("start_date", "end_date")
            weekly = self._weekly.filter(in_season, pl.col(WEEKDAYS[date.weekday()]) == 1)["service_id"]
            runs = dict.fromkeys(weekly, True) | self._exceptions.get(date, {})
            self._services[date] = frozenset(service for service, running in runs.items() if running)
        return self._services[date]

    def starts_s(self, date: dt.date, days: int) -> int:
        """Returns when the service day that is `days` after `date` starts, on the clock of `date`.

        GTFS counts a day's times from its noon less 12 h. So where the clocks change, days start 23 or 25 h apart.
        """
        here, there = (dt.datetime.combine(day, NOON, self._zone).timestamp() for day in (date, date + days * DAY))
        return round(there - here)

    def clock_changes(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """Returns the dates after `first`, up to `last`, that do not start 24 h after the one before."""
        dates = (first + days * DAY for days in range(1, (last - first).days + 1))
        return [date for date in dates if self.starts_s(date, -1) != -DAY_S]

    def representative_dates(self, further_changes: Iterable[dt.date] = ()) -> list[dt.date]:
        """Returns the first date of every mix of services, and some more: the mix repeats weekly between changes."""
        changes = {*self._weekly["start_date"], *self._weekly["end_date"], *self._exceptions, *further_changes}
        inside = (change for change in changes if dt.MINYEAR < change.year < dt.MAXYEAR)
        return sorted({change + days * DAY for change in inside for days in range(-1, 10)})

    def busiest(self, trips_of_service: dict[str, int]) -> dt.date | None:
        """Returns the date to study where none is asked for, or None if no trip ever runs."""
        trips = {d: sum(trips_of_service.get(s, 0) for s in self.services(d)) for d in self.representative_dates()}
        return busiest_date(trips, self._is_undated) if any(trips.values()) else None


def busiest_date(trips: Mapping[dt.date, int], is_undated: bool) -> dt.date:
    """Returns the first of the dates with the most trips.

    A week that stands for any is studied on an ordinary working day, Monday to Thursday, if trains run on one.
    """
    ordinary = [date for date, count in trips.items() if is_undated and count and date.weekday() < FRIDAY]
    return max(ordinary or trips, key=trips.__getitem__)
