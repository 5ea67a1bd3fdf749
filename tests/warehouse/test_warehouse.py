"""The warehouse under real DuckDB clients and real processes."""

import gzip
import hashlib
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import duckdb
import pytest

import railregen
import tasks
from schemas.findings import InputError, RailregenError
from schemas.results.catalog import TABLES, VIEWS
from tasks.ingest.inputs import read_inputs
from tasks.records import rows as records
from tasks.records.analysis import analyse
from tasks.records.pipeline_run import PipelineRun
from tests.support.builders import two_way_line, write_study
from tests.support.processes import process
from warehouse import pending, queries
from warehouse.file import WarehouseLockedError, work_folder
from warehouse.format import MIGRATIONS, VERSION
from warehouse.next_format import additions

SQL_TYPES = {
    "text": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "bytes": "BLOB",
    "zoned": "TIMESTAMP WITH TIME ZONE",
}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    trips, sections = two_way_line()
    study = write_study(tmp_path_factory.mktemp("study"), trips, sections=sections)
    loaded = tasks.load(study, optimize={"methods": ["refine", "refine"]})
    return loaded, analyse(railregen.optimize(loaded.problem))


def staged(job, path):
    (loaded, analysis), run = job, PipelineRun(job[0].problem.study)
    with pending.under_way(path, run.run_id, records.killed(run)):
        rows = records.finished(run, [], analysis)
        pending.stage(path, run.run_id, rows | records.input_files_for(path, run, loaded.inputs))
    return run.run_id


def publish(job, path):
    run_id = staged(job, path)
    pending.commit(path, 0)
    return run_id


def column(path, sql):
    return [row[0] for row in queries.query(path, sql).rows]


@pytest.fixture(scope="module")
def with_one_run(job, tmp_path_factory):
    path = tmp_path_factory.mktemp("one") / "it's [a]=*" / "energy.duckdb"
    publish(job, path)
    return path


@pytest.fixture
def path(with_one_run, tmp_path):
    """A warehouse with one run, in a folder whose name means something to SQL and to globs."""
    return shutil.copytree(with_one_run.parent, tmp_path / with_one_run.parent.name) / with_one_run.name


def test_the_migrations_leave_nothing_of_the_catalog_to_add():
    with duckdb.connect() as connection:
        for migration in MIGRATIONS[:-1]:
            connection.execute(migration.read_text())
        assert additions(connection)
        connection.execute(MIGRATIONS[-1].read_text())
        assert additions(connection) == [], "write the next migration with `python -m warehouse.next_format`"


@pytest.mark.slow
def test_tables_and_views_are_as_the_schemas_define_them(path):
    columns = "schema_name || '.' || table_name, column_name, data_type, comment"
    sql = f"SELECT {columns} FROM duckdb_columns() WHERE NOT internal"
    assert set(queries.query(path, sql).rows) == {
        (name, c.name, SQL_TYPES.get(c.kind, c.kind.upper()), c.doc)
        for name, table in (TABLES | VIEWS).items()
        for c in table.columns
    }
    comments = "SELECT comment FROM duckdb_tables() UNION ALL SELECT comment FROM duckdb_views() WHERE NOT internal"
    assert sorted(column(path, comments)) == sorted(table.doc for table in (TABLES | VIEWS).values())


@pytest.mark.slow
def test_inputs_are_stored_once_and_whole(job, path):
    publish(job, path)
    stored = dict(queries.query(path, "SELECT content_hash, gzipped FROM raw.files").rows)
    assert sorted(map(gzip.decompress, stored.values())) == sorted(file.content for file in job[0].inputs.files)
    assert all(hashlib.sha256(gzip.decompress(data)).hexdigest() == key for key, data in stored.items())
    assert column(path, "SELECT count(*) FROM raw.stop_times") == [60]


@pytest.mark.slow
def test_two_files_of_one_table_both_reach_raw(job, tmp_path):
    (loaded, _), run = job, PipelineRun(job[0].problem.study)
    (tmp_path / "one.csv").write_text("stop_id,section_id\nA1,all\n")
    other = read_inputs(loaded.problem.study.changed("supply", sections=tmp_path / "one.csv"))
    both = replace(other, files=loaded.inputs.files + other.files)
    rows = records.input_files_for(tmp_path / "new.duckdb", run, both)
    assert sorted(rows["raw.sections"]["content_hash"].value_counts()["count"]) == [1, 10]
    assert rows["raw.stop_times"].height == 60


@pytest.mark.slow
def test_a_repeated_method_is_numbered_and_latest_is_the_newest(job, path):
    newest = publish(job, path)
    assert column(path, f"SELECT stage FROM kpi.energy WHERE run_id = '{newest}'") == ["original", "refine", "refine_2"]
    assert column(path, "SELECT run_id FROM kpi.latest") == [newest]


@pytest.mark.slow
def test_a_reader_does_not_block_a_run(job, path):
    with process("import duckdb; held = duckdb.connect(sys.argv[1], read_only=True)", path):
        publish(job, path)
        assert column(path, "SELECT count(*) FROM kpi.savings") == [2]


