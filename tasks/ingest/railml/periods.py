"""Reads the days on which railML's train parts run."""

import datetime as dt
import re
from collections.abc import Iterator

from schemas.findings import Findings
from tasks.ingest.railml.document import Document, Element
from tasks.ingest.trains import EVERY_DAY, STAND_IN_MONDAY, WEEK, Days

DAY = dt.timedelta(days=1)
# Programs write an open end as a date centuries away.
LONGEST_DAYS = 3 * 366
FIRST_DATE, LAST_DATE = dt.date(1900, 1, 1), dt.date(9000, 1, 1)


class Periods:
    def __init__(self, document: Document, findings: Findings) -> None:
        self._document, self._findings = document, findings
        root = document.root
        self._seasons = {one.get("id"): one for one in root.all("timetable", "timetablePeriods", "timetablePeriod")}
        self._periods = {one.get("id"): one for one in root.all("timetable", "operatingPeriods", "operatingPeriod")}
        self._days: dict[str, Days] = {}

    def of_part(self, part: Element) -> tuple[Days, int]:
        """Returns a part's days, and by how many days its times lie after them. One that names none runs every day."""
        reference, season = part.first("operatingPeriodRef"), part.get("timetablePeriodRef")
        if reference is None:
            return self._days_of(part, season), 0
        if not reference.get("ref"):
            return self._narrowed(self._days_of(reference, season), part), 0
        days, period = self.named(reference, "ref"), self._periods[reference.get("ref")]
        if reference.get("bitMask"):
            masked = self._days_of(reference, season or period.get("timetablePeriodRef"))
            dates = (date for date in days.dates | masked.dates if date in days and date in masked)
            days = Days(days.weekdays & masked.weekdays, frozenset(dates))
        days = self._narrowed(self._narrowed(days, reference), part)
        if not re.fullmatch(r"[-+]?\d?", offset := period.get("dayOffset")):
            raise self._document.fault(period, f"dayOffset is {offset!r}, not a number of days.")
        return days, int(offset or 0)

    def _narrowed(self, days: Days, element: Element) -> Days:
        """Returns those of the days that lie between an element's own dates, with its exceptions."""
        start, end = self._span(element)
        if start or end:
            start, end = start or FIRST_DATE, end or LAST_DATE
            weekly = _dates(start if start > FIRST_DATE else end - 365 * DAY, end) if days.weekdays else ()
            dates = (date for date in (*days.dates, *weekly) if date in days and start <= date <= end)
            days = Days(dates=frozenset(dates))
        return self._with_exceptions(days, element, (min(days.dates, default=None), max(days.dates, default=None)))

    def named(self, element: Element, attribute: str) -> Days:
        """Returns the days of the operating period that an attribute refers to."""
        if (name := element.get(attribute)) not in self._periods:
            raise self._document.fault(element, f"there is no operatingPeriod {name!r}.")
        if name not in self._days:
            self._days[name] = self._days_of(self._periods[name], self._periods[name].get("timetablePeriodRef"))
        return self._days[name]

    def date(self, element: Element, attribute: str) -> dt.date | None:
        try:
            date = dt.date.fromisoformat(text[:10]) if (text := element.get(attribute)) else None
        except ValueError:
            raise self._document.fault(element, f"{attribute} is {text!r}, not a date such as 2026-03-02.") from None
        return date and min(max(date, FIRST_DATE), LAST_DATE)

    def _days_of(self, period: Element, season_id: str) -> Days:
        """Returns the days of a period: by its bit mask, or else by its days of the week, holidays and single dates."""
        season = self._seasons.get(season_id) or (
            next(iter(self._seasons.values())) if len(self._seasons) == 1 else None
        )
        weeks, own = list(period.all("operatingDay")), self._span(period)
        whole = self._span(season) if season else (None, None)
        if mask := period.get("bitMask"):
            # A mask covers the timetable period, unless it has just the length of the period's own dates.
            is_own = own[0] and own[1] and (own[1] - own[0]).days + 1 == len(mask)
            if first := own[0] if is_own else whole[0] or own[0]:
                dates = (first + index * DAY for index, bit in enumerate(self._bits(period, "bitMask")) if bit)
                return Days(dates=frozenset(d for d in dates if (own[0] or d) <= d <= (own[1] or d)))
            if not weeks:
                return self._undated(self._bits(period, "bitMask"))
        span = (own[0] or whole[0], own[1] or whole[1])
        specials = list(period.all("specialService"))
        holidays = {self.date(one, "holidayDate") for one in season.all("holidays", "holiday")} if season else set()
        weekdays, found = set[int](), set[dt.date]()
        is_daily = not weeks and not any(one.get("type") == "include" for one in specials)
        for week in (*weeks, *[None] * is_daily):
            bits = self._bits(week, "operatingCode") if week else [True] * WEEK
            start, end = self._span(week) if week else (None, None)
            if (start := start or span[0]) and (end := end or span[1]):
                found |= {date for date in _dates(start, end) if self._runs(date, bits, week, holidays)}
            else:
                weekdays |= {day for day in EVERY_DAY.weekdays if bits[day]}
        return self._with_exceptions(Days(frozenset(weekdays), frozenset(found)), period, span)

    def _undated(self, bits: list[bool]) -> Days:
        """Returns the days of a bit mask without a date to count from, as that of a model day or week."""
        if len(bits) == 1:
            return EVERY_DAY if bits[0] else Days()
        message = f"a bitMask without a startDate is taken to begin on a Monday, for which {STAND_IN_MONDAY} stands in."
        if not any(found.message == message for found in self._findings.items):
            self._findings.assume(message, self._document.file, "If not, give the timetablePeriod its startDate.")
        if len(bits) >= WEEK and bits[WEEK:] == bits[:-WEEK]:
            return Days(frozenset(day for day in range(WEEK) if bits[day]))
        return Days(dates=frozenset(STAND_IN_MONDAY + index * DAY for index, bit in enumerate(bits) if bit))

    def _with_exceptions(self, days: Days, period: Element, span: tuple[dt.date | None, dt.date | None]) -> Days:
        found = days.dates
        for special in period.all("specialService"):
            start, end = self._span(special)
            single = self.date(special, "singleDate")
            start, end = single or start or span[0], single or end or span[1]
            listed = set(_dates(start, end)) if start and end else set()
            found = found | listed if special.get("type") == "include" else found - listed
            if days.weekdays and special.get("type") != "include":
                self._findings.warn(
                    "the period has no dates, so this exception is not applied.", *self._document.place(special)[:2]
                )
        return Days(days.weekdays, found)

    def _runs(self, date: dt.date, bits: list[bool], week: Element | None, holidays: set[dt.date | None]) -> bool:
        deviances = week.all("operatingDayDeviance") if week and holidays else ()
        for deviance in sorted(deviances, key=lambda one: one.get("ranking").zfill(9)):
            if (
                re.fullmatch(r"[-+]?\d{0,3}", offset := deviance.get("holidayOffset"))
                and date - int(offset or 0) * DAY in holidays
            ):
                return self._bits(deviance, "operatingCode")[date.weekday()]
        return bits[date.weekday()]

    def _span(self, element: Element) -> tuple[dt.date | None, dt.date | None]:
        return self.date(element, "startDate"), self.date(element, "endDate")

    def _bits(self, element: Element, attribute: str) -> list[bool]:
        if not re.fullmatch("[01]+" if attribute == "bitMask" else f"[01]{{{WEEK}}}", bits := element.get(attribute)):
            raise self._document.fault(element, f"{attribute} is {bits[:20]!r}, not a 0 or 1 for each day.")
        return [bit == "1" for bit in bits[:LONGEST_DAYS]]


def _dates(start: dt.date, end: dt.date) -> Iterator[dt.date]:
    return (start + index * DAY for index in range(min((end - start).days + 1, LONGEST_DAYS)))
