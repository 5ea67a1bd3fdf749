"""GTFS as it is published."""

import csv
import datetime as dt
import random

import pytest

from railregen.energy.evaluator import evaluate
from schemas import limits
from schemas.findings import InputError
from tests.support import builders
from tests.support.builders import trip

SIX = 6 * 3600
LINE = [trip("T1", "A B C", SIX), trip("T2", "C B A", SIX + 600)]


def study_of(folder, trips=LINE, toml="", edit=None, dated=True, **tables):
    """With the built-in simulator. `edit` changes the rows of stop_times.txt in place."""
    study = builders.write_study(folder, trips, toml, power=False, **tables)
    if edit:
        with (folder / "gtfs/stop_times.txt").open() as file:
            rows = list(csv.DictReader(file))
        edit(rows)
        builders.write_table(folder / "gtfs/stop_times.txt", rows)
    if not dated:
        study.write_text(study.read_text().replace(f"date = {builders.MONDAY}\n", ""))
    return study


def problem_of(*arguments, **options):
    return builders.load(study_of(*arguments, **options))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        problem_of(*arguments, **options)
    return str(caught.value)


def said(problem):
    return "\n".join(map(str, problem.findings))


def calls(problem, trip_id):
    """(stop, arrival, departure), in seconds after six."""
    rows = problem.calls.filter(trip_id=trip_id, day=0).select("stop_id", "arrival_s", "departure_s").rows()
    return [(stop, arrival_s - SIX, departure_s - SIX) for stop, arrival_s, departure_s in rows]


def lengths_m(problem):
    """How far the simulated trains go on each segment."""
    library = problem.library
    ends = dict(zip(library.segment.tolist(), library.curves.values(), strict=True))
    names = library.segments.select("from_stop_id", "to_stop_id").rows()
    return {start + end: round(ends[number].position_m[-1]) for number, (start, end) in enumerate(names)}


def stating(*distances):
    def edit(rows):
        for row, distance in zip(rows, distances, strict=True):
            row["shape_dist_traveled"] = distance

    return edit


def test_calendar_dates_alone_give_the_busiest_day(tmp_path):
    trips = [*LINE, trip("T3", "A B C", SIX + 900, service_id="EXTRA")]
    days = [("S", 20260302), ("S", 20260306), ("EXTRA", 20260306), ("EXTRA", 20260307)]
    dates = [{"service_id": service, "date": date, "exception_type": 1} for service, date in days]
    problem = problem_of(tmp_path, trips, dated=False, calendar=None, calendar_dates=dates)
    assert problem.date == dt.date(2026, 3, 6)
    assert "2026-03-06, a Friday: the feed's busiest day, with 3 trips" in said(problem)


def test_a_date_that_is_taken_out_has_no_trips(tmp_path):
    found = refusal(tmp_path, calendar_dates=[{"service_id": "S", "date": 20260302, "exception_type": 2}])
    assert "line 3: no trip of these routes runs on 2026-03-02. The feed's busiest day is 2026-03-03." in found


def test_rail_routes_by_basic_and_extended_types(tmp_path):
    types = [0, 1, 2, 3, 4, 11, 12, 109, 110, 200, 401, 700, 714, 900, 1000]
    trips = [trip(f"T{kind}", "A B", SIX + 300 * n, route_id=f"R{kind}") for n, kind in enumerate(types)]
    problem = problem_of(tmp_path, trips, routes=[{"route_id": f"R{kind}", "route_type": kind} for kind in types])
    assert problem.service.routes == ["R0", "R1", "R2", "R12", "R109", "R401", "R900"]


@pytest.mark.slow
def test_routes_by_short_name_and_a_mistyped_one(tmp_path):
    routes = [{"route_id": "R", "route_short_name": "Red", "route_type": 1}]
    assert problem_of(tmp_path, toml='routes = ["Red"]', routes=routes).service.routes == ["R"]
    assert "route RED is not in routes.txt. Did you mean Red?" in refusal(
        tmp_path, toml='routes = ["RED"]', routes=routes
    )


