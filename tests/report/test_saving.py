"""The split of the saving, its curve against the spread, and its intervals: on paper and against the evaluator."""

from dataclasses import replace

import pytest

from railregen.details.expected_savings import expected_savings
from railregen.details.saving_by_spread import saving_by_spread
from railregen.details.saving_split import saving_split
from railregen.energy.comparison import Comparison
from railregen.energy.evaluator import evaluate
from railregen.energy.expected import drawn_days
from railregen.problem.punctuality import Punctuality
from tests.support.builders import event, power_rows, problem_of, trip

SIX = 6 * 3600
# Each further second of a run saves 20 s · 40 kW from A to B, and twice that from B to C.
SECOND_KWH = 20 * 40 / 3600
APART = {"A": "a", "B": "b", "C": "c"}


def split(problem, times):
    rows = saving_split(problem, times, evaluate(problem).kpis, evaluate(problem, times).kpis)
    return dict(rows.select("part", "saving_kwh").rows())


def lone_train(folder, toml="", braking_kw=lambda run_s: 2000):
    def curve(run_s, slope_kw):
        return [3000 - slope_kw * (run_s - 80)] * 20 + [0] * (run_s - 35) + [-braking_kw(run_s)] * 15

    power = [
        row
        for start, end, slope_kw in (("A", "B", 40), ("B", "C", 80))
        for run_s in range(72, 89)
        for row in power_rows(start, end, run_s, curve(run_s, slope_kw))
    ]
    return problem_of(folder, [trip("X", "A B C", SIX)], toml, power=power, sections=APART)


def retimed(problem, first_s, dwell_s, second_s):
    times = problem.original.copy()
    for (stop, which), more_s in {("B", "arrival"): first_s, ("B", "departure"): dwell_s}.items():
        times[event(problem, "X", stop, which) :] += more_s
    times[event(problem, "X", "C", "arrival") :] += second_s
    return times


@pytest.mark.parametrize(
    ("changes_s", "seconds"),
    [
        ((2, -4, 2), {"shorter_dwells": 6, "running_time": 0}),
        ((-3, 0, 3), {"shorter_dwells": 0, "running_time": 3}),
        ((0, -5, 5), {"shorter_dwells": 7.5, "running_time": 2.5}),
        ((1, -1, 3), {"shorter_dwells": 1.5, "longer_journeys": 4.5, "running_time": 1}),
        ((0, -5, 0), {"shorter_dwells": 0, "running_time": 0}),
        ((-1, 2, -1), {"shorter_dwells": 0, "running_time": -3}),
    ],
)
@pytest.mark.slow
def test_a_lone_train_on_paper(tmp_path, changes_s, seconds):
    problem = lone_train(tmp_path)
    expected = {part: count * SECOND_KWH for part, count in seconds.items()} | {"reuse": 0}
    assert split(problem, retimed(problem, *changes_s)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_braking_energy_that_gentler_runs_forgo_counts_against_them_and_not_against_reuse(tmp_path):
    """The grid takes 90% of all braking energy, and each further second of a run feeds 15 s · 20 kW less."""
    problem = lone_train(tmp_path, '[supply]\nmodel = "ac"', lambda run_s: 2000 - 20 * (run_s - 80))
    expected = {"shorter_dwells": 6 * SECOND_KWH - 0.9 * 4 * 15 * 20 / 3600, "running_time": 0, "reuse": 0}
    assert split(problem, retimed(problem, 2, -4, 2)) == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module")
def meeting(tmp_path_factory):
    """Y is moved 15 s earlier, and so gets 15 s · 1800 kW from X: 7.5 of 33.3 kWh."""
    trips = [trip("X", "A B", SIX), trip("Y", "C D", SIX + 80)]
    sections, toml = {"A": "1", "B": "2", "C": "2", "D": "3"}, "[tariff]\nprice_per_kwh = 0.25"
    problem = problem_of(tmp_path_factory.mktemp("meeting"), trips, toml, sections=sections)
    times = problem.original.copy()
    times[event(problem, "Y", "C", "arrival") :] -= 15
    return problem, times


@pytest.mark.slow
def test_trains_that_only_meet_save_by_reuse_and_less_on_real_days(meeting):
    problem, times = meeting
    assert split(problem, times) == pytest.approx({"shorter_dwells": 0, "running_time": 0, "reuse": 7.5})
    problem = replace(problem, punctuality=Punctuality(5, 0.9))
    before, after = evaluate(problem), evaluate(problem, times)
    parts = saving_split(problem, times, before.kpis, after.kpis)
    assert parts["saving_pct"].to_list() == pytest.approx([0, 0, Comparison(before.days, after.days).saving().pct])
    assert 3 < parts["saving_kwh"].sum() < 7

    rows = {row.pop("figure"): row for row in expected_savings(before, after).to_dicts()}
    assert list(rows) == ["net_kwh", "peak_1s_kw", "peak_900s_kw", "cost"]
    priced = {which: 0.25 * rows["net_kwh"][which] for which in ("before", "after")}
    assert rows["cost"] == pytest.approx(rows["net_kwh"] | priced)
    assert rows["cost"]["low_pct"] < parts["saving_pct"].sum() < rows["cost"]["high_pct"]


@pytest.mark.parametrize(("own_s", "spreads_s"), [(None, [0, 5, 15, 30, 60]), (55, [0, 5, 15, 30, 55])])
@pytest.mark.slow
def test_each_point_of_the_curve_is_what_a_study_with_that_spread_expects(meeting, own_s, spreads_s):
    problem, times = meeting
    problem = replace(problem, punctuality=own_s and Punctuality(own_s, 0.93))
    curve = saving_by_spread(problem, times, evaluate(problem), evaluate(problem, times))
    assert curve["spread_s"].to_list() == spreads_s
    assert curve.filter("is_studied")["spread_s"].item() == (own_s or 0)
    assert curve["saving_pct"][0] == pytest.approx(22.5)
    assert curve["saving_pct"][0] > curve["saving_pct"][1] > curve["saving_pct"][-1]
    for spread_s, _, days, saving_pct in curve.rows()[1:]:
        other = replace(problem, punctuality=Punctuality(spread_s, 0.93))
        was, now = (drawn_days(other, one, days)["net_kwh"].mean() for one in (problem.original, times))
        assert saving_pct == pytest.approx(100 * (1 - now / was))


@pytest.mark.slow
def test_a_periodic_study_without_operation_gets_its_curve(tmp_path):
    trips = [trip(f"T{n}", "A B C", SIX + 600 * n) for n in range(3)]
    problem = problem_of(tmp_path, trips, 'period_s = 600\nstart = "06:10"')
    same = evaluate(problem)
    curve = saving_by_spread(problem, problem.original, same, same)
    assert problem.period_s == 600
    assert curve.select("spread_s", "saving_pct").rows() == [(spread_s, 0) for spread_s in (0, 5, 15, 30, 60)]
