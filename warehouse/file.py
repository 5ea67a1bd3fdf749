"""This is the one module that opens the warehouse file.

In DuckDB a reader locks out the writer, and a writer every reader. So the file is never written in place: a writer
changes a private copy and renames it over the old one. Readers keep the file that they opened, nobody sees half of a
change, and a writer that dies leaves only a copy that the next one replaces.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import duckdb

from schemas.findings import Finding, RailregenError, fault
from warehouse.format import VERSION, literal, migrate, stored_version
from warehouse.storage import NEW_FILE, OFFLINE, NotConvertibleError, suits_old_clients, write_afresh

Connection = duckdb.DuckDBPyConnection

# A checkpoint writes each table's last group of rows anew, so small groups keep publishing quick in a full file.
ROW_GROUP = "ROW_GROUP_SIZE 16384"
RETRY_S = 0.2
KEPT = "Nothing is lost. Move that to a file of its own, and the next write tries again."


class WarehouseLockedError(RailregenError):
    """Another process has the warehouse open for writing."""


def work_folder(path: Path) -> Path:
    """Returns the folder for the lock, the private copy and staged results.

    It lies beside the file, so that a rename is atomic.
    """
    return path.with_name(f"{path.name}.work")


@contextmanager
def reading(path: Path, wait_s: float = 0) -> Iterator[Connection]:
    with _open(path, wait_s, read_only=True) as connection:
        stored_version(connection, path.name)
        yield connection


@contextmanager
def reading_as_newest(path: Path, wait_s: float = 0) -> Iterator[Connection | None]:
    """Yields a connection to the warehouse in the newest format, or None if the file holds no warehouse.

    A file of an older format stays as it is, and a temporary copy of it is migrated.
    """
    with reading(path, wait_s) as connection:
        if (version := stored_version(connection, path.name)) in (0, VERSION):
            yield connection if version else None
            return
        with tempfile.TemporaryDirectory(prefix="railregen-") as folder:
            copy = Path(folder, path.name)
            for suffix in ("", ".wal"):
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            with _open(copy, 0, read_only=False) as draft:
                migrate(draft, stored_version(draft, path.name))
            with reading(copy) as newest:
                yield newest


@contextmanager
def writing_turn(path: Path, wait_s: float) -> Iterator[None]:
    """Holds the lock by which writers take turns. The system frees the lock of one that dies."""
    from filelock import FileLock, Timeout

    work_folder(path).mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(work_folder(path) / "lock", timeout=wait_s):
            yield
    except Timeout:
        raise WarehouseLockedError(
            [Finding("error", "another railregen is still writing to the warehouse.", str(path))]
        ) from None


@contextmanager
def rewriting(path: Path, wait_s: float, compact: bool = False) -> Iterator[Connection]:
    """Yields a connection to a copy in the newest format, which replaces the file if the block ends well.

    Call it within `writing_turn`.
    """
    copy = work_folder(path) / "copy" / path.name
    shutil.rmtree(copy.parent, ignore_errors=True)
    copy.parent.mkdir()
    with ExitStack() as until_renamed:
        until_renamed.callback(shutil.rmtree, copy.parent, ignore_errors=True)
        is_new, suits = not path.exists(), True
        if not is_new:
            _fold_in_log(path, wait_s)
            # The read lock keeps writers off the old file. Closing any handle on that file would give it up.
            suits = suits_old_clients(until_renamed.enter_context(reading(path, wait_s)))
            _copy(until_renamed.enter_context(path.open("rb")), copy)
            shutil.copymode(path, copy)
        with _open(copy, 0, False, ROW_GROUP, *[NEW_FILE] * is_new) as connection:
            migrate(connection, stored_version(connection, path.name))
            connection.begin()
            yield connection
            connection.commit()
            connection.execute("CHECKPOINT")
        if compact or not suits:
            _renew(copy, suits, compact)
        sync(copy)
        copy.replace(path)
        sync(path.parent)


def sync(path: Path) -> None:
    """Waits until the content of a file or a folder is on the disk."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _copy(source: BinaryIO, target: Path) -> None:
    """Copies a file, within the kernel where it can: file systems such as XFS and Btrfs then share the blocks."""
    with target.open("wb") as file:
        with suppress(OSError, AttributeError):
            while os.copy_file_range(source.fileno(), file.fileno(), 1 << 30):
                pass
        shutil.copyfileobj(source, file, 1 << 22)


def _renew(copy: Path, suits: bool, compact: bool) -> None:
    """Replaces the copy by a freshly written file, or warns and leaves it if that fails.

    Only a fresh file has another storage version, or gives back the room of deleted rows.
    """
    fresh = copy.with_name(f"{copy.name}.fresh")
    for for_old_clients in (True, False) if compact and not suits else (True,):
        fresh.unlink(missing_ok=True)
        try:
            write_afresh(copy, fresh, for_old_clients)
        except (NotConvertibleError, duckdb.Error) as cause:
            what = "could not be compacted" if suits or not for_old_clients else "stays closed to DuckDB 1.x clients"
            print(f"warning: {Finding('warning', f'it {what}, since {cause}.', copy.name)} {KEPT}", file=sys.stderr)
        else:
            shutil.copymode(copy, fresh)
            fresh.replace(copy)
            return


def _fold_in_log(path: Path, wait_s: float) -> None:
    """Folds a write-ahead log into the file.

    An analyst's client that died has left its last changes in such a log, and a copy would lack them.
    """
    if path.with_name(f"{path.name}.wal").exists():
        with reading(path, wait_s):
            pass
        with _open(path, wait_s, read_only=False) as connection:
            connection.execute("CHECKPOINT")


def _open(path: Path, wait_s: float, read_only: bool, *more: str) -> Connection:
    """Returns a connection to the file, and waits up to `wait_s` while another process holds it.

    The file is attached rather than connected to, or DuckDB would hand out its cached instance of a file since
    replaced.
    """
    deadline = time.monotonic() + wait_s
    name = path.stem.replace('"', '""')
    name = f"{name}_db" if name.lower() in ("memory", "main", "system", "temp", "") else name
    while True:
        connection = duckdb.connect(config=OFFLINE)
        try:
            options = ", ".join(["TYPE duckdb", f"READ_ONLY {read_only}", *more])
            connection.execute(f"""ATTACH {literal(path)} AS "{name}" ({options}); USE "{name}" """)
            return connection
        except duckdb.Error as error:
            connection.close()
            if more:
                # Our own copy, which nobody holds.
                raise
            holder = re.search(r"Conflicting lock is held in (.*?\(PID \d+\)(?: by user [^\s.]+)?)?", str(error))
            if not holder and not re.search("Could not set lock|already attached", str(error)):
                raise fault(f"this cannot be opened as a DuckDB file: {error}", str(path)) from None
            if time.monotonic() >= deadline:
                who = (holder and holder[1]) or "another connection"
                message = f"the warehouse is held open for writing by {who}."
                raise WarehouseLockedError(
                    [Finding("error", message, str(path), remedy="Close it, or open it read-only.")]
                ) from None
        time.sleep(RETRY_S)
