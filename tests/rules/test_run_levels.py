"""`run_levels`: few run times on each segment, which the search chooses."""

import random
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import railregen
import tasks
from railregen.methods.slack.limit import within_delay_limit
from railregen.problem.prepare import start_of
from railregen.rules.feasibility import nearest_timetable
from railregen.rules.level_choice import nearest_levelled
from railregen.rules.levels import without_levels
from schemas.findings import RulesError
from tests.support import every_rule
from tests.support.builders import clock_face, event, load, problem_of, trip, two_way_line, write_study
from tests.support.periodic import network

FOUR = [trip(f"T{n}", "A B", 21_600 + 600 * n) for n in range(4)]
SEARCH = "[optimize]\nsweeps = 4\n"


def run_times(problem, times):
    """The run times on each segment, counted from the timetable as it is exported."""
    problem, times = problem.as_exported(times)
    found = defaultdict(set)
    for (trip_id, start, call), (next_id, end, _) in pairwise(
        problem.calls.filter("studied").select("trip_id", "stop_id", "call").rows()
    ):
        if trip_id == next_id:
            found[start, end].add(int(times[2 * call + 2] - times[2 * call + 1]))
    return found


def assert_few(problem, times, most):
    before = run_times(problem, problem.original)
    assert all(len(now) <= max(most, len(before[ends])) for ends, now in run_times(problem, times).items())
    assert railregen.verify(problem, times) == []


def with_runs(problem, changes_s):
    return problem.original + np.outer(changes_s, [0, 0, 1, 1]).ravel()


def levelled(problem, wanted):
    return nearest_levelled(problem.network, problem.calls["trip"].to_numpy().repeat(2), start_of(problem), wanted)


def test_the_verifier_counts_the_run_times_of_a_segment(tmp_path):
    problem = problem_of(tmp_path, FOUR, "[rules]\nrun_levels = 2\n")
    assert railregen.verify(problem, with_runs(problem, [-1, -3, -3, -1])) == []
    (found,) = railregen.verify(problem, with_runs(problem, [-1, -3, 0, -1]))
    text = "run_levels: runs from A to B take 3 different times (77, 79, 80 s), but may take at most 2."
    assert (found.kind, found.line, found.message) == ("run_levels", 5, text)


def test_a_segment_may_keep_as_many_as_the_original_has(tmp_path):
    trips = [trip(f"T{n}", "A B", 21_600 + 600 * n, run_s) for n, run_s in enumerate([80, 81, 82, 82])]
    problem = problem_of(tmp_path, trips, "[rules]\nrun_levels = 1\n")
    assert any("more than 1 run times on 1 segments (up to 3)" in found.message for found in problem.findings)
    assert railregen.verify(problem, with_runs(problem, [-1, -1, -1, -1])) == []
    assert len(railregen.verify(problem, with_runs(problem, [-1, -1, -1, 0]))) == 1


@pytest.mark.parametrize("most", [1, 3])
def test_the_levels_are_the_nearest_by_brute_force(tmp_path, most):
    trips = [trip(f"T{n}", "A B", 21_600 + 600 * n) for n in range(7)]
    problem, rng = problem_of(tmp_path, trips, f"[rules]\nrun_levels = {most}\njourney_s = [-5, 5]\n"), random.Random(0)
    for _ in range(5):
        wanted_s = np.array([rng.randint(-5, 5) for _ in trips])
        found_s = np.diff(levelled(problem, with_runs(problem, wanted_s)))[1::4] - 80
        every = np.array(list(product(range(-5, 6), repeat=most)))
        assert len(set(found_s)) <= most
        assert abs(found_s - wanted_s).sum() == abs(every[:, :, None] - wanted_s).min(axis=1).sum(axis=1).min()


def test_a_locked_trip_keeps_its_level_and_leaves_the_others_theirs(tmp_path):
    toml = '[rules]\nrun_levels = 2\njourney_s = [-5, 5]\n[[rules.lock]]\ntrips = ["T0"]\n'
    problem = problem_of(tmp_path, FOUR, toml)
    assert run_times(problem, levelled(problem, with_runs(problem, [0, 3, 4, 5]))) == {("A", "B"): {80, 84}}


def test_levels_step_back_where_a_journey_would_get_too_long(tmp_path):
    """The runs are wanted at (85, 75) and (84, 76) s, and at (85, 80) s by the one trip that can cut its dwell."""
    trips = [trip(f"T{n}", "A B C", 21_600 + 600 * n, dwell_s=dwell_s) for n, dwell_s in enumerate([15, 15, 30])]
    problem = problem_of(tmp_path, trips, "[rules]\nrun_levels = 1\n")
    wanted = problem.original + np.array([[0, 0, 5, 5, 0, 0], [0, 0, 4, 4, 0, 0], [0, 0, 5, 0, 0, 0]]).ravel()
    times = levelled(problem, wanted)
    assert_few(problem, times, 1)
    assert sum(min(times_s) for times_s in run_times(problem, times).values()) == 160
    assert min(run_times(problem, times)["A", "B"]) >= 83


