"""Brings a warehouse to the newest format: first the numbered migrations, then the views and every comment."""

import re
from pathlib import Path

import duckdb

from schemas.findings import fault
from warehouse.analysts import literal as literal
from warehouse.analysts import make_way, rebind_analysts_views

FOLDER = Path(__file__).parent
MIGRATIONS = sorted((FOLDER / "migrations").glob("[0-9]*.sql"))
VERSION = len(MIGRATIONS)
# The views that each format brought, but for the newest: that has the rest of the catalog's.
EARLIER_VIEWS = {
    1: "busiest_seconds changes comparisons energy findings fits fit_samples fleets front latest line_stations "
    "load_duration minutes movements peak_iterations quarter_hours runs savings sections section_hours section_sizes "
    "slack stress stress_days substations sweeps time_changes",
    2: "daily expected_savings legs observed_dwells observed_left_out other_supplies power_curves punctuality "
    "saving_by_spread saving_split timetables timing_patterns trip_changes trips versions",
}


def stored_version(connection: duckdb.DuckDBPyConnection, name: str) -> int:
    """Returns the number of the file's format, or 0 if it holds no warehouse yet. A newer format is refused."""
    try:
        ((version,),) = connection.execute("SELECT max(version) FROM core.format").fetchall()
    except duckdb.CatalogException:
        return 0
    if version > VERSION:
        message = f"the warehouse has format {version}, and this railregen knows formats up to {VERSION}."
        raise fault(message, name, None, "It was left as it is. Upgrade railregen, or give another --warehouse.")
    return int(version)


def migrate(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    if version == VERSION:
        return
    connection.begin()
    renamed = make_way(connection, _names_needed(version))
    for number, migration in enumerate(MIGRATIONS[version:], start=version + 1):
        connection.execute(migration.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO core.format VALUES (?, now() AT TIME ZONE 'UTC')", [number])
    connection.execute(";".join([*_views(), *_comments()]))
    connection.commit()
    rebind_analysts_views(connection, renamed)


def _names_needed(version: int) -> set[str]:
    """Returns the names of the tables and views that a warehouse of this format is still to get."""
    from schemas.results.catalog import TABLES, VIEWS

    applied = "".join(migration.read_text(encoding="utf-8") for migration in MIGRATIONS[:version])
    ours = {f"kpi.{name}" for number, names in EARLIER_VIEWS.items() if number <= version for name in names.split()}
    return {*TABLES, *VIEWS} - ours - {*re.findall(r"CREATE TABLE (\S+)", applied)}


def _views() -> list[str]:
    from schemas.results.catalog import VIEWS

    written = (FOLDER / "views.sql").read_text(encoding="utf-8")
    plain = {name: view for name, view in VIEWS.items() if f" VIEW {name} AS" not in written}
    return [*(f"CREATE OR REPLACE VIEW {name} AS FROM core.{view.name}" for name, view in plain.items()), written]


def _comments() -> list[str]:
    from schemas.results.catalog import TABLES, VIEWS

    comments = []
    for kind, tables in (("TABLE", TABLES), ("VIEW", VIEWS)):
        for name, table in tables.items():
            comments.append(f"COMMENT ON {kind} {name} IS {literal(table.doc)}")
            comments += [f'COMMENT ON COLUMN {name}."{c.name}" IS {literal(c.doc)}' for c in table.columns]
    return comments
