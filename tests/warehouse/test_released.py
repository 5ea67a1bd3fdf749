"""Warehouses that the releases of formats 1 and 2 really wrote (see released/make.py), and real DuckDB 1.x clients."""

import csv
import datetime as dt
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

from flows.commands.export import export
from flows.commands.report import report
from railregen.job import original_stage
from schemas.results.catalog import TABLES, VIEWS
from tasks import load
from tasks.ingest.inputs import problem_of
from tasks.records.pipeline_run import problem_hashes
from tasks.steps import opening
from tasks.steps.ingest import ingested
from tasks.steps.refresh import ingest_study
from tasks.steps.repeat import repeated
from warehouse import pending
from warehouse.file import rewriting, work_folder
from warehouse.format import MIGRATIONS, VERSION
from warehouse.prune import Selection, prune
from warehouse.queries import query

pytestmark = pytest.mark.slow

MIGRATION_SHA256 = {
    1: "24d04220c6a7332084b6a343f5012b8c5228f9a535de0e2b5ebd807b65ab4522",
    2: "dc300613266df647943001c1463d50de2ca31a2d21dab4ea5841bc7552f026e5",
}
RUNS = {1: 3, 2: 5}
# The analyst's view in these files, which makes way for one of ours.
METERED = "kpi.metered" + "_own" * ("kpi.metered" in VIEWS)
# The layout of the report has changed since, but not what it leads with.
HEADLINE_FIGURES = 5
OLD_CLIENT = """
import json, sys
sys.path.insert(0, sys.argv[1])
import duckdb
client = duckdb.connect(sys.argv[2], read_only=True)
rows = {name: client.execute(f"SELECT count(COLUMNS(*)) FROM {name}").fetchone() for name in sys.argv[3:]}
print(json.dumps([duckdb.__version__, rows]))
"""


