"""`calibrate` and `measure` as a user runs them, on a meter that is worked out without the model."""

import datetime as dt
import json

import duckdb
import numpy as np
import pytest

from tests.support import builders, metered

DAYS = 16


def test_a_calibration_and_a_trial_reach_the_warehouse_and_the_report(railregen, tmp_path):
    trips = metered.ran(DAYS)
    kwh = 1.3 * metered.trains_kwh(trips, DAYS) + 10
    study = metered.write_study(tmp_path, trips, kwh)

    fitted = json.loads(railregen("calibrate", study, "--until", "2026-03-13", "--json").stdout)
    assert (fitted["fitted_days"], fitted["tested_days"]) == (12, 4)
    assert fitted["factors"]["traction"] == pytest.approx(1.3, abs=0.02)
    assert fitted["cv_rmse_pct"]["hour"] < 0.5 < fitted["baseline"]["cv_rmse_pct"]["hour"]

    is_new = np.arange(DAYS).repeat(96) % 2
    builders.write_table(tmp_path / "meter.csv", metered.readings(kwh * (1 - 0.03 * is_new)))
    new = ",".join(f"2026-03-{day:02}" for day in range(3, 18, 2))
    measured = json.loads(railregen("measure", study, "--new", new, "--json").stdout)
    assert measured["low_pct"] > 0
    assert measured["saving_pct"] == pytest.approx(3, abs=1)

    with duckdb.connect(tmp_path / "railregen.duckdb", read_only=True) as warehouse:
        rows = warehouse.execute("SELECT starts_at, metered_kwh FROM kpi.metered").fetchall()
        assert warehouse.execute("SELECT design FROM kpi.measurements").fetchall() == [("alternating",)]
    assert rows[0][0] == dt.datetime(2026, 3, 2, tzinfo=dt.UTC)
    assert [row[1] for row in rows] == pytest.approx(kwh)

    for summary, plots in ((fitted, ("metered-day", "metered-months", "metered-hours")), (measured, ("trial-days",))):
        railregen("report", summary["run_id"])
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert [plot for plot in plots if f'<figure id="{plot}">' not in page] == []
