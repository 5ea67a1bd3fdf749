"""Coupled units, from the study's keys and from observed days."""

from dataclasses import replace

import numpy as np
import pytest

from railregen.days.punctual import punctual_day
from railregen.details.substation_load import substation_quarter_hours
from railregen.energy.evaluator import evaluate
from railregen.metering.replay import with_factors
from railregen.problem.calibration import Factors
from schemas.findings import InputError
from tests.support import observed
from tests.support.builders import load, problem_of, trip

TRIPS = [trip("T1", "A B C", 21_600), trip("T2", "A B C", 25_200)]
# 20 s at 3,000 kW, and 15 s at -2,000 kW.
RUN_KWH, FED_KWH = 20 * 3000 / 3600, 15 * 2000 / 3600


@pytest.mark.parametrize(
    ("toml", "unit_runs"),
    [
        ("", 4),
        ("[train]\nunits = 3", 12),
        ('[[train.override]]\ntrips = "T2"\nunits = 2', 6),
        ('[train]\nunits = 2\n[[train.override]]\nname = "short"\nstops = "B"\nunits = 1', 6),
    ],
)
def test_units_multiply_the_power_curve(tmp_path, toml, unit_runs):
    kpis = evaluate(problem_of(tmp_path, TRIPS, toml)).kpis
    assert (kpis.traction_kwh, kpis.regen_kwh) == pytest.approx((unit_runs * RUN_KWH, unit_runs * FED_KWH))


@pytest.mark.parametrize("model", ["sections", "dc"])
@pytest.mark.slow
def test_a_day_with_other_units_is_priced_like_a_plan_with_them(tmp_path, model):
    def study(name, trip_id):
        toml = (
            f'[supply]\nmodel = "{model}"\nsubstations = "../s.csv"\n[[train.override]]\ntrips = "{trip_id}"\nunits = 2'
        )
        return problem_of(tmp_path / name, TRIPS, toml)

    (tmp_path / "s.csv").write_text("substation_id,stop_id\nS1,A\nS2,B\nS3,C")
    first, second = study("first", "T1"), study("second", "T2")
    day = replace(punctual_day(first, first.original), units=np.array([1, 1, 2, 2]))
    planned = evaluate(second)
    assert first.supply.load(first, day).total_kw == pytest.approx(planned.load.total_kw)
    if model == "dc":
        # Each trip is under way for 190 s, with 100 kW for each of the three units.
        assert planned.kpis.auxiliary_kwh == pytest.approx(3 * 100 * 190 / 3600)
        quarters = substation_quarter_hours(planned.load).group_by("substation_id", maintain_order=True).agg("mean_kw")
        assert (quarters["mean_kw"].list.sum() / 4).to_list() == pytest.approx(planned.substations["net_kwh"].to_list())
        calibrated = evaluate(with_factors(second, Factors(traction=1.2, auxiliary=0.5))).kpis
        assert calibrated.traction_kwh == pytest.approx(1.2 * planned.kpis.traction_kwh)
        assert calibrated.auxiliary_kwh == pytest.approx(0.5 * planned.kpis.auxiliary_kwh)


@pytest.mark.slow
def test_coupling_keeps_the_train_of_an_earlier_override(tmp_path):
    full = '[[train.override]]\nname = "full"\ntrips = "T2"\nload_t = 150\n'
    single, double = (
        problem_of(tmp_path / name, TRIPS, toml, power=False)
        for name, toml in (("single", full), ("double", f"{full}[[train.override]]\nunits = 2"))
    )
    assert double.library.segments["train"].to_list() == ["x2", "full x2"] * 2
    assert evaluate(double).kpis.traction_kwh == pytest.approx(2 * evaluate(single).kpis.traction_kwh)


@pytest.mark.parametrize(
    ("toml", "words"),
    [("[train]\nunits = 0", "units"), ("[train]\nunits = 1.5", "units"), ("[[train.override]]\nload_t = 9", "name")],
)
def test_impossible_units_are_refused(tmp_path, toml, words):
    with pytest.raises(InputError, match=words):
        problem_of(tmp_path, TRIPS, toml)


def observed_study(folder, toml="", **more):
    """T2 has two units on two days of three, and T1 on one."""
    rows = observed.visits(TRIPS, days=range(3))
    coupled = {("T2", "2026-03-02"), ("T2", "2026-03-04"), ("T1", "2026-03-03")}
    rows = [row | {"units": 1 + ((row["trip_id_performed"], row["service_date"]) in coupled)} for row in rows]
    return load(observed.write_study(folder, TRIPS, rows, f"spread_s = 5\n{toml}", **more))


@pytest.mark.parametrize(
    ("toml", "units"),
    [
        ("", [1, 1, 2, 2]),
        ("[train]\nunits = 4", [1, 1, 2, 2]),
        ('[[train.override]]\ntrips = "T2"\nunits = 3', [1, 1, 3, 3]),
    ],
)
def test_a_trip_takes_its_most_frequent_units_unless_an_override_sets_them(tmp_path, toml, units):
    assert observed_study(tmp_path, toml).runs["units"].to_list() == units


@pytest.mark.parametrize(("stated", "units"), [("", [1, 1, 1, 1]), ("[train]\nunits = 1\n", [1, 1, 2, 2])])
def test_a_train_that_may_be_the_coupled_one_is_not_doubled_again(tmp_path, stated, units):
    toml = f'{stated}[[train.override]]\nname = "long"\ntrips = "T2"\nmass_t = 230'
    problem = observed_study(tmp_path, toml, power=False)
    assert problem.runs["units"].to_list() == units
    assert any("observed units are not used" in found.message for found in problem.findings) == (not stated)