@pytest.mark.slow
def test_frequencies_become_trips_up_to_but_not_at_their_end(tmp_path):
    periods = [("06:00:00", "06:10:00", 300), ("06:10:00", "06:20:01", 600)]
    rows = [{"trip_id": "F", "start_time": a, "end_time": b, "headway_secs": s} for a, b, s in periods]
    problem = problem_of(tmp_path, [trip("F", "A B C", 0)], frequencies=rows)
    assert problem.calls.filter("is_first")["trip_id"].to_list() == ["F", "F@06:05:00", "F@06:10:00", "F@06:20:00"]
    assert calls(problem, "F@06:05:00") == [("A", 300, 300), ("B", 380, 410), ("C", 490, 490)]
    assert "starts before" not in said(problem)
    rows[1]["start_time"] = "06:07:00"
    overlapping = problem_of(tmp_path, [trip("F", "A B C", 0)], frequencies=rows)
    assert "frequencies.txt line 3: this period of trip F starts before an earlier one ends" in said(overlapping)


@pytest.mark.slow
def test_blank_times_follow_distance(tmp_path):
    def edit(rows):
        rows[1].update(arrival_time="", departure_time="")
        rows[2].update(departure_time="")

    problem = problem_of(tmp_path, [trip("T", "A B D", SIX, [200, 130]), trip("U", "C D", SIX + 900)], edit=edit)
    assert calls(problem, "T") == [("A", 0, 0), ("B", 120, 120), ("D", 360, 360)]
    assert "1 calls have no time" in said(problem)


def test_unsorted_rows_one_digit_hours_and_gaps_in_the_sequence(tmp_path):
    def edit(rows):
        for row in rows:
            row.update(arrival_time=row["arrival_time"][1:], stop_sequence=5 * (int(row["stop_sequence"]) - 1))
        random.Random(1).shuffle(rows)

    assert calls(problem_of(tmp_path, edit=edit), "T2") == [("C", 600, 600), ("B", 680, 710), ("A", 790, 790)]


@pytest.mark.slow
def test_trains_that_meet_at_a_stop_of_both_directions_do_not_bind_each_other(tmp_path):
    problem = problem_of(tmp_path, [trip("T1", "A B C", SIX), trip("T2", "C B A", SIX + 5)])
    assert not {"headway", "clearance", "platform"} & set(problem.network.activities["kind"])


@pytest.mark.slow
def test_turnarounds_are_inferred_without_blocks(tmp_path):
    problem = problem_of(tmp_path)
    found = problem.network.activities.filter(kind="turnaround").select("from_event", "to_event").rows()
    assert found == [(builders.event(problem, "T1", "C", "arrival"), builders.event(problem, "T2", "C"))]
    assert "2 trips have no usable block_id" in said(problem)


def test_loops_branches_and_short_workings(tmp_path):
    trips = [trip("LOOP", "A B C A B", SIX, 150), trip("BRANCH", "A B D", SIX + 900, 150), trip("S", "B C", SIX + 1800)]
    problem = problem_of(tmp_path, trips)
    assert lengths_m(problem) == {"AB": 1000, "BC": 1000, "BD": 2000, "CA": 2000}
    assert problem.runs.height == 7


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000), ("mi", 1609.344), ("ft", 0.3048)])
def test_the_unit_of_distance_is_found_from_the_coordinates(tmp_path, unit, metres):
    problem = problem_of(tmp_path, LINE[:1], edit=stating(*(m / metres for m in (500, 1600, 2650))))
    assert lengths_m(problem) == {"AB": 1100, "BC": 1050}
    assert f"shape_dist_traveled is taken to be in {unit}." in said(problem)


