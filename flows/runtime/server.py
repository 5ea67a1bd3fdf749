"""Provides the Prefect server that a command's flow reports to: the user's own or, failing that, a temporary one.

Prefect reads its settings as it is imported, so `prefect_server` is entered before any flow is. The temporary server
then starts in its own process while this one is busy importing.
"""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.runtime.settings import prefect_setting
from schemas.findings import Finding, RailregenError
from tasks.cache import cache_folder

START_LIMIT_S = 300
STOP_LIMIT_S = 10
PASSWORD_FILE = "password"

NO_ANALYTICS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
# Errors reach the user once, in our words; a server still gets the logs.
QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL"}


@contextmanager
def prefect_server() -> Iterator[Callable[[], None]]:
    """Yields a function that returns once the server answers."""
    if joined := _users_server():
        yield joined
        return
    with (
        tempfile.TemporaryDirectory(prefix="railregen-", ignore_cleanup_errors=True) as home,
        _own_server(Path(home), 0, _new_password(), is_lasting=False) as wait,
    ):
        yield wait


@contextmanager
def lasting_server(home: Path, port: int) -> Iterator[Callable[[], None]]:
    """Yields a function that waits for the user's Prefect server or, failing that, for one that is started here.

    Unlike the temporary server, that one has schedules, triggers and the UI, and keeps its history in `home`.
    """
    if joined := _users_server():
        yield joined
        return
    with _own_server(home, port, _lasting_password(home / PASSWORD_FILE), is_lasting=True) as wait:
        yield wait


def show_prefects_log() -> None:
    """Shows Prefect's log on the console, which is otherwise kept free of it.

    Call this before a server is asked for.
    """
    for key in QUIET:
        os.environ.setdefault(key, "INFO")


def without_credentials(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def _users_server() -> Callable[[], None] | None:
    os.environ.update(NO_ANALYTICS | {key: os.environ.get(key, value) for key, value in QUIET.items()})
    if url := prefect_setting("api.url"):
        return lambda: _wait_for(url.value, f"Start it, or unset {url.source} to have railregen start its own.")
    return None


def _new_password() -> str:
    return f"railregen:{secrets.token_hex(16)}"


def _lasting_password(file: Path) -> str:
    """Returns the password in Prefect's settings, or else the one in `file`, which is made up the first time.

    Whoever reaches the server can have code run as this user, and loopback is open to every local user.
    """
    if given := prefect_setting("server.api.auth_string"):
        file.unlink(missing_ok=True)
        return given.value
    file.touch(0o600)
    if not file.read_text().strip():
        file.write_text(f"{_new_password()}\n")
    return file.read_text().strip()


@contextmanager
def _own_server(home: Path, port: int, password: str, is_lasting: bool) -> Iterator[Callable[[], None]]:
    process, url = _start(home, port, password, is_lasting)
    is_ending, is_lost = threading.Event(), threading.Event()

    def log() -> str:
        return (home / "log").read_text(errors="replace")[-2000:]

    def stop_with_server() -> None:
        """Ends this process when the server ends, or it would look alive to a service manager and do nothing."""
        process.wait()
        if not is_ending.is_set():
            is_lost.set()
            os.kill(os.getpid(), signal.SIGTERM)

    def wait() -> None:
        try:
            _wait_for(url, "", START_LIMIT_S)
        except RailregenError as error:
            raise RailregenError(f"Prefect's server did not start. {log()}") from error
        if is_lasting:
            threading.Thread(target=stop_with_server, daemon=True).start()

    try:
        yield wait
    finally:
        is_ending.set()
        try:
            _flush_client()
        finally:
            process.kill()
            process.communicate()
        if is_lost.is_set():
            raise RailregenError(f"Prefect's server has ended, with status {process.returncode}. {log()}".strip())


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        remedy = "Give another --port or, if a Prefect server is there, join it with PREFECT_API_URL."
        raise RailregenError([Finding("error", f"Port {port} cannot be used: {cause}.", remedy=remedy)]) from None


def _start(home: Path, port: int, password: str, is_lasting: bool) -> tuple["subprocess.Popen[bytes]", str]:
    """Starts a server, and returns its process and its URL.

    It has a Prefect home of its own, so that runs side by side share no database and the user's is not touched.
    """
    with _listen(port) as listener, (home / "log").open("wb") as log:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        for key in [key for key in os.environ if key.startswith("PREFECT_") and key not in QUIET | NO_ANALYTICS]:
            del os.environ[key]
        direct = ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")]))
        os.environ.update(
            PREFECT_HOME=str(home),
            PREFECT_API_URL=url,
            PREFECT_API_AUTH_STRING=password,
            PREFECT_SERVER_API_AUTH_STRING=password,
            PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED="false",
            PREFECT_LOGGING_TO_API_ENABLED=str(is_lasting),
            no_proxy=direct,
            NO_PROXY=direct,
        )
        script = str(Path(__file__).with_name("temporary_server.py"))
        process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                script,
                str(listener.fileno()),
                "lasting" if is_lasting else "temporary",
                cache_folder(),
            ],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=home,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    return process, url


def _wait_for(url: str, remedy: str, limit_s: float = 30) -> None:
    """Raises `RailregenError` unless a server answers at `url`.

    One request is enough for the temporary server: it queues on the open socket until the server is up.
    """
    from prefect import get_client

    try:
        with get_client(httpx_settings={"timeout": limit_s}, sync_client=True) as client:
            error = client.api_healthcheck()
    except Exception as raised:
        error = raised
    if error:
        message = without_credentials(f"No Prefect server answers at {url} ({error}).")
        raise RailregenError([Finding("error", message, remedy=remedy)])


def _flush_client() -> None:
    """Sends the events and logs that are still queued.

    Otherwise Prefect's client would go on trying to reach the stopped server as this process exits.
    """
    for module, worker in (("prefect.events.worker", "EventsWorker"), ("prefect.logging.handlers", "APILogWorker")):
        if module in sys.modules:
            getattr(sys.modules[module], worker).drain_all(timeout=STOP_LIMIT_S)
