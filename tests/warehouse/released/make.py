"""Makes format-<n>.tar.xz. Run it with the Python of the last commit to write that format: b390595 or 41906d4.

The archive has that release's warehouse with results still waiting beside it, the studies, and in said.json what the
release's own `export` and `report` gave for each finished run.
"""

import datetime as dt
import hashlib
import json
import os
import random
import re
import shutil
import tarfile
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import duckdb

from flows.cli import main
from schemas.findings import RailregenError
from warehouse import pending, queries
from warehouse.format import VERSION

prefect_server = import_module("flows.server" if VERSION == 1 else "flows.runtime.server").prefect_server
STORE = Path("railregen.duckdb")
ANALYST = """
    CREATE SCHEMA mine;
    CREATE TABLE mine.meters (day DATE PRIMARY KEY, kwh DECIMAL(9, 1), tags VARCHAR[]);
    INSERT INTO mine.meters VALUES ('2026-03-02', 412.5, ['north']), ('2026-03-03', NULL, []);
    COMMENT ON TABLE mine.meters IS 'Read by hand';
    CREATE VIEW kpi.metered AS SELECT run_id, kwh FROM kpi.savings JOIN mine.meters ON day = service_date;
    CREATE MACRO mwh(kwh) AS kwh / 1000;
"""
STUDY = """\
name = "{name}"
[timetable]
gtfs = "{feed}"
date = 2026-03-02
{more}
[optimize]
methods = ["refine"]
sweeps = 2
"""
OWN_FILES = '[simulator]\npower = "data/power.csv"\n[supply]\nsections = "data/sections.csv"'
SINCE_FORMAT_2 = {
    "observed": '[operation]\nobserved = "data/visits.csv"\n[rules]\nbands = []',
    "ac": '[supply]\nmodel = "ac"\n[operation]\nspread_s = 8\n[tariff]\nprice_per_kwh = 0.2',
}


def write_feed(folder: Path, late_s: int) -> None:
    calls = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for number in range(6):
        for place, stop in enumerate("ABC" if number % 2 else "CBA"):
            at_s = 21_600 + 130 * number + 107 * place + late_s * (number == 3)
            times = (f"06:{s // 60 % 60:02}:{s % 60:02}" for s in (at_s - 27 * (place > 0), at_s - 27 * (place > 1)))
            calls.append(f"T{number},{','.join(times)},{stop}{number % 2},{place + 1}")
    stops = [f"{stop}{way},{stop},{50 + 0.009 * n},8" for n, stop in enumerate("ABC") for way in (0, 1)]
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "stop_times": calls,
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops],
        "routes": ["route_id,route_short_name,route_type", "R,R,1"],
        "trips": ["route_id,service_id,trip_id", *(f"R,S,T{number}" for number in range(6))],
        "calendar": [f"service_id,{days},start_date,end_date", "S,1,1,1,1,1,0,0,20260302,20260430"],
    }
    folder.mkdir(parents=True)
    for name, lines in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")


def write_studies(folder: Path) -> None:
    for name, late_s in (("first", 0), ("second", 9), ("third", 14)):
        write_feed(folder / name, late_s)
        (folder / f"{name}.toml").write_text(STUDY.format(name="line", feed=name, more=OWN_FILES))
    shutil.make_archive(str(folder / "gtfs"), "zip", folder / "first")
    (folder / "dc.toml").write_text(STUDY.format(name="dc", feed="gtfs.zip", more='[supply]\nmodel = "dc"'))
    (folder / "bad.toml").write_text(STUDY.format(name="bad", feed="first", more='routes = ["none"]'))
    power = ["from_stop_id,to_stop_id,run_time_s,time_s,position_m,power_kw"]
    for segment in ("A1,B1", "B1,C1", "C0,B0", "B0,A0"):
        for run_s in (75, 80, 85):
            curve = [3000 - 40 * (run_s - 80)] * 20 + [0] * (run_s - 35) + [-2000] * 15
            power += [f"{segment},{run_s},{t},{round(1000 * (t + 0.5) / run_s)},{kw}" for t, kw in enumerate(curve)]
    (folder / "data").mkdir()
    (folder / "data/power.csv").write_text("\n".join(power) + "\n")
    sections = "".join(f"{stop}{way},{'W' if stop < 'C' else 'E'}\n" for stop in "ABC" for way in (0, 1))
    (folder / "data/sections.csv").write_text(f"stop_id,section_id\n{sections}")
    if VERSION > 1:
        write_visits(folder / "first/stop_times.txt", folder / "data/visits.csv")
        for name, more in SINCE_FORMAT_2.items():
            (folder / f"{name}.toml").write_text(STUDY.format(name=name, feed="first", more=more))


