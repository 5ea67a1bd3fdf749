"""Reads the validated tables of a stored version."""

from contextlib import suppress
from pathlib import Path

import polars as pl

from warehouse.file import WarehouseLockedError, reading
from warehouse.format import VERSION, stored_version


def version_rows(path: Path, version_id: str) -> dict[str, pl.DataFrame]:
    """Returns a version's rows by their table's full name, or nothing if it is absent or cannot be read just now."""
    if not path.exists():
        return {}
    with suppress(WarehouseLockedError), reading(path) as connection:

        def rows(table: str, column: str, value: str) -> pl.DataFrame:
            return pl.DataFrame(connection.sql(f"FROM {table} WHERE {column} = ?", params=[value]))

        if stored_version(connection, path.name) == VERSION:
            found = {name: rows(name, "version_id", version_id) for name in ("core.versions", "core.version_tables")}
            for name, digest in found["core.version_tables"].select("name", "table_hash").rows():
                found[f"core.input_{name}"] = rows(f"core.input_{name}", "table_hash", digest)
            return found if found["core.versions"].height else {}
    return {}
