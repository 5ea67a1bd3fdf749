"""Portions that run as one train, and trains that are listed twice."""

import pytest

from railregen.days.arcs import arcs_of
from railregen.energy.evaluator import evaluate
from railregen.job import solve_stage
from railregen.problem.portions import merge_portions
from railregen.problem.prepare import with_fits
from railregen.problem.record import verify
from tests.support import builders
from tests.support.builders import event, trip
from tests.support.moves import between_trips, broken_by, warnings

SIX = 6 * 3600
# 3,000 kW for 20 s.
RUN_KWH = 3000 * 20 / 3600
SPLITS = [trip("T", "A B C D", SIX + 7), trip("wing", "A B C W", SIX + 7)]


def test_portions_keep_equal_times_and_are_counted_once(tmp_path):
    problem = builders.problem_of(tmp_path, SPLITS)
    assert broken_by(problem, T=9, wing=9) == set()
    assert broken_by(problem, wing=1) == {"coupled"}
    assert evaluate(problem).kpis.traction_kwh == pytest.approx(4 * RUN_KWH)
    [said] = warnings(problem)
    assert "trips T and wing have the same stops and times from A to C" in said
    apart = problem.original.copy()
    apart[event(problem, "wing", "W", "arrival") :] -= 3
    assert verify(problem, apart) == []


@pytest.mark.parametrize(("key", "broken"), [("count_each", {"coupled"}), ("separate", set())])
def test_a_key_counts_each_portion_or_parts_them(tmp_path, key, broken):
    problem = builders.problem_of(tmp_path, SPLITS, f'[rules]\ncoupled_trains = "{key}"')
    assert evaluate(problem).kpis.traction_kwh == pytest.approx(6 * RUN_KWH)
    assert broken_by(problem, wing=1) == broken


def test_which_trips_are_one_train(tmp_path):
    def at(hour):
        return hour * 3600 + 7

    trips = [
        *(trip(name, "A B C", at(6)) for name in ("twice", "twice again")),
        *(trip(name, f"{start} B C", at(7)) for name, start in (("joins", "A"), ("joins it", "V"))),
        trip("whole", "A B C D", at(8)),
        trip("whole's rear", "B C", at(8) + 110),
        trip("stops", "A B C", at(9)),
        trip("stops unlisted", "A C", at(9), 190),
        # The second catches up at B, and ends at C.
        trip("ahead", "A B C D", at(10)),
        trip("behind", "A B C", at(10) + 25, dwell_s=5),
        trip("near", "A B C", at(11)),
        trip("near by a second", "A B C", at(11) + 1),
        *(trip(f"track {n}", f"X{n} Y{n}", at(12)) for n in (1, 2)),
    ]
    stops = [{"stop_id": stop} for stop in "ABCDVXY"]
    stops += [{"stop_id": f"{station}{n}", "parent_station": station} for station in "XY" for n in (1, 2)]
    power = builders.power_for(trips, [80]) + builders.power_rows("A", "C", 190, [100] * 190)
    power = [row for row in power if (row["from_stop_id"], row["to_stop_id"], row["run_time_s"]) != ("A", "C", 80)]
    problem = builders.problem_of(tmp_path, trips, power=power, stops=stops)
    assert between_trips(problem, "coupled") == {
        ("twice", "twice again"),
        ("joins", "joins it"),
        ("whole", "whole's rear"),
        ("stops", "stops unlisted"),
    }
    counted = dict(problem.runs.group_by("trip_id").len().rows())
    assert [counted.get(name, 0) for name in ("twice again", "joins it", "whole's rear", "stops unlisted")] == [
        0,
        1,
        0,
        0,
    ]
    late = {"from_event": event(problem, "joins it", "B", "arrival"), "to_event": event(problem, "joins", "B")}
    assert arcs_of(problem).filter(**late)["minimum_s"].max() == 30


def test_a_portion_of_another_route_holds_the_train(tmp_path):
    problem = builders.problem_of(tmp_path, [SPLITS[0], SPLITS[1] | {"route_id": "Q"}], 'routes = ["R"]')
    assert broken_by(problem, T=-1) == {"coupled"}
    assert evaluate(problem).kpis.traction_kwh == pytest.approx(3 * RUN_KWH)
    assert "since wing is not retimed" in warnings(problem)[0]


def with_wings(trips):
    """Each trip gets a portion that leaves it for W before its last run."""
    return trips + [
        one
        | {"trip_id": f"{one['trip_id']}w", "block_id": "", "calls": [*one["calls"][:-1], ("W", *one["calls"][-1][1:])]}
        for one in trips
    ]


@pytest.fixture(scope="module")
def all_coupled(tmp_path_factory):
    trips, sections = builders.two_way_line(trips_each_way=2, stations="A B C D")
    folder, toml = tmp_path_factory.mktemp("wings"), "[optimize]\npeak_iterations = 30\nsweeps = 8"
    return with_fits(builders.problem_of(folder, with_wings(trips), toml, sections=sections | {"W": "E1"}))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lp", "refine", "overlap", "current", "peak-search"])
def test_every_method_moves_the_whole_train(all_coupled, method):
    problem = all_coupled
    times = solve_stage(problem, method, problem.original, 60).times
    start, end = problem.network.activities.filter(kind="coupled").select("from_event", "to_event").to_numpy().T
    assert (times[start] == times[end]).all()
    assert (times[end] != problem.original[end]).mean() > 0.5


@pytest.mark.slow
def test_refine_moves_coupled_trains_within_their_bands(tmp_path):
    trips = with_wings(builders.clock_face()[2:6])
    problem = with_fits(builders.problem_of(tmp_path, trips, "[rules]\nbands = []\njourney_s = [-30, 30]"))
    merged = merge_portions(problem, problem.original)
    assert set(problem.calls["trip_id"].gather(merged.problem.network.alike.ravel() // 2)) == {"O2", "O3", "B0", "B1"}
    stage = solve_stage(problem, "refine", problem.original, 60)
    assert verify(problem, stage.times) == []
    shared_s = stage.times[event(problem, "O2w", "B1", "arrival")] - stage.times[event(problem, "O2w", "A1")]
    assert shared_s > 80
