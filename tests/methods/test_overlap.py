"""`overlap` against brute force, in which the overlap is counted second by second."""

import itertools
import time

import numpy as np
import pytest

from railregen import evaluate, job
from railregen.methods.interface import Budget
from railregen.methods.overlap.method import solve
from railregen.methods.overlap.model import Window, build_model
from railregen.methods.overlap.partners import Pairs
from railregen.methods.overlap.phases import Phases, reach_of
from railregen.methods.overlap.search import OverlapSearch
from railregen.methods.solver import solve_model
from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from tests.support import builders
from tests.support.processes import need_solver

SIX = 6 * 3600
ONE_SECTION = dict.fromkeys("ABCDEF", "S")


def within(seconds=60):
    return Budget(time.monotonic() + seconds)


def counted_s(problem, times, accelerating_s=20, braking_s=15):
    """In made profiles a run accelerates for its first seconds and brakes for its last."""
    runs = problem.runs.select("from_event", "to_event", "from_section", "to_section").rows()
    draws = [{(section, times[event] + s) for s in range(accelerating_s)} for event, _, section, _ in runs]
    feeds = [{(section, times[event] - 1 - s) for s in range(braking_s)} for _, event, _, section in runs]
    return sum(len(draw & feed) for draw in draws for feed in feeds)


def every_timetable(problem, groups, shifts_s):
    """Each group of events moves as one."""
    for moves in itertools.product(shifts_s, repeat=len(groups)):
        times = problem.original.copy()
        for events, move_s in zip(groups, moves, strict=True):
            times[events] += move_s
        if problem.bounds.hold_for(times):
            yield times


