"""Results are staged on disk and then committed to the warehouse, so that none is lost while it is locked.

A batch is a folder of Parquet files, one for each table. A pipeline run stages one as it starts, saying that it
failed, and holds a lock on it. If the run ends, its real batch takes that one's place; if it is killed, the next writer
finds the lock free and commits the failure.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from schemas.findings import Finding, RailregenError
from schemas.writing import cause_in, unwritable, writing_to
from warehouse.file import Connection, WarehouseLockedError, rewriting, sync, work_folder, writing_turn

if TYPE_CHECKING:
    import polars as pl

Batch = Mapping[str, "pl.DataFrame"]

IF_KILLED, ENDED = "if_killed", "ended"
# Other writers of ours are quick and always finish, so they are worth a long wait.
TURN_WAIT_S = 600
# How long a command waits for somebody to close a read-write connection.
HOLDER_WAIT_S = 30


@contextmanager
def under_way(path: Path, run_id: str, if_killed: Batch) -> Iterator[None]:
    """Marks a run as under way during the block, with the batch that is committed should its process be killed."""
    from filelock import FileLock

    folder = _folder(path, run_id)
    lock = FileLock(folder / "lock")
    with explained(path), writing_turn(path, TURN_WAIT_S):
        folder.mkdir(parents=True)
        lock.acquire()
    try:
        _write(path, folder / IF_KILLED, if_killed)
        yield
    finally:
        lock.release()


def withdraw(path: Path, run_id: str) -> None:
    """Takes back the record of failure of a pipeline run that has staged nothing."""
    folder = _folder(path, run_id)
    if folder.exists() and not (folder / ENDED).exists():
        with writing_turn(path, TURN_WAIT_S):
            shutil.rmtree(folder, ignore_errors=True)


def stage(path: Path, run_id: str, batch: Batch) -> None:
    """Writes a run's rows to disk, ready for the next commit.

    Only its first batch counts, so that a failure to commit it does not make the run a failed one.
    """
    folder = _folder(path, run_id)
    if folder.exists() and not (folder / ENDED).exists():
        _write(path, folder / ENDED, batch)


def commit(path: Path, wait_s: float, turn_wait_s: float = TURN_WAIT_S) -> None:
    """Publishes every batch that is ready, in one transaction.

    Raises `WarehouseLockedError` after `wait_s` behind a read-write connection.
    """
    with explained(path), writing_turn(path, turn_wait_s):
        over = [folder for folder in _folders(path) if (folder / ENDED).exists() or not _is_alive(folder)]
        if ready := [found for folder in over if (found := _batch_in(folder))]:
            with rewriting(path, wait_s) as connection:
                for batch in ready:
                    _insert(connection, batch)
        for folder in over:
            shutil.rmtree(folder)


def commit_or_keep(path: Path) -> WarehouseLockedError | None:
    """Commits what is staged.

    If the warehouse stays held, it returns the error, for the caller to raise once its files are written.
    """
    try:
        commit(path, HOLDER_WAIT_S)
    except WarehouseLockedError as locked:
        kept = "The results are kept, and will enter the warehouse with the next run or query."
        return WarehouseLockedError(
            [replace(finding, remedy=f"{finding.remedy} {kept}".strip()) for finding in locked.findings]
        )
    return None


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.Error) as error:
        if cause := cause_in(error):
            raise unwritable(path, cause) from error
        raise RailregenError([Finding("error", f"the warehouse cannot be written: {error}", str(path))]) from error


def commit_or_raise(path: Path) -> None:
    """Commits what is staged. If the warehouse stays held, it raises an error that says that the results are kept."""
    if locked := commit_or_keep(path):
        raise locked


def commit_if_free(path: Path) -> None:
    """Commits what is staged if that can be done at once. A reader neither waits nor needs the right to write."""
    with suppress(RailregenError, OSError):
        if _folders(path):
            commit(path, 0, 0)


def any_under_way(path: Path) -> bool:
    """Returns whether any run is under way or staged. Within `writing_turn`, no further run can start."""
    return bool(_folders(path))


def _folder(path: Path, run_id: str) -> Path:
    return work_folder(path) / "pending" / run_id


def _folders(path: Path) -> list[Path]:
    return sorted(folder for folder in (work_folder(path) / "pending").glob("*") if folder.is_dir())


def _batch_in(folder: Path) -> Path | None:
    return next((folder / name for name in (ENDED, IF_KILLED) if (folder / name).exists()), None)


def _is_alive(folder: Path) -> bool:
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / "lock", timeout=0):
            return False
    except Timeout:
        return True


def _write(path: Path, folder: Path, batch: Batch) -> None:
    draft = folder.with_name("draft")
    shutil.rmtree(draft, ignore_errors=True)
    with writing_to(path):
        draft.mkdir()
        for table, rows in batch.items():
            with (draft / f"{table}.parquet").open("wb") as file:
                rows.write_parquet(file)
            sync(draft / f"{table}.parquet")
        draft.rename(folder)
        sync(folder.parent)


def _insert(connection: Connection, batch: Path) -> None:
    """Inserts a batch's rows, unless they are there: a writer that died after its rename leaves committed batches."""
    from schemas.results.catalog import SHARED

    if connection.execute("SELECT 1 FROM core.runs WHERE run_id = ?", [batch.parent.name]).fetchall():
        return
    for file in sorted(batch.glob("*.parquet")):
        table = file.stem
        key = SHARED.get(table)
        is_new = f"WHERE {key} NOT IN (SELECT DISTINCT {key} FROM {table})" if key else ""
        pattern = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(file))
        source = "read_parquet(?, hive_partitioning = false)"
        connection.execute(f"INSERT INTO {table} BY NAME FROM {source} {is_new}", [pattern])
