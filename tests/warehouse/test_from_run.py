"""The optimize flow on the warehouse alone: a refresh's version, and a past run."""

import json

from tests.support.builders import two_way_line, write_feed, write_study
from warehouse.queries import query

RUNS = """
import shutil
from pathlib import Path
from flows.cli import main
from flows.optimize import optimize_study
from tasks.steps.refresh import refresh_study

cold = optimize_study("in/study.toml", seed=5, out="cold")
shutil.copytree("changed", "in/gtfs", dirs_exist_ok=True)
version = refresh_study(Path("in/study.toml"), Path("results"), Path("railregen.duckdb").absolute()).version_id
shutil.rmtree("in")
optimize_study("in/study.toml", seed=5, out="warm", version=version)
assert main(["run", "--from-run", "latest", "--out", "warm-again"]) == 0
assert main(["run", "--from-run", cold["run_id"], "--out", "cold-again"]) == 0
"""


def test_with_the_files_gone_runs_give_the_same_timetables_again(tmp_path, python):
    trips, sections = two_way_line(trips_each_way=20, stations="A B C", headway_s=400)
    write_study(tmp_path / "in", trips, '[optimize]\nmethods = ["refine"]\nsweeps = 2', sections=sections)
    write_feed(tmp_path / "changed", trips[:10] + trips[11:])
    python(RUNS, cwd=tmp_path)
    said = {out.parent.name: json.loads(out.read_text()) for out in tmp_path.glob("*/summary.json")}
    assert (said["warm"]["trips"], said["warm"]["warm_start"]["from_run_id"]) == (39, said["cold"]["run_id"])
    for first, status in (("cold", said["cold"]["stages"][0]["status"]), ("warm", "repeated")):
        again = said[f"{first}-again"]
        assert (again["seed"], again["stages"][0]["status"], again["after"]) == (5, status, said[first]["after"])
        for name in ("gtfs.zip", "changes.csv"):
            assert (tmp_path / f"{first}-again" / name).read_bytes() == (tmp_path / first / name).read_bytes()
    counts = "SELECT count(*), count(DISTINCT version_id) FROM kpi.savings"
    assert query(tmp_path / "railregen.duckdb", counts).rows == [(4, 2)]
