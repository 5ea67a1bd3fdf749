"""The methods on simulated days: their prices against drawn days, and their results against brute force."""

import random
from itertools import product

import numpy as np
import pytest

from railregen import optimize, verify
from railregen.common.kernel_cache import is_yet_to_be_kept
from railregen.days.draws import Draws
from railregen.energy import expected
from railregen.energy.comparison import compare
from railregen.methods.refine import visit
from railregen.methods.refine.search import TripSearch
from railregen.methods.refine.signature import signature
from railregen.methods.slack.limit import DelayMeter, within_delay_limit
from railregen.methods.slack.prices import WIDEST_CHANGE, SlackPrices
from tests.support.builders import clock_face, power_rows, problem_of, trip, two_way_line
from tests.support.simulated import twin_day, twin_draws, with_dwells_cut

SIX = 6 * 3600
TRIPS, SECTIONS = two_way_line(trips_each_way=8)
ALONE = [trip(f"T{n}", "A B C D", SIX + 200 + 900 * n) for n in range(10)]


@pytest.fixture(autouse=True)
def few_days(monkeypatch):
    monkeypatch.setattr(expected, "MOST_DAYS", 20)


def simulated(folder, keys="", rules="", methods='"lp", "refine"', trips=TRIPS, timetable="", **more):
    toml = f'{timetable}\n[rules]\n{rules}\n[optimize]\nmethods = [{methods}]\n[operation]\ndays = "simulated"\n{keys}'
    return problem_of(folder, trips, toml, **more)


@pytest.mark.parametrize("recovery", [1, 0.4, 0])
def test_the_price_of_a_change_is_its_mean_cost_on_the_twins_days(tmp_path, recovery):
    """A run costs 800 kW·s for each second that it is hurried, and here a second at the last stop costs 1,000."""
    problem, rng = simulated(tmp_path, f"recovery = {recovery}", trips=[trip("T", "A B C D", SIX)]), random.Random(0)
    draws = [twin_draws(problem, rng) for _ in range(5000)]

    def cost_kws(aims):
        late_s = np.array([twin_day(problem, aims.tolist(), one, lambda _: 72, recovery) for one in draws]) - aims
        return (800 * (late_s[:, 1:-1:2] - late_s[:, 2::2]).sum(axis=1) + 1000 * late_s[:, -2]).mean(), late_s.mean(0)

    late, (was_kws, mean_s) = (
        SlackPrices(problem, problem.original).lateness(problem.original, 1000),
        cost_kws(problem.original),
    )
    assert late.mean_s[1:-1] == pytest.approx(mean_s[1:-1], abs=0.45)
    for at, change_s in ((3, -5), (5, 4), (4, -3)):
        changed = problem.original + change_s * (np.arange(8) >= at)
        assert late.prices[at, WIDEST_CHANGE + change_s] == pytest.approx(
            cost_kws(changed)[0] - was_kws, rel=0.1, abs=30
        )


@pytest.mark.parametrize("methods", ['"lp"', '"refine"'])
@pytest.mark.parametrize(("keys", "limit_s"), [("dwell_spare_s = 0", 5), ("recovery = 0", 2)])
@pytest.mark.slow
def test_a_lone_train_gets_nearly_the_best_dwells_that_brute_force_finds(tmp_path, methods, keys, limit_s):
    curve = {time_s: [2e10 / time_s**3.6] * 20 + [0] * (time_s - 20) for time_s in range(72, 89)}
    power = [row for ends in ("AB", "BC", "CD") for s, kw in curve.items() for row in power_rows(*ends, s, kw)]
    problem = simulated(tmp_path, keys, f"max_added_delay_s = {limit_s}\nrun_s = [0, 2]", methods, ALONE, power=power)
    meter, savings_pct = DelayMeter(problem), []
    for first_s, second_s in product(range(4), repeat=2):
        runs_s = np.diff(np.rint(np.linspace(0, first_s + second_s, 4))).astype(int)
        shift_s = np.cumsum([0, 0, runs_s[0], -first_s, runs_s[1], -second_s, runs_s[2], 0])
        if meter.excess_s(times := problem.original + np.tile(shift_s, len(ALONE))) <= 0:
            savings_pct.append(compare(problem, times).saving().pct)
    result = optimize(problem)
    assert result.expected_added_delay_s <= limit_s
    assert result.expected_saving_pct > (0.9 if methods == '"refine"' else 0.6) * max(savings_pct) > 1


@pytest.mark.parametrize("limit_s", [0, 3])
@pytest.mark.slow
def test_the_search_keeps_the_limit_by_itself_and_on_other_days(tmp_path, limit_s):
    problem = simulated(tmp_path, "recovery = 0", f"max_added_delay_s = {limit_s}", sections=SECTIONS)
    result = optimize(problem)
    assert not [found for found in result.stages[-1].findings if "delay" in found.message]
    assert limit_s - 1.5 < compare(problem, result.times, 60, Draws.FITTING).added_delay_s <= limit_s
    assert result.expected_saving.low_pct > 1


def test_a_timetable_with_too_much_delay_is_drawn_back(tmp_path):
    """Each of two dwells is cut by 5 s, of which passengers spare 1 s."""
    keys = "recovery = 0\nstart_delay_s = 0\ndwell_cv = 0\ndwell_spare_s = 1"
    problem = simulated(tmp_path, keys, "max_added_delay_s = 4", trips=ALONE[:2])
    times, note = within_delay_limit(problem, problem.original, with_dwells_cut(problem, 5))
    assert times.tolist() == with_dwells_cut(problem, 3).tolist()
    assert "would add 8.0 s of delay" in note
    assert within_delay_limit(problem, problem.original, times)[1] is None


@pytest.mark.slow
def test_where_early_trains_do_not_wait_no_dwell_changes(tmp_path):
    problem = simulated(tmp_path, "recovery = 0\nhold_early = false", sections=SECTIONS)
    result = optimize(problem)
    assert not np.diff(result.times - problem.original)[::2].any()
    assert result.expected_saving.low_pct > 0


@pytest.mark.parametrize("form", ["bands", "period", "portions"])
@pytest.mark.slow
def test_other_forms_of_timetable_save_within_the_limit(tmp_path, form):
    portions = [trip("T", "A B C D", SIX + 7), trip("wing", "A B C W", SIX + 7)]
    more = {
        "bands": {"rules": "bands = []", "trips": clock_face()},
        "period": {"timetable": 'period_s = 600\nstart = "06:10"', "trips": clock_face()},
        "portions": {"rules": 'coupled_trains = "count_each"', "trips": portions},
    }[form]
    problem = simulated(tmp_path, "dwell_spare_s = 8\nrecovery = 0", **more)
    result = optimize(problem)
    assert not verify(problem, result.times)
    assert result.expected_added_delay_s <= 5
    assert result.expected_saving.low_pct > 1


@pytest.mark.slow
def test_the_search_that_is_compiled_ahead_is_the_one_that_runs(tmp_path):
    problem = simulated(tmp_path, trips=ALONE[:1])
    search = TripSearch(problem, problem.original)
    search.visit(search.movable)
    assert signature() in visit.sweep.signatures
    assert not is_yet_to_be_kept(visit.sweep)
