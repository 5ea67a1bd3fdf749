"""The command line, end to end."""

import json
import os
import subprocess
import sys
import urllib.request
import zipfile

import pytest

from tests.support.builders import trip, two_way_line, write_feed, write_study
from tests.support.processes import clean_environment, command, command_here, free_port

KPIS = {"traction_kwh", "regen_kwh", "regen_used_kwh", "net_kwh", "pairs", "overlap_s", "jittered_net_kwh"}
KPIS |= {f"peak_{window_s}s_kw" for window_s in (1, 60, 300, 900)}


def small_study(folder, toml=""):
    trips, sections = two_way_line()
    return write_study(folder / "in", trips, toml, sections=sections)


def rows(folder, query):
    return json.loads(command_here("sql", query, "--format", "json", cwd=folder).stdout)


@pytest.fixture(scope="module")
def ran(tmp_path_factory, prefect_environment):
    folder = tmp_path_factory.mktemp("ran")
    done = command("run", small_study(folder), cwd=folder, env=prefect_environment)
    return folder, done, json.loads((folder / "results" / "study" / "summary.json").read_text())


def test_run_prints_a_table_and_its_outputs(ran):
    folder, done, summary = ran
    assert f"{summary['after']['net_kwh']:,.1f}" in done.stdout
    paths = done.stdout.strip().split("\n\n")[-1].splitlines()
    assert {"gtfs.zip", "changes.csv", "summary.json", "railregen.duckdb"} <= {p.split("/")[-1] for p in paths}
    assert all((folder / path).is_file() for path in paths)
    assert [line.split()[0] for line in done.stderr.splitlines()][:4] == ["Running", "start", "ingest", "validate"]


def test_summary_has_what_the_contract_names(ran):
    summary = ran[2]
    assert {"run_id", "study", "assumptions", "warnings"} <= summary.keys()
    assert summary["methods"] == [stage["method"] for stage in summary["stages"]] == ["lp", "refine"]
    assert KPIS <= summary["before"].keys() == summary["after"].keys()
    assert summary["stages"][-1]["kpis"] == summary["after"]
    steps = {"ingest", "validate", "fit", "lp", "refine", "verify", "evaluate", "analyse", "publish"}
    assert steps <= summary["seconds"].keys()


def test_the_flow_ran_on_the_server(ran, prefect_environment):
    request = urllib.request.Request(f"{prefect_environment['PREFECT_API_URL']}/flow_runs/filter", method="POST")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        ours = [run for run in json.load(answer) if str(ran[0]) in str(run["parameters"])]
    assert ours
    assert {run["state_type"] for run in ours} == {"COMPLETED"}


def test_the_warehouse_agrees_with_the_summary(ran):
    folder, _, summary = ran
    (saving,) = rows(folder, "from kpi.savings")
    assert (saving["run_id"], saving["net_after_kwh"]) == (summary["run_id"], summary["after"]["net_kwh"])
    assert saving["saving_pct"] == pytest.approx(summary["saving_pct"])
    assert saving["traction_saving_kwh"] + saving["regen_saving_kwh"] == pytest.approx(saving["saving_kwh"])
    for view, net_kwh in (("sections", "net_kwh"), ("quarter_hours", "mean_kw / 4")):
        (total,) = rows(folder, f"select sum({net_kwh}) as kwh from kpi.{view} where stage = 'refine'")
        assert total["kwh"] == pytest.approx(summary["after"]["net_kwh"])
    assert rows(folder, "select count(*) as n from kpi.changes join raw.stop_times using (trip_id, stop_id)") == [
        {"n": 60}
    ]


def test_the_export_checks_and_evaluates_as_published(ran):
    folder, _, summary = ran
    timetable = ("in/study.toml", "--timetable", "results/study/gtfs.zip")
    assert "keeps every rule" in command_here("check", *timetable, cwd=folder).stdout
    assert json.loads(command_here("evaluate", *timetable, "--json", cwd=folder).stdout) == summary["after"]


def test_an_unchanged_study_reuses_its_run_unless_forced(railregen, tmp_path):
    study = small_study(tmp_path)
    for out, flags in (("first", []), ("again", []), ("forced", ["--force"])):
        railregen("run", study, "--method", "refine", "--seed", 7, "--out", out, *flags)
    first, again, forced = (
        json.loads((tmp_path / out / "summary.json").read_text()) for out in ("first", "again", "forced")
    )
    assert first["run_id"] == again["run_id"] != forced["run_id"]
    assert len({(tmp_path / out / "gtfs.zip").read_bytes() for out in ("first", "again", "forced")}) == 1
    assert rows(tmp_path, "select status, methods from kpi.runs") == [{"status": "finished", "methods": "refine"}] * 2
    assert rows(tmp_path, "select count(*) as n from raw.stop_times") == [{"n": 60}]


