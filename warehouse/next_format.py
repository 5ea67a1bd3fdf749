"""Writes a migration from `schemas/`: `python -m warehouse.next_format warehouse/migrations/<number>_<name>.sql`."""

import sys
from pathlib import Path

import duckdb

from schemas.results.catalog import TABLES
from schemas.table import Column
from warehouse.format import MIGRATIONS

SQL_TYPES = {
    "text": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "bytes": "BLOB",
    "zoned": "TIMESTAMP WITH TIME ZONE",
}
HEADING = "-- Written by warehouse/next_format.py. Once released it is never edited.\n"


def additions(connection: duckdb.DuckDBPyConnection) -> list[str]:
    """Returns the statements that add what the catalog has and this database lacks."""
    sql = "SELECT schema_name || '.' || table_name, list(column_name) FROM duckdb_columns() GROUP BY ALL"
    present, statements = dict(connection.execute(sql).fetchall()), []
    for name, table in TABLES.items():
        if name in present:
            new = (column for column in table.columns if column.name not in present[name])
            statements += [f"ALTER TABLE {name} ADD COLUMN {_declared(column)};\n" for column in new]
        else:
            columns = ",\n".join(f"    {_declared(column)}" for column in table.columns)
            statements.append(f"CREATE TABLE {name} (\n{columns}\n);\n")
    return statements


def _declared(column: Column) -> str:
    return f'"{column.name}" {SQL_TYPES.get(column.kind, column.kind.upper())}'


def write_migration(path: Path) -> None:
    with duckdb.connect() as connection:
        for earlier in MIGRATIONS:
            if earlier.name < path.name:
                connection.execute(earlier.read_text(encoding="utf-8"))
        path.write_text("\n".join([HEADING, *additions(connection)]), encoding="utf-8")


if __name__ == "__main__":
    write_migration(Path(sys.argv[1]))
