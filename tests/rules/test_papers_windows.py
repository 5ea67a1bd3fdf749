"""The rules that the papers of Das Gupta et al. add. Each bound is worked on paper, and found by trying each second."""

import re

import pytest

import railregen
import tasks
from schemas.findings import InputError
from tests.support.builders import event, problem_of, trip, two_way_line, write_study, write_table

WIDE = "[rules]\nshift_s = 900\njourney_s = [-900, 900]\n"
TWO = [trip("T1", "A B C", 21_600), trip("T2", "A B C", 21_800)]


def turning(wait_s=20):
    """Out and back, with a dwell of `wait_s` at both ends of each trip, and 200 s from arrival to departure at C."""
    trips = [trip("out", "A B C", 21_600, block_id="1"), trip("back", "C B A", 21_990, block_id="1")]
    for one in trips:
        (first, _, leaves_s), middle, (last, arrives_s, _) = one["calls"]
        one["calls"] = [(first, leaves_s - wait_s, leaves_s), middle, (last, arrives_s, arrives_s + wait_s)]
    return trips


def allowed(problem, kind, moved):
    """The least and most seconds by which an event can move without breaking this rule."""
    rows = problem.network.activities.filter(kind=kind).select("from_event", "to_event", "least_s", "most_s").rows()

    def holds(by_s):
        times = problem.original.copy()
        times[moved] += by_s
        return all(least_s <= times[end] - times[start] <= most_s for start, end, least_s, most_s in rows)

    found = [by_s for by_s in range(-200, 201) if holds(by_s)]
    return found[0], found[-1]


def with_windows(folder, trips, rows, toml=WIDE):
    columns = ("rule", "trip_id", "stop_id", "min_s", "max_s", "min_pct", "max_pct")
    write_table(folder / "windows.csv", [dict(zip(columns, row.split(","), strict=True)) for row in rows])
    return problem_of(folder, trips, f'{toml}windows = "windows.csv"\n')


@pytest.mark.parametrize(("toml", "most_s"), [("", 200), ("max_turnaround_s = 230", 30), ("max_turnaround_s = 150", 0)])
def test_a_turnaround_grows_only_up_to_its_ceiling(tmp_path, toml, most_s):
    problem = problem_of(tmp_path, turning(), WIDE + toml)
    assert allowed(problem, "turnaround", event(problem, "back", "C")) == (-80, most_s)


def test_the_dwells_at_a_trips_ends_move_within_their_own_window(tmp_path):
    fixed = problem_of(tmp_path / "fixed", turning(), WIDE)
    assert allowed(fixed, "dwell", event(fixed, "out", "C")) == (0, 0)
    problem = problem_of(tmp_path / "open", turning(), WIDE + "end_dwell_s = [-10, 190]")
    assert allowed(problem, "dwell", event(problem, "out", "C")) == (-5, 190)
    assert allowed(problem, "dwell", event(problem, "out", "A", "arrival")) == (-190, 5)
    assert allowed(problem, "dwell", event(problem, "out", "B")) == (-5, 10)
    assert allowed(problem, "turnaround", event(problem, "out", "C"))[1] == 160


@pytest.mark.parametrize(
    ("toml", "arrivals_s", "departures_s"),
    [
        ("arrival_headway_s = [-150, 7]\nmin_arrival_headway_s = 60", (-140, 7), (-20, 20)),
        ("headway_s = [-150, 9]\nmin_departure_headway_s = 190", (-110, 9), (-10, 9)),
        ('departure_headway_s = [-1, 1]\n[[rules.override]]\nroutes = ["R"]\nheadway_s = [-3, 4]', (-3, 4), (-3, 4)),
        ('[[rules.override]]\ntrips = ["T2"]\ndeparture_headway_s = [-3, 4]', (-20, 20), (-3, 4)),
    ],
)
def test_arrivals_and_departures_have_headways_of_their_own(tmp_path, toml, arrivals_s, departures_s):
    problem = problem_of(tmp_path, TWO, WIDE + toml)
    assert allowed(problem, "headway", event(problem, "T2", "B", "arrival")) == arrivals_s
    assert allowed(problem, "headway", event(problem, "T2", "B")) == departures_s


