"""Checks the new times on the other dates that the retimed trips run on, where they meet another mix of trips."""

import calendar
import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.rules.activities import Day
from railregen.rules.network import hidden_dwells_s, rules_between_trips, with_margins
from railregen.rules.turnarounds import turns
from railregen.rules.verifier import broken_activities, broken_findings
from railregen.timetable.calendar import DAY, Calendar
from railregen.timetable.day import NEAR_S, Service
from schemas.clock import DAY_S
from schemas.findings import Finding, Findings

WEEK = 7
# Nights on which the clocks change are looked for this many days to either side of the studied date.
CLOCK_CHANGE_DAYS = 1100
REMEDY = (
    "Publish the new times only for the dates that hold, under a service_id of their own; "
    "or keep the trips in question as they are with [[rules.lock]]."
)

# The trains that can meet on a date: (when their service day starts on that date's clock, service_id).
Mix = frozenset[tuple[int, str]]


def check_other_dates(problem: Problem, times: Ints) -> list[Finding]:
    """Returns a warning that names every date on which `times` break a rule, then an example of each kind of rule."""
    changes = _changes(problem, times)
    moved = changes.filter((pl.col("arrival_by_s") != 0) | (pl.col("departure_by_s") != 0))["written_as"]
    service = problem.service
    retimed = set(service.calls.filter(service.feed.stated.written_as().is_in(moved.implode()))["service_id"])
    broken_days: list[Ints] = []
    examples: dict[str, Finding] = {}
    dates_broken: Counter[str] = Counter()
    for days in _days_by_mix(problem.service, retimed):
        date = dt.date.fromordinal(int(days[0]))
        if found := _broken_on(date, problem, changes):
            broken_days.append(days)
        for finding in found:
            examples.setdefault(finding.kind, replace(finding, message=f"on {date}, {finding.message}"))
            dates_broken[finding.kind] += len(days)
    if not broken_days:
        return []
    days = np.sort(np.concatenate(broken_days))
    summary = (
        f"The retimed trips also run among other trips than on {problem.date}, "
        f"and there the new times break rules on {_dates_in_words(len(days))}: {name_days(days)}."
    )
    return [Finding("warning", summary, remedy=REMEDY, kind="other_dates")] + [
        replace(
            one, severity="warning", message=f"{one.message} This kind breaks on {_dates_in_words(dates_broken[kind])}."
        )
        for kind, one in examples.items()
    ]


