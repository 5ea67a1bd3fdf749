"""The fitted behaviour, against days that the plain twin of the formulas made with known keys."""

import datetime as dt
import random
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl
import pytest

from railregen import verify
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days, simulation_of
from railregen.observed import distributions
from railregen.profiles.runs import moving_s
from tests.support import builders, observed
from tests.support.builders import event, trip
from tests.support.simulated import twin_day, twin_draws

HOUR = 3600
TRIPS = [trip(f"T{n}", "A B C D E F", 6 * HOUR + 607 * n, [84, 82, 84, 86, 82]) for n in range(30)]


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return builders.problem_of(tmp_path_factory.mktemp("plan"), TRIPS)


def logged(plan, recovery=1.0, hold_early=True, days=10, aims=None, more_need_s=lambda *_: 0, **keys):
    """Stop visits of weekdays. `more_need_s` takes a call and a number that is drawn for its train."""
    rng, rows, calls = random.Random(0), [], plan.calls.rows(named=True)
    for day in [day for day in range(28) if day % 7 < 5][:days]:
        draws, pace = twin_draws(plan, rng, **keys), [rng.gauss() for _ in TRIPS]
        for call in calls:
            if not (call["is_first"] or call["is_last"]):
                draws[call["departure"]] += more_need_s(call, pace[call["trip"]])
        actual = twin_day(
            plan, (plan.original if aims is None else aims).tolist(), draws, lambda _: 72, recovery, hold_early
        )
        rows += [
            observed.visit(c["trip_id"], c["stop_id"], actual[c["arrival"]], actual[c["departure"]], day) for c in calls
        ]
    return rows


def fitted(folder, rows, toml="", trips=TRIPS, **more):
    return builders.load(observed.write_study(folder, trips, rows, toml, **more))


def between_departures_s(problem, days=20):
    """By day, trip and leg."""
    simulated = islice(simulated_days(problem, problem.original, Draws.PUBLISHED), days)
    actual_s = np.array([problem.behaviour.usual + day.late_s[0] for day in simulated])
    return np.diff(actual_s[:, 1::2].reshape(days, len(TRIPS), -1))


def without_arrivals(rows):
    return [{key: value for key, value in row.items() if key != "actual_arrival_time"} for row in rows]


@pytest.mark.parametrize(
    ("recovery", "hold_early", "spare_s"), [(1, True, 3), (0.5, True, 6), (0, True, 3), (0, False, 0), (0.5, False, 0)]
)
def test_the_keys_that_made_the_days_are_found(plan, tmp_path, recovery, hold_early, spare_s):
    problem = fitted(tmp_path, logged(plan, recovery, hold_early, dwell_spare_s=spare_s, start_delay_s=15))
    found = problem.behaviour
    assert (found.hold_early, found.assumed) == (hold_early, set())
    assert found.recovery == pytest.approx(recovery, abs=0.1)
    assert found.dwell_spare_s == pytest.approx(spare_s, abs=1.2)
    assert found.dwell_cv == pytest.approx(0.2, abs=0.04)
    assert found.start_delay_s == pytest.approx(15, abs=2)
    assert found.need_correlation < 0.1
    assert np.abs(found.usual - problem.original).mean() < 2


@pytest.mark.parametrize("hold_early", [True, False])
def test_departures_alone_tell_whether_trains_wait(plan, tmp_path, hold_early):
    found = fitted(tmp_path, without_arrivals(logged(plan, 0, hold_early, dwell_spare_s=4))).behaviour
    assert found.hold_early == hold_early


def test_recovery_is_found_in_a_sample_of_a_long_log(plan, tmp_path, monkeypatch):
    monkeypatch.setattr("railregen.observed.behaviour.MOST_LEGS", 400)
    assert fitted(tmp_path, logged(plan, 0.5, days=5)).behaviour.recovery == 0.5


def test_a_busy_stop_has_no_time_to_spare_where_the_others_have(plan, tmp_path):
    rows = logged(plan, 0, dwell_spare_s=7, start_delay_s=25, more_need_s=lambda call, _: 7 * (call["stop_id"] == "C"))
    needs = (
        fitted(tmp_path, rows).observed.tables()["usual_times"].group_by("to_stop_id").agg(pl.col("need_mean_s").mean())
    )
    assert dict(needs.drop_nulls().rows()) == pytest.approx({"B": 23, "C": 30, "D": 23, "E": 23}, abs=1.5)


