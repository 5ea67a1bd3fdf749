"""From a feed alone to a study that runs."""

import csv
import datetime as dt
import re
import tomllib

import pytest

import railregen
from schemas.findings import InputError
from tasks.examples.init_study import init_study
from tasks.study.file import parse_study, read_study
from tests.support import builders
from tests.support.builders import trip

SIX = 6 * 3600
LINE = [trip("T1", "A B C D E", SIX), trip("T2", "E D C B A", SIX + 600)]


def start(folder, trips=LINE, date=None, chosen=(), force=False, supply="sections", **tables):
    feed = builders.write_feed(folder / "feed", trips, **tables)
    return init_study(feed, folder / "study", date, chosen, force, supply)


def said(started):
    return "\n".join(map(str, started.findings))


def typed(**types):
    return [{"route_id": route, "route_type": kind} for route, kind in types.items()]


@pytest.mark.slow
def test_it_picks_the_day_and_the_routes_and_says_what_it_assumed(tmp_path):
    trips = [*LINE, trip("T3", "A B", SIX + 900, service_id="X")]
    trips += [trip(f"BUS{n}", "Y Z", SIX + n, route_id="BUS", service_id="Z") for n in range(5)]
    extra = [{"service_id": s, "date": date, "exception_type": 1} for s, date in (("X", 20260306), ("Z", 20260307))]
    weekly = [{"service_id": "S", **builders.EVERY_DAY, "start_date": 20260302, "end_date": 20260329}]
    started = start(tmp_path, trips, routes=typed(R=401, BUS=3), calendar=weekly, calendar_dates=extra)
    problem = builders.load(started.study)
    assert (problem.date, problem.service.routes) == (dt.date(2026, 3, 6), ["R"])
    assert started.sections.read_text().splitlines() == [
        "stop_id,section_id,stop_name",
        *(f"{stop},E0{number},{stop} Road" for stop, number in zip("ABCDE", "11223", strict=True)),
    ]
    for words in (
        "busiest day",
        "left out: BUS",
        "3 sections",
        "the metro preset. It makes all 9 runs",
    ):
        assert said(started).count(words) == 1
    assert not problem.study.timetable.skip_bad_trips


@pytest.mark.slow
def test_a_one_off_day_gives_way_to_a_regular_one(tmp_path):
    regular = [trip(f"T{n}", "A B", SIX + 600 * n) for n in range(4)]
    festival = [trip(f"F{n}", "A B", SIX + 600 * n, service_id="FEST") for n in range(5)]
    weekly = [{"service_id": "S", **builders.EVERY_DAY, "start_date": 20260302, "end_date": 20260329}]
    dates = [{"service_id": s, "date": 20260313, "exception_type": kind} for s, kind in (("FEST", 1), ("S", 2))]
    started = start(tmp_path, regular + festival, calendar=weekly, calendar_dates=dates)
    assert read_study(started.study).timetable.date == dt.date(2026, 3, 2)
    assert "4 trips run on 27 dates" in said(started)
    assert "2026-03-13, a Friday, is a one-off: most of its 5 trips run on 1 date only" in said(started)


def stops_apart(spacing_m, names="ABC"):
    return [{"stop_id": s, "stop_lat": n * spacing_m / 111_195, "stop_lon": 8} for n, s in enumerate(names)]


@pytest.mark.parametrize(("route_type", "spacing_m", "run_s"), [(2, 400, 90), (109, 550, 80), (1, 350, 80)])
@pytest.mark.slow
def test_a_tram_is_known_by_its_runs_whatever_its_type(tmp_path, route_type, spacing_m, run_s):
    started = start(
        tmp_path, [trip("T", "A B C", SIX, run_s)], stops=stops_apart(spacing_m), routes=typed(R=route_type)
    )
    assert read_study(started.study).train.preset == "tram"
    assert "despite the route_type" in said(started)


@pytest.mark.slow
def test_a_metro_gets_dc_with_substations_and_a_main_line_ac(tmp_path):
    trips = [*LINE, trip("IC", "X Y Z", SIX, 300, route_id="MAIN")]
    stops = stops_apart(1000, "ABCDE") + [row | {"stop_lon": 9} for row in stops_apart(6000, "XYZ")]
    started = start(tmp_path, trips, supply=None, stops=stops, routes=typed(R=1, MAIN=2))
    problem = builders.load(started.study)
    keys = problem.study.supply
    assert (keys.model, keys.dc.nominal_v, [(one.routes, one.model) for one in keys.override]) == (
        "dc",
        750,
        [(("MAIN",), "ac")],
    )
    assert [table.name for table in started.tables] == ["sections.csv", "substations.csv"]
    with keys.substations.open(newline="") as file:
        assert {row["stop_id"] for row in csv.DictReader(file)} <= set("ABCDE")
    assert railregen.evaluate(problem).kpis.unserved_kwh == 0
    assert "cannot tell how a line is fed, nor whether its trains are electric" in said(started)
    assert not [finding for finding in started.findings if finding.severity == "warning"]


