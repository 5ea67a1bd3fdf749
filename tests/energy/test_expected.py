"""Drawn days, against their definition and a meeting of two trains worked on paper."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from railregen import evaluate
from railregen.days.displaced import displacements
from railregen.days.draws import Draws
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days
from railregen.problem.punctuality import Punctuality
from tests.support import builders
from tests.support.builders import problem_of, trip, two_way_line
from tests.support.periodic import Instance

OPERATION = "[operation]\nspread_s = {}\npersistence = {}\n"


@pytest.mark.slow
def test_a_deviation_has_the_spread_and_persists_along_its_trip_alone(tmp_path):
    trips = [trip(f"T{n}", "A B C D", 21_600 + 300 * n) for n in range(2)]
    problem = problem_of(tmp_path, trips, OPERATION.format(20, 0.8))
    days = np.array([displacements(problem, Draws.PUBLISHED, day) for day in range(1500)])
    along = 0.8 ** np.abs(np.subtract.outer(range(3), range(3)))
    assert days.mean(axis=0) == pytest.approx(0, abs=1.6)
    assert days.std(axis=0) == pytest.approx(20, rel=0.06)
    assert np.corrcoef(days.T) == pytest.approx(np.kron(np.eye(2), along), abs=0.08)


@pytest.mark.slow
def test_a_route_deviates_by_its_own_spread(tmp_path):
    trips = [trip("T", "A B", 21_600), trip("U", "C D", 21_600, route_id="Q")]
    problem = replace(problem_of(tmp_path, trips), punctuality=Punctuality(5, 0.9, {"Q": (50, 0.9)}))
    days = np.array([displacements(problem, Draws.PUBLISHED, day) for day in range(600)])
    spread_s = dict(zip(problem.runs["trip_id"], days.std(axis=0), strict=True))
    assert spread_s == pytest.approx({"T": 5, "U": 50}, rel=0.1)


def test_no_search_sees_the_published_days(tmp_path):
    problem = problem_of(tmp_path, two_way_line()[0], OPERATION.format(20, 0.8))
    assert len({displacements(problem, draws, day).tobytes() for draws in Draws for day in range(5)}) == 5 * len(Draws)


@pytest.mark.slow
def test_the_expected_reuse_of_one_meeting_is_as_on_paper(tmp_path):
    """One train brakes with 2,000 kW for its last 15 s, just as the other draws 3,000 kW for its first 20 s."""
    trips = [trip("brakes", "A B", 21_600), trip("starts", "B2 C", 21_665)]
    sections = {"A": "west", "B": "middle", "B2": "middle", "C": "east"}
    problem = problem_of(tmp_path, trips, OPERATION.format(8, 0.9), sections=sections)
    apart_s = np.arange(-80, 81)
    overlap_s = (np.minimum(15, apart_s + 20) - np.maximum(0, apart_s)).clip(0)
    reused_kwh = 0.9 * 2000 * (overlap_s * stats.norm.pdf(apart_s, scale=8 * 2**0.5)).sum() / 3600
    traction_kwh = 2 * 20 * 3000 / 3600
    assert evaluate(problem).kpis.net_kwh == pytest.approx(traction_kwh - 0.9 * 2000 * 15 / 3600)
    net_kwh = drawn_days(problem, problem.original, 400)["net_kwh"].mean()
    assert traction_kwh - net_kwh == pytest.approx(reused_kwh, 0.08)


def test_the_interval_is_students_on_the_daily_differences():
    before, after = np.array([100.0, 104, 98, 102, 96]), np.array([90.0, 95, 87, 93, 85])
    saving = Comparison(pl.DataFrame({"net_kwh": before}), pl.DataFrame({"net_kwh": after})).saving()
    assert saving == pytest.approx((10, *stats.ttest_rel(before, after).confidence_interval()))


@pytest.mark.parametrize("supply", ["sections", "dc", "ac"])
def test_trains_that_do_not_deviate_are_as_planned(tmp_path, supply):
    toml = f'[supply]\nmodel = "{supply}"\n{OPERATION.format(0, 0.9)}'
    kpis = evaluate(problem_of(tmp_path, two_way_line()[0], toml)).kpis.as_dict()
    for name in ("net_kwh", "peak_1s_kw", "peak_900s_kw"):
        assert kpis[f"expected_{name}"] == pytest.approx(kpis[name])


@pytest.mark.slow
def test_a_period_expects_what_the_middle_of_a_long_day_does(tmp_path):
    """Trips outlast the period, so each meets its own repetitions, which deviate on their own."""
    sections, toml = dict.fromkeys("ABCD", "all"), OPERATION.format(10, 0.9)
    study = Instance(155).line("L", "A B C D", 0).write(tmp_path / "period", toml)
    builders.write_table(study.with_name("sections.csv"), [{"stop_id": stop, "section_id": "all"} for stop in sections])
    study.write_text(study.read_text() + '[supply]\nsections = "sections.csv"\n')
    period = builders.load(study)
    trips = [trip(f"T{n}", "A B C D", 21_600 + 155 * n) for n in range(300)]
    day = problem_of(tmp_path / "day", trips, toml, sections=sections)
    one, all_day = (drawn_days(p, p.original, days)["net_kwh"].mean() for p, days in ((period, 100), (day, 4)))
    assert one == pytest.approx(all_day / 300, rel=0.02)
    assert one != pytest.approx(evaluate(period).kpis.net_kwh, rel=0.03)