def unpacked(folder, number=1):
    with tarfile.open(Path(__file__).parent / f"released/format-{number}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "railregen.duckdb"


@pytest.fixture(scope="module", params=MIGRATION_SHA256, ids="format {}".format)
def number(request):
    return request.param


@pytest.fixture(scope="module")
def old(tmp_path_factory, number):
    """As the release left it, without the results that wait."""
    store = unpacked(tmp_path_factory.mktemp("old"), number)
    shutil.rmtree(work_folder(store))
    return store


@pytest.fixture(scope="module")
def converted(old, tmp_path_factory):
    store = Path(shutil.copy(old, tmp_path_factory.mktemp("converted")))
    work_folder(store).mkdir()
    with rewriting(store, 0):
        pass
    return store


def assert_old_client_reads(store, *own):
    folder = Path(os.environ.get("RAILREGEN_OLD_DUCKDB") or Path(sys.prefix, "duckdb-1"))
    if not folder.exists() and not os.environ.get("CI"):
        pytest.skip("`make install` provides a DuckDB 1.x client")
    names = [*VIEWS, METERED, *own]
    version, rows = json.loads(subprocess.check_output([sys.executable, "-c", OLD_CLIENT, folder, store, *names]))
    assert version.startswith("1.")
    with duckdb.connect(store, read_only=True) as ours:
        assert rows == {name: [*ours.execute(f"SELECT count(COLUMNS(*)) FROM {name}").fetchone()] for name in names}


def test_a_released_migration_never_changes(number):
    assert hashlib.sha256(MIGRATIONS[number - 1].read_bytes()).hexdigest() == MIGRATION_SHA256[number]


def test_every_table_and_view_keeps_its_rows_and_the_order_of_its_columns(old, converted):
    every = "SELECT DISTINCT schema_name || '.' || table_name FROM duckdb_columns() WHERE NOT internal"
    with duckdb.connect(old, read_only=True) as was, duckdb.connect(converted, read_only=True) as now:
        names = [name for (name,) in was.execute(every).fetchall() if name != "core.format"]
        assert {"kpi.savings", "kpi.stress", "kpi.sweeps", "kpi.metered", "mine.meters"} <= set(names)
        for name in names:
            before, after = was.sql(f"FROM {name}"), now.sql(f"FROM {METERED if name == 'kpi.metered' else name}")
            kept = ", ".join(f'"{column}"' for column in before.columns)
            assert after.select(kept).order("ALL").fetchall() == before.order("ALL").fetchall(), name
            assert name.startswith("raw.") or after.columns[: len(before.columns)] == before.columns, name
        assert now.execute("SELECT max(version) FROM core.format").fetchall() == [(VERSION,)]
        for name, table in (TABLES | VIEWS).items():
            assert sorted(now.sql(f"FROM {name}").columns) == sorted(table.names), name
        own = "SELECT mwh(1500), comment, has_primary_key FROM duckdb_tables() WHERE table_name = 'meters'"
        assert now.execute(own).fetchall() == [(1.5, "Read by hand", True)]


def test_reading_an_old_file_shows_the_new_views_and_changes_nothing(old):
    before = old.read_bytes()
    assert query(old, "SELECT study, service_date::VARCHAR FROM kpi.daily, mine.meters WHERE day = service_date").rows
    assert old.read_bytes() == before


def test_exports_and_reports_are_as_the_release_gave_them(old, converted, number, tmp_path):
    said = json.loads((old.parent / "said.json").read_text())
    commands = dict(query(converted, "SELECT run_id, command FROM kpi.runs").rows)
    assert sorted(commands[run_id] for run_id in said) == ["compare", *["run"] * RUNS[number], "stress", "sweep"]
    with duckdb.connect(old, read_only=True) as was:
        widths = {
            name: len(was.sql(f"FROM kpi.{name}").columns) for (name,) in was.sql("SHOW TABLES FROM kpi").fetchall()
        }
    for run_id, then in said.items():
        out = tmp_path / run_id
        export(run_id, None, "csv", out, False, str(converted))
        for name, digest in then["export"].items():
            if name.startswith("kpi/"):
                _keep_columns(out / name, widths[Path(name).stem])
            assert hashlib.sha256((out / name).read_bytes()).hexdigest() == digest, name
        report(run_id, out, str(converted))
        text = html.unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", (out / "report.html").read_text()))
        figures = re.findall(r"\d[\d,]*\.\d+", html.unescape(then["report"]))[:HEADLINE_FIGURES]
        assert figures
        assert [figure for figure in figures if figure not in text] == []


def _keep_columns(file, count):
    """Later formats have added some at the end."""
    with file.open(encoding="utf-8-sig", newline="") as text:
        rows = [row[:count] for row in csv.reader(text)]
    with file.open("w", encoding="utf-8-sig", newline="") as text:
        csv.writer(text, lineterminator="\n").writerows(rows)


def test_an_old_run_has_all_that_it_takes_to_run_again(old):
    ((run_id,),) = query(old, "SELECT run_id FROM core.runs WHERE (settings ->> '$.optimize.seed') = '3'").rows
    job = opening.job_of(None, None, str(old), False, from_run=run_id)
    again = problem_of(ingested(job.pipeline_run, opening.read(job.pipeline_run, job.stored), old))
    assert problem_hashes(again) == problem_hashes(
        load(old.parent / "studies/first.toml", optimize={"seed": 3}).problem
    )


def test_every_old_run_is_repeated_with_the_times_that_it_had(converted, number):
    run_ids = [run_id for (run_id,) in query(converted, "SELECT run_id FROM kpi.savings").rows]
    assert len(run_ids) == RUNS[number]
    for run_id in run_ids:
        job = opening.job_of(None, None, str(converted), False, from_run=run_id)
        problem = problem_of(ingested(job.pipeline_run, opening.read(job.pipeline_run, job.stored), converted))
        result = repeated(job.pipeline_run, job.repeats, problem, original_stage(problem), pytest.fail, converted)
        changes = result.changes().select("trip_id", "stop_sequence", "new_arrival_s", "new_departure_s")
        stored = query(
            converted, f"SELECT {', '.join(changes.columns)} FROM kpi.changes WHERE run_id = '{run_id}'"
        ).rows
        assert sorted(changes.rows()) == sorted(stored)


def test_results_that_format_2_left_waiting_land_whole(tmp_path):
    store = unpacked(tmp_path, 2)
    waiting = tuple(folder.name for folder in (work_folder(store) / "pending").iterdir())
    pending.commit(store, 0)
    counts = f"""
        SELECT command, status, (SELECT count(*) FROM kpi.legs WHERE run_id = runs.run_id),
            (SELECT count(*) FROM kpi.timetables WHERE version_id = runs.version_id)
        FROM kpi.runs WHERE run_id IN {waiting} ORDER BY ALL
    """
    assert query(store, counts).rows == [("refresh", "finished", 0, 18), ("run", "finished", 12, 18)]
    assert_old_client_reads(store, "mine.meters")


def test_waiting_results_land_and_old_clients_read_the_file_after_every_kind_of_write(tmp_path):
    store = unpacked(tmp_path)
    waiting = sorted(folder.name for folder in (work_folder(store) / "pending").iterdir())
    with duckdb.connect(store) as analyst:
        analyst.execute("CREATE TABLE kpi.Daily AS SELECT 1 AS n; CREATE VIEW kpi.legs AS SELECT 2 AS n")
        analyst.execute("CREATE VIEW star AS FROM kpi.savings; COMMENT ON COLUMN star.study IS 'Ours'")
        analyst.execute("CREATE TABLE gone (n INT); CREATE VIEW broken AS FROM gone; DROP TABLE gone")
    ingest_study(tmp_path / "studies/third.toml", store)
    landed = query(store, f"SELECT command, status FROM kpi.runs WHERE run_id IN {tuple(waiting)} ORDER BY ALL")
    assert landed.rows == [("refresh", "finished"), ("run", "finished")]
    assert query(
        store, "SELECT count(*) FROM kpi.changes JOIN kpi.latest USING (run_id) WHERE study = 'line'"
    ).rows == [(18,)]
    assert query(store, "SELECT run_id FROM kpi.latest WHERE study = 'line'").rows[0][0] in waiting
    assert query(store, "SELECT table_name FROM duckdb_columns() WHERE comment = 'Ours'").rows == [("star",)]
    assert query(store, "FROM kpi.daily_own, kpi.legs_own").rows == [(1, 2)]
    assert_old_client_reads(store, "mine.meters", "star")
    assert prune(store, Selection(dt.datetime.max), 0)
    assert_old_client_reads(store, "mine.meters", "star")


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ("CREATE TABLE odd AS SELECT 1::VARIANT AS v", "main.odd.v has the type VARIANT"),
        ("CREATE TABLE odd (t TIMESTAMPTZ_NS)", "main.odd.t has the type"),
        (
            "CREATE TABLE odd (n INT); CREATE TRIGGER log AFTER INSERT ON mine.meters INSERT INTO odd VALUES (1)",
            "trigger mine.log would be lost",
        ),
    ],
)
def test_what_cannot_be_converted_is_named_and_kept_and_results_still_land(tmp_path, capsys, own, cause):
    store = unpacked(tmp_path)
    with duckdb.connect(store) as analyst:
        analyst.execute(own)
    pending.commit(store, 0)
    assert cause in capsys.readouterr().err
    storage = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = 'railregen'"
    assert query(store, f"SELECT ({storage}), (SELECT count(*) FROM odd), count(*) FROM kpi.savings").rows == [
        ("v2.0.0+", "VARIANT" in own, 4)
    ]
    if "VARIANT" in own:
        with duckdb.connect(store) as analyst:
            analyst.execute("DROP TABLE odd")
        with rewriting(store, 0):
            pass
        assert query(store, storage).rows == [("v1.2.0+",)]