@pytest.mark.parametrize("distances", [(0, 0, 0), (0, 50, 100), (2000, 1000, 0), ("", "", "")], ids=str)
@pytest.mark.slow
def test_wrong_or_absent_distances_give_way_to_straight_lines(tmp_path, distances):
    problem = problem_of(tmp_path, LINE[:1], edit=stating(*distances))
    assert lengths_m(problem) == {"AB": 1000, "BC": 1000}
    assert "2 of 2 segments have no usable distance" in said(problem)


def test_one_wrong_distance_spoils_no_other(tmp_path):
    problem = problem_of(tmp_path, [trip("T", "A B C D", SIX)], edit=stating(0, 1100, 91_100, 92_200))
    assert lengths_m(problem) == {"AB": 1100, "BC": 1000, "CD": 1100}
    assert "is not used, on B → C" in said(problem)


@pytest.mark.slow
def test_without_coordinates(tmp_path):
    stops = [{"stop_id": name, "stop_lat": 0, "stop_lon": 0} for name in "ABC"]
    options = {"trips": LINE[:1], "stops": stops}
    assert lengths_m(problem_of(tmp_path, edit=stating(0, 0.5, 1.1), **options)) == {"AB": 500, "BC": 600}
    in_miles = problem_of(tmp_path, toml='distance_unit = "mi"', edit=stating(0, 0.5, 1), **options)
    assert lengths_m(in_miles) == {"AB": 805, "BC": 805}
    assert "stop_times.txt line 3: the distance from A to B is unknown" in refusal(tmp_path, **options)


@pytest.mark.slow
def test_a_filler_for_a_parent_station_joins_no_stops(tmp_path):
    stops = [
        {"stop_id": s, "stop_lat": 50 + n / 110, "stop_lon": 8, "parent_station": "NA"} for n, s in enumerate("ABC")
    ]
    problem = problem_of(tmp_path, stops=stops)
    assert problem.section_ids == ["E01", "E02"]
    assert "stops.txt line 2: parent_station NA of stop A is not in the file" in said(problem)


@pytest.mark.slow
def test_a_train_runs_through_a_stop_that_it_does_not_serve(tmp_path):
    problem = problem_of(
        tmp_path, [trip("T", "A B C", SIX, 70, 0)], edit=lambda rows: rows[1].update(pickup_type=1, drop_off_type=1)
    )
    assert (lengths_m(problem), problem.runs["was_s"].to_list()) == ({"AC": 2000}, [140])
    assert problem.network.activities.filter(kind="dwell")["most_s"].max() == 0


@pytest.mark.slow
def test_a_stop_listed_twice_is_no_run(tmp_path):
    problem = problem_of(tmp_path, [trip("T", "A B B C", SIX)])
    assert problem.runs.select("from_stop_id", "to_stop_id").rows() == [("A", "B"), ("B", "C")]


@pytest.mark.slow
def test_a_dwell_is_assumed_inside_the_run_time_as_far_as_the_train_can_spare_it(tmp_path):
    trips = [trip("T", "A B C D", SIX, [110, 80, 110], 0)]
    problem = problem_of(tmp_path, trips)
    shortest_s = problem.runs["shortest_s"][1]
    assert problem.runs["was_s"].to_list() == [90, round(1.05 * shortest_s), 110]
    assert "2 stops have no dwell; one of 20 s is assumed" in said(problem)
    assert problem_of(tmp_path, trips, "assumed_dwell_s = 0").runs["was_s"].to_list() == [110, 80, 110]


@pytest.mark.slow
def test_whole_minutes_are_only_indicative(tmp_path):
    assert "only indicative" in said(problem_of(tmp_path, [trip("T", "A B C", SIX, 120, 60)]))
    assert "only indicative" not in said(problem_of(tmp_path))


@pytest.mark.parametrize("run_s", [60, 1, 0])
@pytest.mark.slow
def test_a_run_that_the_train_cannot_make_keeps_its_time(tmp_path, run_s):
    problem = problem_of(tmp_path, [trip("T", "A B C", SIX, [run_s, 80])])
    rule = problem.network.activities.filter(kind="run", from_event=builders.event(problem, "T", "A"))
    assert rule.select("least_s", "most_s").rows() == [(run_s, run_s)]
    assert f"stop_times.txt line 3: trip T has {run_s} s from A to B, but the train needs" in said(problem)
    assert evaluate(problem).kpis.net_kwh > 0