@pytest.mark.parametrize(
    ("rows", "kind", "stop", "which", "expected_s"),
    [
        (["run,T2,A,73,82,,"], "run", "B", "arrival", (-7, 2)),
        (["run,T1,A,73,82,,"], "run", "B", "arrival", (-5, 5)),
        (["run,,,10,500,,"], "run", "B", "arrival", (-8, 8)),
        (["run,,,,,-2,4", "Run,T2,A,,86,,"], "run", "B", "arrival", (-1, 6)),
        (["run,T2,A,82,,,"], "run", "B", "arrival", (2, 5)),
        (["dwell,,B,,,-90,50"], "dwell", "B", "departure", (-15, 15)),
        (["dwell,,B,8,,,"], "dwell", "B", "departure", (-22, 10)),
        (["dwell,,,8,60,,"], "dwell", "C", "departure", (0, 0)),
        (["end dwell,,C,,25,,"], "dwell", "C", "departure", (0, 25)),
        (["journey,T2,,180,,,1"], "journey", "C", "arrival", (-10, 1)),
        (["arrival_headway,T2,B,195,260,,"], "headway", "B", "arrival", (-5, 60)),
        (["arrival_headway,T2,B,195,260,,"], "headway", "B", "departure", (-20, 20)),
        (["departure_headway,T2,B,,,-80,1"], "headway", "B", "departure", (-110, 2)),
    ],
)
def test_a_table_gives_single_trains_windows_in_seconds_and_percent(tmp_path, rows, kind, stop, which, expected_s):
    """Runs take 80 s, with curves from 72 to 88 s; dwells take 30 s, journeys 190 s and headways 200 s."""
    problem = with_windows(tmp_path, TWO, rows)
    assert allowed(problem, kind, event(problem, "T2", stop, which)) == expected_s


def test_a_table_bounds_one_trains_turnaround(tmp_path):
    problem = with_windows(tmp_path, turning(), ["turnaround,out,,190,215,,", "turnaround,back,,190,215,,"])
    assert allowed(problem, "turnaround", event(problem, "back", "C")) == (-10, 15)
    (warning,) = (found for found in problem.findings if found.file == "windows.csv")
    assert (warning.line, warning.message) == (3, "the row matches no turnaround that is studied and may change.")


@pytest.mark.slow
def test_percentages_that_look_like_fractions_get_a_warning(tmp_path):
    for row, warns in (("run,,,,,-0.03,0.05", True), ("run,,,,,-0.3,5", False)):
        assert any("fractions" in found.message for found in with_windows(tmp_path, TWO, [row]).findings) == warns


def test_every_fault_of_the_table_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError) as raised:
        with_windows(tmp_path, TWO, ["dwel,,,1,,,", "run,T9,Z,1,,,", "run,,,,,,", "run,,,90,80,,", "run,,,,,-1,-2"])
    said = ["2: rule dwel is none of .*dwell", "3: trip T9 is not", "3: stop Z is not", "4: the row gives none of"]
    for text in [*said, "5: min_s 90 is above max_s 80", "6: min_pct -1 is above max_pct -2"]:
        assert re.search(f"windows.csv line {text}", str(raised.value))


@pytest.mark.slow
def test_the_methods_obey_them_all_as_exported(tmp_path):
    trips, sections = two_way_line(trips_each_way=3)
    trips = [trip(one["trip_id"], " ".join(stop for stop, _, _ in one["calls"]), one["calls"][0][1]) for one in trips]
    write_table(
        tmp_path / "windows.csv", [{"rule": "run", "trip_id": "T1-1", "stop_id": "B1", "min_s": 87, "max_s": 87}]
    )
    keys = 'windows = "windows.csv"\nend_dwell_s = [0, 9]\nmax_turnaround_s = 300\narrival_headway_s = [-2, 2]\n'
    toml = f"[rules]\nrun_s = [-8, 8]\nbands = []\n{keys}[optimize]\nsweeps = 2"
    loaded = tasks.load(write_study(tmp_path, trips, toml, sections=sections))
    result = railregen.optimize(loaded.problem)
    tasks.save(loaded, result, tmp_path / "out")
    times, broken = loaded.judged(tmp_path / "out" / "gtfs.zip")
    leaves = event(loaded.problem, "T1-1", "B1")
    assert (broken, times[leaves + 1] - times[leaves]) == ([], 87)
    assert result.saving_pct > 0
