"""Reads what leaves the warehouse as files: views, the result of a query, and a run's own files."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from schemas.findings import InputError, fault, some
from schemas.results.core import EXPORTED_FEED, EXPORTED_FILE
from warehouse.file import Connection
from warehouse.format import literal
from warehouse.queries import lock_down, reading_present

BATCH_ROWS = 50_000


@dataclass(frozen=True)
class RunFile:
    role: str
    name: str
    content: bytes
    key: str | None = None


class Rows:
    """The result of a query, which is never all in memory."""

    def __init__(self, connection: Connection, sql: str) -> None:
        self._connection, self._sql = connection, sql
        self.columns: list[str] = connection.sql(sql).columns

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        result = self._connection.execute(self._sql)
        while batch := result.fetchmany(BATCH_ROWS):
            yield from batch

    def write_parquet(self, path: Path) -> None:
        self._connection.sql(self._sql).write_parquet(str(path), compression="zstd")


class Extract:
    """One state of the warehouse, whatever is published meanwhile."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self._name = connection, name

    def run(self, wanted: str) -> dict[str, Any]:
        """Returns the row of `core.runs` for an identifier, for the start of one, or for `latest`."""
        newest = "SELECT run_id FROM kpi.savings ORDER BY holds_since DESC LIMIT 1"
        where = f"run_id IN ({newest})" if wanted == "latest" else "starts_with(run_id, ?)"
        found = self._dicts(f"FROM core.runs WHERE {where}", [] if wanted == "latest" else [wanted])
        if len(found) > 1:
            raise fault(f"{wanted} is the start of several runs: {some([r['run_id'] for r in found])}.", self._name)
        if not found:
            raise fault(f"there is no run {wanted}.", self._name, None, 'List them with railregen sql "from kpi.runs".')
        return found[0]

    def rows(self, sql: str) -> Rows:
        statements = self._connection.extract_statements(sql)
        if not statements or statements[-1].type != duckdb.StatementType.SELECT:
            raise InputError("The query gives no table.")
        return Rows(self._connection, sql)

    def view(self, name: str, run_id: str | None) -> Rows:
        return Rows(self._connection, f"FROM {name} WHERE run_id = {literal(run_id)}" if run_id else f"FROM {name}")

    def has_rows(self, name: str, run_id: str | None) -> bool:
        where = f"WHERE run_id = {literal(run_id)}" if run_id else ""
        return bool(self._connection.execute(f"SELECT 1 FROM {name} {where} LIMIT 1").fetchall())

    def files(self, run_id: str) -> list[RunFile]:
        """Returns a run's files, in the order in which it listed them."""
        return self._files("core.run_files", "run_id = ?", run_id)

    def exported_files(self, run_id: str) -> list[RunFile]:
        return self._files("core.run_files", "run_id = ? AND role IN ?", run_id, [EXPORTED_FEED, EXPORTED_FILE])

    def has_version(self, version_id: str | None) -> bool:
        return bool(self._dicts("SELECT 1 FROM core.versions WHERE version_id = ?", [version_id or ""]))

    def version(self, version_id: str) -> tuple[dict[str, Any], list[RunFile]]:
        """Returns a version's row of `core.versions`, and its files."""
        found = self._dicts("FROM core.versions WHERE version_id = ?", [version_id])
        if not found:
            raise fault(f"there is no version {version_id}; it may have been pruned.", self._name)
        return found[0], self._files("core.version_files", "version_id = ?", version_id)

    def _files(self, table: str, where: str, *parameters: object) -> list[RunFile]:
        sql = f"SELECT role, name, study_key, content_hash FROM {table} WHERE {where} ORDER BY rowid"
        listed = self._connection.execute(sql, parameters).fetchall()
        # A join would unpack every file that was ever stored.
        sql = "SELECT gzipped FROM raw.files WHERE content_hash = ?"
        packed = (self._connection.execute(sql, [row[-1]]).fetchall() for row in listed)
        return [
            RunFile(role, name, gzip.decompress(found[0][0]), key)
            for (role, name, key, _), found in zip(listed, packed, strict=True)
            if found
        ]

    def _dicts(self, sql: str, parameters: list[str]) -> list[dict[str, Any]]:
        result = self._connection.execute(sql, parameters)
        return [dict(zip((c[0] for c in result.description), row, strict=True)) for row in result.fetchall()]


@contextmanager
def extracting(path: Path, into: Path | None = None) -> Iterator[Extract]:
    """Yields the warehouse's present state to read from. Queries can touch no file outside the folder `into`."""
    with reading_present(path) as connection:
        connection.execute("SET allowed_directories = ?", [[str(into)] if into else []])
        lock_down(connection)
        try:
            yield Extract(connection, path.name)
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None
