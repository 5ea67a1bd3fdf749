"""Observed days against the figures that they were drawn with, and against cases worked out on paper."""

import datetime as dt
import gzip
import io
import shutil
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from railregen import InputError, verify
from railregen.stress import disturbances
from schemas.clock import clock
from tasks.steps.refresh import refresh_study
from tests.support import builders, observed
from tests.support.builders import event, trip
from tests.support.logs import TIMES, csv, seen
from tests.support.observed import visit, visits
from tests.support.stored_runs import land_result
from warehouse.queries import query

HOUR = 3600
NEW_YORK = ZoneInfo("America/New_York")
# Through midnight, so that some trains run on the day after their service day.
TRIPS = [trip(f"T{n}", "A B C D", 23 * HOUR + 300 * n) for n in range(20)]
BUS = trip("bus", "X Y", 23 * HOUR, route_id="B")
ROWS = visits(TRIPS)
DISPLACED = 'days = "displaced"\n'


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    agency = [{"agency_name": "Made", "agency_url": "https://example.org", "agency_timezone": NEW_YORK.key}]
    routes = [{"route_id": "R", "route_type": 1}, {"route_id": "B", "route_type": 3}]
    folder = tmp_path_factory.mktemp("line")
    return builders.load(observed.write_study(folder, [*TRIPS, BUS], ROWS, DISPLACED, agency=agency, routes=routes))


def with_times(spell):
    return [row | {key: spell(dt.datetime.fromisoformat(row[key])) for key in TIMES} for row in ROWS]


def plain(rows, *headings):
    return [dict(zip(headings, list(row.values())[1:], strict=True)) for row in rows]


def xlsx(rows):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([list(rows[0]), *(row.values() for row in rows)]):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def parquet(rows):
    file = io.BytesIO()
    pl.DataFrame(rows).write_parquet(file)
    return file.getvalue()


def local(time):
    return time.replace(tzinfo=NEW_YORK)


def days_of(time):
    return (time - dt.datetime(1899, 12, 30)) / dt.timedelta(1)


def of_service_day(time):
    return clock(int((time - observed.MONDAY).total_seconds()))


