"""Records of real runs: the robust line through them, and the curves that follow it."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import railregen
from railregen.profiles.records import robust_lines
from tests.support.builders import event, problem_of, trip, write_table

TRIPS = [trip("T1", "A B C", 21_600), trip("T2", "A B C", 22_200)]
KEY = '[simulator]\nenergy_records = "records.csv"\n'


def line_kwh(time_s, slope):
    return 15 + slope * (time_s - 80)


def with_records(folder, times_s, slope=-0.5, toml="", ends="AB", more=(), heading="traction_kwh", **keys):
    rows = [(*ends, time_s, line_kwh(time_s, slope)) for time_s in times_s] + list(more)
    names = ("from_stop_id", "to_stop_id", "run_time_s", heading)
    write_table(folder / "records.csv", [dict(zip(names, row, strict=True)) for row in rows])
    return problem_of(folder, TRIPS, KEY + toml, **keys)


def traction_kwh(problem, segment, time_s):
    return problem.library.sources[segment].curves([time_s])[0].power_kw.clip(0).sum() / 3600


def said(problem):
    return " ".join(found.message for found in problem.findings if found.file == "records.csv")


def test_the_line_is_that_of_the_sound_records_though_a_fifth_were_held_up():
    rng = np.random.default_rng(0)
    x = rng.uniform(75, 85, 400)
    y = line_kwh(x, -0.5) + rng.uniform(-0.5, 0.5, 400)
    held_x, held_y = rng.uniform(86, 95, 100), rng.uniform(18, 30, 100)
    samples = pl.DataFrame({"group": "a", "x": np.append(x, held_x), "y": np.append(y, held_y)})
    line, sound = robust_lines(samples, ["group"]).row(0, named=True), stats.linregress(x, y)
    assert stats.linregress(samples["x"], samples["y"]).slope > 0
    assert (line["samples"], line["least"], line["most"]) == (400, x.min(), x.max())
    assert (line["slope"], line["intercept"], line["error"]) == pytest.approx(
        (sound.slope, sound.intercept, sound.stderr)
    )


@pytest.mark.parametrize("power", [None, False], ids=["power file", "simulator"])
def test_the_curves_and_the_fits_of_lp_follow_the_recorded_line(tmp_path, power):
    outliers = [("A", "B", 81, 40), ("A", "B", 140, 31), ("A", "B", 80, 0)]
    problem = with_records(tmp_path, range(75, 86), more=outliers, power=power)
    for time_s in (75, 80, 83):
        assert traction_kwh(problem, 0, time_s) == pytest.approx(line_kwh(time_s, -0.5))
    plain = problem_of(tmp_path / "plain", TRIPS, power=power)
    assert traction_kwh(problem, 1, 80) == traction_kwh(plain, 1, 80)
    assert railregen.evaluate(problem).kpis.traction_kwh == pytest.approx(2 * (15 + traction_kwh(plain, 1, 80)))
    fits = railregen.problem.prepare.fits_of(problem).segments.filter(segment=0, quantity="traction_kwh")
    assert fits["slope"][0] == pytest.approx(-0.5)
    assert "3 of 14 records are left out" in said(problem)
    assert "1 of 2 segments are scaled" in said(problem)


def test_beyond_the_records_a_flat_line_stays_flat_and_a_steep_one_falls_on(tmp_path):
    flat, steep = (with_records(tmp_path / str(slope), [78, 79, 80, 81, 82], slope) for slope in (0, -0.3))
    assert traction_kwh(flat, 0, 88) == pytest.approx(15)
    assert traction_kwh(steep, 0, 88) == pytest.approx(line_kwh(88, -0.3), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "ends", "expected_s"), [("lp", "AB", [85, 75]), ("refine", "BC", [75, 85])])
def test_time_goes_to_the_segment_on_which_the_records_show_it_to_save_most(tmp_path, method, ends, expected_s):
    toml = f'[rules]\ndwell_s = [0, 0]\n[optimize]\nmethods = ["{method}"]\nnever_worse = false\npeak_cut = 0.0\n'
    result = railregen.optimize(with_records(tmp_path, range(75, 86), toml=toml, ends=ends))
    leaves = event(result.problem, "T1", "A")
    assert np.diff(result.times[leaves : leaves + 4])[::2].tolist() == expected_s


def test_records_of_one_run_time_give_only_the_level(tmp_path):
    problem = with_records(tmp_path, [80] * 6, heading="Energy [kWh]")
    assert traction_kwh(problem, 0, 85) == pytest.approx(15 * 2800 / 3000)
    assert "the records of A → B vary too little" in said(problem)


def test_slower_runs_that_took_more_energy_save_nothing(tmp_path):
    problem = with_records(tmp_path, range(75, 86), slope=0.2, heading="kWh")
    assert traction_kwh(problem, 0, 75) == pytest.approx(traction_kwh(problem, 0, 85)) == 15
    assert "on A → B the slower runs took more energy" in said(problem)


def test_records_are_those_of_one_unit(tmp_path):
    problem = with_records(tmp_path, range(75, 86), toml="[train]\nunits = 2\n")
    assert traction_kwh(problem, 0, 82) == pytest.approx(2 * 14)


def test_records_that_cannot_be_used_are_named(tmp_path):
    problem = with_records(tmp_path, [79, 80], more=[("B", "A", 80, 15)])
    assert "no studied trip runs from B to A, so its records (1) are not used" in said(problem)
    assert "no segment has 5 usable records" in said(problem)
    assert "factor of more than 2" in said(with_records(tmp_path, range(75, 86), heading="energy_wh"))
