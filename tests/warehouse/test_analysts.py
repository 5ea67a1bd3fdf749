"""What analysts get out of a warehouse that real runs have filled: queries, exports, and what pruning leaves."""

import csv
import json
import re
import shutil
import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest

from flows.commands.export import export as export_command
from flows.commands.prune import prune as prune_command
from schemas.findings import InputError
from schemas.results.dictionary import dictionary
from tasks.export import tables
from tests.support.builders import two_way_line, write_study
from tests.support.processes import command_here
from warehouse import queries

DOCS = Path(__file__).parents[2] / "docs"
QUERIES = {
    section.splitlines()[0]: re.findall(r"```sql\n(.*?)```", section, re.DOTALL)
    for section in (DOCS / "queries.md").read_text().split("\n## ")[1:]
}


RUNS = """
import sys
from flows.optimize import optimize_study
for study, out in zip(sys.argv[1:], ("first", "second", "third")):
    optimize_study(study, methods=["refine"], out=out, return_state=True)
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory, python):
    """Two runs of one study, on different timetables, and then a failed one. The input files are gone afterwards."""
    folder = tmp_path_factory.mktemp("filled")
    lines = [two_way_line(seed) for seed in (1, 2)]
    studies = [write_study(folder / "in" / str(n), trips, sections=cut) for n, (trips, cut) in enumerate(lines)]
    studies.append(write_study(folder / "in" / "bad", lines[0][0], 'routes = ["none"]'))
    python(RUNS, *studies, cwd=folder)
    (folder / "in").rename(folder / "was")
    return folder


@pytest.fixture
def store(filled, tmp_path):
    return Path(shutil.copy(filled / "railregen.duckdb", tmp_path))


def summary(filled, out):
    return json.loads((filled / out / "summary.json").read_text())


def frame(store, sql):
    answer = queries.query(store, sql)
    return pl.DataFrame(answer.rows, answer.columns, orient="row")


def export(store, run_id=None, query=None, form="csv", force=False):
    export_command(run_id, query, form, store.parent / "out", force, str(store))
    return store.parent / "out"


def test_the_data_dictionary_is_current():
    assert (DOCS / "data-dictionary.md").read_text() == dictionary(), "run `make docs`"


@pytest.mark.slow
def test_each_worked_query_gives_rows(store):
    assert [heading for heading, sqls in QUERIES.items() for sql in sqls if not queries.query(store, sql).rows] == []


def test_the_worked_queries_give_the_runs_figures(filled, store):
    def asked(words):
        return frame(store, next(sqls[0] for heading, sqls in QUERIES.items() if words in heading))

    before, after = (summary(filled, "second")[when] for when in ("before", "after"))
    assert asked("peak quarter hour")["mean_kw"][0] == round(before["peak_900s_kw"])
    assert asked("Month").select("month", "days", "net_kwh").rows() == [("2026-03", 28, round(28 * after["net_kwh"]))]
    assert asked("route and hour")["traction_kwh"].sum() == pytest.approx(after["traction_kwh"], abs=1)
    assert asked("trips that changed")["change"].to_list() == ["retimed"] * 12
    assert "route none is not in routes.txt" in asked("failed")["cause"][0]


def test_a_past_run_is_exported_again_with_its_inputs(filled, store):
    command_here("export", summary(filled, "first")["run_id"][:-1], "--out", "out", cwd=store.parent)
    out = store.parent / "out"
    for name in ("gtfs.zip", "changes.csv"):
        assert (out / name).read_bytes() == (filled / "first" / name).read_bytes()
    assert json.loads((out / "summary.json").read_text())["after"] == summary(filled, "first")["after"]
    for file in (path for path in (filled / "was" / "0").rglob("*") if path.is_file()):
        assert (out / "inputs" / file.relative_to(filled / "was" / "0")).read_bytes() == file.read_bytes()
    assert pl.read_csv(out / "kpi" / "runs.csv").height == 1


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_views_read_back_in_every_format(store, form):
    out = export(store, form=form)
    if form == "xlsx":
        savings = pl.read_excel(out / "kpi.xlsx", sheet_name="savings")
    else:
        savings = getattr(pl, f"read_{form}")(out / "kpi" / f"savings.{form}")
    expected = frame(store, "FROM kpi.savings")
    assert savings["run_id"].to_list() == expected["run_id"].to_list()
    assert savings["saving_pct"].to_list() == pytest.approx(expected["saving_pct"].to_list())


def test_text_stays_text_in_spreadsheets(store):
    query = "SELECT '=1+1' AS a, '007' AS b, -2 AS c"
    with (export(store, query=query) / "query.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", "007", "-2"]
    book = export(store, query=query, form="xlsx") / "query.xlsx"
    assert pl.read_excel(book).rows() == [("=1+1", "007", -2)]
    assert b"<f>" not in zipfile.ZipFile(book).read("xl/worksheets/sheet1.xml")


def test_a_long_table_goes_on_over_further_sheets(store, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 4)
    sheets = pl.read_excel(export(store, query="FROM range(7)", form="xlsx") / "query.xlsx", sheet_id=0)
    assert [sheet["range"].to_list() for sheet in sheets.values()] == [[0, 1, 2], [3, 4, 5], [6]]


@pytest.mark.slow
def test_export_replaces_nothing_unasked(store):
    (export(store, "latest") / "inputs" / "study.toml").write_text("# mine")
    with pytest.raises(InputError, match="there already"):
        export(store, "latest")
    assert (store.parent / "out" / "inputs" / "study.toml").read_text() == "# mine"
    assert (export(store, "latest", force=True) / "inputs" / "study.toml").read_text() != "# mine"


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"run_id": "x"}, "no run x"), ({"run_id": "2"}, "several runs"), ({"query": "DROP VIEW kpi.runs"}, "no table")],
)
def test_a_bad_export_writes_nothing(store, asked, message):
    with pytest.raises(InputError, match=message):
        export(store, **asked)
    assert [path.name for path in store.parent.iterdir()] == [store.name]


@pytest.mark.slow
def test_prune_drops_old_detail_and_keeps_kpis_comments_and_analysts_work(filled, store):
    with duckdb.connect(store) as analyst:
        analyst.execute("CREATE TABLE mine AS SELECT 1 AS n; CREATE VIEW kpi.ours AS FROM mine")
    comments = (
        "SELECT schema_name, table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
    )
    kept = ["FROM kpi.savings", "FROM kpi.energy", "FROM kpi.sections", "FROM kpi.ours", comments]
    before = [queries.query(store, sql) for sql in kept]

    untouched = store.read_bytes()
    prune_command(None, 1, None, dry_run=True, warehouse=str(store))
    prune_command(1, None, None, dry_run=False, warehouse=str(store))
    prune_command(None, 1, "another study", dry_run=False, warehouse=str(store))
    assert store.read_bytes() == untouched

    assert summary(filled, "first")["run_id"] in command_here("prune", "--keep", 1, cwd=store.parent).stdout
    assert [queries.query(store, sql) for sql in kept] == before
    assert frame(store, "SELECT DISTINCT run_id FROM kpi.changes").rows() == [(summary(filled, "second")["run_id"],)]
    assert frame(store, "FROM raw.stop_times").height == 60
    assert (export(store, "latest") / "gtfs.zip").read_bytes() == (filled / "second" / "gtfs.zip").read_bytes()
    assert (store.parent / "out" / "inputs" / "power.csv").exists()
