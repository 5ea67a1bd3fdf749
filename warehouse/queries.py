"""Reads the warehouse, for analysts' queries and for what a run looks up."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from schemas.findings import InputError, fault
from warehouse.file import Connection, WarehouseLockedError, reading, reading_as_newest
from warehouse.format import VERSION, stored_version
from warehouse.pending import commit_if_free

QUERY_WAIT_S = 5


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: list[tuple[Any, ...]]


@dataclass(frozen=True)
class StoredRun:
    """The result of an earlier run.

    `times` has the new arrival and departure of each studied call, by trip and stop sequence.
    """

    summary: dict[str, Any]
    times: dict[tuple[str, int], tuple[int, int]]


def query(path: Path, sql: str) -> Answer:
    """Returns the answer to a query, which can change nothing: neither the warehouse nor any other file."""
    with reading_present(path) as connection:
        lock_down(connection)
        try:
            if not connection.extract_statements(sql):
                raise InputError("The query is empty.")
            result = connection.execute(sql)
            return Answer([column[0] for column in result.description], result.fetchall())
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def lock_down(connection: Connection) -> None:
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")


@contextmanager
def reading_present(path: Path) -> Iterator[Connection]:
    """Yields a connection for a command that reads, and raises if there is no warehouse.

    Staged results are committed first, if they can be.
    """
    commit_if_free(path)
    if path.is_file():
        with reading_as_newest(path, QUERY_WAIT_S) as connection:
            if connection:
                yield connection
                return
    raise fault("there is no warehouse here.", str(path), None, "Make one with `railregen run`, or give --warehouse.")


def check_usable(path: Path) -> None:
    """Refuses a file that is no warehouse, or a newer one, before any work is done for it."""
    nearest = next(place for place in path.parents if place.exists())
    if path.is_dir() or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise fault("a warehouse file cannot be written here.", str(path), None, "Give another --warehouse.")
    if path.name.lstrip(".").split(".")[0].lower() in ("raw", "core", "kpi"):
        message = "DuckDB clients could not tell a file of this name from the schema of that name in it."
        raise fault(message, path.name, None, "Give the warehouse another name.")
    look_up(path, "SELECT 1")


def reusable_run(path: Path, input_hash: str | None) -> dict[str, Any] | None:
    """Returns the summary of the newest finished run with these inputs that still has its timetable, or None."""
    commit_if_free(path)
    sql = """
        SELECT summary FROM core.runs
        WHERE input_hash = ? AND status = 'finished' AND command = 'run' AND pruned_at IS NULL
            AND run_id NOT IN (SELECT run_id FROM core.stages WHERE status IN ('interrupted', 'repeated'))
        ORDER BY finished_at DESC LIMIT 1
    """
    return next((json.loads(summary) for (summary,) in look_up(path, sql, input_hash)), None)


def stored_run(path: Path, input_hash: str | None) -> StoredRun | None:
    """Returns the run that `reusable_run` finds, with its times."""
    return with_times(path, summary) if (summary := reusable_run(path, input_hash)) else None


def with_times(path: Path, summary: dict[str, Any]) -> StoredRun | None:
    sql = "SELECT trip_id, stop_sequence, new_arrival_s, new_departure_s FROM core.changes WHERE run_id = ?"
    calls = look_up(path, sql, summary["run_id"])
    return StoredRun(summary, {call[:2]: call[2:] for call in calls}) if calls else None


def stored_hashes(path: Path, hashes: list[str]) -> set[str]:
    """Returns those of these content hashes whose files `raw` holds already."""
    return {row[0] for row in look_up(path, "SELECT content_hash FROM raw.files WHERE content_hash IN ?", hashes)}


def look_up(path: Path, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
    """Returns the rows of a query.

    There are none if there is no warehouse yet, if it cannot be read just now, or if it is an older one that lacks what
    is asked for.
    """
    if path.exists():
        with suppress(WarehouseLockedError), reading(path) as connection:
            is_older = stored_version(connection, path.name) < VERSION
            with suppress(*(duckdb.CatalogException, duckdb.BinderException) if is_older else ()):
                return connection.execute(sql, parameters).fetchall()
    return []
