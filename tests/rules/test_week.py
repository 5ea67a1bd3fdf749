"""Every day type in one timetable, against a study of each single date of the exported files."""

import datetime as dt

import numpy as np
import pytest

from flows.commands.inspect import check
from railregen import InputError, verify
from railregen.rules.alike_start import nearest_alike
from schemas.results.week import mean_day
from tasks.export.week import verified_week
from tasks.ingest.inputs import read_inputs, validate_tables
from tasks.ingest.week import week_of
from tasks.library import judge, load
from tasks.study.file import read_study
from tests.support import builders, weeks
from tests.support.builders import trip

SIX, DAY = 6 * 3600, 86_400


def opened(study):
    inputs = validate_tables(read_inputs(read_study(study)))
    return inputs, week_of(inputs)


def pushed(week, wishes_s):
    """The shifts after each day type in turn has moved its trips as far toward their wishes as it may."""
    shifts = week.unmoved()
    for day in week.days:
        problem = day.posed(shifts)
        assert not verify(problem, day.times(shifts))
        by_s = np.repeat([wishes_s.get(name, 0) for name in problem.calls["trip_id"]], 2)
        shifts = day.moved(shifts, nearest_alike(problem.network, problem.original + by_s * day.is_studied))
    return shifts


def saved(export, folder):
    for name, content in {export.name: export.content, **export.files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def first_departures(week, shifts):
    whole, times = week.as_one(shifts)
    return dict(whole.calls.with_columns(at_s=times[1::2]).filter("is_first").select("trip_id", "at_s").rows())


def test_day_types_have_their_share_of_the_year(tmp_path):
    trips = [*weeks.TRIPS, trip("late", "A1 B1 C1", 22 * 3600, service_id="FR")]
    holiday = [{"service_id": name, "date": 20260309, "exception_type": kind} for name, kind in (("WK", 2), ("SU", 1))]
    extra = {"service_id": "FR", "date": 20260315, "exception_type": 1}
    _, week = opened(weeks.write_study(tmp_path, trips, calendar_dates=[*holiday, extra]))
    found = {day.kind.name: (day.kind.date.day, round(day.kind.days_per_year / 365 * 28, 2)) for day in week.days}
    assert found == {"Mon-Thu": (2, 15), "Fri": (6, 4), "Sat": (7, 4), "Sun": (8, 4), "2026-03-15": (15, 1)}
    assert ([part.retimed_trips for part in week.parts()], week.principal.kind.name) == ([6, 1, 6, 6, 0], "Fri")


@pytest.mark.slow
def test_the_night_between_two_day_types_keeps_its_headway(tmp_path, capsys):
    """Friday's last train leaves 100 s before Saturday's first. Each may move 30 s, and the headway shrink by 10 s."""
    trips = [trip("last", "A B C", DAY - 40, service_id="WK"), trip("first", "A B C", 60, service_id="SA")]
    inputs, week = opened(
        study := weeks.write_study(tmp_path, trips, "[rules]\nheadway_s = [-60, 60]\nmin_clearance_s = 0")
    )
    shifts = pushed(week, {"last": 6, "first": -30})
    assert first_departures(week, shifts) == {"last": DAY - 34, "first": 56}
    saved(verified_week(inputs, week, shifts), tmp_path / "out")
    assert not any(day.broken for day in judge(study, tmp_path / "out/gtfs.zip"))
    edited = [trip("last", "A B C", DAY - 34, service_id="WK"), trip("first", "A B C", 55, service_id="SA")]
    weeks.write_study(tmp_path / "edited", edited)
    broken = [{one.kind for one in day.broken} for day in judge(study, tmp_path / "edited/gtfs")]
    assert broken == [{"headway on 2026-03-07"}, {"headway"}]
    assert (check(study, tmp_path / "out/gtfs.zip"), check(study, tmp_path / "edited/gtfs")) == (0, 3)
    assert "keeps every rule: 2 trips on Mon-Fri, Sat." in capsys.readouterr().out


@pytest.mark.parametrize("bands", ["", "bands = []"])
@pytest.mark.slow
def test_trips_that_day_types_share_keep_the_rules_of_every_date(tmp_path, bands):
    services = ["ALL", "WK", "ALL", "SA", "ALL", "FR", "ALL", "SU"]
    trips = [trip(f"T{n}", "A B C", SIX + 95 * n, service_id=name) for n, name in enumerate(services)]
    inputs, week = opened(study := weeks.write_study(tmp_path, trips, f"[rules]\nkeep_first_and_last = true\n{bands}"))
    shifts = pushed(week, {f"T{n}": by_s for n, by_s in enumerate([30, -30, 30, -30, -30, 30, 30, -30])})
    assert shifts.any()
    out = saved(verified_week(inputs, week, shifts), tmp_path / "out")
    for day in (5, 6, 7, 8):
        single = load(study, timetable={"date": dt.date(2026, 3, day)}, rules={"bands": None})
        assert single.judged(out / "gtfs.zip")[1] == []


@pytest.mark.slow
def test_sheets_of_several_day_types_come_back_together(tmp_path):
    for name, start in (("Weekdays", 6), ("Saturday", 7), ("Sunday", 8)):
        rows = [["Station", "km", "101", "103"]]
        rows += [
            [stop, km, *(f"0{start}:{ten}{2 * km}:10" for ten in (0, 1))]
            for km, stop in enumerate(("Ash", "Bay", "Cove"))
        ]
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    (study := tmp_path / "study.toml").write_text(
        '[timetable]\nsheets = ["Weekdays.csv", "Saturday.csv", "Sunday.csv"]\ndate = "all"'
    )
    inputs, week = opened(study)
    assert [day.kind.name for day in week.days] == ["Mon-Fri", "Sat", "Sun"]
    out = saved(verified_week(inputs, week, pushed(week, {"101": 7})), tmp_path / "out")
    for name, start in (("Weekdays", 6), ("Saturday", 7), ("Sunday", 8)):
        assert f"Ash,0,0{start}:00:17,0{start}:10:10" in (out / f"timetable/{name}.csv").read_text()
    for path in (out / "timetable", out / "timetable.xlsx"):
        assert [(day.times[1] - day.problem.original[1], day.broken) for day in judge(study, path)] == [(7, [])] * 3


def test_frequencies_of_every_day_type_become_trips(tmp_path):
    trips = [trip(name, "A B C", SIX, service_id=name) for name in ("WK", "SA")]
    every = [
        {"trip_id": one["trip_id"], "start_time": "06:00:00", "end_time": "06:20:00", "headway_secs": 600}
        for one in trips
    ]
    inputs, week = opened(study := weeks.write_study(tmp_path, trips, frequencies=every))
    out = saved(verified_week(inputs, week, pushed(week, {"WK@06:10:00": 5, "SA@06:10:00": -5})), tmp_path / "out")
    moved = [(day.times - day.problem.original)[[0, 6]].tolist() for day in judge(study, out / "gtfs.zip")]
    assert moved == [[0, 5], [0, -5]]


def test_a_year_adds_up_energy_and_pays_for_the_highest_peak_once():
    weekday = {"net_kwh": 100, "peak_900s_kw": 50, "energy_cost": 20, "demand_cost": 5, "cost": 25}
    sunday = {"net_kwh": 40, "peak_900s_kw": 20, "energy_cost": 8, "demand_cost": 2, "cost": 10}
    # The weekday sets the peak of one meter, and Sunday that of the other.
    bills = [
        [{"item": "demand", "meter_id": meter, "applies": "at any time", "cost": cost} for meter, cost in costs.items()]
        for costs in ({"city": 4.5, "stadium": 0.5}, {"city": 1, "stadium": 1})
    ]
    expected = {"net_kwh": 90, "peak_900s_kw": 50, "energy_cost": 18, "demand_cost": 5.5, "cost": 23.5}
    assert mean_day([weekday, sunday], [300, 60], bills) == pytest.approx(expected)


def test_other_commands_take_the_busiest_day_and_a_pattern_is_refused(tmp_path):
    problem = builders.load(weeks.write_study(tmp_path, weeks.TRIPS))
    assert any("studies one day at a time, and takes 2026-03-02" in one.message for one in problem.findings)
    with pytest.raises(InputError, match='period_s cannot stand beside date = "all"'):
        read_study(weeks.write_study(tmp_path, weeks.TRIPS, 'period_s = 600\nstart = "06:00"'))