@pytest.mark.parametrize(("supply", "model", "volts"), [("ac", "ac", None), ("dc3000", "dc", 3000)])
@pytest.mark.slow
def test_a_given_supply_is_written(tmp_path, supply, model, volts):
    started = start(tmp_path, supply=supply)
    keys = read_study(started.study).supply
    assert (keys.model, keys.substations and keys.dc.nominal_v) == (model, volts)
    assert "guessed" not in said(started)


@pytest.mark.parametrize(
    ("run_s", "dwell_s", "route_type", "recovery"),
    [(80, 30, 1, None), (120, 0, 1, 0), (100, 20, 1, 0), (170, 45, 2, 0)],
)
@pytest.mark.slow
def test_days_are_simulated_and_in_minutes_or_on_a_main_line_nobody_hurries(
    tmp_path, run_s, dwell_s, route_type, recovery
):
    trips = [trip("T", "A B C D E", SIX, run_s, dwell_s)]
    started = start(tmp_path, trips, routes=[{"route_id": "R", "route_type": route_type}])
    study = read_study(started.study)
    assert study.operation.model_dump(exclude_unset=True) == {"days": "simulated"} | (
        {} if recovery is None else {"recovery": recovery}
    )
    assert (study.rules.bands, study.optimize.simplify) == ("auto", 0.05)
    assert ("not to hurry" in said(started)) == (recovery == 0)


@pytest.mark.slow
def test_a_folder_of_sheets_gives_a_study_without_a_date(tmp_path):
    (tmp_path / "plan").mkdir()
    for name, stations in (("up", ("Ash", "Birch", "Cedar")), ("down", ("Cedar", "Birch", "Ash"))):
        rows = [f"{station},06:0{2 * n}:10,06:1{2 * n}:10,06:2{2 * n}:10" for n, station in enumerate(stations)]
        (tmp_path / "plan" / f"{name}.csv").write_text("\n".join([f"Station,{name}1,{name}2,{name}3", *rows]))
    started = init_study(tmp_path / "plan", tmp_path / "study", None, [], supply="ac")
    assert "the metro preset.\n" in said(started), "without lengths, no run is known to be made in time"
    problem = builders.load(started.study)
    keys = problem.study.timetable
    assert ([sheet.name for sheet in keys.sheets], keys.date, problem.runs.height) == (["down.csv", "up.csv"], None, 12)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", ["00", "30"])
def test_a_sheet_with_next_to_no_time_between_two_stops_still_gets_a_supply(tmp_path, seconds):
    rows = [f"{n},5:{n}0:00,5:{n}2:00,5:{n}2:{seconds},5:{n}5:10" for n in (1, 2, 3)]
    (tmp_path / "plan.csv").write_text("\n".join(["Train,Ash,Bay,Pier,Cove", *rows]))
    problem = builders.load(init_study(tmp_path / "plan.csv", tmp_path / "study", None, []).study)
    assert (problem.runs.height, railregen.evaluate(problem).kpis.unserved_kwh) == (9, 0)


@pytest.mark.slow
def test_a_given_date_and_route_are_written(tmp_path):
    trips = [*LINE, trip("Q1", "A B", SIX + 900, route_id="Q")]
    timetable = read_study(start(tmp_path, trips, dt.date(2026, 3, 9), ["Q"]).study).timetable
    assert (timetable.date, timetable.routes) == (dt.date(2026, 3, 9), ("Q",))


@pytest.mark.slow
def test_feed_and_study_can_be_moved_together(tmp_path):
    start(tmp_path / "here")
    (tmp_path / "here").rename(tmp_path / "there")
    assert builders.load(tmp_path / "there/study/study.toml").runs.height == 8


@pytest.mark.slow
def test_every_key_in_a_comment_can_be_switched_on(tmp_path):
    text = re.sub(r"(?m)^# (\w+ = |\[)", r"\1", start(tmp_path).study.read_text())
    study = parse_study(text, tmp_path / "study.toml")
    assert (study.rules.grid_s, len(study.rules.lock), study.simulator.power) == (5, 1, tmp_path / "power.csv")


@pytest.mark.parametrize(
    ("route_type", "spacing_m", "run_s", "preset", "is_uprated"),
    [
        (0, 500, 60, "tram", False),
        (1, 1000, 80, "metro", False),
        (1, 1000, 70, "metro", True),
        (1, 5000, 200, "fast-metro", False),
        (109, 5000, 240, "regional", False),
        (102, 50_000, 1500, "intercity", False),
        (2, 100_000, 1500, "intercity", True),
    ],
)
@pytest.mark.slow
def test_the_train_suits_the_route_and_keeps_its_schedule(tmp_path, route_type, spacing_m, run_s, preset, is_uprated):
    stops = stops_apart(spacing_m)
    started = start(tmp_path, [trip("T", "A B C", SIX, run_s)], stops=stops, routes=typed(R=route_type))
    problem = builders.load(started.study)
    assert (problem.study.train.preset, len(problem.study.train.model_fields_set) > 1) == (preset, is_uprated)
    assert not problem.runs["is_kept"].any()


