import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from railregen import optimize
from railregen.methods.interface import Budget
from railregen.methods.lp import method
from railregen.methods.lp.objective import Objective
from railregen.methods.lp.rounding import rounded
from railregen.methods.lp.variables import variables_of
from railregen.methods.shifts import whole_steps
from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from railregen.rules.closure import tightened
from tests.support import every_rule, periodic
from tests.support.builders import event, load, problem_of, trip, two_way_line

LP = '[optimize]\nmethods = ["lp"]\n'
MEETING = {"A": "west", "B": "middle", "C": "middle", "D": "east"}


@pytest.mark.slow
def test_a_departure_is_moved_onto_an_arrival(tmp_path):
    """`in` brakes from second 65 to 80, and `out` leaves at 90. Each second of overlap passes 1800 kW."""
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_690)]
    result = optimize(problem_of(tmp_path, trips, f"[rules]\nrun_s = [0, 0]\n{LP}", sections=MEETING))
    assert (result.before.overlap_s, result.after.overlap_s) == (0, 15)
    assert result.after.regen_used_kwh == pytest.approx(15 * 1800 / 3600)
    assert result.stages[-1].predicted["net_kwh"] == pytest.approx(result.after.net_kwh)
    assert result.stages[-1].status == "optimal"


@pytest.mark.slow
def test_dwell_time_is_spent_on_slower_runs(tmp_path):
    """The one dwell can give 5 s, and each second of running saves 800 kW·s."""
    result = optimize(problem_of(tmp_path, [trip("T", "A B C", 21_600)], LP, sections={s: s for s in "ABC"}))
    assert result.before.net_kwh - result.after.net_kwh == pytest.approx(5 * 800 / 3600)


@pytest.mark.parametrize("leaves_s", [40, 55, 70, 85, 100])
@pytest.mark.slow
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
            values.append(objective.kwh(times))
    assert optimize(problem).stages[-1].predicted["objective_kwh"] == pytest.approx(min(values))


@pytest.mark.parametrize(("credit", "overlap_s"), [(0, 15), (0.5, 15), (0.8, 10), (1, 10)])
@pytest.mark.slow
def test_a_credit_makes_overlap_worth_less_than_running_time(tmp_path, credit, overlap_s):
    """`in` brakes from 65 to 80 and `out` accelerates from 60 to 80. Each second that `in` takes longer saves 800 kW·s,
    and loses one of overlap, which is worth 1800 kW·s less the credit: so it pays above a credit of 5/9.
    """
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_660)]
    toml = f"""{LP}[supply]\nmodel = "ac"\nexport_credit = {credit}\n[rules]\njourney_s = [0, 5]
        [[rules.lock]]\nstops = ["A", "C"]"""
    result = optimize(problem_of(tmp_path, trips, toml, sections=MEETING))
    assert result.after.overlap_s == overlap_s
    assert result.stages[-1].predicted["net_kwh"] == pytest.approx(result.after.net_kwh)


@pytest.mark.slow
def test_each_system_of_a_mixed_network_has_its_own_credit(tmp_path):
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_690)]
    trips += [trip("ac in", "E F", 21_600, route_id="Q"), trip("ac out", "G H", 21_690, route_id="Q")]
    sections = MEETING | {"E": "north", "F": "feeder", "G": "feeder", "H": "south"}
    toml = f'{LP}[supply]\n[[supply.override]]\nroutes = ["Q"]\nmodel = "ac"'
    problem = problem_of(tmp_path, trips, toml, sections=sections)
    assert problem.runs["trip_id"][Objective(problem, problem.original).pairs["braking"]].to_list() == ["in"]
    result = optimize(problem)
    assert result.stages[-1].predicted["net_kwh"] == pytest.approx(result.after.net_kwh)


@pytest.mark.parametrize(("spread_s", "overlap_s"), [(1, 15), (15, 10), (55, 10)])
@pytest.mark.slow
def test_overlap_that_the_spread_undoes_gives_way_to_running_time(tmp_path, spread_s, overlap_s):
    trips = [trip("in", "A B", 21_600), trip("out", "C D", 21_660)]
    toml = f'{LP}[operation]\nspread_s = {spread_s}\n[rules]\njourney_s = [0, 5]\n[[rules.lock]]\nstops = ["A", "C"]'
    assert optimize(problem_of(tmp_path, trips, toml, sections=MEETING)).after.overlap_s == overlap_s


@pytest.mark.parametrize(
    ("keys", "weight"),
    [
        ("", 1),
        ('[supply]\nmodel = "dc"', 0.25),
        ("[operation]\nspread_s = 10", (20**2 + 15**2) / (20**2 + 15**2 + 12 * 2 * 10**2)),
    ],
)
@pytest.mark.slow
def test_the_weight_of_a_pair(tmp_path, keys, weight):
    problem = problem_of(tmp_path, [trip("in", "A B", 21_600), trip("out", "C D", 21_690)], keys, sections=MEETING)
    assert Objective(problem, problem.original).pairs["weight"].to_list() == pytest.approx([weight])