def _changes(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns how far each studied call has moved, and the dwell hidden before it."""
    by_s, hidden_s = times - problem.original, hidden_dwells_s(problem.runs, len(times))
    calls = problem.calls.with_columns(arrival_by_s=by_s[::2], departure_by_s=by_s[1::2], hidden_s=hidden_s[::2])
    written_as = problem.service.feed.stated.written_as()
    return calls.filter("studied").select(written_as, "arrival_by_s", "departure_by_s", "hidden_s").unique("written_as")


def rules_on_dates(problem: Problem, dates: Container[dt.date]) -> Iterator[tuple[dt.date, Day, pl.DataFrame]]:
    """Yields the rules between trips on one of these dates for each mix of trips, but for that of the studied date."""
    changes = _changes(problem, problem.original)
    for days in _days_by_mix(problem.service, set(problem.calls.filter("studied")["service_id"])):
        if date := next((date for date in map(dt.date.fromordinal, days.tolist()) if date in dates), None):
            yield date, *_rules_on(date, problem, changes)[:2]


def _rules_on(date: dt.date, problem: Problem, changes: pl.DataFrame) -> tuple[Day, pl.DataFrame, Ints]:
    """Returns the day, the rules between its trips that a study of it would have, and how far each event has moved."""
    service, rules = problem.service, problem.study.rules
    calls = service.around(date, pl.col("route_id").is_in(service.routes))
    written = calls.select(service.feed.stated.written_as())
    moved = written.join(changes, on="written_as", how="left", maintain_order="left").fill_null(0)
    day = Day(calls, rules, service.feed)
    hidden_s = np.zeros_like(day.times)
    hidden_s[::2] = moved["hidden_s"].to_numpy() * calls["studied"].to_numpy()
    rows = with_margins(rules_between_trips(day, turns(day, Findings()), hidden_s), rules.margins)
    return day, rows, moved.select("arrival_by_s", "departure_by_s").to_numpy().ravel()


def _broken_on(date: dt.date, problem: Problem, changes: pl.DataFrame) -> list[Finding]:
    """Returns the first broken rule of each kind, among the rules that a study of that date would have."""
    day, rows, by_s = _rules_on(date, problem, changes)
    calls, service = day.calls, problem.service
    start, end = rows["from_event"].to_numpy(), rows["to_event"].to_numpy()
    # A break counts if retiming has a part in it, and on the date of the trip that has moved.
    moved_today = (by_s != 0) & calls["studied"].to_numpy().repeat(2)
    rows = rows.filter((by_s[start] != by_s[end]) & (moved_today[start] | moved_today[end])).with_columns(offset_s=0)
    broken = broken_activities(rows, day.times + by_s).unique("kind", keep="first", maintain_order=True)
    return broken_findings(broken, calls, service.feed.stop_times.file)


def _days_by_mix(service: Service, retimed: set[str]) -> list[Ints]:
    """Returns the dates of a retimed service, as ordinals, grouped by mix.

    Those with the studied date's mix are left out.
    """
    spans = service.calls.group_by("service_id").agg(
        first_s=pl.col("arrival_s").min(), last_s=pl.col("departure_s").max()
    )
    span_s = {name: (first_s, last_s) for name, first_s, last_s in spans.rows()}
    days: dict[Mix, list[Ints]] = defaultdict(list)
    for date, alike in _alike_days(service.calendar, service.date):
        if service.calendar.services(date) & retimed:
            days[_mix(date, service.calendar, span_s)].append(alike)
    days.pop(_mix(service.date, service.calendar, span_s), None)
    return [np.sort(np.concatenate(parts)) for parts in days.values()]


def _alike_days(services: Calendar, studied: dt.date) -> Iterator[tuple[dt.date, Ints]]:
    """Yields each representative date, with the ordinals that it stands for.

    Those are its own, and its weekly repeats up to the next change.
    """
    first, last = np.clip(studied.toordinal() + np.array([-1, 1]) * CLOCK_CHANGE_DAYS, WEEK, dt.date.max.toordinal())
    dates = services.representative_dates(services.clock_changes(dt.date.fromordinal(first), dt.date.fromordinal(last)))
    ordinals = [date.toordinal() for date in dates]
    for index, (date, ordinal) in enumerate(zip(dates, ordinals, strict=True)):
        later = (other for other in ordinals[index + 1 : index + WEEK + 1] if other >= ordinal + WEEK)
        yield date, np.arange(ordinal, next(later, ordinal + 1), WEEK)


def _mix(date: dt.date, services: Calendar, span_s: dict[str, tuple[int, int]]) -> Mix:
    """Returns the date's own services, and those of the days around it that run near them."""
    today = [span_s[name] for name in services.services(date) & span_s.keys()]
    from_s, until_s = min(span[0] for span in today) - NEAR_S, max(span[1] for span in today) + NEAR_S
    reach = max(span[1] for span in span_s.values()) // DAY_S + 1
    starts_s = {day: services.starts_s(date, day) for day in range(-reach, reach + 1)}
    return frozenset(
        (start_s, name)
        for day, start_s in starts_s.items()
        for name in services.services(date + day * DAY) & span_s.keys()
        if span_s[name][0] + start_s <= until_s and span_s[name][1] + start_s >= from_s
    )


def name_days(days: Ints) -> str:
    """Returns sorted ordinals in few words.

    An example is '2026-03-04; Saturdays and Sundays from 2026-03-14 to 2026-06-28'.
    """
    parts = []
    while len(days):
        per_week = int(np.searchsorted(days, days[0] + WEEK))
        weekly = per_week + _count_leading_true(days[per_week:] == days[:-per_week] + WEEK)
        daily = 1 + _count_leading_true(np.diff(days) == 1)
        count = weekly if weekly >= max(2 * per_week, daily + 1, 3) else daily
        first, last = (dt.date.fromordinal(int(day)) for day in (days[0], days[count - 1]))
        if count == 1:
            parts.append(str(first))
        elif count == daily:
            parts.append(f"{first} to {last}")
        else:
            parts.append(f"{_weekdays(days[:per_week])} from {first} to {last}")
        days = days[count:]
    return "; ".join(parts)


def _count_leading_true(holds: np.typing.NDArray[np.bool_]) -> int:
    return len(holds) if holds.all() else int(holds.argmin())


def _weekdays(days: Ints) -> str:
    numbers = sorted(dt.date.fromordinal(int(day)).weekday() for day in days)
    *others, last = (f"{calendar.day_name[number]}s" for number in numbers)
    if len(others) > 1 and numbers[-1] - numbers[0] == len(others):
        return f"{others[0]} to {last}"
    return f"{', '.join(others)} and {last}" if others else last


def _dates_in_words(dates: int) -> str:
    return f"{dates:,} date{'' if dates == 1 else 's'}"
