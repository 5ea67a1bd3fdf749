import itertools

import numpy as np
import pytest

from railregen import optimize
from railregen.methods.lp.method import whole_steps
from railregen.methods.lp.objective import Objective
from tests.made import event, problem_of, trip, two_way_line

LP = '[optimize]\nmethods = ["lp"]\n'
MEETING = {"A": "west", "B": "middle", "C": "middle", "D": "east"}


def test_a_departure_is_moved_onto_an_arrival(tmp_path):
    """`in` brakes from second 65 to 80, and `out` leaves at 90. Each second of overlap passes 1800 kW."""
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_690)]
    result = optimize(problem_of(tmp_path, trips, f"[rules]\nrun_s = [0, 0]\n{LP}", sections=MEETING))
    assert (result.before.overlap_s, result.after.overlap_s) == (0, 15)
    assert result.after.regen_used_kwh == pytest.approx(15 * 1800 / 3600)
    assert result.stages[-1].predicted["net_kwh"] == pytest.approx(result.after.net_kwh)
    assert result.stages[-1].status == "optimal"


def test_dwell_time_is_spent_on_slower_runs(tmp_path):
    """The one dwell can give 5 s, and each second of running saves 800 kW·s."""
    result = optimize(problem_of(tmp_path, [trip("T", "A B C", 21_600)], LP, sections={s: s for s in "ABC"}))
    assert result.before.net_kwh - result.after.net_kwh == pytest.approx(5 * 800 / 3600)


@pytest.mark.parametrize("leaves_s", [40, 55, 70, 85, 100])
def test_the_optimum_is_that_of_brute_force(tmp_path, leaves_s):
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_600 + leaves_s)]
    rules = "[rules]\nrun_s = [-1, 1]\njourney_s = [-1, 1]\nshift_s = 2\n"
    problem = problem_of(tmp_path, trips, rules + LP, sections=MEETING)
    objective, values = Objective(problem, problem.original), []
    stops = [event(problem, *call, "arrival") for call in (("in", "A"), ("in", "B"), ("out", "C"), ("out", "D"))]
    for shifts in itertools.product(range(-2, 3), repeat=4):
        times = problem.original.copy()
        for arrival, shift in zip(stops, shifts, strict=True):
            times[arrival : arrival + 2] += shift
        if problem.bounds.hold_for(times):
            values.append(objective.predict(times)["objective_kwh"])
    assert optimize(problem).stages[-1].predicted["objective_kwh"] == pytest.approx(min(values))


def test_windows_come_close_to_the_whole_day(tmp_path):
    trips, sections = two_way_line(trips_each_way=30)
    gains = []
    for window_s in (0, 1500):
        problem = problem_of(tmp_path / str(window_s), trips, f"{LP}lp_window_s = {window_s}", sections=sections)
        start_kwh = Objective(problem, problem.start).predict(problem.start)["objective_kwh"]
        gains.append(start_kwh - optimize(problem).stages[-1].predicted["objective_kwh"])
    assert 0.9 * gains[0] < gains[1] <= gains[0] * 1.001


def test_whole_seconds_keep_every_whole_bound_on_a_difference():
    shift_s = np.random.default_rng(0).uniform(-30, 30, 200)
    gap_s = shift_s[:, None] - shift_s
    for offset in (0.1, 0.5, 0.9):
        whole = whole_steps(shift_s, 1, offset)
        assert (np.floor(gap_s) <= whole[:, None] - whole).all()
        assert (whole[:, None] - whole <= np.ceil(gap_s)).all()