@pytest.mark.slow
def test_routes_that_differ_get_their_own_train_but_a_lines_directions_share_one(tmp_path):
    trips = [
        trip("T", "A B C D", SIX),
        trip("U", "D C B A", SIX, 66, route_id="BACK"),
        trip("V", "E F", SIX, route_id="Q"),
    ]
    problem = builders.load(start(tmp_path, trips, routes=typed(R=1, BACK=1, Q=0)).study)
    assert dict(problem.runs.select("trip_id", "train").rows()) == {"T": "", "U": "", "V": "tram"}
    assert problem.study.train.max_speed_kmh == 90


@pytest.mark.slow
def test_one_run_that_is_far_too_quick_does_not_decide_the_train(tmp_path):
    trips = [trip(f"T{n}", "A B C D E", SIX + 300 * n, [66 if n == 0 else 80, 80, 80, 80]) for n in range(20)]
    assert "the metro preset. It makes 79 of 80 runs" in said(start(tmp_path, trips))


@pytest.mark.slow
def test_impossible_trips_are_named_and_skipped(tmp_path):
    started = start(tmp_path, [*LINE, trip("BAD", "A B", SIX + 900, -50)])
    (warning,) = [finding for finding in started.findings if finding.severity == "warning" and finding.file]
    assert (warning.file, warning.line) == ("stop_times.txt", 13)
    assert builders.load(started.study).service.skipped == {"BAD"}


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    route, stops = 'a"b\\c #\x7f é', ["=1+1", '-2,"x"', "#3", "'4"]
    trips = [trip("T", " ".join(stops), SIX, 200), trip("U", "=1+1 #3", SIX + 900, 200, route_id=route)]
    feed = builders.write_feed(tmp_path / 'it\'s "a" \\ feed\n', trips, routes=typed(R=1, **{route: 0}))
    started = init_study(feed, tmp_path, None, ["R", route], supply="sections")
    assert tomllib.loads(started.study.read_text())["train"]["override"][0]["routes"] == [route]
    assert builders.load(started.study).runs["to_section"].to_list() == [0, 1, 1, 1]
    with started.sections.open(newline="") as file:
        assert not any(cell.startswith(("=", "-")) for row in csv.reader(file) for cell in row)


@pytest.mark.parametrize("name", ["study.toml", "sections.csv"])
@pytest.mark.slow
def test_a_users_file_is_replaced_only_by_force(tmp_path, name):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / name).write_text("mine")
    with pytest.raises(InputError, match="already there"):
        start(tmp_path)
    assert [(path.name, path.read_text()) for path in (tmp_path / "study").iterdir()] == [(name, "mine")]
    assert builders.load(start(tmp_path, force=True).study).runs.height == 8
    assert sorted(path.name for path in (tmp_path / "study").iterdir()) == ["sections.csv", "study.toml"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"routes": typed(R=3)}, "no route has a rail route_type"),
        ({"chosen": ["Z"]}, "route Z is not in routes.txt"),
        ({"date": dt.date(2030, 1, 1)}, "no trip of these routes runs on 2030-01-01"),
        ({"stops": None}, "the feed has no stops.txt"),
        ({"stops": [{"stop_id": stop} for stop in "ABCDE"]}, "the distance from A to B is unknown"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
@pytest.mark.slow
def test_nothing_is_written_where_no_study_would_run(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        start(tmp_path, **options)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    ("feed", "date", "trips", "skipped"),
    [
        ("kochi-kmrl", None, 202, 0),
        ("kochi-kmrl-2022", dt.date(2022, 10, 2), 84, 85),
        ("warsaw-wkd", None, 150, 1),
    ],
)
@pytest.mark.slow
def test_published_feeds(tmp_path, feed, date, trips, skipped):
    problem = builders.load(init_study(builders.shared("data", feed, "gtfs.zip"), tmp_path, date, []).study)
    assert (problem.calls.filter("studied")["trip"].n_unique(), len(problem.service.skipped)) == (trips, skipped)
    assert problem.runs["is_kept"].mean() < 0.05


@pytest.mark.parametrize(("run_s", "dwell_s", "spread_s"), [(120, 60, 55), (100, 20, 55), (100, 30, 15)])
@pytest.mark.slow
def test_an_empty_operation_assumes_a_spread_by_the_timetables_precision(tmp_path, run_s, dwell_s, spread_s):
    trips = [trip("T1", "A B C D E", SIX, run_s, dwell_s)]
    assert builders.problem_of(tmp_path, trips, "[operation]").punctuality.spread_s == spread_s
