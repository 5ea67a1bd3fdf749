"""`[train] driving`: coasting, cruising and running flat out."""

import math

import numpy as np
import pytest

import railregen
from railregen.details.sensitivity import sensitivity
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days
from railregen.options.rungs import rungs
from railregen.simulator import Track, shortest_run_s, simulate
from tests.support.builders import problem_of, trip
from tests.support.trains import HILLY, IDEAL, METRO, drawn_track

TRIPS = [trip("T1", "A B C", 21_600), trip("T2", "C B A", 21_650)]


def traction_kj(train, track, run_time_s, driving):
    return simulate(train, track, [run_time_s], driving)[0][0].clip(0).sum()


def test_cruising_worked_on_paper():
    """At 1 m/s2 either way, v + 1000 / v = 80 s. The train draws its kinetic energy, and the work against 2 kN."""
    train = IDEAL.model_copy(update={"davis_a_kn": 2, "max_tractive_effort_kn": 102, "regen_efficiency": 0})
    speed = 40 - math.sqrt(600)
    expected_kj = 50 * speed**2 + 2 * (1000 - speed**2 / 2)
    assert traction_kj(train, Track(1000), 80, "cruising") == pytest.approx(expected_kj, rel=1e-5)


def test_a_cruising_train_is_on_time_and_never_above_its_one_speed():
    rng = np.random.default_rng(0)
    for track in (HILLY, *(drawn_track(rng) for _ in range(8))):
        for run_time_s in shortest_run_s(METRO, track) + np.array([0, 7, 90]):
            position_m = simulate(METRO, track, [run_time_s], "cruising")[0][1]
            assert 0 < track.length_m - position_m[-1] < 0.3
    speeds = np.diff(simulate(METRO, HILLY, [160], "cruising")[0][1])
    assert np.ptp(speeds[20:-20]) < 1e-9


def test_flat_out_is_the_shortest_run_and_then_a_wait():
    (short_kw, _), (long_kw, long_m) = simulate(IDEAL, Track(1000), [70, 85], "flat_out")
    assert long_kw.tolist() == [*short_kw, *[0] * 15]
    assert long_kw.clip(0).sum() == pytest.approx(100 * 20**2 / 2)
    assert set(long_m[70:]) == {1000}


@pytest.mark.parametrize("track", [Track(1500), HILLY], ids=["level", "hilly"])
def test_coasting_takes_least_and_flat_out_most(track):
    run_time_s = shortest_run_s(METRO, track) + 10
    coasting, cruising, flat_out = (
        traction_kj(METRO, track, run_time_s, d) for d in ("coasting", "cruising", "flat_out")
    )
    assert coasting < 0.99 * cruising < 0.9 * flat_out


@pytest.mark.slow
def test_the_key_reaches_every_train_and_longer_runs_then_save_nothing(tmp_path):
    override = '[[train.override]]\nname = "tram"\npreset = "tram"\ntrips = ["T2"]\n'
    flat = problem_of(tmp_path / "flat", TRIPS, f'[train]\ndriving = "flat_out"\n{override}', power=False)
    usual = problem_of(tmp_path / "usual", TRIPS, override, power=False)
    slower = flat.original + np.tile([0, 0, 3, 0, 3, 3], 2)
    before, after = (railregen.evaluate(flat, times).kpis.traction_kwh for times in (flat.original, slower))
    assert after == pytest.approx(before)
    assert railregen.evaluate(usual, slower).kpis.traction_kwh < railregen.evaluate(usual).kpis.traction_kwh < before
    assert usual.library.driven("flat_out").power_kw.tolist() == flat.library.power_kw.tolist()
    assert [any("taken to coast" in f.message for f in one.findings) for one in (usual, flat)] == [True, False]


@pytest.mark.slow
def test_a_power_file_is_used_as_given_with_a_warning(tmp_path):
    problem = problem_of(tmp_path / "flat", TRIPS, '[train]\ndriving = "flat_out"\n')
    (found,) = (finding for finding in problem.findings if "train.driving" in finding.message)
    assert (found.severity, found.file, found.line) == ("warning", "study.toml", 5)
    assert problem.library.power_kw.tolist() == problem_of(tmp_path / "usual", TRIPS).library.power_kw.tolist()
    assert "coasting alone" not in [option.name for option in rungs(problem)]


@pytest.mark.slow
def test_trains_that_do_not_coast_get_an_option_whose_range_is_that_of_todays_driving(tmp_path):
    toml = '[operation]\ndays = "simulated"\n[train]\ndriving = "{}"\n'
    today, coasting = (problem_of(tmp_path, TRIPS, toml.format(way), power=False) for way in ("cruising", "coasting"))
    option = rungs(today)[0]
    assert (option.name, option.set, option.retime) == ("coasting alone", {"train.driving": "coasting"}, False)
    assert len(rungs(coasting)) == len(rungs(today)) - 1
    both = Comparison(*(drawn_days(one, one.original, 2) for one in (today, coasting)))
    rows = sensitivity(coasting, coasting.original, both, None, today).filter(input="driving")
    flat_out_pct, coasting_pct = rows["expected_saving_pct"]
    assert coasting_pct == pytest.approx(0, abs=1e-9)
    assert 0 < both.saving().pct < flat_out_pct
