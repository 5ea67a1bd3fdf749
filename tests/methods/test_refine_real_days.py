"""`refine` with `[operation]`, judged on drawn days that it never saw."""

from dataclasses import replace

import numpy as np
import pytest

from railregen import optimize
from railregen.days.punctual import punctual_day
from railregen.energy import expected
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days
from railregen.methods.refine.search import TripSearch
from railregen.methods.refine.zones import CREDIT, LINEAR
from tests.support import builders
from tests.support.builders import problem_of, shared, two_way_line
from tests.support.periodic import Instance

TRIPS, SECTIONS = two_way_line(trips_each_way=12)
SUPPLIES = {
    "sections": "",
    "ac": 'model = "ac"\nexport_credit = 0.5',
    "dc": 'model = "dc"',
    "reversible": 'model = "dc"\n[supply.dc]\nreversible = true',
}
TARIFF = "[tariff]\nprice_per_kwh = 0.1\ndemand_charge_per_kw_month = 10\n"


@pytest.fixture(autouse=True)
def few_days(monkeypatch):
    monkeypatch.setattr(expected, "MOST_DAYS", 20)


def real_days(folder, supply="", spread_s=12, optimize="", more=""):
    toml = f'{more}[operation]\nspread_s = {spread_s}\n[optimize]\nmethods = ["refine"]\n{optimize}\n[supply]\n{supply}'
    return problem_of(folder, TRIPS, toml, sections=SECTIONS)


def mean_of(problem, times, figure="net_kwh"):
    return drawn_days(problem, times, 60)[figure].mean()


@pytest.mark.parametrize("spread_s", [4, 15, 55])
@pytest.mark.slow
def test_the_searchs_expected_load_is_the_mean_of_drawn_days(tmp_path, spread_s):
    """Trips of one run each, since the search takes a trip's runs as independent."""
    trips = [builders.trip(f"T{n}", ("A B", "B C")[n % 2], 21_600 + 200 * (n // 2) + 60 * (n % 2)) for n in range(60)]
    sections = {"A": "west", "B": "middle", "C": "east"}
    problem = problem_of(tmp_path, trips, f"[operation]\nspread_s = {spread_s}", sections=sections)
    alone_kwh = problem.supply.load(problem, punctual_day(problem, problem.original)).sections["traction_kwh"].sum()
    reused_kwh = alone_kwh - TripSearch(problem, problem.original).supply_kw.sum() / 3600
    assert reused_kwh == pytest.approx(alone_kwh - mean_of(problem, problem.original), rel=0.12)


@pytest.mark.parametrize("supply", ["dc", "reversible"])
@pytest.mark.slow
def test_the_stand_in_for_the_flow_never_credits_more_than_it_charges(tmp_path, supply):
    problem = real_days(tmp_path, SUPPLIES[supply])
    curve = TripSearch(problem, problem.original).model.zones.curve
    assert (curve[:, CREDIT] <= curve[:, LINEAR]).all()
    assert curve[:, CREDIT].any() == (supply == "reversible")


@pytest.mark.slow
@pytest.mark.parametrize("supply", SUPPLIES)
def test_it_expects_more_than_a_timetable_for_punctual_trains(tmp_path, supply):
    problem = real_days(tmp_path, SUPPLIES[supply], spread_s=25, more="[rules]\ndwell_s = [-2, 10]\n")
    ours, punctual = optimize(problem).times, optimize(replace(problem, punctuality=None)).times
    assert mean_of(problem, ours) < min(mean_of(problem, punctual), mean_of(problem, problem.original))


@pytest.mark.slow
@pytest.mark.parametrize("bands", ["", "[rules]\nbands = []\n"])
@pytest.mark.parametrize(("objective", "figure"), [("cost", "cost"), ("demand", "peak_900s_kw")])
def test_it_lowers_the_expectation_of_each_objective(tmp_path, objective, figure, bands):
    trips = [builders.trip(f"T{n}", "A B C D", 21_600 + 170 * n) for n in range(14)]
    toml = f'{bands}{TARIFF}[operation]\nspread_s = 8\n[optimize]\nmethods = ["refine"]\nobjective = "{objective}"'
    stages = optimize(problem_of(tmp_path, trips, toml)).stages
    assert Comparison(stages[0].evaluation.days, stages[1].evaluation.days).saving(figure).low_pct > 3


@pytest.mark.slow
def test_a_periodic_timetable_expects_a_saving(tmp_path):
    instance = Instance(300).line("out", "A B C", 0, drive_more=5, wait_more=20).line("back", "C B A", 40, wait_more=20)
    problem = builders.load(instance.write(tmp_path, '[operation]\nspread_s = 6\n[optimize]\nmethods = ["refine"]'))
    assert optimize(problem).expected_saving.low_pct > 0


@pytest.mark.slow
def test_the_number_of_threads_does_not_change_the_timetable(tmp_path):
    one, two = (optimize(real_days(tmp_path / str(n), optimize=f"threads = {n}")).times for n in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.slow
@pytest.mark.parametrize("spread_s", [0, 12])
def test_overloads_are_not_made_worse_and_what_that_costs_is_said(tmp_path, spread_s):
    """Slower runs draw less for longer, which is more seconds above so low a rating."""
    trips = [builders.trip(f"T{n}", "A B C D", 21_600 + 400 * n) for n in range(6)]
    toml = f'[operation]\nspread_s = {spread_s}\n[train]\npreset = "metro"\n[supply]\nmodel = "dc"\n[supply.dc]\n'
    problem = problem_of(tmp_path, trips, f"{toml}rating_kw = 5\nrating_window_s = 1", power=False)
    unguarded = replace(problem, study=problem.study.changed("optimize", never_worse=False))
    guarded, free = optimize(problem), optimize(unguarded)
    assert free.after.expected_overload_s > free.before.expected_overload_s + 2
    assert guarded.after.expected_overload_s <= guarded.before.expected_overload_s + 2
    assert any("overload_s" in finding.message for finding in guarded.stages[-1].findings)


@pytest.mark.slow
def test_kochi_reaches_its_target_on_days_of_another_seed():
    problem = builders.load(shared("cases", "kochi", "real-days.toml"))
    result = optimize(problem)
    other = replace(problem, study=problem.study.changed("optimize", seed=7))
    fresh = Comparison(*(drawn_days(other, t, 20) for t in (problem.original, result.times))).saving()
    assert fresh.high_pct >= 6.2
    assert result.expected_saving_pct == pytest.approx(fresh.pct, abs=0.5)
