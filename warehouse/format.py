"""The warehouse's format: numbered migrations, then the views and every comment."""

import re
import sys
from itertools import count
from pathlib import Path

import duckdb

from schemas.findings import fault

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
    """0 for a file that holds no warehouse yet. A newer format is refused."""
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
    _make_way(connection, version)
    for number, migration in enumerate(MIGRATIONS[version:], start=version + 1):
        connection.execute(migration.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO core.format VALUES (?, now() AT TIME ZONE 'UTC')", [number])
    connection.execute(";".join([*_views(), *_comments()]))
    connection.commit()
    _rebind_analysts_views(connection)


def literal(text: object) -> str:
    """For the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def _make_way(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """Renames an analyst's table or view that has a name which this migration needs."""
    from schemas.results.catalog import TABLES, VIEWS

    applied = "".join(migration.read_text(encoding="utf-8") for migration in MIGRATIONS[:version])
    ours = {f"kpi.{name}" for number, names in EARLIER_VIEWS.items() if number <= version for name in names.split()}
    needed = {*TABLES, *VIEWS} - ours - {*re.findall(r"CREATE TABLE (\S+)", applied)}
    sql = """
        SELECT lower(table_schema || '.' || table_name), if(table_type = 'VIEW', 'VIEW', 'TABLE')
        FROM information_schema.tables WHERE table_catalog = current_database()
    """
    present = dict(connection.execute(sql).fetchall())
    for name in sorted(needed & present.keys()):
        free = next(other for number in count() if (other := f"{name}_own{number or ''}") not in present)
        connection.execute(f"ALTER {present[name]} {name} RENAME TO {free.partition('.')[2]}")
        print(f"warning: railregen now has a {name} too, so yours goes by the name {free}.", file=sys.stderr)


def _rebind_analysts_views(connection: duckdb.DuckDBPyConnection) -> None:
    """A view keeps the columns that its `*` once stood for, and 1.x clients refuse it when there are more."""
    from schemas.results.catalog import VIEWS

    sql = r"""
        SELECT schema_name, view_name, sql, comment, (
            SELECT list([column_name, comment]) FROM duckdb_columns() WHERE table_oid = view_oid AND comment IS NOT NULL
        )
        FROM duckdb_views() WHERE database_name = current_database() AND NOT internal
            AND schema_name || '.' || view_name NOT IN ? AND regexp_matches(sql, '\*|COLUMNS')
    """
    for schema, view, definition, comment, of_columns in connection.execute(sql, [list(VIEWS)]).fetchall():
        name = f"{_quoted(schema)}.{_quoted(view)}"
        comments = [(f"VIEW {name}", comment)] if comment else []
        comments += [(f"COLUMN {name}.{_quoted(column)}", text) for column, text in of_columns or ()]
        connection.begin()
        try:
            connection.execute(definition.replace("CREATE", "CREATE OR REPLACE", 1))
            for what, text in comments:
                connection.execute(f"COMMENT ON {what} IS {literal(text)}")
            connection.commit()
        except duckdb.Error:
            # It does not work here as it is, and stays so.
            connection.rollback()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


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