def runs_with_their_ends(problem):
    """Where run times are fixed, the events of a run move together, and with those at a trip's end."""
    calls = problem.calls
    return [
        list(range(start - calls["is_first"][start // 2], end + 1 + calls["is_last"][end // 2]))
        for start, end in problem.runs.select("from_event", "to_event").rows()
    ]


def allen(one, other):
    """The relative position of two intervals: one of thirteen."""
    return tuple(np.sign(a - b) for a in one for b in other)


@pytest.mark.slow
def test_the_model_has_the_overlap_of_every_relative_position(tmp_path):
    """The phases are held in each position by the shifts alone, so the big-Ms are those of the wide windows."""
    seen = set()
    for accelerating_s, braking_s in ((5, 3), (3, 5), (4, 4)):
        curve = [3000] * accelerating_s + [0] * (80 - accelerating_s - braking_s) + [-2000] * braking_s
        problem = builders.problem_of(
            tmp_path / str(braking_s),
            [builders.trip("leaves", "A B", SIX + 76), builders.trip("comes", "C D", SIX)],
            "[rules]\nshift_s = 6",
            power=builders.power_rows("A", "B", 80, curve) + builders.power_rows("C", "D", 80, curve),
            sections={"A": "S", "D": "S", "B": "T", "C": "U"},
        )
        phases, times, free = Phases(problem), problem.original, np.ones(8, bool)
        window = Window(phases, problem.bounds, times, free, reach_of(phases, problem.bounds, times, free))
        run = problem.runs["trip_id"].to_list().index
        model = build_model(window, Pairs(np.array([run("leaves")]), np.array([run("comes")])))
        for apart_s in range(-12, 13):
            model.shift[builders.event(problem, "leaves", "A")].fix(apart_s // 2)
            model.shift[builders.event(problem, "comes", "D", "arrival")].fix(apart_s // 2 - apart_s)
            draw, feed = (76 + apart_s, 76 + apart_s + accelerating_s), (80 - braking_s, 80)
            seen.add(allen(draw, feed))
            expected_s = len(set(range(*draw)) & set(range(*feed)))
            assert solve_model(model, problem.study, within()).objective == pytest.approx(expected_s, abs=1e-4)
    assert len(seen) == 13


def three_trips(seed):
    chance = np.random.default_rng(seed)
    late_s = chance.integers(-18, 19, 2).tolist()
    return [
        builders.trip("out", "A B C", SIX),
        builders.trip("back", "C B A", SIX + 50 + late_s[0]),
        builders.trip("across", "E F", SIX + 70 + late_s[1]),
    ]


FIXED_RUNS = "[rules]\nrun_s = [0, 0]\ndwell_s = [-2, 3]\njourney_s = [-2, 3]\n"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_optimum_is_that_of_brute_force(tmp_path, seed):
    solver = "cbc" if seed == 5 else "highs"
    need_solver(solver)
    toml = f'{FIXED_RUNS}shift_s = 2\n[optimize]\nsolver = "{solver}"'
    problem = builders.problem_of(tmp_path, three_trips(seed), toml, sections=ONE_SECTION)
    best_s = max(counted_s(problem, t) for t in every_timetable(problem, runs_with_their_ends(problem), range(-2, 3)))
    stage = job.solve_stage(problem, "overlap", start_of(problem), 60)
    assert best_s > counted_s(problem, problem.original)
    assert (stage.status, stage.kpis.overlap_s) == ("optimal", best_s)
    assert [stage.predicted[name] for name in ("objective", "bound", "gap")] == [best_s, best_s, 0]


@pytest.mark.slow
def test_the_optimum_on_a_grid_is_that_of_brute_force(tmp_path):
    """No pair is near enough for the linear start, so the switches find all of it."""
    trips = [
        builders.trip("one", "A B", SIX),
        builders.trip("two", "C D", SIX + 120),
        builders.trip("three", "E F", SIX + 240),
    ]
    toml = "[rules]\nrun_s = [0, 0]\nshift_s = 40\ngrid_s = 8"
    problem = builders.problem_of(tmp_path, trips, toml, sections=ONE_SECTION)
    timetables = every_timetable(problem, runs_with_their_ends(problem), range(-40, 41, 8))
    best_s = max(counted_s(problem, times) for times in timetables)
    stage = job.solve_stage(problem, "overlap", start_of(problem), 60)
    assert counted_s(problem, problem.original) == 0 < best_s
    assert (stage.status, stage.kpis.overlap_s) == ("optimal", best_s)


@pytest.mark.parametrize("late_s", [-20, -14, -3, 4])
def test_run_times_change_but_buy_no_overlap_with_traction(tmp_path, late_s):
    """Both trips leave at a locked time, so only the arrivals move. A second saves as much on either."""
    trips = [builders.trip("one", "A B", SIX), builders.trip("two", "C D", SIX + 80 + late_s)]
    toml = '[rules]\nrun_s = [-5, 2]\njourney_s = [-5, 5]\n[[rules.lock]]\nstops = ["A", "C"]'
    problem = builders.problem_of(tmp_path, trips, toml, sections=ONE_SECTION)
    arrivals = [[event, event + 1] for event in problem.runs["to_event"]]
    thrifty = [t for t in every_timetable(problem, arrivals, range(-5, 6)) if (t - problem.original).sum() >= 0]
    stage = job.solve_stage(problem, "overlap", start_of(problem), 60)
    assert stage.kpis.overlap_s == max(counted_s(problem, times) for times in thrifty)
    assert stage.kpis.traction_kwh <= job.original_stage(problem).kpis.traction_kwh + 1e-9


def test_longer_phases_of_a_faster_run_are_in_the_model(tmp_path):
    """Each second faster adds one to both phases. The braking phase lies within the other, so its run speeds up."""
    power = [
        row
        for ends in ("AB", "CD")
        for s in range(77, 84)
        for row in builders.power_rows(*ends, s, [3000] * (110 - s) + [0] * (3 * s - 200) + [-2000] * (90 - s))
    ]
    trips = [builders.trip("leaves", "A B", SIX + 60), builders.trip("comes", "C D", SIX)]
    problem = builders.problem_of(tmp_path, trips, "[rules]\njourney_s = [-5, 5]", power=power, sections=ONE_SECTION)
    stage = job.solve_stage(problem, "overlap", start_of(problem), 60)
    assert (stage.status, stage.kpis.overlap_s, stage.predicted["bound"]) == ("optimal", 13, 13)


def test_the_bound_holds_where_a_phase_is_not_linear_in_the_run_time(tmp_path):
    """Braking lasts 10 s at the ends of the window and in the original, and 14 s in a run of 78 s."""
    power = builders.power_rows("A", "B", 80)
    for s in range(77, 84):
        braking_s = 14 if s == 78 else 10
        power += builders.power_rows("C", "D", s, [3000] * 20 + [0] * (s - 20 - braking_s) + [-2000] * braking_s)
    trips = [builders.trip("leaves", "A B", SIX + 62), builders.trip("comes", "C D", SIX)]
    toml = '[rules]\njourney_s = [-5, 5]\n[[rules.lock]]\nstops = ["A", "C"]'
    problem = builders.problem_of(tmp_path, trips, toml, power=power, sections=ONE_SECTION)
    faster = problem.original.copy()
    faster[builders.event(problem, "comes", "D", "arrival") :][:2] -= 2
    assert (verify(problem, faster), evaluate(problem, faster).kpis.overlap_s) == ([], 14)
    outcome = solve(problem, start_of(problem), within())
    assert (outcome.status, outcome.predicted["objective"], outcome.predicted["bound"]) == ("finished", 10, 14)


def test_a_bound_below_the_result_is_withheld_and_not_raised(tmp_path, monkeypatch):
    monkeypatch.setattr(OverlapSearch, "_unmodelled_s", lambda search, reach: -1000)
    problem = builders.problem_of(tmp_path, three_trips(0), FIXED_RUNS, sections=ONE_SECTION)
    outcome = solve(problem, start_of(problem), within())
    assert (outcome.status, set(outcome.predicted)) == ("finished", {"objective", "candidate_pairs"})
    assert "an error in railregen" in outcome.notes[0]


@pytest.mark.parametrize(("credit", "warns"), [(0.2, False), (1.0, True)])
@pytest.mark.slow
def test_it_warns_where_the_grid_pays_for_braking_energy_anyway(tmp_path, credit, warns):
    toml = f'{FIXED_RUNS}[supply]\nmodel = "ac"\nexport_credit = {credit}'
    problem = builders.problem_of(tmp_path, three_trips(0), toml, sections=ONE_SECTION)
    outcome = solve(problem, start_of(problem), within())
    assert counted_s(problem, outcome.times) > counted_s(problem, problem.original)
    assert any("credit of 100%" in note for note in outcome.notes) == bool(outcome.notes) == warns


@pytest.mark.slow
def test_a_train_between_two_others_has_only_the_closer_as_its_partner(tmp_path):
    """At B, `out` comes 45 s after `early` and 55 s before `late`, which has `next` 50 s after it."""
    ways = {"early": ("C B A", 0), "out": ("A B C", 45), "late": ("C B A", 100), "next": ("A B C", 150)}
    trips = [builders.trip(name, stops, SIX + start_s) for name, (stops, start_s) in ways.items()]
    toml = '[optimize]\noverlap_partners = "opposite"'
    problem = builders.problem_of(tmp_path, trips, toml, sections={stop: stop for stop in "ABC"})
    runs, pairs = problem.runs.select("trip_id", "from_stop_id").rows(), OverlapSearch(problem, problem.original).pairs
    found = zip(pairs.accelerating, pairs.braking, strict=True)
    at_b = {(runs[one][0], runs[other][0]) for one, other in found if runs[one][1] == "B"}
    assert at_b == {("early", "out"), ("late", "next")}


@pytest.mark.slow
def test_opposite_partners_are_the_closest_trains_the_other_way(tmp_path):
    trips = [
        builders.trip("out", "A B C", SIX),
        builders.trip("back", "C B A", SIX + 55),
        builders.trip("later", "C B A", SIX + 100),
        builders.trip("across", "E F", SIX + 50),
    ]
    toml = '[optimize]\noverlap_partners = "opposite"'
    problem = builders.problem_of(tmp_path, trips, toml, sections=ONE_SECTION)
    runs, pairs = problem.runs, OverlapSearch(problem, start_of(problem)).pairs
    found = zip(
        runs["trip_id"][pairs.accelerating],
        runs["from_stop_id"][pairs.accelerating],
        runs["trip_id"][pairs.braking],
        strict=True,
    )
    # At B, `out` is the closest train before `later` too. At C, `later` is the last to leave before `out` comes.
    assert set(found) == {("out", "B", "back"), ("out", "B", "later"), ("later", "C", "out")}


@pytest.mark.parametrize("late_s", [28, 47, 68])
@pytest.mark.slow
def test_the_optimum_at_opposite_platforms_is_that_of_brute_force(tmp_path, late_s):
    trips = [builders.trip("out", "A B C", SIX), builders.trip("back", "C B A", SIX + late_s)]
    toml = f'{FIXED_RUNS}shift_s = 3\n[optimize]\noverlap_partners = "opposite"'
    problem = builders.problem_of(tmp_path, trips, toml, sections={"A": "A", "B": "B", "C": "C"})
    best_s = max(counted_s(problem, t) for t in every_timetable(problem, runs_with_their_ends(problem), range(-3, 4)))
    stage = job.solve_stage(problem, "overlap", start_of(problem), 60)
    assert (stage.status, stage.kpis.overlap_s) == ("optimal", best_s)
    assert best_s > 0


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    trips, sections = builders.two_way_line(trips_each_way=5, headway_s=330)
    folder = tmp_path_factory.mktemp("line")
    toml = "[rules]\nrun_s = [0, 0]\nshift_s = 15\n[optimize]\noverlap_window_pairs = {}"
    return {n: builders.problem_of(folder / str(n), trips, toml.format(n), sections=sections) for n in (0, 6)}


@pytest.mark.slow
def test_windows_come_near_the_optimum_and_bound_it_and_repeat(line):
    whole, rolled, again = (solve(line[size], start_of(line[size]), within()) for size in (0, 6, 6))
    best_s, rolled_s = counted_s(line[0], whole.times), counted_s(line[6], rolled.times)
    assert (whole.status, rolled.status) == ("optimal", "finished")
    assert not verify(line[6], rolled.times)
    assert counted_s(line[6], start_of(line[6])) < 0.9 * best_s <= rolled_s <= best_s <= rolled.predicted["bound"]
    assert rolled.predicted["objective"] == rolled_s
    assert (rolled.times == again.times).all()


@pytest.mark.slow
def test_at_a_time_limit_the_best_timetable_so_far_comes_with_its_gap(line):
    problem, shares = line[6], []

    class Short(Budget):
        """Runs out after the first window."""

        left_s = property(lambda self: 60 if len(shares) < 2 else 0)

    outcome = solve(problem, start_of(problem), Short(time.monotonic() + 60, shares.append))
    overlap_s = counted_s(problem, outcome.times)
    assert outcome.status == "time_limit"
    assert not verify(problem, outcome.times)
    assert overlap_s > counted_s(problem, start_of(problem))
    assert outcome.predicted["gap"] == pytest.approx(1 - overlap_s / outcome.predicted["bound"])


@pytest.mark.slow
def test_a_day_without_partners_says_so(tmp_path):
    problem = builders.problem_of(tmp_path, [builders.trip("alone", "A B C", SIX)], sections=ONE_SECTION)
    outcome = solve(problem, start_of(problem), within())
    assert (outcome.times == start_of(problem)).all()
    assert "no braking train can meet" in outcome.notes[0]
