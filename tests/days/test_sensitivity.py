"""The range of the saving, against studies that write each end, and the other published figures of simulated days."""

import numpy as np
import polars as pl
import pytest

from railregen.details.legs import legs
from railregen.details.saving_split import saving_split
from railregen.details.sensitivity import saving_range, sensitivity
from railregen.energy.comparison import compare
from railregen.energy.evaluator import evaluate
from tests.support.builders import problem_of, trip
from tests.support.simulated import with_dwells_cut

LINE = [trip(f"T{n}", "A B C D E", 21_600 + 600 * n) for n in range(12)]
NO_REUSE = '[supply]\ntransfer_loss = 1\n[operation]\ndays = "simulated"\n'


@pytest.mark.slow
def test_each_row_is_the_study_with_that_key_written(tmp_path):
    problem = problem_of(tmp_path, LINE, NO_REUSE)
    times = with_dwells_cut(problem, 5)
    rows = sensitivity(problem, times, compare(problem, times))
    ends = [("dwell_spare_s", "0"), ("dwell_spare_s", "10"), ("recovery", "0"), ("recovery", "1")]
    assert rows.select("input", "value").rows() == [*ends, ("start_delay_s", "0"), ("start_delay_s", "30")]
    for key, value, saving_pct, delay_s, _ in rows.rows():
        written = compare(problem_of(tmp_path, LINE, f"{NO_REUSE}{key} = {value}"), times)
        assert saving_pct == pytest.approx(written.saving().pct, abs=0.15)
        assert delay_s == pytest.approx(written.added_delay_s, abs=0.6)
    savings_pct = rows["expected_saving_pct"].to_list()
    assert savings_pct[0] + 1 < savings_pct[1]
    assert saving_range(rows) == (min(savings_pct), max(savings_pct))


@pytest.mark.slow
def test_simulated_curves_add_the_train_and_its_driving_and_displaced_days_have_no_range(tmp_path):
    problem = problem_of(tmp_path, LINE[:2], f"{NO_REUSE}[train]\nunits = 2", power=False)
    times = with_dwells_cut(problem, 3)
    rows = sensitivity(problem, times, own := compare(problem, times, 8))
    driven = dict(rows.filter(input="driving").select("value", "expected_saving_pct").rows())
    assert own.saving().pct > 3
    assert driven == {"flat_out": pytest.approx(0, abs=1e-6), "coasting": own.saving().pct}
    trains = rows.filter(input="train")
    assert trains["value"].to_list() == ["15% lighter", "15% heavier"]
    assert trains["expected_saving_pct"].n_unique() == 2
    displaced = problem_of(tmp_path, LINE[:2], "[operation]")
    assert saving_range(sensitivity(displaced, times, compare(displaced, times, 2))) == (None, None)


def test_legs_and_the_split_count_the_hurry_of_late_trains(tmp_path):
    """Passengers need 27 s. With 25 s, a train leaves 2 s late and gains 3 s on the run, in place of 5 s."""
    problem = problem_of(tmp_path, LINE[:1], NO_REUSE + "start_delay_s = 0\ndwell_cv = 0")
    times = with_dwells_cut(problem, 5)
    before, after = (evaluate(problem, one).kpis for one in (problem.original, times))
    parts = dict(saving_split(problem, times, before, after).select("part", "saving_kwh").rows())
    assert sum(parts.values()) == pytest.approx(9 * 40 * 20 / 3600)
    assert (parts["reuse"], parts["running_time"]) == pytest.approx((0, 0), abs=1e-9)
    assert (before.expected_on_time_pct, after.expected_on_time_pct) == (100, 100)
    rows = legs(problem, times)["legs"].select(pl.selectors.starts_with("expected_"))
    assert np.array_equal(rows.to_numpy(), [[80, 30]] * 3 + [[80, np.nan]], equal_nan=True)