def alike_line(seed):
    """Trips of one timing each way, at uneven headways."""
    chance = np.random.default_rng(seed)
    trips = [
        trip(f"{name}{n}", stops, 21_600 + start_s + 200 * n + int(chance.integers(-15, 16)))
        for name, stops, start_s in (("U", "A1 B1 C1 D1", 0), ("D", "D2 C2 B2 A2", 40))
        for n in range(8)
    ]
    return trips, {f"{name}{way}": f"E{i // 2}" for i, name in enumerate("ABCD") for way in (1, 2)}


BAND_RULES = {
    "one band": ("bands = []", 2),
    "two bands": ('bands = ["06:12"]', 4),
    "a grid": ("bands = []\ngrid_s = 2", 2),
    "a lock and an override": (
        'bands = []\n[[rules.lock]]\ntrips = ["U0"]\nstops = ["B1"]\n'
        '[[rules.override]]\nbetween = ["06:10", "06:15"]\nshift_s = 4',
        # Each way has a band before, during and after the override, and the locked trip leaves its own.
        2 * 3 + 1,
    ),
}


@pytest.mark.parametrize("rules", BAND_RULES)
@pytest.mark.slow
def test_bands_hold_in_whole_seconds_with_every_way_of_solving(tmp_path, monkeypatch, rules):
    monkeypatch.setattr(method, "FEW_EVENTS", 0)
    (trips, sections), (keys, timings) = alike_line(1), BAND_RULES[rules]
    problem, gains_kwh = problem_of(tmp_path, trips, f"[rules]\n{keys}", sections=sections), []
    for window_s in (0, None, 600):
        outcome, gain_kwh, _ = solved(problem, lp_window_s=window_s)
        assert len(np.unique(np.diff(outcome.times.reshape(len(trips), -1)), axis=0)) <= timings
        gains_kwh.append(gain_kwh)
    assert min(gains_kwh) >= 0.9 * gains_kwh[0] > 0


@pytest.mark.slow
def test_one_band_has_only_differences_of_two_variables_so_rounding_breaks_no_rule(tmp_path):
    trips, sections = alike_line(1)
    problem = problem_of(tmp_path, trips, "[rules]\nbands = []", sections=sections)
    variables = variables_of(problem.bounds, problem.network.alike, problem.original)
    assert np.diff(variables.rules.indptr).max() == 2
    assert variables.names.filter(kind="earlier").height == len(trips) - 2


@pytest.mark.parametrize("keys", ["", "grid_s = 2", "never_earlier = true", "keep_first_and_last = true"])
def test_any_values_are_repaired_to_a_timetable_that_obeys_the_rules_and_bands(tmp_path, keys):
    trips, sections = alike_line(2)
    problem = problem_of(tmp_path, trips, f'[rules]\nbands = ["06:08", "06:16"]\n{keys}', sections=sections)
    start, chance = start_of(problem), np.random.default_rng(0)
    variables = variables_of(problem.bounds, problem.network.alike, start)
    for _ in range(10):
        x = rounded(variables, chance.uniform(-40, 40, len(variables)), problem.bounds.step_s, 0.5)
        assert x.any()
        assert verify(problem, start + (variables.to_shifts @ x).astype(np.int64)) == []


@pytest.mark.slow
def test_the_optimum_under_bands_is_that_of_brute_force(tmp_path):
    trips = [trip("in", "A B", 21_600), trip("next", "A B", 21_800), trip("out", "C D", 21_661)]
    rules = "[rules]\nbands = []\nrun_s = [-2, 2]\njourney_s = [-2, 2]\nheadway_s = [-1, 1]\nshift_s = 2\n"
    problem = problem_of(tmp_path, trips, rules + '[[rules.lock]]\ntrips = ["out"]\n' + LP, sections=MEETING)
    objective, values = Objective(problem, problem.original), []
    stops = [event(problem, name, stop, "arrival") for name in ("in", "next") for stop in "AB"]
    for first, second, longer in itertools.product(range(-2, 3), repeat=3):
        times = problem.original.copy()
        for arrival, shift in zip(stops, (first, first + longer, second, second + longer), strict=True):
            times[arrival : arrival + 2] += shift
        if problem.bounds.hold_for(times):
            values.append(objective.kwh(times))
    assert optimize(problem).stages[-1].predicted["objective_kwh"] == pytest.approx(min(values))


@pytest.mark.slow
def test_windows_come_close_to_the_whole_day(tmp_path):
    trips, sections = two_way_line(trips_each_way=30)
    gains = []
    for window_s in (0, 1500):
        problem = problem_of(tmp_path / str(window_s), trips, f"{LP}lp_window_s = {window_s}", sections=sections)
        start_kwh = Objective(problem, start_of(problem)).kwh(start_of(problem))
        gains.append(start_kwh - optimize(problem).stages[-1].predicted["objective_kwh"])
    assert 0.9 * gains[0] < gains[1] <= gains[0] * 1.001


