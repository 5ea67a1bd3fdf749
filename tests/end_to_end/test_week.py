"""A study of every day type, through the flow: one feed, a run for each, and no more work than a change needs."""

import json
import zipfile

import polars as pl

from tasks.steps.opening import job_of, reuse_at_once
from tests.support import weeks
from warehouse.queries import query


def stop_times(out):
    with zipfile.ZipFile(out / "gtfs.zip") as feed:
        return pl.read_csv(feed.read("stop_times.txt"))


def test_a_week_comes_back_in_one_feed_and_a_change_retimes_only_its_day_type(railregen, tmp_path):
    toml = '[optimize]\nmethods = ["lp"]\n[tariff]\nprice_per_kwh = 0.2\n'
    study, out, store = weeks.write_study(tmp_path, weeks.TRIPS, toml), tmp_path / "out", tmp_path / "railregen.duckdb"
    assert "of 3 day types, every rule kept on every date" in railregen("run", study, "--out", out).stdout
    first, summary = stop_times(out), json.loads((out / "summary.json").read_text())
    moved = first.filter(first["departure_time"] != pl.read_csv(tmp_path / "gtfs/stop_times.txt")["departure_time"])
    assert set(moved["trip_id"].str.head(2)) == {"WK", "SA", "SU"}
    sql = "SELECT day_type, service_days_per_year, saving_kwh FROM kpi.latest"
    names, days, saved_kwh = zip(*query(store, sql).rows, strict=True)
    assert (names, days) == (("Mon-Fri", "Sat", "Sun"), (260.71, 52.14, 52.14))
    assert round(summary["year"]["saving_kwh"]) == round(sum(n * kwh for n, kwh in zip(days, saved_kwh, strict=True)))
    assert query(store, "SELECT count(*) FROM kpi.daily").rows == [(28,)]
    assert 'href="day-types/Sat/report.html"' in (out / "report.html").read_text()
    assert "52 " in (out / "day-types/Sat/report.html").read_text()

    weeks.write_study(tmp_path, [one for one in weeks.TRIPS if one["trip_id"] != "SA-T1-1"], toml)
    railregen("run", study, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert [day["stages"][-1]["status"] == "kept" for day in summary["day_types"]] == [True, False, True]
    others = ~pl.col("trip_id").str.starts_with("SA")
    assert stop_times(out).filter(others).equals(first.filter(others))
    assert query(store, "SELECT count(DISTINCT week_id), count(*) FROM kpi.latest").rows == [(1, 3)]

    assert reuse_at_once(job_of(str(study), str(tmp_path / "again"), str(store), force=False))["reused"]
    for name in ("gtfs.zip", "changes.csv", "timetable.xlsx"):
        assert (tmp_path / "again" / name).read_bytes() == (out / name).read_bytes()
