"""Other processes: the installed command, another Python, and programs that may not be installed."""

import io
import os
import shutil
import socket
import subprocess
import sys
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

BIN = Path(sys.executable).parent
SOLVER_PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
# On tables of a few rows, handing work to other threads costs more than the work, and the other core has its own tests.
ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OURS = ("PREFECT_", "RAILREGEN_WAREHOUSE", "XDG_CACHE_HOME")


def clean_environment(**more):
    """Without the settings of whoever runs the tests."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(OURS)}
    direct = {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    return kept | direct | {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"} | more


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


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
    return checked(done, status)


def checked(done, status):
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def command_here(*arguments, cwd, status=0):
    """As `command`, but in this process, which spares seconds of imports. Only for what starts no flow."""
    from flows.cli import main

    with (
        chdir(cwd),
        patch.dict(os.environ, clean_environment(), clear=True),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        try:
            returned = main(list(map(str, arguments)))
        except SystemExit as usage:
            returned = usage.code
    assert returned == status, out.getvalue() + err.getvalue()
    return subprocess.CompletedProcess(arguments, returned, out.getvalue(), err.getvalue())


@contextmanager
def process(script, *arguments):
    """Another Python, which has printed a line and then waits; it is killed at the end."""
    command = [sys.executable, "-c", f"import sys\n{script}\nprint(flush=True)\ninput()", *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
    ) as child:
        try:
            assert child.stdout.readline() == b"\n"
            yield child
        finally:
            child.kill()


def need_solver(solver):
    if solver in SOLVER_PROGRAMS and not shutil.which(SOLVER_PROGRAMS[solver]) and not os.environ.get("CI"):
        pytest.skip(f"{solver} is not installed")
