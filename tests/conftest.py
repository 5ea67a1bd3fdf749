import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent
OURS = ("PREFECT_", "RAILREGEN_WAREHOUSE", "XDG_CACHE_HOME")


def clean_environment(**more):
    """Without the settings of whoever runs the tests."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(OURS)}
    direct = {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    return kept | direct | {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"} | more


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="session")
def prefect_environment(tmp_path_factory):
    """The environment of a client of one real Prefect server."""
    home, port = tmp_path_factory.mktemp("prefect"), free_port()
    url = f"http://127.0.0.1:{port}/api"
    environment = clean_environment(PREFECT_HOME=str(home), PREFECT_API_URL=url, PREFECT_SERVER_UI_ENABLED="false")
    app = ["--factory", "prefect.server.api.server:create_app", "--host", "127.0.0.1", "--port", str(port)]
    with (home / "log").open("w") as log:
        server = subprocess.Popen([sys.executable, "-m", "uvicorn", *app], env=environment, stdout=log, stderr=log)
    try:
        _wait_until_up(server, url, home / "log")
        yield environment
    finally:
        server.kill()
        server.wait()


def _wait_until_up(server, url, log):
    deadline = time.monotonic() + 240
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while server.poll() is None and time.monotonic() < deadline:
        try:
            direct.open(f"{url}/health", timeout=10).close()
            return
        except OSError:
            time.sleep(0.3)
    pytest.fail(f"Prefect's server did not start: {log.read_text()}")


def command(*arguments, cwd, env=None, status=0):
    """Runs the installed `railregen`, and checks its exit status and that it ends without a traceback."""
    done = subprocess.run(
        [BIN / "railregen", *map(str, arguments)],
        cwd=cwd,
        env=env or clean_environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.fixture
def railregen(prefect_environment, tmp_path):
    """`railregen("run", study, status=0)`, in the test's folder and against the shared server."""
    return lambda *arguments, status=0: command(*arguments, cwd=tmp_path, env=prefect_environment, status=status)
