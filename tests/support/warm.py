"""One Python that runs many commands in turn, so that the libraries and kernels are loaded once and not for each.

That saves about five seconds a command. What only a fresh process shows is tested with `processes.command`.
Run as a script, this file is that Python (`--serve ADDRESS`), or a `railregen` that hands its arguments to it.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import traceback
from contextlib import chdir, contextmanager
from multiprocessing.connection import Client, Listener
from pathlib import Path

RAILREGEN = "import sys; from flows.cli import main; sys.exit(main(sys.argv[1:]))"


class Warm:
    def __init__(self, folder):
        self.address = str(folder / "socket")

    def python(self, script, *arguments, cwd):
        """As `python -c`, and returns the completed process."""
        with Client(self.address) as connection:
            connection.send((script, list(map(str, arguments)), str(cwd)))
            assert connection.poll(600), f"no answer to {arguments}"
            return subprocess.CompletedProcess(arguments, *connection.recv())


@contextmanager
def warm_python(environment):
    """Yields a `Warm`, and the environment in which a shell's `railregen` goes to it."""
    # A socket's path must be short, which those of pytest are not.
    with tempfile.TemporaryDirectory() as name:
        warm, script = Warm(Path(name)), [sys.executable, "-P", __file__]
        Path(name, "railregen").write_text(f'#!/bin/sh\nexec {shlex.join([*script, name])} "$@"\n')
        Path(name, "railregen").chmod(0o700)
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        with subprocess.Popen([*script, "--serve", warm.address], env=environment, cwd=name, **pipes) as process:
            try:
                assert process.stdout.readline() == b"\n"
                yield warm, environment | {"PATH": f"{name}:{environment['PATH']}"}
            finally:
                process.kill()


def _serve(address):
    with Listener(address) as listener:
        print(flush=True)
        while True:
            with listener.accept() as connection:
                connection.send(_outcome(*connection.recv()))


def _outcome(script, arguments, cwd):
    """The exit status, and all that this process and its children wrote to standard output and error."""
    with chdir(cwd), tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        os.dup2(out.fileno(), 1)
        os.dup2(err.fileno(), 2)
        sys.argv[1:], status = arguments, 0
        try:
            exec(script, {"__name__": "__main__"})
        except SystemExit as end:
            status = end.code or 0
        except Exception:
            traceback.print_exc()
            status = 1
        for stream, file in ((sys.stdout, out), (sys.stderr, err)):
            stream.flush()
            file.seek(0)
        return status, out.read(), err.read()


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        _serve(sys.argv[2])
    done = Warm(Path(sys.argv[1])).python(RAILREGEN, *sys.argv[2:], cwd=Path.cwd())
    sys.stdout.write(done.stdout)
    sys.stderr.write(done.stderr)
    sys.exit(done.returncode)
