"""The new times, applied on dates with another mix of trips."""

import datetime as dt
import random
import re

import numpy as np
import pytest

from railregen.problem.other_dates import check_other_dates, name_days
from railregen.problem.record import verify
from tests.support.builders import EVERY_DAY, problem_of, trip

SIX = 6 * 3600


def service(name, days, start=20260302, end=20260329):
    """`days` has one digit per weekday, from Monday."""
    return {"service_id": name, **dict(zip(EVERY_DAY, days, strict=True)), "start_date": start, "end_date": end}


def shifted(problem, trip_id, by_s):
    times = problem.original.copy()
    times[problem.calls.filter(trip_id=trip_id, day=0).select("arrival", "departure").to_numpy().ravel()] += by_s
    assert not verify(problem, times)
    return times


def with_extra(folder, days, toml="", end=20260329, **tables):
    """A daily trip, followed 100 s later by an extra one on some days."""
    trips = [trip("daily", "A B C", SIX), trip("extra", "A B C", SIX + 100, service_id="X")]
    calendar = [service("S", "1111111", end=end), service("X", days, end=end)]
    return problem_of(folder, trips, toml, calendar=calendar, **tables)


@pytest.mark.slow
def test_an_extra_train_at_weekends_breaks_the_headway_there(tmp_path):
    problem = with_extra(tmp_path, "0000011")
    assert check_other_dates(problem, shifted(problem, "daily", 10)) == []
    summary, example = check_other_dates(problem, shifted(problem, "daily", 11))
    assert summary.message.endswith("8 dates: Saturdays and Sundays from 2026-03-07 to 2026-03-29.")
    assert "rules.lock" in summary.remedy
    assert (summary.severity, example.severity) == ("warning", "warning")
    assert str(example) == (
        "stop_times.txt line 5: on 2026-03-07, headway: the time from the departure of trip daily at A to the "
        "departure of trip extra at A is 89 s, but must be at least 90 s. This kind breaks on 8 dates."
    )


@pytest.mark.slow
def test_exceptions_add_and_remove_dates(tmp_path):
    exceptions = [("X", 20260304, 1), ("X", 20260314, 2), ("S", 20260328, 2)]
    rows = [dict(zip(("service_id", "date", "exception_type"), row, strict=True)) for row in exceptions]
    problem = with_extra(tmp_path, "0000010", calendar_dates=rows)
    summary, _ = check_other_dates(problem, shifted(problem, "daily", 11))
    assert summary.message.endswith("3 dates: 2026-03-04; 2026-03-07; 2026-03-21.")


@pytest.mark.slow
def test_a_calendar_without_end_is_named_in_one_range(tmp_path):
    problem = with_extra(tmp_path, "0111100", end=20991231)
    summary, _ = check_other_dates(problem, shifted(problem, "daily", 11))
    count = np.busday_count("2026-03-02", "2100-01-01", weekmask="0111100")
    assert summary.message.endswith(f"{count:,} dates: Tuesdays to Fridays from 2026-03-03 to 2099-12-31.")


@pytest.mark.slow
def test_the_late_train_of_the_night_before_is_part_of_the_mix(tmp_path):
    trips = [trip("first", "A B C", 1900), trip("owl", "A B C", 86_400 + 1800, service_id="X")]
    problem = problem_of(tmp_path, trips, calendar=[service("S", "1111111"), service("X", "0000100")])
    summary, example = check_other_dates(problem, shifted(problem, "first", -11))
    assert summary.message.endswith("4 dates: Saturdays from 2026-03-07 to 2026-03-28.")
    assert "trip owl" in example.message


def test_a_train_that_is_missing_makes_new_neighbours(tmp_path):
    trips = [trip("a", "A B", SIX), trip("b", "A B", SIX + 200, service_id="X"), trip("c", "A B", SIX + 400)]
    problem = problem_of(tmp_path, trips, calendar=[service("S", "1111111"), service("X", "1111110")])
    times = shifted(problem, "a", -15) + shifted(problem, "c", 15) - problem.original
    assert not verify(problem, times)
    summary, example = check_other_dates(problem, times)
    assert "Sundays from 2026-03-08 to 2026-03-29" in summary.message
    assert "is 430 s, but must be at most 420 s" in example.message


@pytest.mark.slow
def test_margins_hold_on_other_dates_but_only_for_what_has_moved(tmp_path):
    problem = with_extra(tmp_path, "0000011", "[rules.margins]\nheadway_s = [15, 0]")
    assert check_other_dates(problem, problem.original) == []
    assert check_other_dates(problem, shifted(problem, "daily", -5)) == []
    assert "must be at least 105 s" in check_other_dates(problem, shifted(problem, "daily", -4))[1].message


def days_named(text):
    """Reads the words back, day by day."""
    names = [f"{name.title()}s" for name in EVERY_DAY]
    for part in text.split("; "):
        ends = [dt.date.fromisoformat(date).toordinal() for date in re.findall(r"\d{4}-\d\d-\d\d", part)]
        weekdays = [number for number, name in enumerate(names) if name in part] or range(7)
        if "days to " in part:
            weekdays = range(weekdays[0], weekdays[1] + 1)
        yield from (day for day in range(ends[0], ends[-1] + 1) if dt.date.fromordinal(day).weekday() in weekdays)


@pytest.mark.parametrize("seed", range(30))
def test_the_words_name_exactly_the_dates(seed):
    chance, first = random.Random(seed), dt.date(2026, 3, 2).toordinal()
    weekdays = chance.sample(range(7), chance.randint(1, 7))
    days = [first + day for day in range(120) if (day % 7 in weekdays) != (chance.random() < 0.04)]
    assert list(days_named(name_days(np.array(days)))) == days
