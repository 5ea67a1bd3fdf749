"""The Prefect server that a command's flow reports to: the user's own or, failing that, a temporary one.

Prefect reads its settings as it is imported, so `prefect_server` is entered before any flow is. The temporary server
then starts in its own process while this one is busy importing.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from schemas.findings import Finding, RailregenError

START_LIMIT_S = 300
STOP_LIMIT_S = 10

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
    os.environ.update(NO_ANALYTICS | {key: os.environ.get(key, value) for key, value in QUIET.items()})
    if configured := configured_url():
        yield lambda: _wait_for(configured, "Start it, or unset PREFECT_API_URL to use a temporary server.")
        return
    with tempfile.TemporaryDirectory(prefix="railregen-", ignore_cleanup_errors=True) as home:
        process, url = _start(Path(home))

        def wait() -> None:
            try:
                _wait_for(url, "", START_LIMIT_S)
            except RailregenError as error:
                log = Path(home, "log").read_text(errors="replace")[-2000:]
                raise RailregenError(f"Prefect's temporary server did not start. {log}") from error

        try:
            yield wait
        finally:
            _flush_client()
            process.kill()
            process.communicate()


def configured_url() -> str | None:
    """From the environment, or from the active Prefect profile."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    with suppress(OSError, ValueError, KeyError):
        profiles = tomllib.loads(Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).read_text())
        return str(profiles["profiles"][os.environ.get("PREFECT_PROFILE") or profiles["active"]]["PREFECT_API_URL"])
    return None


def _start(home: Path) -> tuple["subprocess.Popen[bytes]", str]:
    """In a Prefect home of its own, so that runs side by side share no database and the user's is not touched."""
    with socket.create_server(("127.0.0.1", 0)) as listener, (home / "log").open("wb") as log:
        url, password = f"http://127.0.0.1:{listener.getsockname()[1]}/api", f"railregen:{secrets.token_hex(16)}"
        for key in [key for key in os.environ if key.startswith("PREFECT_") and key not in QUIET | NO_ANALYTICS]:
            del os.environ[key]
        direct = ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")]))
        os.environ.update(
            PREFECT_HOME=str(home),
            PREFECT_API_URL=url,
            PREFECT_API_AUTH_STRING=password,
            PREFECT_SERVER_API_AUTH_STRING=password,
            PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED="false",
            PREFECT_LOGGING_TO_API_ENABLED="false",
            no_proxy=direct,
            NO_PROXY=direct,
        )
        process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("temporary_server.py")), str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=home,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    return process, url


def _wait_for(url: str, remedy: str, limit_s: float = 30) -> None:
    """One request is enough for the temporary server: it queues on the open socket until the server is up."""
    from prefect import get_client

    try:
        with get_client(httpx_settings={"timeout": limit_s}, sync_client=True) as client:
            error = client.api_healthcheck()
    except Exception as raised:
        error = raised
    if error:
        raise RailregenError([Finding("error", f"No Prefect server answers at {url} ({error}).", remedy=remedy)])


def _flush_client() -> None:
    """Otherwise Prefect's client would go on trying to reach the stopped server as this process exits."""
    if "prefect.events.worker" in sys.modules:
        sys.modules["prefect.events.worker"].EventsWorker.drain_all(timeout=STOP_LIMIT_S)
