"""`railregen serve` keeps the results of a folder of studies up to date, on a schedule."""

import datetime as dt
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from flows.runtime.server import PASSWORD_FILE, lasting_server, without_credentials
from flows.runtime.settings import prefect_setting
from schemas.findings import InputError, RailregenError, fault
from tasks.study.folder import study_files
from warehouse import queries
from warehouse.file import work_folder
from warehouse.place import warehouse_path

DEFAULT_PORT = 4200
LONGEST_INTERVAL_MIN = 366 * 24 * 60


def serve(folder: Path, interval_min: float, port: int | None, out: Path, warehouse: str | None) -> None:
    folder, out, store = folder.resolve(), out.resolve(), warehouse_path(warehouse)
    count, joined = len(study_files(folder)), prefect_setting("api.url")
    _check_flags(interval_min, port, joined and joined.source)
    queries.check_usable(store)
    home = work_folder(store) / "serve"

    def on_ready(name: str) -> None:
        url = without_credentials(joined.value if joined else os.environ["PREFECT_API_URL"].removesuffix("/api"))
        password = "" if joined or not (home / PASSWORD_FILE).exists() else f" (password in {home / PASSWORD_FILE})"
        print(f"Serving {count:,} {'study' if count == 1 else 'studies'} of {folder}, every {interval_min:g} min")
        print(f"  deployments  refresh/{name}, optimize/{name}\n  Prefect      {url}{password}")
        print(f"  results      {out}\n  warehouse    {store}\nCtrl-C stops it.", flush=True)

    with _exclusive_lock(home), lasting_server(home, DEFAULT_PORT if port is None else port) as wait_for_server:
        from flows.deployments import serve_deployments

        wait_for_server()
        # Flow runs import from their working folder first, where the user may well have a `flows` or a `tasks`.
        os.chdir(home)
        try:
            serve_deployments(folder, out, store, dt.timedelta(minutes=interval_min), on_ready)
        except Exception as error:
            cause = without_credentials(f"{type(error).__name__}: {error}")
            raise RailregenError(f"Prefect's server was lost, or refuses us ({cause}).") from error
    print("Stopped.", file=sys.stderr)


def _check_flags(interval_min: float, port: int | None, joined_by: str | None) -> None:
    if not 1 <= interval_min <= LONGEST_INTERVAL_MIN:
        raise InputError(f"--interval is {interval_min:g}; it should be from 1 minute to a year, in minutes.")
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"--port is {port}; it should be from 0 to 65535.")
    if port is not None and joined_by:
        raise InputError(f"--port is for a server of our own, but {joined_by} names another. Drop one of the two.")


@contextmanager
def _exclusive_lock(home: Path) -> Iterator[None]:
    home.mkdir(0o700, parents=True, exist_ok=True)
    lock = FileLock(home / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        remedy = "Stop it, or give another --warehouse."
        raise fault("another `railregen serve` is at work on this warehouse.", str(home.parent), None, remedy) from None
    try:
        yield
    finally:
        lock.release()
