"""Sets how DuckDB lays the file out. Left to itself, DuckDB 2 writes files that no 1.x client or BI driver opens."""

from pathlib import Path

import duckdb

from warehouse.format import literal

Connection = duckdb.DuckDBPyConnection

OFFLINE: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}
OLDEST_CLIENT = (1, 2)
# Small blocks suit many small tables. In still smaller ones, DuckDB no longer packs whole numbers.
NEW_FILE = f"STORAGE_VERSION 'v{OLDEST_CLIENT[0]}.{OLDEST_CLIENT[1]}.0', BLOCK_SIZE 65536"
# DuckDB writes these into a file of any storage version, and older clients then refuse the whole file.
NEWER_TYPES = r"TIMESTAMPTZ_NS|TIME_NS|TIMESTAMP_NS WITH"

# Each thing in a database, with all that defines it.
CONTENTS = """
SELECT DISTINCT kind || ' ' || concat_ws('.', schema_name, name), definition FROM (
    SELECT database_name, 'schema' AS kind, schema_name, NULL AS name, comment AS definition FROM duckdb_schemas()
    UNION ALL SELECT database_name, 'table', schema_name, table_name, concat(sql, comment) FROM duckdb_tables()
    UNION ALL SELECT database_name, 'view', schema_name, view_name, comment FROM duckdb_views()
    UNION ALL SELECT database_name, 'a column of', schema_name, table_name, column_name || comment
        FROM duckdb_columns() WHERE comment IS NOT NULL
    UNION ALL SELECT database_name, 'index', schema_name, index_name, comment FROM duckdb_indexes()
    UNION ALL SELECT database_name, 'sequence', schema_name, sequence_name, last_value::VARCHAR FROM duckdb_sequences()
    UNION ALL SELECT database_name, 'type', schema_name, type_name, comment FROM duckdb_types() WHERE NOT internal
    UNION ALL SELECT database_name, 'trigger', schema_name, trigger_name, NULL FROM duckdb_triggers()
    UNION ALL SELECT database_name, 'macro', schema_name, function_name, concat(parameter_types::VARCHAR, comment)
        FROM duckdb_functions() WHERE NOT internal
) WHERE database_name = ?
"""


class NotConvertibleError(Exception):
    """The storage of 1.x clients cannot hold something in a file. The message says what."""


def suits_old_clients(connection: Connection) -> bool:
    sql = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = current_database()"
    ((stored,),) = connection.execute(sql).fetchall()
    return tuple(map(int, stored.strip("v+").split(".")[:2])) < (1, 5)


def write_afresh(old: Path, new: Path, for_old_clients: bool = True) -> None:
    """Writes a copy without the room of deleted rows.

    Raises `NotConvertibleError` unless it holds all that `old` does.
    """
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(f"ATTACH {literal(old)} AS old (TYPE duckdb, READ_ONLY)")
        connection.execute(f"ATTACH {literal(new)} AS new (TYPE duckdb{f', {NEW_FILE}' * for_old_clients}); USE new")
        try:
            if for_old_clients:
                _check_types(connection)
            connection.execute("COPY FROM DATABASE old TO new; DETACH old; USE memory; DETACH new")
            # Some losses show only once the file has been written and read again.
            for name, file in (("old", old), ("new", new)):
                connection.execute(f"ATTACH {literal(file)} AS {name} (TYPE duckdb, READ_ONLY)")
            was, now = (set(connection.execute(CONTENTS, [name]).fetchall()) for name in ("old", "new"))
        except (duckdb.IOException, duckdb.FatalException):
            raise
        except duckdb.Error as error:
            raise NotConvertibleError(f"a table of your own cannot be copied ({_cause(error)})") from None
    if lost := sorted({name for name, _ in was - now}):
        raise NotConvertibleError(f"{', '.join(lost)} would be lost or changed")


def _check_types(connection: Connection) -> None:
    """Raises `NotConvertibleError` for a type that 1.x clients lack.

    Each column of a rare type is tried by itself, so as to name the one that fails.
    """
    sql = """
        SELECT concat_ws('.', schema_name, table_name, column_name), data_type, regexp_matches(data_type, ?)
        FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_oid, table_oid)
        WHERE database_name = 'old' AND data_type NOT IN ('VARCHAR', 'BIGINT', 'DOUBLE')
        QUALIFY row_number() OVER (PARTITION BY data_type ORDER BY column_index) = 1
    """
    for column, kind, is_newer in connection.execute(sql, [NEWER_TYPES]).fetchall():
        connection.begin()
        try:
            connection.execute(f"CREATE TABLE probe (value {kind})")
        except duckdb.InvalidInputException:
            is_newer = True
        except (duckdb.CatalogException, duckdb.ParserException):
            # A type of the analyst's own, which the copy brings along.
            pass
        connection.rollback()
        if is_newer:
            raise NotConvertibleError(f"the column {column} has the type {kind}, which they lack")


def _cause(error: duckdb.Error) -> str:
    return str(error).splitlines()[0].partition("Error: ")[2] or str(error)