SAVED = {
    "offset": lambda: csv(with_times(lambda time: local(time).isoformat())),
    "utc": lambda: csv(with_times(lambda time: f"{local(time).astimezone(dt.UTC):%FT%T}.000Z")),
    "utc without its z": lambda: csv(with_times(lambda time: f"{local(time).astimezone(dt.UTC):%F %T}")),
    "unix": lambda: csv(with_times(lambda time: int(local(time).timestamp()))),
    "german": lambda: csv(with_times(lambda time: f"{time:%d.%m.%Y %T}"), separator=";"),
    "american": lambda: csv(with_times(lambda time: f"{time:%m/%d/%Y %I:%M:%S %p}")),
    "past 24:00": lambda: csv(plain(with_times(of_service_day), "Trip", "Stop", "Arrival", "Actual departure")),
    "time of day": lambda: csv(plain(with_times(lambda t: f"{t:%T}"), "trip_id", "stop_id", "arr", "departure_time")),
    "names, in any order": lambda: csv([row | {"stop_id": f"{row['stop_id']} Road"} for row in ROWS[::-1]]),
    "a spreadsheet's days": lambda: csv(
        [row | {"service_date": 46_083} for row in with_times(lambda time: round(days_of(time), 6))]
    ),
    "fractions of a day": lambda: csv(with_times(lambda time: f"{days_of(time) % 1:.6f}")),
    "gzip": lambda: gzip.compress(csv(ROWS)),
    "xlsx": lambda: xlsx(with_times(lambda time: time)),
    "xlsx, times of day": lambda: xlsx(with_times(dt.datetime.time)),
    "parquet": lambda: parquet(with_times(local)),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_figures(line, tmp_path, way):
    (tmp_path / "day").write_bytes(SAVED[way]())
    found, said = seen(line, tmp_path / "day")
    assert found.summary() == line.observed.summary()
    assert found.dwells.equals(line.observed.dwells)
    assert ("another time zone" in said) == (way == "utc without its z")


def test_the_spread_is_the_interquartile_range_about_each_stops_median(line):
    left = np.array([dt.datetime.fromisoformat(row[TIMES[1]]) - observed.MONDAY for row in ROWS], "m8[s]")
    delay_s = (left.astype(int).reshape(20, 4) - [[call[2] for call in one["calls"]] for one in TRIPS])[:, :3]
    low, high = np.percentile(delay_s - np.median(delay_s, axis=0), [25, 75])
    summary = line.observed.summary()
    assert (summary["departures"], summary["median_delay_s"]) == (60, np.median(delay_s))
    assert line.punctuality.spread_s == round((high - low) / 1.349, 1)


@pytest.mark.slow
def test_each_route_gets_the_figures_that_it_was_drawn_with_despite_incidents(tmp_path):
    red = [trip(f"R{n}", "A B C D E", 6 * HOUR + 600 * n, route_id="red") for n in range(20)]
    tram = [trip(f"T{n}", "F G H I J", 6 * HOUR + 600 * n, route_id="tram") for n in range(20)]
    days = [day for day in range(28) if day % 7 < 5]
    rows = visits(red, days, 12, 0.6, late_s=40) + visits(tram, days, 50, 0.95, seed=1)
    rows += visits(red[:10], [5], late_s=900)
    study = observed.write_study(tmp_path, [*red, *tram], rows)
    problem = builders.load(study)
    assert problem.punctuality.of_route("red") == pytest.approx((12, 0.6), rel=0.1)
    assert problem.punctuality.of_route("tram") == (pytest.approx(50, rel=0.1), pytest.approx(0.95, abs=0.015))
    assert problem.observed.summary()["left_out"] == {"incident": 40}
    study.write_text(study.read_text().replace("[operation]", "[operation]\nspread_s = 0"))
    assert builders.load(study).punctuality.of_route("red") == (0, problem.punctuality.of_route("red")[1])


def test_what_is_left_out_is_counted_by_its_reason(line, tmp_path):
    at_s = 23 * HOUR
    strays = {
        "added trip": visit("ADDED-7", "A", at_s, at_s),
        "empty trip": visit("NONREV-2", "A", at_s, at_s),
        "trip not studied": visit("bus", "X", at_s, at_s),
        "trip not in the feed": visit("T99", "A", at_s, at_s),
        "stop not on the trip": visit("T0", "X", at_s, at_s),
        "skipped stop": visit("T0", "B", at_s, at_s, schedule_relationship="Skipped"),
        "no actual time": visit("T0", "B", 0, 0) | dict.fromkeys(TIMES),
        "leaves before it arrives": visit("T0", "B", at_s + 99, at_s),
        "repeated visit": ROWS[0],
        "unreadable row": ROWS[0] | {TIMES[1]: "soon"},
        "incident": visit("T0", "A", at_s + 1500, at_s + 1500, day=1),
    }
    (tmp_path / "day.csv").write_bytes(csv([*strays.values(), *(row for row in ROWS if row["stop_id"] != "C")]))
    found, said = seen(line, tmp_path / "day.csv")
    assert found.left_out.select("reason", "visits", "line").sort("line").rows() == [
        (reason, 1, number) for number, reason in enumerate(strays, start=2)
    ]
    assert (found.visits_used, found.unseen_stops) == (60, ("C",))
    assert "day.csv line 2: added trip: 1 stop visit is left out, of ADDED-7." in said
    assert "no train was observed at these stops: C." in said


def test_a_folder_or_zip_of_tides_names_the_planned_trips(line, tmp_path):
    rows = [row | {"trip_id_performed": f"run-{row['trip_id_performed']}"} for row in visits(TRIPS, [0, 1])]
    performed = [
        {"service_date": date, "trip_id_performed": f"run-T{n}", "trip_id_scheduled": f"T{n}", "trip_type": kind}
        for date in ("2026-03-02", "2026-03-03")
        for n, kind in enumerate(["Deadhead", *["In service"] * 19])
    ]
    files = {"1/stop_visits": rows[:80], "2/stop_visits": rows[80:], "trips_performed": performed, "vehicles": rows}
    for name, table in files.items():
        builders.write_table(tmp_path / "tides" / f"{name}.csv", table)
    shutil.make_archive(tmp_path / "tides", "zip", tmp_path / "tides")
    for name in ("tides", "tides.zip"):
        summary = seen(line, tmp_path / name)[0].summary()
        assert (summary["days"], summary["visits_used"], summary["left_out"]) == (2, 152, {"empty trip": 8})


def test_trips_that_the_feed_has_renamed_are_found_by_their_schedule(line, tmp_path):
    planned = (observed.stamp(0, call[2]) for one in TRIPS for call in one["calls"])
    rows = [row | {"trip_id_performed": f"old {row['trip_id_performed']}"} for row in ROWS]
    with pytest.raises(InputError, match=r"no observed stop visit matches .* trip not in the feed \(80\)"):
        seen(line, builders.write_table(tmp_path / "day.csv", rows))
    rows = [row | {"schedule_departure_time": time} for row, time in zip(rows, planned, strict=True)]
    assert seen(line, builders.write_table(tmp_path / "day.csv", rows))[0].summary() == line.observed.summary()


def test_trains_of_a_frequency_and_identifiers_that_became_numbers(tmp_path):
    trains = [trip("007", "01 02 03", 6 * HOUR + 300 * n) for n in range(20)]
    planned = (observed.stamp(0, call[2]) for one in trains for call in one["calls"])
    rows = [
        row | {"trip_id_performed": "7.0", "stop_id": int(row["stop_id"]), "schedule_departure_time": time}
        for row, time in zip(visits(trains, spread_s=0, late_s=9), planned, strict=True)
    ]
    every = [{"trip_id": "007", "start_time": "06:00:00", "end_time": "07:40:00", "headway_secs": 300}]
    summary = builders.load(observed.write_study(tmp_path, trains[:1], rows, frequencies=every)).observed.summary()
    assert (summary["visits_used"], summary["left_out"], summary["median_delay_s"]) == (60, {}, 9)


def test_the_night_on_which_the_clocks_change_has_no_delay_of_an_hour(line, tmp_path):
    """On 8 March 2026 New York's service day starts at 23:00 of the day before, by the clocks of that evening."""
    origin = dt.datetime(2026, 3, 8, 4, tzinfo=dt.UTC)
    rows = with_times(lambda time: (origin + (time - observed.MONDAY)).isoformat())
    found, said = seen(line, builders.write_table(tmp_path / "day.csv", rows))
    assert (found.summary(), "time zone" in said) == (line.observed.summary(), False)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (ROWS[:8], "only 6 observed departures match, and a spread needs 30."),
        ([row | {TIMES[1]: "late"} for row in ROWS[:9]] + ROWS[9:], "day.csv line 2: actual_departure_time is 'late'"),
        (plain(ROWS, "trip", "platform", "arrival", "departure"), "day.csv line 1: the header has no column stop_id."),
    ],
    ids=["too few", "many faults", "no stops"],
)
def test_what_gives_no_figures_is_refused(line, tmp_path, rows, words):
    with pytest.raises(InputError) as raised:
        seen(line, builders.write_table(tmp_path / "day.csv", rows))
    assert words in str(raised.value)


