"""Re-optimisation from the last result."""

from dataclasses import replace

import polars as pl
import pytest

from railregen import evaluate
from railregen.job import chain, optimize, original_stage, solve_stage
from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from railregen.reoptimize.warm_start import is_good_enough, warm_start
from tasks.records.pipeline_run import PipelineRun, problem_hashes
from tasks.steps.reoptimize import reoptimized
from tests.support.builders import power_for, problem_of, trip, two_way_line
from tests.support.stored_runs import land_result

TRIPS, SECTIONS = two_way_line(trips_each_way=30, stations="A B C", headway_s=300)
POWER = power_for(TRIPS)
TOML = '[optimize]\nmethods = ["refine"]\nsweeps = 6\n'


def later(trips, names, by_s):
    def moved(one):
        return one | {"calls": [(stop, came + by_s, left + by_s) for stop, came, left in one["calls"]]}

    return [moved(one) if one["trip_id"] in names else one for one in trips]


def problem_with(folder, trips, toml=TOML):
    return problem_of(folder, trips, toml, power=POWER, sections=SECTIONS)


def solved(warm):
    return chain(warm.held, original_stage(warm.held), solve_stage)


@pytest.fixture(scope="module")
def last(tmp_path_factory):
    return optimize(problem_with(tmp_path_factory.mktemp("last"), TRIPS)).changes()


@pytest.mark.parametrize(
    ("trips", "changed", "removed"),
    [
        (later(TRIPS, ["T1-15"], 50), 1, 1),
        ([one for one in TRIPS if one["trip_id"] != "T1-15"], 0, 1),
        ([*TRIPS, later(TRIPS, ["T1-15"], 150)[15] | {"trip_id": "extra", "block_id": "extra"}], 1, 0),
    ],
)
@pytest.mark.slow
def test_far_trips_keep_their_times_and_the_result_obeys_the_whole_study(tmp_path, last, trips, changed, removed):
    problem = problem_with(tmp_path, trips)
    warm = warm_start(problem, last)
    result = solved(warm)
    assert (warm.changed, warm.removed, warm.retimed + warm.kept) == (changed, removed, len(trips))
    assert verify(problem, result.times) == []
    assert result.before == evaluate(problem).kpis
    assert result.after.net_kwh <= evaluate(problem, start_of(warm.held)).kpis.net_kwh < result.before.net_kwh
    moved = result.changes().join(last, on=["trip_id", "stop_id", "new_arrival_s", "new_departure_s"], how="anti")
    assert 0 < moved["trip_id"].n_unique() <= warm.retimed
    assert (moved["original_departure_s"] - TRIPS[15]["calls"][0][2]).abs().max() < 1000


@pytest.mark.parametrize("methods", ['["lp", "refine"]', '["overlap"]'])
def test_trips_that_were_only_renamed_all_keep_their_times(tmp_path, last, methods):
    renamed = [one | {"trip_id": f"new-{one['trip_id']}"} for one in TRIPS]
    warm = warm_start(problem_with(tmp_path, renamed, f"[optimize]\nmethods = {methods}"), last)
    assert (warm.retimed, warm.kept) == (0, 60)
    assert solved(warm).changes().drop("trip_id").equals(last.drop("trip_id"))


def test_a_large_change_calls_for_a_cold_run(tmp_path, last):
    assert warm_start(problem_with(tmp_path, later(TRIPS, [f"T1-{n}" for n in range(0, 30, 3)], 5)), last) is None


def shifted(last, shift_s):
    """A last result in which each trip is moved whole."""
    by_s = pl.col("trip_id").replace_strict(shift_s, default=0)
    return last.with_columns(
        new_arrival_s=pl.col("original_arrival_s") + by_s, new_departure_s=pl.col("original_departure_s") + by_s
    )


def test_more_trips_are_freed_until_the_rules_can_hold(tmp_path, last):
    """Headways may change by 20 s, so between a trip locked at 0 and one kept at 60 s, two must be free."""
    rules = f'{TOML}[rules]\nshift_s = 60\n[[rules.lock]]\ntrips = ["T1-15"]'
    problem = problem_with(tmp_path, [one | {"block_id": ""} for one in TRIPS], rules)
    warm = warm_start(problem, shifted(last, {one["trip_id"]: 60 for one in TRIPS}))
    assert warm.retimed == 5
    assert verify(problem, start_of(warm.held)) == []


def test_a_last_result_that_cannot_be_made_to_fit_calls_for_a_cold_run(tmp_path, last):
    rules = f'{TOML}[rules]\nheadway_s = [0, 0]\n[[rules.lock]]\ntrips = ["T1-15"]'
    assert warm_start(problem_with(tmp_path, TRIPS, rules), shifted(last, {one["trip_id"]: 9 for one in TRIPS})) is None


def test_annealing_gets_the_share_of_the_time_that_the_free_trips_have(tmp_path, last):
    warm = warm_start(problem_with(tmp_path, later(TRIPS, ["T1-15"], 5), f"{TOML}time_limit_s = 600"), last)
    assert warm.held.study.optimize.time_limit_s == pytest.approx(10 * warm.retimed)


def test_a_result_worse_than_the_original_is_not_good_enough(tmp_path, last):
    result = solved(warm_start(problem_with(tmp_path, TRIPS), last))
    original, better = result.stages
    assert is_good_enough(result)
    assert not is_good_enough(replace(result, stages=[better, replace(original, method="refine")]))


@pytest.mark.slow
def test_the_last_result_comes_from_the_warehouse_unless_settings_have_changed(tmp_path):
    def attempt(toml):
        problem = problem_with(tmp_path / "next", later(TRIPS, ["T1-15"], 5), toml)
        run = PipelineRun(problem.study, basis_hash=problem_hashes(problem).basis)
        return run, problem, reoptimized(run, problem, original_stage(problem), solve_stage, tmp_path / "w.duckdb")

    land_result(problem_with(tmp_path, TRIPS), tmp_path / "w.duckdb", tmp_path / "out")
    run, problem, result = attempt(TOML)
    assert result.problem is problem
    kept = result.stages[-1].findings[-1]
    assert kept.message.startswith(f"{run.warm_start['kept_trips']} trips keep their times from run ")
    assert attempt(f"{TOML}seed = 1")[2] is None


@pytest.mark.slow
def test_a_warm_start_on_real_days_keeps_the_bands(tmp_path, monkeypatch):
    monkeypatch.setattr("railregen.energy.expected.MOST_DAYS", 10)
    trips = [trip(f"T{n}", "A1 B1 C1", 21_600 + 300 * n) for n in range(30)]
    toml = f"{TOML}[operation]\nspread_s = 10\n[rules]\nbands = []\n"
    last = optimize(problem_with(tmp_path / "last", trips, toml)).changes()
    problem = problem_with(tmp_path / "now", later(trips, ["T15"], 50), toml)
    warm = warm_start(problem, last)
    result = solved(warm)
    assert warm.kept > warm.retimed
    assert verify(problem, result.times) == []
    assert result.expected_saving.low_pct > 0
    assert is_good_enough(result)
