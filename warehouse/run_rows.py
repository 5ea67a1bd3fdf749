"""Reads all that the warehouse holds of one run, and of the runs that belong beside it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from schemas.findings import fault, some
from schemas.results.catalog import TABLES
from warehouse.file import Connection, WarehouseLockedError, reading_as_newest
from warehouse.queries import reading_present

# By the table's full name, with the columns of `schemas.results.catalog`, in the order in which they were published.
RunRows = dict[str, list[tuple[Any, ...]]]

TOO_LONG = ("core.changes", "core.findings", "core.legs", "core.profiles", "core.dates", "core.earlier_times")
OF_A_RUN = [name for name, table in TABLES.items() if "run_id" in table.names and name not in TOO_LONG]

NEWEST = """
WITH finished AS (
    SELECT run_id, study, command, coalesce(holds_since, runs.finished_at) AS finished_at
    FROM core.runs LEFT JOIN (SELECT run_id, holds_since FROM kpi.savings) USING (run_id)
    WHERE status = 'finished' AND command NOT IN ('ingest', 'refresh')
)
SELECT run_id FROM finished WHERE study = (SELECT arg_max(study, finished_at) FROM finished)
ORDER BY command = 'run' DESC, finished_at DESC LIMIT 1
"""
COMPANIONS = """
SELECT arg_max(run_id, finished_at) FROM core.runs
WHERE status = 'finished' AND study = $study AND CASE command
    WHEN 'stress' THEN run_id IN (SELECT run_id FROM core.stress WHERE optimize_run_id = $run_id)
    WHEN 'measure' THEN true
    ELSE command IN ('front', 'compare', 'sweep', 'options')
        AND run_id IN (SELECT run_id FROM core.run_files GROUP BY run_id HAVING list(content_hash) @> $hashes)
END
GROUP BY command ORDER BY list_position(['options', 'front', 'stress', 'compare', 'sweep', 'measure'], command)
"""


def run_rows(path: Path, run_id: str | None) -> RunRows:
    """Returns the rows of a run: by default, of the newest result of the study that was worked on last.

    Raises `InputError` and `WarehouseLockedError`.
    """
    with reading_present(path) as connection:
        return _rows(connection, _finished(connection, path, run_id))


def companion_rows(path: Path, run_id: str, study: str, hashes: Sequence[str]) -> list[RunRows]:
    """Returns the rows of the runs that a report shows beside this one, or none if the warehouse is held.

    Those are the run's newest stress test, and its study's newest options, front, comparison and sweep of the same
    files. Its newest `measure` counts whatever its files, since a trial's days come later.
    """
    if path.exists():
        with suppress(WarehouseLockedError), reading_as_newest(path) as connection:
            if connection:
                found = connection.execute(COMPANIONS, {"run_id": run_id, "study": study, "hashes": hashes})
                return [_rows(connection, other) for (other,) in found.fetchall()]
    return []


def _finished(connection: Connection, path: Path, run_id: str | None) -> str:
    listing = 'List the runs with `railregen sql "from kpi.runs"`.'
    if run_id in (None, "latest"):
        if newest := connection.execute(NEWEST).fetchone():
            return str(newest[0])
        raise fault("no run has finished yet, so there is nothing to report.", str(path), None, listing)
    sql = "SELECT run_id, status, error FROM core.runs WHERE starts_with(run_id, ?) ORDER BY run_id"
    runs = connection.execute(sql, [run_id]).fetchall()
    if not runs:
        raise fault(f"there is no run {run_id}.", str(path), None, listing)
    if runs[1:]:
        raise fault(f"{run_id} is the start of several runs: {some([run[0] for run in runs])}.", str(path))
    ((whole_id, status, error),) = runs
    if status != "finished":
        raise fault(f"run {whole_id} did not finish, so there is nothing to report. {error}", str(path))
    return str(whole_id)


def _rows(connection: Connection, run_id: str) -> RunRows:
    def read(name: str) -> list[tuple[Any, ...]]:
        columns = ", ".join(f'"{column}"' for column in TABLES[name].names)
        return connection.execute(f"SELECT {columns} FROM {name} WHERE run_id = ? ORDER BY rowid", [run_id]).fetchall()

    present = {row[0] for row in connection.execute("SELECT 'core.' || table_name FROM duckdb_tables()").fetchall()}
    return {name: read(name) for name in OF_A_RUN if name in present}