def test_times_without_seconds_give_no_dwells(line, tmp_path):
    rows = with_times(lambda time: f"{time:%F %H:%M}")
    found, said = seen(line, builders.write_table(tmp_path / "day.csv", rows))
    assert (found.dwells.height, "all observed times are whole minutes" in said) == (0, True)


def rush(dwell_s):
    """Nine trains from 08:00 and nine from 11:00, and what was observed of them.

    At B they stand 24, 26 … 40 s in the first of these hours, and 10 s less in the other. C is never timed on arrival.
    """
    trips = [trip(f"{h}-{n}", "A B C D", h * HOUR + 300 * n, 150, dwell_s) for h in (8, 11) for n in range(9)]

    def stands_s(stop, planned_s, _):
        return 24 + 2 * (planned_s % HOUR // 300) - 10 * (planned_s > 11 * HOUR) if stop == "B" else 0

    return trips, visits(trips, dwell_s=stands_s)


@pytest.mark.parametrize(
    ("toml", "least_s"),
    [("", [28, 18, 15]), ("dwell_quantile = 1\n", [30, 30, 15]), ("observed_dwells = false\n", [15, 15, 15])],
)
def test_no_dwell_is_cut_below_the_floor_of_its_stop_and_hour(tmp_path, toml, least_s):
    power = builders.power_for(rush(30)[0], [150])
    toml += "[rules]\ndwell_s = [-20, 0]"
    problem = builders.load(observed.write_study(tmp_path, *rush(30), toml, power=power))
    for (trip_id, stop_id), dwell_s in zip([("8-4", "B"), ("11-4", "B"), ("8-4", "C")], least_s, strict=True):
        for cut_s, broken in ((30 - dwell_s, []), (31 - dwell_s, ["dwell"])):
            times = problem.original.copy()
            times[event(problem, trip_id, stop_id) : event(problem, trip_id, "D") + 1] -= cut_s
            assert [finding.kind for finding in verify(problem, times)] == broken


@pytest.fixture(scope="module")
def without_dwells(tmp_path_factory):
    return builders.load(observed.write_study(tmp_path_factory.mktemp("rush"), *rush(0), DISPLACED, power=False))


def test_the_observed_dwell_stands_in_for_the_assumed_one(without_dwells):
    hidden = without_dwells.runs.filter(pl.col("trip_id").is_in(["8-4", "11-4"])).sort("to_event")
    assert hidden["hidden_s"].to_list() == [32, 20, 0, 22, 20, 0]
    assert hidden["was_s"].to_list() == [118, 130, 150, 128, 130, 150]


def test_stress_draws_from_the_observed_days_unless_the_study_says_otherwise(without_dwells):
    problem, (trips, rows) = without_dwells, rush(0)
    left = [dt.datetime.fromisoformat(row[TIMES[1]]) - observed.MONDAY for row in rows[::4]]
    late_s = {max(time.total_seconds() - one["calls"][0][2], 0) for time, one in zip(left, trips, strict=True)}
    drawn = disturbances(problem)
    entrance_s, noise_s = np.array([drawn.draw(0, day) for day in range(300)]).transpose(1, 0, 2)
    assert set(entrance_s[:, drawn.entrances].ravel()) == late_s
    # The dwells at B exceed their floor by 0, 0, 0, 2, 4 … 12 s; C has the default.
    noise = dict(zip(drawn.stops, drawn.dwell_noise_s, strict=True))
    assert [noise[event(problem, "8-4", stop)] for stop in "BC"] == [round(42 / 9, 1), 5]
    assert noise_s[:, drawn.stops].mean() == pytest.approx(4.85, abs=0.2)
    stress = type(problem.study.stress)(share=0, dwell_noise_s=0)
    calm = replace(problem, study=problem.study.model_copy(update={"stress": stress}))
    assert not np.any(disturbances(calm).draw(0, 0))


@pytest.mark.slow
def test_a_refresh_picks_up_a_new_day(tmp_path):
    study = observed.write_study(tmp_path, TRIPS, ROWS, '[optimize]\nmethods = ["lp"]\n')
    study.write_text(study.read_text().replace("visits.csv", "days"))
    store, out = tmp_path / "w.duckdb", tmp_path / "results" / "study"
    for day in (0, 1):
        builders.write_table(tmp_path / "days" / f"{day}.csv", visits(TRIPS, [day], seed=day))
        assert refresh_study(study, out.parent, store).stale
        land_result(builders.load(study), store, out)
        assert not refresh_study(study, out.parent, store).stale
    assert query(store, "SELECT days FROM kpi.punctuality WHERE route_id = 'R' ORDER BY days").rows == [(1,), (2,)]


@pytest.mark.slow
def test_the_blue_line_gives_its_published_figures(tmp_path):
    folder = builders.shared("data", "mbta-blue")
    text = f"[timetable]\ngtfs = '{folder / 'gtfs.zip'}'\n[operation]\nobserved = '{folder / 'stop_visits.csv'}'"
    (tmp_path / "study.toml").write_text(text)
    problem = builders.load(tmp_path / "study.toml")
    assert problem.punctuality.spread_s == pytest.approx(55, abs=2)
    assert 0.9 < problem.punctuality.persistence < 0.97
    assert problem.observed.unseen_stops == ("70050",)
    assert {"added trip", "empty trip", "incident"} < problem.observed.summary()["left_out"].keys()
