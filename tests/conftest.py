import gc
import os
import subprocess
import sys
import time
import urllib.request

import pytest

from tests.support.processes import ONE_THREAD, checked, clean_environment, free_port
from tests.support.warm import RAILREGEN, warm_python

# Before Polars and NumPy are imported.
os.environ.update(ONE_THREAD | os.environ)

SLOW_FIXTURES = {"prefect_environment", "browser"}
# No test waits for these, and their polling takes processor time for as long as the server lives.
IDLE_SERVICES = (
    *("CANCELLATION_CLEANUP", "CLEANUP_RECONCILER", "DB_VACUUM", "FOREMAN", "LATE_RUNS", "PAUSE_EXPIRATIONS"),
    *("REPOSSESSOR", "SCHEDULER"),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        # A group stays with one worker, so a server or a module's fixture is made once and not by each.
        if not item.get_closest_marker("xdist_group"):
            group = "prefect" if "prefect_environment" in item.fixturenames else item.module.__name__
            item.add_marker(pytest.mark.xdist_group(group))
    # The longest groups go first, so that the workers end together.
    items.sort(key=lambda item: item.path.parent.name != "end_to_end")


def pytest_sessionstart():
    from tests.support import sound_tables

    sound_tables.share()


def pytest_collection_finish():
    """The libraries' objects stay to the end, so the garbage collector need not look at them again and again."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(scope="session")
def prefect_environment(tmp_path_factory):
    """The environment of a client of one real Prefect server."""
    home, port = tmp_path_factory.mktemp("prefect"), free_port()
    url = f"http://127.0.0.1:{port}/api"
    environment = clean_environment(PREFECT_HOME=str(home), PREFECT_API_URL=url, PREFECT_SERVER_UI_ENABLED="false")
    app = ["--factory", "prefect.server.api.server:create_app", "--host", "127.0.0.1", "--port", str(port)]
    lean = environment | {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in IDLE_SERVICES}
    lean["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
    with (home / "log").open("w") as log:
        server = subprocess.Popen([sys.executable, "-m", "uvicorn", *app], env=lean, stdout=log, stderr=log)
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


@pytest.fixture(scope="session")
def warm(prefect_environment):
    """A Python that has the libraries loaded and is a client of the shared server, and a shell's environment for it."""
    with warm_python(prefect_environment) as started:
        yield started


@pytest.fixture(scope="session")
def python(warm):
    """`python(script, *arguments, cwd=folder, status=0)`, for a script that runs flows."""
    return lambda *arguments, cwd, status=0: checked(warm[0].python(*arguments, cwd=cwd), status)


@pytest.fixture
def railregen(python, tmp_path):
    """`railregen("run", study, status=0)`, in the test's folder and against the shared server."""
    return lambda *arguments, status=0: python(RAILREGEN, *arguments, cwd=tmp_path, status=status)