def write_visits(plan: Path, file: Path) -> None:
    rng, lines = random.Random(0), ["service_date,trip_id_performed,stop_id,actual_arrival_time,actual_departure_time"]
    for day in (f"2026-03-{day:02}" for day in (2, 3, 4, 5, 6, 9, 10, 11, 12, 13)):
        for trip_id, *times, stop_id, place in (line.split(",") for line in plan.read_text().splitlines()[1:]):
            if place == "1":
                late_s = rng.randint(0, 25)
            late_s += rng.randint(-2, 4)
            stamps = (dt.datetime.fromisoformat(f"{day}T{time}") + dt.timedelta(seconds=late_s) for time in times)
            lines.append(",".join([day, trip_id, stop_id, *(stamp.isoformat() for stamp in stamps)]))
    file.write_text("\n".join(lines) + "\n")


def said_of(run_id: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        assert main(["export", run_id, "--out", name]) == 0
        files = {str(f.relative_to(out)): hashlib.sha256(f.read_bytes()).hexdigest() for f in out.rglob("*.*")}
        assert main(["report", run_id, "--out", name]) == 0
        text = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", (out / "report.html").read_text())
    return {"export": files, "report": " ".join(text.split())}


def fill() -> None:
    from flows.optimize import optimize_study
    from flows.stress import stress_study
    from flows.trials import compare_methods, sweep_settings

    refresh_study = import_module("tasks.refresh" if VERSION == 1 else "tasks.steps.refresh").refresh_study
    for name in ("first", "second", "dc", "bad", *(SINCE_FORMAT_2 if VERSION > 1 else ())):
        with suppress(RailregenError):
            optimize_study(f"studies/{name}.toml", seed=3 if name == "first" else None, force=True)
    stress_study("studies/second.toml", days=4, workers=1)
    sweep_settings("studies/second.toml", ["rules.shift_s=5,20"], workers=1)
    compare_methods("studies/second.toml", [["lp"]], workers=1)
    with duckdb.connect(STORE) as analyst:
        analyst.execute(ANALYST)
    finished = queries.query(STORE, "SELECT run_id FROM kpi.runs WHERE status = 'finished'").rows
    Path("said.json").write_text(json.dumps({run_id: said_of(run_id) for (run_id,) in finished}))
    pending.HOLDER_WAIT_S = 0
    with duckdb.connect(STORE):
        for held_up in (
            lambda: optimize_study("studies/third.toml"),
            lambda: refresh_study(Path("studies/dc.toml"), Path("results"), STORE.resolve()),
        ):
            with suppress(RailregenError):
                held_up()


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"format-{VERSION}.tar.xz")
    with tempfile.TemporaryDirectory() as scratch, prefect_server() as wait_for_server:
        os.chdir(scratch)
        write_studies(Path("studies"))
        wait_for_server()
        fill()
        with tarfile.open(archive, "w:xz") as packed:
            for kept in (STORE, f"{STORE}.work/pending", "studies", "said.json"):
                packed.add(kept, filter=lambda member: member.replace(uname="", gname="", deep=False))