@pytest.mark.slow
def test_a_reader_in_this_process_does_not_block_a_run(job, path):
    with duckdb.connect(path, read_only=True) as notebook:
        publish(job, path)
        assert notebook.execute("SELECT count(*) FROM kpi.savings").fetchall() == [(1,)]
        assert column(path, "SELECT count(*) FROM kpi.savings") == [2]


@pytest.mark.slow
def test_behind_a_writer_results_wait_and_the_analysts_work_survives(job, path):
    mine = "CREATE TABLE mine AS SELECT 42 AS n; CREATE VIEW kpi.my_view AS FROM kpi.savings"
    script = f"import duckdb; held = duckdb.connect(sys.argv[1]); held.execute('{mine}')"
    with process(script, path) as analyst, pytest.raises(WarehouseLockedError, match=f"PID {analyst.pid}"):
        publish(job, path)
    publish(job, path)
    assert column(path, "SELECT count(*) FROM kpi.my_view") == [3]
    assert column(path, "FROM mine") == [42]


@pytest.mark.slow
def test_a_killed_run_shows_as_failed_and_a_live_one_does_not(job, path):
    script = (
        "from pathlib import Path; from tasks.records import rows as records\n"
        "from tasks.records.pipeline_run import PipelineRun as Run\n"
        "from schemas.study import Study; from warehouse import pending\n"
        "run = Run(Study(name='doomed', timetable={'gtfs': 'x'}))\n"
        "running = pending.under_way(Path(sys.argv[1]), run.run_id, records.killed(run)); running.__enter__()"
    )
    with process(script, path):
        publish(job, path)
        assert column(path, "SELECT status FROM kpi.runs WHERE study = 'doomed'") == []
    assert column(path, "SELECT status FROM kpi.runs WHERE study = 'doomed'") == ["failed"]
    assert list((work_folder(path) / "pending").iterdir()) == []


LAND = (
    "from pathlib import Path; from warehouse import pending; print(flush=True); pending.commit(Path(sys.argv[1]), 30)"
)


@pytest.mark.slow
def test_writers_that_finish_together_all_land(job, path):
    with process(LAND, path) as one:
        ids = [staged(job, path) for _ in range(2)]
        with process(LAND, path) as other:
            ids += [publish(job, path) for _ in range(2)]
            assert one.stdout.readline() == other.stdout.readline() == b"\n"
    assert column(path, "SELECT run_id FROM kpi.savings")[1:] == ids


@pytest.mark.slow
def test_a_kill_at_any_moment_loses_nothing(job, path):
    for runs, after_s in enumerate((0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5), start=2):
        staged(job, path)
        with process(LAND, path):
            time.sleep(after_s)
        with duckdb.connect(path, read_only=True) as client:
            ((landed, calls),) = client.execute("SELECT count(DISTINCT run_id), count(*) FROM kpi.changes").fetchall()
        assert landed in (runs - 1, runs)
        assert calls == 60 * landed
        assert column(path, "SELECT count(*) FROM kpi.changes") == [60 * runs]


@pytest.mark.slow
def test_a_full_disk_loses_nothing(job, path):
    staged(job, path)
    before = path.read_bytes()
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before) // 2},) * 2)"
    done = subprocess.run([sys.executable, "-c", f"import sys; {limit}; {LAND}", path], capture_output=True, text=True)
    assert "the warehouse cannot be written" in done.stderr
    assert path.read_bytes() == before
    assert column(path, "SELECT count(*) FROM kpi.savings") == [2]


@pytest.mark.slow
def test_a_newer_format_is_refused_untouched(job, path):
    with duckdb.connect(path) as client:
        client.execute("INSERT INTO core.format VALUES (?, now())", [VERSION + 1])
    before = path.read_bytes()
    for attempt in (lambda: queries.check_usable(path), lambda: publish(job, path), lambda: column(path, "SELECT 1")):
        with pytest.raises(InputError, match=f"format {VERSION + 1}"):
            attempt()
    assert path.read_bytes() == before


def test_another_kind_of_file_is_refused_untouched(job, tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text("a,b\n1,2\n")
    with pytest.raises(RailregenError, match="cannot be opened as a DuckDB file"):
        publish(job, path)
    assert path.read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize("name", ["kpi.duckdb", "Core.2026.db", "raw"])
def test_a_file_named_like_a_schema_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="another name"):
        queries.check_usable(tmp_path / name)


@pytest.mark.parametrize("name", ["memory.duckdb", "my.own-file.db"])
@pytest.mark.slow
def test_the_file_can_be_renamed(job, path, tmp_path, name):
    path.rename(tmp_path / name)
    publish(job, tmp_path / name)
    assert column(tmp_path / name, "SELECT count(*) FROM kpi.savings") == [2]


@pytest.mark.slow
def test_an_analysts_own_database_becomes_a_warehouse(job, tmp_path):
    with duckdb.connect(tmp_path / "own.duckdb") as client:
        client.execute("CREATE TABLE mine AS SELECT 1 AS n")
    publish(job, tmp_path / "own.duckdb")
    assert column(tmp_path / "own.duckdb", "SELECT n FROM mine, kpi.runs") == [1]
