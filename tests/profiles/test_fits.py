import numpy as np
import polars as pl
import pytest
from scipy.optimize import nnls

from railregen.problem.prepare import fits_of
from railregen.profiles.curves import phase_s
from railregen.profiles.fits import least_squares
from tests.support.builders import power_rows, problem_of, trip


def noisy_lines(seed):
    chance = np.random.default_rng(seed)
    groups = []
    for group in range(40):
        x = chance.uniform(0, 30, chance.integers(3, 20))
        y = chance.normal() * x + chance.normal(0, 10) + chance.normal(0, 3, len(x))
        groups.append(pl.DataFrame({"group": group, "x": x, "y": y}))
    return groups


def test_lines_agree_with_numpy():
    groups = noisy_lines(0)
    for rows, fit in zip(groups, least_squares(pl.concat(groups), ["group"]).iter_rows(named=True), strict=True):
        assert (fit["slope"], fit["intercept"]) == pytest.approx(tuple(np.polyfit(rows["x"], rows["y"], 1)))
        assert fit["r_squared"] == pytest.approx(np.corrcoef(rows["x"], rows["y"])[0, 1] ** 2)
        assert fit["samples"] == rows.height


def test_non_negative_lines_agree_with_scipy():
    groups = noisy_lines(1)
    fits = least_squares(pl.concat(groups), ["group"], non_negative=True)
    for rows, fit in zip(groups, fits.iter_rows(named=True), strict=True):
        expected, _ = nnls(np.column_stack([rows["x"], np.ones(rows.height)]), rows["y"].to_numpy())
        assert (fit["slope"], fit["intercept"]) == pytest.approx(tuple(expected), abs=1e-9)


def test_one_sample_gives_a_flat_line_without_r_squared():
    assert least_squares(pl.DataFrame({"g": 0, "x": [80], "y": [5.0]}), ["g"]).row(0) == (0, 0, 5, None, 1)


@pytest.mark.parametrize(
    ("power_kw", "phase"),
    [([1, 5, 10, 6, 4, 0], (1, 4)), ([10, 10], (0, 2)), ([6, 0, 10, 0], (2, 3)), ([0, -3], (0, 0))],
)
def test_a_phase_is_the_full_width_at_half_maximum(power_kw, phase):
    assert phase_s(np.array(power_kw, float)) == phase


def test_fits_of_a_power_file_worked_on_paper(tmp_path):
    """Traction is 20 s of 6200 - 40 t kW, and braking the last 15 s of a run of t seconds."""
    fits = fits_of(problem_of(tmp_path, [trip("T", "A B", 21_600)], sections={"A": "E", "B": "E"}))
    lines = {row[0]: row[1:] for row in fits.segments.select("quantity", "slope", "intercept").rows()}
    assert lines == {
        "traction_kwh": pytest.approx((-800 / 3600, 124_000 / 3600)),
        "regen_kwh": pytest.approx((0, 30_000 / 3600)),
        "accelerating_start_s": pytest.approx((0, 0)),
        "accelerating_end_s": pytest.approx((0, 20)),
        "braking_start_s": pytest.approx((1, -15)),
        "braking_end_s": pytest.approx((1, 0)),
    }
    assert fits.transfers.select("slope", "intercept", "r_squared").row(0) == pytest.approx((1800 / 3600, 0, 1))


@pytest.mark.slow
def test_each_train_has_the_line_of_its_own_few_seconds(tmp_path):
    """Traction is 20 s of 500 + (130 - t)² kW, so the slope at t is -40 (130 - t) kW·s for each second."""
    curves = {t: [500 + (130 - t) ** 2] * 20 + [0] * (t - 35) + [-2000] * 15 for t in range(70, 131)}
    power = [row for t, power_kw in curves.items() for row in power_rows("A", "B", t, power_kw)]
    problem = problem_of(tmp_path, [trip("fast", "A B", 21_600, 80), trip("slow", "A B", 22_000, 120)], power=power)
    slope, _ = fits_of(problem).line("traction_kwh", problem.runs.sort("was_s"))
    assert slope * 3600 == pytest.approx([-40 * 50, -40 * 10])
