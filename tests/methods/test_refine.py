import numpy as np
import pytest

from railregen import evaluate, optimize, verify
from railregen.energy.evaluator import load_of
from railregen.methods import find_method
from railregen.methods.interface import Budget
from railregen.methods.refine.search import TripSearch
from railregen.problem.prepare import start_of
from tests.support.builders import load, problem_of, shared, two_way_line
from tests.support.crowded import crowded, every_timing_of_ours

REFINE = '[optimize]\nmethods = ["refine"]\n'


@pytest.mark.parametrize("weight", [0, 0.002])
@pytest.mark.parametrize("seed", range(5))
def test_one_trips_step_is_as_good_as_brute_force(tmp_path, seed, weight):
    problem, cap_kw = crowded(tmp_path, seed), 2500

    def cost(times):
        total_kw = load_of(problem, times).total_kw
        return total_kw.sum() + weight * ((total_kw - cap_kw).clip(0) ** 2).sum()

    search = TripSearch(problem, problem.original)
    search.aim(peak=(cap_kw, weight))
    search.visit(np.array([problem.calls.filter(trip_id="ours")["trip"][0]]))
    costs = [cost(times) for times in every_timing_of_ours(problem)]
    assert min(costs) < max(costs)
    assert cost(search.times) == pytest.approx(min(costs), rel=1e-6)
    assert verify(problem, search.times) == []


@pytest.mark.parametrize("methods", ['["refine"]', '["lp", "refine"]'])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_never_worse_than_the_original(tmp_path, seed, methods):
    trips, sections = two_way_line(seed)
    result = optimize(problem_of(tmp_path, trips, f"[optimize]\nmethods = {methods}", sections=sections))
    assert result.after.net_kwh < result.before.net_kwh
    assert result.after.peak_1s_kw <= result.before.peak_1s_kw + 1e-6
    assert result.after.peak_900s_kw <= result.before.peak_900s_kw + 1e-6


@pytest.mark.slow
def test_the_seed_decides_the_timetable(tmp_path):
    trips, sections = two_way_line(trips_each_way=12)
    first, again, other = (
        optimize(problem_of(tmp_path / name, trips, f"{REFINE}seed = {seed}", sections=sections)).times
        for name, seed in (("first", 1), ("again", 1), ("other", 2))
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("method", ["lp", "refine"])
@pytest.mark.slow
def test_without_time_the_start_is_returned(tmp_path, method):
    trips, sections = two_way_line()
    problem = problem_of(tmp_path, trips, sections=sections)
    outcome = find_method(method)(problem, start_of(problem), Budget(deadline=0))
    assert outcome.status == "time_limit"
    assert (outcome.times == start_of(problem)).all()


@pytest.mark.parametrize(
    ("case", "study", "least_pct"), [("kochi", "standard", 12), ("mid", "standard", 22), ("mid", "dwell-only", 16)]
)
@pytest.mark.slow
def test_default_methods_reach_their_targets(case, study, least_pct):
    result = optimize(load(shared("cases", case, f"{study}.toml")))
    assert result.saving_pct >= least_pct
    assert result.after.peak_1s_kw <= 0.75 * result.before.peak_1s_kw
    assert evaluate(result.problem, result.times).kpis == result.after
    if (case, study) == ("mid", "standard"):
        assert result.stages[1].kpis.net_kwh <= 0.87 * result.before.net_kwh
