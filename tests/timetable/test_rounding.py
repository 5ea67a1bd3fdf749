"""The estimate of a timetable's times before rounding, against the times that were rounded."""

from itertools import islice

import numpy as np
import pytest

from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days
from railregen.profiles.runs import moving_s
from tests.support import builders
from tests.support.builders import trip

SIX, RUNS_S = 6 * 3600, [81, 107, 94, 142, 73, 118, 99]
STOPS = "A B C D E F G H"
SIMULATED = '[operation]\ndays = "simulated"\n'
POWER = [
    row
    for start, end, run_s in zip(STOPS.split(), STOPS.split()[1:], RUNS_S, strict=False)
    for time_s in (round(run_s / 1.1), run_s + 70)
    for row in builders.power_rows(start, end, time_s, [100] * time_s)
]


def rounded(one, hides_dwells=False):
    def minute(at_s):
        return (at_s + 30) // 60 * 60

    calls = [
        (stop, minute(left_s if hides_dwells else came_s), minute(left_s)) for stop, came_s, left_s in one["calls"]
    ]
    return one | {"calls": calls}


def usual_runs_s(folder, trips, hides_dwells=False):
    given = [rounded(one, hides_dwells) for one in trips]
    problem = builders.problem_of(folder, given, f"assumed_dwell_s = 30\n{SIMULATED}", power=POWER)
    return problem, moving_s(problem.runs, problem.behaviour.usual).reshape(len(trips), -1)


@pytest.mark.parametrize("hides_dwells", [False, True])
@pytest.mark.parametrize(("headway_s", "within_s"), [(317, 3), (330, 4), (300, 6)])
def test_the_runs_are_found_however_the_trips_fall_in_the_minute(tmp_path, headway_s, within_s, hides_dwells):
    trips = [trip(f"T{n}", STOPS, SIX + 11 + headway_s * n, RUNS_S) for n in range(40)]
    problem, runs_s = usual_runs_s(tmp_path, trips, hides_dwells)
    assert np.abs(problem.runs["was_s"].to_numpy().reshape(runs_s.shape) - RUNS_S).max() > 20
    assert np.abs(runs_s - RUNS_S).max() <= within_s
    assert np.abs(problem.behaviour.usual - problem.original)[1::2].max() <= 40
    assert any("before rounding" in found.message for found in problem.findings)


def test_no_run_is_estimated_to_be_quicker_than_the_train(tmp_path):
    """The train needs 55 s for each run, which leaves no room for the assumed dwells."""
    trips = [trip("T", "A B C D E F G", SIX, [60, 120, 60, 60, 60, 60], 0)]
    toml, power = f"assumed_dwell_s = 40\n{SIMULATED}", builders.power_for(trips, (55, 125))
    problem = builders.problem_of(tmp_path, trips, toml, power=power)
    assert moving_s(problem.runs, problem.behaviour.usual).min() == 55
    raised = problem.runs.filter(moving_s(problem.runs, problem.behaviour.usual) == 55)
    assert raised["most_s"].to_list() == raised["was_s"].to_list()


def test_a_planned_wait_is_no_rounding(tmp_path):
    trips = [trip(f"T{n}", STOPS, SIX + 617 * n, RUNS_S, [30, 30, 30 + 240 * (n % 2), 30, 30, 30]) for n in range(40)]
    problem, runs_s = usual_runs_s(tmp_path, trips)
    leaves = problem.calls.filter(stop_id="D")["departure"].to_numpy()
    dwells_s = problem.behaviour.usual[leaves] - problem.behaviour.usual[leaves - 1]
    assert (dwells_s[1::2] - dwells_s[::2]).mean() == pytest.approx(240, abs=25)
    assert np.abs(runs_s - RUNS_S).max() <= 8


def test_departures_that_are_on_the_minute_by_design_stay(tmp_path):
    trips = [trip(f"T{n}", "A B C D", SIX + 300 * n, [85, 88, 76], [35, 32]) for n in range(5)]
    problem = builders.problem_of(tmp_path, trips, SIMULATED)
    assert (problem.behaviour.usual == problem.original).all()


def test_a_trip_whose_seconds_are_unknown_lies_elsewhere_each_day_and_is_not_late_for_that(tmp_path):
    trips = [trip(f"T{n}", "A B C D", SIX + 600 * n, 120, 60) for n in range(5)]
    problem = builders.problem_of(tmp_path, trips, f"{SIMULATED}start_delay_s = 0\ndwell_cv = 0", power=False)
    days = list(islice(simulated_days(problem, problem.original, Draws.PUBLISHED), 200))
    starts_s = np.array([day.start_s for day in days]).reshape(200, 5, 3)
    assert starts_s.std(axis=0).mean() == pytest.approx(60 / 12**0.5, rel=0.1)
    assert (np.diff(starts_s) == 180).all()
    assert not any(day.late_s.any() for day in days)