def test_whole_seconds_keep_every_whole_bound_on_a_difference():
    shift_s = np.random.default_rng(0).uniform(-30, 30, 200)
    gap_s = shift_s[:, None] - shift_s
    for offset in (0.1, 0.5, 0.9):
        whole = whole_steps(shift_s, 1, offset)
        assert (np.floor(gap_s) <= whole[:, None] - whole).all()
        assert (whole[:, None] - whole <= np.ceil(gap_s)).all()


def solved(problem, seconds=60, **options):
    """The outcome, its gain in the objective, and the models."""
    keys = problem.study.optimize.model_copy(update={"lp_window_s": None, "write_models": "lp"} | options)
    problem, models = replace(problem, study=problem.study.model_copy(update={"optimize": keys})), []
    outcome = method.solve(problem, start_of(problem), Budget(time.monotonic() + seconds, on_model=models.append))
    assert verify(problem, outcome.times) == []
    start_kwh = Objective(problem, start_of(problem)).kwh(start_of(problem))
    return outcome, start_kwh - outcome.predicted["objective_kwh"], models


@pytest.fixture(scope="module")
def long_day(tmp_path_factory):
    trips, sections = two_way_line(trips_each_way=60)
    return problem_of(tmp_path_factory.mktemp("day"), trips, sections=sections)


def size(model):
    return model.nvariables(), model.nconstraints()


@pytest.mark.parametrize("partners", ["nearest", "all"])
@pytest.mark.slow
def test_both_solvers_get_one_whole_model_and_ours_comes_within_a_hundredth(long_day, partners):
    exact, best_kwh, (whole,) = solved(long_day, lp_window_s=0, lp_partners=partners)
    outcome, gain_kwh, (ours,) = solved(long_day, lp_partners=partners)
    assert (exact.status, outcome.status, size(ours)) == ("optimal", "finished", size(whole))
    assert gain_kwh >= 0.99 * best_kwh > 0
    optimum_kwh = exact.predicted["objective_bound_kwh"]
    assert -1e-6 <= optimum_kwh - outcome.predicted["objective_bound_kwh"] <= 0.01 * best_kwh
    assert optimum_kwh <= min(one.predicted["objective_kwh"] for one in (exact, outcome)) + 1e-6


@pytest.mark.parametrize("variant", ["grid of 5 s", "listed run times", "around midnight", "periodic"])
@pytest.mark.slow
def test_the_first_order_solver_obeys_every_kind_of_rule(tmp_path, monkeypatch, variant):
    monkeypatch.setattr(method, "FEW_EVENTS", 0)
    is_day = variant != "periodic"
    problem = load(every_rule.write_study(tmp_path, 0, variant) if is_day else periodic.network(1).write(tmp_path))
    assert solved(problem)[1] >= 0.95 * solved(problem, lp_window_s=0)[1] > 0


@pytest.mark.slow
def test_separate_lines_are_solved_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "FEW_EVENTS", 0)
    monkeypatch.setattr("railregen.methods.lp.coefficients.PART_VARIABLES", 100)
    (trips, sections), (others, more) = two_way_line(), two_way_line(1, stations="F G H I J")
    trips += [one | {"trip_id": f"x{one['trip_id']}", "block_id": f"x{one['block_id']}"} for one in others]
    problem = problem_of(tmp_path, trips, sections=sections | {stop: f"x{name}" for stop, name in more.items()})
    _, gain_kwh, models = solved(problem)
    assert len(models) == 2
    assert gain_kwh >= 0.99 * solved(problem, lp_window_s=0)[1]


def test_the_first_order_solver_needs_no_model_unless_one_is_to_be_written(long_day):
    (plain, _, none), (written, _, (model,)) = (solved(long_day, write_models=form) for form in (None, "mps"))
    assert (none, model.name, plain.times.tolist()) == ([], "lp", written.times.tolist())


@pytest.mark.slow
def test_without_time_nothing_moves(long_day):
    outcome, gain_kwh, models = solved(long_day, seconds=0)
    assert (outcome.status, gain_kwh, models) == ("time_limit", 0, [])


def test_an_interrupt_keeps_what_the_solver_has_reached(long_day):
    checks = itertools.count()

    class Short(Budget):
        left_s = property(lambda self: 60 if next(checks) < 2 else 0)

    outcome = method.solve(long_day, start_of(long_day), Short(np.inf))
    assert (outcome.status, verify(long_day, outcome.times)) == ("time_limit", [])
    assert outcome.predicted["objective_kwh"] < Objective(long_day, start_of(long_day)).kwh(start_of(long_day))


def test_every_end_of_a_tightened_range_is_reached(long_day):
    tight = tightened(long_day.bounds)
    assert long_day.bounds.hold_for(tight.earliest_s)
    assert long_day.bounds.hold_for(tight.latest_s)