def test_usual_times_follow_the_stop_and_the_time_of_day(plan, tmp_path):
    """Every run to C takes 4 s less than planned, and C needs 20 s more from eight to nine."""
    aims = plan.original - 4 * (np.arange(len(plan.original)) % 12 >= 4)

    def peak(call, _):
        return 20 * (call["stop_id"] == "C" and (call["arrival_s"] - 82) // HOUR == 8)

    problem = fitted(tmp_path, logged(plan, 0, False, aims=aims, dwell_spare_s=0, more_need_s=peak))
    usual = problem.behaviour.usual
    stood = problem.observed.legs.filter(stop_id="C").group_by("hour").agg((pl.col("between_s") - 78).mean())
    stood_s = dict(stood.rows())
    assert stood_s[8] - stood_s[6] > 15
    for name, dwell_s in (("T3", stood_s[6]), ("T14", stood_s[8])):
        arrives = event(problem, name, "C", "arrival")
        assert np.diff(usual[arrives - 1 : arrives + 2]).tolist() == pytest.approx([78, dwell_s], abs=2)


def test_a_train_that_is_slow_at_one_stop_is_slow_at_all(plan, tmp_path):
    """Needs vary by 6 s on their own and by 6 s with the train, so the sum of four varies by 27 s, not 17 s."""
    problem = fitted(tmp_path, logged(plan, 0, False, dwell_spare_s=0, more_need_s=lambda _, pace: round(6 * pace)))
    assert problem.behaviour.need_correlation == pytest.approx(0.5, abs=0.1)
    assert between_departures_s(problem)[..., :4].sum(axis=2).std() == pytest.approx(27, rel=0.12)


def test_trains_that_queue_for_the_terminus_arrive_as_late_on_simulated_days(plan, tmp_path):
    """Every third train waits two minutes for its platform."""
    rows = logged(plan, 0, False, 3, dwell_spare_s=0)
    for row in rows[5::18]:
        at = dt.datetime.fromisoformat(row["actual_arrival_time"]) + dt.timedelta(minutes=2)
        row |= dict.fromkeys(("actual_arrival_time", "actual_departure_time"), at.isoformat())
    last_runs_s = between_departures_s(fitted(tmp_path, rows))[..., -1]
    assert (last_runs_s > 150).mean() == pytest.approx(1 / 3, abs=0.06)


def test_a_dwell_that_the_feed_hides_gives_the_same_days(plan, tmp_path):
    rows = logged(plan, 0, False, dwell_spare_s=4)
    trips = [trip(f"T{n}", "A B C D E F", 6 * HOUR + 607 * n, [114, 112, 114, 116, 82], 0) for n in range(30)]
    written, hidden = fitted(tmp_path / "a", rows, power=False), fitted(tmp_path / "b", rows, trips=trips, power=False)
    assert hidden.runs["stand_s"].max() > 20
    for problem in (written, hidden):
        assert moving_s(problem.runs, problem.behaviour.usual)[:5].tolist() == [84, 82, 84, 86, 82]
        assert between_departures_s(problem).mean(axis=(0, 1))[:4] == pytest.approx([110, 108, 110, 112], abs=1)


def test_no_change_makes_a_usual_run_shorter_than_the_train_can_go(plan, tmp_path):
    """Trains take 74 s to B, where 84 s are planned and 72 s are the least."""
    aims = plan.original - 10 * (np.arange(len(plan.original)) % 12 >= 2)
    problem = fitted(tmp_path, logged(plan, 0, False, 2, aims))
    for cut_s, kinds in ((2, []), (3, ["run"])):
        times = problem.original.copy()
        times[2:12] -= cut_s
        assert [found.kind for found in verify(problem, times)] == kinds
    assert simulation_of(problem)[1].arcs.minimum_s.min() >= 0


@pytest.mark.parametrize("grid_s", [1, 5])
def test_a_run_that_is_logged_quicker_than_the_train_can_go_is_not_retimed(plan, tmp_path, grid_s):
    """The log has 70 s to B, where 72 s are the least. A grid of 5 s still takes the planned 84 s to 85 s."""
    aims = plan.original - 14 * (np.arange(len(plan.original)) % 12 >= 2)
    problem = fitted(tmp_path, logged(plan, 0, False, 2, aims), f"[rules]\ngrid_s = {grid_s}")
    runs = problem.network.activities.filter(kind="run").sort("to_event").select("least_s", "most_s")
    assert runs.rows()[:2] == [(84, 83 + grid_s), (77, 87)]
    assert any("A → B" in found.message and "not retimed" in found.message for found in problem.findings)


def test_a_written_key_replaces_its_part_of_the_fit(plan, tmp_path):
    problem = fitted(tmp_path, logged(plan, 0, False, 2, dwell_spare_s=0), "dwell_spare_s = 8\nrecovery = 0.0")
    found = problem.behaviour
    assert (found.assumed, found.hold_early) == ({"dwell_spare_s", "recovery"}, False)
    assert between_departures_s(problem).mean(axis=(0, 1))[0] == pytest.approx(84 + 30 - 8, abs=2)


def test_delays_that_trains_pass_on_are_not_counted_twice(tmp_path):
    """A trip is due out 121 s after the one before arrives, but in the log it does not wait for that one."""
    ways = ("A B C D E F", "F E D C B A")
    trips = [trip(f"T{n}", ways[n % 2], 6 * HOUR + 641 * n, block_id="train") for n in range(30)]
    plan = builders.problem_of(tmp_path / "plan", trips)
    problem = fitted(tmp_path, logged(plan, 0, False, 3, dwell_spare_s=0, start_delay_s=60), trips=trips)
    firsts = problem.calls.filter("is_first")["departure"].to_numpy()

    def start_delay_s(problem):
        days = islice(simulated_days(problem, problem.original, Draws.PUBLISHED), 30)
        return np.mean([day.late_s[0][firsts] for day in days])

    assert start_delay_s(problem) == pytest.approx(problem.behaviour.start_delay_s, abs=6)
    assert start_delay_s(replace(problem, behaviour=replace(problem.behaviour, leeway_s=0))) > 100


def test_a_pattern_has_the_behaviour_of_its_own_trips(plan, tmp_path):
    study = observed.write_study(tmp_path, TRIPS, logged(plan, 0, False, 2, dwell_spare_s=4))
    study.write_text(study.read_text().replace("[operation]", 'period_s = 607\nstart = "07:00"\n[operation]'))
    problem = builders.load(study)
    assert problem.behaviour.usual.tolist() == problem.source.day.behaviour.usual[problem.source.own].tolist()
    days = islice(simulated_days(problem, problem.original, Draws.PUBLISHED), 100)
    actual_s = problem.behaviour.usual + np.concatenate([day.late_s for day in days])
    assert np.diff(actual_s[:, 1::2])[:, :4].mean() == pytest.approx(84 + 26, abs=2)


def test_too_few_legs_leave_the_behaviour_assumed_and_say_so(plan, tmp_path):
    problem = fitted(tmp_path, [row for row in logged(plan, days=2) if row["stop_id"] == "A"])
    assert (problem.behaviour.usual == problem.original).all()
    assert len(problem.behaviour.assumed) == 5
    assert any("too few times" in found.message and found.severity == "warning" for found in problem.findings)


def test_a_distribution_is_found_from_values_of_which_most_are_only_bounds():
    rng = np.random.default_rng(0)
    true, bound = rng.normal(0, 6, 20_000).round().astype(int), rng.integers(-20, 25, 20_000)
    samples = pl.DataFrame({"group": 0 * true, "value": np.maximum(true, bound), "is_bound": true <= bound})
    own, borrowed = distributions.quantiles(distributions.cumulative(samples, 2)).to_numpy()
    assert own == pytest.approx(np.quantile(true, (np.arange(50) + 0.5) / 50), abs=1)
    assert borrowed.tolist() == own.tolist()