@pytest.mark.parametrize("variant", ["grid of 5 s", "listed run times", "around midnight"])
def test_any_timetable_is_brought_to_its_levels_under_every_rule(tmp_path, variant):
    problem = tasks.load(every_rule.write_study(tmp_path, 0, variant), rules={"run_levels": 2}).problem
    problem, rng = replace(problem, start=start_of(problem)), np.random.default_rng(0)
    assert_few(problem, problem.start, 2)
    for _ in range(2):
        shaken = problem.start + rng.integers(-9, 10, len(problem.start))
        times = levelled(problem, nearest_timetable(without_levels(problem.network), shaken))
        assert_few(problem, times, 2)
        assert run_times(problem, times) != run_times(problem, problem.start)


def test_a_timetable_that_is_drawn_back_for_its_delay_keeps_its_levels(tmp_path):
    """Each second cut from the dwell is one of delay. Half of T0's 5 s rounds to 3 s, and half of T1's to 2 s."""
    days = "[operation]\ndwell_spare_s = 0\ndwell_cv = 0\nrecovery = 0\nstart_delay_s = 0\n"
    trips = [trip(f"T{n}", "A B C", 21_600 + 600 * n) for n in range(2)]
    problem = problem_of(tmp_path, trips, f"{days}[rules]\nrun_levels = 1\nmax_added_delay_s = 3\n")
    late = problem.original + np.array([0, 0, 5, 0, 0, 0, 1, 1, 6, 1, 1, 1])
    times, _ = within_delay_limit(problem, problem.original, late)
    assert_few(problem, times, 1)
    assert run_times(problem, times)["A", "B"] in ({82}, {83})


def test_where_the_original_breaks_a_rule_the_start_has_few_enough_levels_or_says_why_not(tmp_path):
    override = '[[rules.override]]\ntrips = ["T0"]\nrun_s = [-5, -1]\n'
    problem = problem_of(tmp_path, FOUR, f"[rules]\nrun_levels = 1\n{override}")
    assert run_times(problem, start_of(problem)) == {("A", "B"): {79}}
    override += '[[rules.lock]]\ntrips = ["T1"]\n'
    with pytest.raises(RulesError, match=r"line 5: No timetable was found .* rules.run_levels allows"):
        start_of(problem_of(tmp_path, FOUR, f"[rules]\nrun_levels = 1\n{override}"))


@pytest.mark.slow
@pytest.mark.parametrize(("most", "bands"), [(1, ""), (2, 'bands = ["06:08", "06:16"]\n')])
def test_the_search_chooses_levels_that_keep_most_of_the_saving(tmp_path, most, bands):
    trips, sections = two_way_line()
    trips = [trip(one["trip_id"], " ".join(stop for stop, _, _ in one["calls"]), one["calls"][0][1]) for one in trips]
    study = write_study(tmp_path, trips, f"[rules]\n{bands}{SEARCH}", sections=sections)
    free = railregen.optimize(load(study))
    result = railregen.optimize(tasks.load(study, rules={"run_levels": most}).problem)
    for stage in result.stages[1:]:
        assert_few(result.problem, stage.times, most)
    assert max(map(len, run_times(free.problem, free.times).values())) > most
    assert result.saving_pct > 0.8 * free.saving_pct
    assert result.after.traction_kwh < 0.97 * result.before.traction_kwh


@pytest.mark.slow
def test_other_methods_keep_the_levels_that_they_start_from(tmp_path):
    trips, sections = two_way_line()
    toml = '[rules]\nrun_levels = 1\n[optimize]\nmethods = ["overlap"]\n'
    result = railregen.optimize(problem_of(tmp_path, trips, toml, sections=sections))
    assert result.after.overlap_s > result.before.overlap_s
    assert run_times(result.problem, result.times) == run_times(result.problem, result.problem.original)


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 2])
def test_a_trip_outside_a_pattern_takes_up_a_level(tmp_path, most):
    toml = f'period_s = 600\nstart = "06:10"\n[rules]\nrun_levels = {most}\ndwell_s = [-10, 10]\n{SEARCH}'
    problem = problem_of(tmp_path, [*clock_face(), trip("extra", "A1 B1", 30_000)], toml)
    result = railregen.optimize(problem)
    assert_few(problem, result.times, most)
    assert len(run_times(problem, result.times)["A1", "B1"]) == most
    assert railregen.verify(*problem.as_exported(result.times)) == []
    assert result.times[event(problem, "O1", "B1")] != problem.original[event(problem, "O1", "B1")]


@pytest.mark.slow
def test_a_periodic_instance_keeps_its_levels(tmp_path):
    problem = load(network(0).write(tmp_path, f"[rules]\nrun_levels = 1\n{SEARCH}"))
    result = railregen.optimize(problem)
    assert_few(problem, result.times, 1)
    assert result.saving_pct > 0
