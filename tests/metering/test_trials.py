"""Measured savings and planned trials, on generated days whose errors persist."""

import datetime as dt
from collections import Counter

import numpy as np
import polars as pl
import pytest

from railregen.metering.trial import measure
from railregen.metering.trial_plan import plan_trial
from schemas.findings import Findings, InputError
from tasks.ingest.trial_dates import read_dates

MONDAY = dt.date(2026, 3, 2)


def days(seed, count=56, new=(), saving=0.0, noise_kwh=600, persistence=0.8, more_service=0.0):
    """Weekdays have twice the service of weekends. Half of the errors' variance persists."""
    rng, dates = np.random.default_rng(seed), [MONDAY + dt.timedelta(number) for number in range(count)]
    is_quiet, is_new = np.array([(date.weekday() > 4, date in new) for date in dates]).T
    unit_km = np.where(is_quiet, 6000, 12_000) * rng.normal(1, 0.03, count) * (1 + more_service * is_new)
    lasting = [rng.normal()]
    for _ in dates[1:]:
        lasting.append(persistence * lasting[-1] + (1 - persistence**2) ** 0.5 * rng.normal())
    kwh = (10_000 + 4 * unit_km + noise_kwh * (np.array(lasting) + rng.normal(size=count))) * (1 - saving * is_new)
    columns = {"metered_kwh": kwh, "unit_km": unit_km, "is_quiet": is_quiet, "is_studied": ~is_quiet, "hours": 24.0}
    return pl.DataFrame({"date": dates, **columns})


DATES = days(0)["date"].to_list()
DESIGNS = {"alternating": DATES[::2], "before-and-after": DATES[28:]}


@pytest.mark.parametrize("design", DESIGNS)
def test_a_saving_is_a_share_of_the_metered_energy_whatever_the_service(design):
    new = DESIGNS[design]
    found = measure(days(0, new=new, saving=0.03, noise_kwh=1, more_service=0.1), new, Findings()).summary()
    assert (found["saving_pct"], found["low_pct"], found["high_pct"]) == pytest.approx((3, 3, 3), abs=0.1)
    assert (found["design"], found["new_days"], found["old_days"]) == (design, 28, 28)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_hold_the_truth_although_errors_persist(design):
    new = DESIGNS[design]
    found = [measure(days(seed, new=new, saving=0.03), new, Findings()) for seed in range(30)]
    assert sum(one.low_pct <= 3 <= one.high_pct for one in found) >= 27
    # They are not simply very wide.
    error = np.sqrt(np.mean([(one.saving_pct - 3) ** 2 for one in found]))
    assert np.mean([one.high_pct - one.saving_pct for one in found]) < 4 * error


def test_placebos_widen_an_interval_where_the_history_defies_the_model():
    new, findings = DATES[14:21], Findings()
    # The load has two weeks that are unlike all others.
    odd = pl.col("date").is_between(DATES[35], DATES[41]).cast(pl.Int64) - pl.col("date").is_between(
        DATES[49], DATES[55]
    )
    found = measure(days(0, noise_kwh=50).with_columns(pl.col("metered_kwh") + 2000 * odd), new, findings)
    assert found.placebos.held < 0.95 * found.placebos.tried
    assert found.placebos.widening > 1
    assert any("widened" in one.message for one in findings.items)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (DATES[:2], "2 new and 54 old days"),
        (DATES, "56 new and 0 old days"),
        ([date for date in DATES if date.weekday() < 5], "differ from the old in their amount of service"),
    ],
)
def test_a_trial_that_can_show_nothing_is_refused(new, words):
    with pytest.raises(InputError, match=words):
        measure(days(0), new, Findings())


def test_new_dates_without_readings_are_named():
    findings = Findings()
    assert measure(days(0), [*DATES[::2], dt.date(2027, 1, 1)], findings).summary()["new_days"] == 28
    assert "left out: 2027-01-01" in findings.items[0].message


@pytest.mark.parametrize("weekdays", [5, 6, 7])
def test_a_plan_alternates_and_is_balanced_by_weekday(weekdays):
    plan = plan_trial(days(0), 1.0, MONDAY - dt.timedelta(3), lambda date: date.weekday() < weekdays)
    assert plan.new_dates[:3] == DATES[:6:2]
    assert Counter(date.weekday() for date in plan.new_dates) == dict.fromkeys(range(weekdays), plan.days_needed // 14)
    shown = list(plan.detectable_pct.values())
    assert shown == sorted(shown, reverse=True)
    assert plan.detectable_pct[plan.days_needed] <= 1.0 < plan.detectable_pct[14]


@pytest.mark.slow
def test_most_trials_of_the_planned_length_show_the_saving():
    plan = plan_trial(days(0, 112), 1.2, MONDAY, lambda date: date.weekday() < 5)
    trials = (days(seed, plan.days_needed, plan.new_dates, 0.012) for seed in range(30))
    assert 18 <= sum(measure(one, plan.new_dates, Findings()).low_pct > 0 for one in trials) <= 29


def test_a_plan_says_when_no_trial_would_do():
    plan = plan_trial(days(0), 0.05, MONDAY, lambda date: True)
    assert (plan.days_needed, plan.new_dates) == (None, [])
    assert plan_trial(days(0, 10), 3, MONDAY, lambda date: True) is None


@pytest.mark.parametrize(
    "content",
    [
        None,
        "2026-03-02\n2026-03-04 .. 2026-03-05\n",
        '\ufeffdate\r\n"2026-03-02"\r\n04.03.2026;20260305  # the last\r\n\r\n',
        '{"new_dates": ["2026-03-02", "2026-03-04", "2026-03-05"], "days_needed": 14}',
    ],
)
def test_dates_come_as_a_list_or_in_a_file(tmp_path, content):
    (tmp_path / "dates").write_text(content or "", encoding="utf-8")
    given = str(tmp_path / "dates") if content else ",".join(["2026-03-04..2026-03-05", *["2026-03-02"] * 500])
    assert read_dates(given) == [DATES[0], DATES[2], DATES[3]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("2026-03-02\n2026-02-30", "dates line 2: '2026-02-30' is no date"),
        ("2026-03-02,new\n2026-03-03,old", "dates line 1: 'new' is no date"),
        ("03/04/2026", "whether the day or the month comes first"),
        ("2026-03-09..2026-03-02", "ends before it begins"),
        ("date\n", "there is no date in it"),
    ],
)
def test_unclear_dates_are_refused(tmp_path, content, words):
    (tmp_path / "dates").write_text(content)
    with pytest.raises(InputError, match=words):
        read_dates(str(tmp_path / "dates"))