FAULTS = {
    "backwards": (1, {"arrival_time": "05:59:10"}, "line 3: trip T1 reaches B at 05:59:10, 50 s before it leaves"),
    "leaves early": (1, {"departure_time": "06:01:00"}, "line 3: trip T1 leaves B 20 s before it arrives"),
    "a day ahead": (2, {"arrival_time": "30:01:50", "departure_time": "30:01:50"}, "line 4: trip T1 reaches C at 30:"),
    "no last time": (2, {"arrival_time": "", "departure_time": ""}, "line 4: trip T1 has no time at C"),
    "unreadable time": (1, {"arrival_time": "6h01"}, "line 3: arrival_time is '6h01'"),
    "unknown stop": (1, {"stop_id": "X"}, "line 3: stop_id X is not in stops.txt"),
    "repeated sequence": (1, {"stop_sequence": 1}, "line 3: trip_id T1 with stop_sequence 1 is a duplicate of line 2"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_bad_trip_is_named_and_skipped_only_on_request(tmp_path, fault):
    row, change, words = FAULTS[fault]
    assert f"stop_times.txt {words}" in refusal(tmp_path, edit=lambda rows: rows[row].update(change))
    problem = problem_of(tmp_path, toml="skip_bad_trips = true", edit=lambda rows: rows[row].update(change))
    assert (set(problem.calls["trip_id"]), problem.service.skipped) == ({"T2"}, {"T1"})
    assert f"stop_times.txt {words}" in said(problem)


def test_a_clock_that_starts_again_at_midnight_is_explained(tmp_path):
    found = refusal(tmp_path, [trip("T", "A B", 86_390, 80 - 86_400)])
    assert "line 3: trip T falls back to 00:01:10 at B: after midnight, times go on as 24:00:00" in found


@pytest.mark.slow
def test_a_call_with_a_mistyped_trip_is_never_skipped(tmp_path):
    found = refusal(tmp_path, toml="skip_bad_trips = true", edit=lambda rows: rows[1].update(trip_id="T7"))
    assert "stop_times.txt line 3: trip_id T7 is not in trips.txt" in found


@pytest.mark.slow
def test_where_every_trip_is_bad_the_causes_are_given(tmp_path):
    found = refusal(tmp_path, [trip("T", "A B", SIX, -50)], "skip_bad_trips = true")
    assert "line 3: trip T reaches B" in found
    assert "no trip of 2026-03-02 can be studied" in found


def test_faults_of_several_files_come_at_once(tmp_path):
    found = refusal(tmp_path, edit=lambda rows: rows[1].update(stop_id="X"), sections={"A": "E1", "B": "E1"})
    assert "stop_id X is not in stops.txt" in found
    assert "stop C has no section in sections.csv" in found


def test_a_stops_own_section_comes_before_its_stations(tmp_path):
    stops = [
        {"stop_id": s, "stop_lat": 50 + n / 110, "stop_lon": 8, "parent_station": "P"} for n, s in enumerate("ABC")
    ]
    problem = problem_of(tmp_path, LINE[:1], stops=[*stops, {"stop_id": "P"}], sections={"P": "E1", "C": "E2"})
    assert problem.runs.select("from_section", "to_section").rows() == [(0, 0), (0, 1)]


def test_too_many_departures_or_calls_are_refused(tmp_path, monkeypatch):
    every_second = [{"trip_id": "T1", "start_time": "06:00:00", "end_time": "07:00:00", "headway_secs": 1}]
    monkeypatch.setattr(limits, "CALLS", 5)
    assert "it describes 3,600 departures; the limit is 5." in refusal(tmp_path / "a", frequencies=every_second)
    assert "have 6 calls; the limit is 5." in refusal(tmp_path / "b")
