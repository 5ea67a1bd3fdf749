"""Runs a Prefect server for one command, as a script on an inherited socket. It ends when its parent does.

A "lasting" one, for `railregen serve`, runs all of Prefect's services and its UI, and leaves its home in place.
"""

import asyncio
import base64
import gc
import hmac
import os
import shutil
import socket
import sqlite3
import sys
import threading
from contextlib import closing, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # A library of Prefect's would wrap each of its functions in a check of types as it loads.
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
}
# A flow within another, as in `stress`, is also a task run.
ROUTERS = ("flows", "flow_runs", "task_runs", "artifacts", "admin", "csrf_token")
LASTING = {
    "PREFECT_SERVER_UI_ENABLED": "true",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
}


def main() -> None:
    gc.disable()
    home, is_lasting = Path(os.environ["PREFECT_HOME"]), sys.argv[2] == "lasting"
    threading.Thread(target=_end_with_parent, args=[None if is_lasting else home], daemon=True).start()
    database = home / "prefect.db"
    os.environ.update(SETTINGS, PREFECT_SERVER_DATABASE_MIGRATE_ON_START="false")
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{database}"
    if is_lasting:
        os.environ.update(LASTING, PREFECT_SERVER_UI_STATIC_DIRECTORY=str(home / "ui"))
    if database.exists():
        # Prefect may have been upgraded since.
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "true"
    else:
        _make_database(database, Path(sys.argv[3]))

    import uvicorn

    config = uvicorn.Config(_whole_app() if is_lasting else _app_for_flow_runs(), log_level="error", lifespan="on")
    gc.freeze()
    gc.enable()
    uvicorn.Server(config).run([socket.socket(fileno=int(sys.argv[1]))])


def _whole_app() -> Any:
    from prefect.server.api.server import create_app

    return create_app(final=True)


def _app_for_flow_runs() -> Any:
    """Returns an app with only those of Prefect's routes that a flow run calls.

    It runs none of Prefect's services, which halves the time to start.
    """
    from fastapi import Depends, FastAPI, Header, HTTPException

    password = b"Basic " + base64.b64encode(os.environ["PREFECT_SERVER_API_AUTH_STRING"].encode())

    async def authorised(authorization: str = Header("")) -> None:
        if not hmac.compare_digest(authorization.encode(), password):
            raise HTTPException(401)

    app = FastAPI(openapi_url=None)
    app.get("/api/health")(lambda: True)
    for name in ROUTERS:
        router = import_module(f"prefect.server.api.{name}").router
        app.include_router(router, prefix="/api", dependencies=[Depends(authorised)])
    # A socket is given the password in its first message, which Prefect's handler checks.
    app.websocket("/api/events/in")(import_module("prefect.server.api.events").stream_events_in)
    return app


def _end_with_parent(home: Path | None) -> None:
    """Waits for the parent's pipe to close, as it does however the parent ends, then removes `home` and exits."""
    os.read(sys.stdin.fileno(), 1)
    if home:
        shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def _make_database(database: Path, cache: Path) -> None:
    """Creates Prefect's database.

    Prefect's migrations take seconds, so an empty, migrated database is kept in the user's cache.
    """
    empty = cache / f"prefect-{version('prefect')}.db"
    with suppress(OSError, sqlite3.Error):
        shutil.copyfile(empty, database)
        with closing(sqlite3.connect(database)) as copied:
            if copied.execute("SELECT version_num FROM alembic_version").fetchall():
                return
    database.unlink(missing_ok=True)

    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(database)) as migrated:
        cache.mkdir(parents=True, exist_ok=True)
        draft = empty.with_suffix(f".{os.getpid()}")
        migrated.execute("VACUUM INTO ?", [str(draft)])
        draft.replace(empty)


if __name__ == "__main__":
    main()
