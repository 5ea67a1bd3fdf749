"""The ranked changes, the pilot, and what passengers get."""

import time
from itertools import combinations
from statistics import mean

import numpy as np
import polars as pl
import pytest

from railregen import optimize, verify
from railregen.details.passengers import early_departures, ride_times
from railregen.details.ranked_changes import leading_changes, ranked_changes
from railregen.methods.interface import Budget
from railregen.simplify.pilot import pilot
from tests.support.builders import event, problem_of, regular_line, trip, two_way_line


def test_shares_are_those_of_a_case_worked_on_paper(tmp_path):
    """Trains are far apart, and each second more on a run saves the same."""
    trips = [trip(f"T{n}", "A B C D", 21_600 + 900 * n) for n in range(4)]
    problem = problem_of(tmp_path, trips, '[rules]\nbands = ["06:20"]')
    times = problem.original.copy()
    for trip_id, stop, later_s in (("T0", "B", 1), ("T1", "B", 1), ("T2", "C", 4), ("T3", "C", 4)):
        times[event(problem, trip_id, stop, "arrival")] += later_s
    ranked = ranked_changes(problem, times)
    columns = ("station_id", "starts_s", "ends_s", "trips", "run_change_s", "dwell_change_s", "towards")
    assert ranked.head(2).select(columns).rows() == [
        ("C", 22_800, None, 2, 4, -4, "D Road"),
        ("B", None, 22_800, 2, 1, -1, "D Road"),
    ]
    assert ranked["share_pct"].to_list() == pytest.approx([80, 20, 0, 0, 0, 0], abs=1e-6)
    assert [leading_changes(ranked, share).height for share in (0.5, 0.9)] == [1, 2]
    assert ranked_changes(problem, problem.original).is_empty()


@pytest.mark.parametrize("rules", ["", 'bands = ["08:00"]\nnever_earlier = true'])
def test_the_pilot_changes_only_the_leading_calls_and_keeps_every_rule(tmp_path, rules):
    toml = f'[rules]\n{rules}\n[optimize]\nmethods = ["refine"]\nsweeps = 8\n'
    trips, sections = regular_line((6, 9)), two_way_line()[1]
    full, tried = (
        optimize(problem_of(tmp_path, trips, toml + more, sections=sections)) for more in ("", "pilot = 0.5")
    )
    leading = set(leading_changes(ranked_changes(full.problem, full.times), 0.5)["calls"].explode())
    changed = set(np.flatnonzero(tried.times != tried.problem.original) // 2)
    assert changed <= leading
    assert len(leading) < full.problem.calls.height / 2
    assert verify(full.problem, tried.times) == []
    assert 0 < tried.saving_pct < full.saving_pct


def test_ride_times_are_those_of_every_ride_counted_one_by_one(tmp_path, monkeypatch):
    monkeypatch.setattr("railregen.details.passengers.TRIPS_AT_A_TIME", 2)
    ways = ["A B C D", "A B C D", "B C", "D C B A", "A B C D"]
    problem = problem_of(tmp_path, [trip(f"T{n}", way, 21_600 + 600 * n, 76 + n) for n, way in enumerate(ways)])
    times = problem.original + np.random.default_rng(1).integers(-9, 10, len(problem.original))
    rides = {}
    for calls in problem.calls.filter("studied").partition_by("trip"):
        for (start, _, leaves), (end, arrives, _) in combinations(calls["stop_id", "arrival", "departure"].rows(), 2):
            was_s, now_s = (one[arrives] - one[leaves] for one in (problem.original, times))
            rides.setdefault((start, end), []).append((was_s, now_s - was_s))
    found = ride_times(problem, times)
    assert found["from_station_id", "to_station_id"].rows() == sorted(rides)
    for row in found.to_dicts():
        was_s, change_s = zip(*rides[row["from_station_id"], row["to_station_id"]], strict=True)
        assert (row["rides"], row["least_change_s"], row["most_change_s"]) == (len(was_s), min(change_s), max(change_s))
        assert (row["mean_before_s"], row["mean_change_s"]) == pytest.approx(
            (mean(map(int, was_s)), mean(map(int, change_s)))
        )


def test_nobody_rides_a_loop_further_than_they_must(tmp_path):
    problem = problem_of(tmp_path, [trip("T", "A B C A B", 21_600)])
    rides = ride_times(problem, problem.original)["from_station_id", "to_station_id", "rides", "mean_before_s"].rows()
    assert rides == [
        ("A", "B", 2, 80),
        ("A", "C", 1, 190),
        ("B", "A", 1, 190),
        ("B", "C", 1, 80),
        ("C", "A", 1, 80),
        ("C", "B", 1, 190),
    ]


def test_early_departures_are_counted_by_station_and_an_early_last_arrival_is_none(tmp_path):
    problem = problem_of(tmp_path, [trip(f"T{n}", "A B C", 21_600 + 600 * n) for n in range(3)])
    times = problem.original.copy()
    for trip_id, stop, later_s in (("T0", "B", -2), ("T1", "B", -6), ("T2", "B", 3), ("T0", "C", -9)):
        times[event(problem, trip_id, stop)] += later_s
    columns = ("station_name", "towards", "departures", "earlier", "mean_earlier_s", "most_earlier_s")
    assert early_departures(problem, times).select(pl.col(columns)).rows() == [("B Road", "C Road", 3, 2, 4, 6)]


def test_the_pilot_moves_coupled_portions_together(tmp_path):
    trips = [trip("T", "A B C D", 21_607), trip("wing", "A B C W", 21_607)]
    problem = problem_of(tmp_path, trips, "[optimize]\nmethods = ['lp']\npilot = 0.1")
    times = problem.original.copy()
    times[[event(problem, name, "B", "arrival") for name in ("T", "wing")]] += 5
    assert (pilot(problem, times, Budget(time.monotonic() + 60)).times == times).all()