def test_bad_input_is_named_all_at_once_and_leaves_only_a_failed_run(railregen, tmp_path):
    study = small_study(tmp_path)
    for name, number, text in (
        ("gtfs/stop_times.txt", 3, "T1-0,six,06:02:00,B1,2"),
        ("power.csv", 5, "A1,B1,72,3,35,x"),
    ):
        lines = (study.parent / name).read_text().splitlines()
        lines[number - 1] = text
        (study.parent / name).write_text("\n".join(lines))
    for said in (railregen("run", study, status=2).stderr, command_here("check", study, cwd=tmp_path, status=2).stdout):
        assert "stop_times.txt line 3" in said
        assert "power.csv line 5" in said
    assert not (tmp_path / "results").exists()
    assert rows(tmp_path, "select status from kpi.runs") == [{"status": "failed"}]
    assert {"file": "power.csv", "line": 5} in rows(tmp_path, "select file, line from kpi.findings")
    assert rows(tmp_path, "from kpi.savings") == []


def test_rules_that_cannot_hold_exit_with_3(railregen, tmp_path):
    study = small_study(tmp_path, "[rules]\nshift_s = 0\n[rules.margins]\ndwell_s = [6, 0]")
    assert "No timetable" in railregen("run", study, status=3).stderr


@pytest.mark.slow
def test_check_lists_the_rules_that_another_timetable_breaks(tmp_path):
    study = write_study(tmp_path, [trip("T", "A B C", 21_600)])
    other = write_feed(tmp_path / "other", [trip("T", "A B C", 21_600, dwell_s=20)])
    said = command_here("check", study, "--timetable", other, cwd=tmp_path, status=3).stdout
    assert said.startswith("other/stop_times.txt line 3: dwell:")
    assert len(said.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run", "in/study.toml", "--method", "lp,refined"], "'refined'"),
        (["run", "in/study.toml", "--seed", "-1"], "optimize.seed"),
        (["init", "in/gtfs", "--date", "Monday"], "no date"),
        (["sql", "from kpi.runs"], "no warehouse"),
        (["evaluate", "in"], "Give its study file"),
        (["evaluate", "in/gtfs"], "railregen init"),
        ([], "usage"),
    ],
)
def test_bad_usage_exits_with_2(tmp_path, arguments, message):
    small_study(tmp_path)
    start = command if arguments[:1] == ["run"] else command_here
    assert message in start(*arguments, cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_a_server_that_is_down_is_named(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    environment = clean_environment(PREFECT_API_URL=url, PREFECT_HOME=str(tmp_path), PREFECT_CLIENT_MAX_RETRIES="0")
    assert url in command("run", small_study(tmp_path), cwd=tmp_path, env=environment, status=1).stderr


def test_init_then_run(railregen, tmp_path):
    write_feed(tmp_path / "feed", two_way_line()[0])
    assert "assumed:" in command_here("init", "feed", "here", cwd=tmp_path).stderr
    done = railregen("run", "here/study.toml", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert "the substations are assumed" in done.stderr
    assert summary["expected_saving_pct"] > 0
    assert f"Expected saving: about {summary['expected_saving_pct']:.0f}% of net energy; " in done.stdout
    assert f"The simulated days give {summary['expected_saving_pct']:.1f}%" in done.stdout
    assert "750 V DC (studied)" in done.stdout
    assert "stop_times.txt" in zipfile.ZipFile(tmp_path / "out" / "gtfs.zip").namelist()


def test_sql_formats(ran):
    query = "select '=x' as text, -1.5::double as number, null as nothing, date '2026-03-02' as day, 1 as day"
    expected = {"text": "=x", "number": -1.5, "nothing": None, "day": "2026-03-02", "day_1": 1}
    assert rows(ran[0], query) == [expected]
    assert command_here("sql", query, "--format", "csv", cwd=ran[0]).stdout.splitlines()[1] == "'=x,-1.5,,2026-03-02,1"
    assert command_here("sql", query, cwd=ran[0]).stdout.splitlines()[2].split() == ["=x", "-1.5", "2026-03-02", "1"]


@pytest.mark.parametrize("query", ["delete from core.runs", "copy kpi.runs to 'runs.csv'", "selec 1", ""])
def test_sql_only_reads(ran, query):
    command_here("sql", query, cwd=ran[0], status=2)
    assert len(rows(ran[0], "from kpi.runs")) == 1
    assert not (ran[0] / "runs.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["sql", "from kpi.runs"], {"prefect", "polars", "pandera", "numba", "pyomo", "pydantic"}),
        (["evaluate", "in/study.toml"], {"prefect", "pyomo", "duckdb"}),
    ],
)
def test_commands_import_only_what_they_need(ran, arguments, spared):
    script = f"import sys; from flows.cli import main; assert main({arguments}) == 0; print(*sys.modules)"
    # Where there is a warehouse, `evaluate` looks in it for timetables that were exported.
    env = os.environ | ({"RAILREGEN_WAREHOUSE": "none.duckdb"} if "duckdb" in spared else {})
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ran[0], env=env, capture_output=True, text=True, check=True
    )
    assert not spared & set(done.stdout.split())
