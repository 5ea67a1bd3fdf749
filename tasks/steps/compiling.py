"""Lets a second core compile the search while the first run after installing compiles everything else."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from railregen.common.cores import cores
from railregen.common.kernel_cache import is_yet_to_be_kept
from schemas.study import Study

PROGRAM = "from railregen.methods.refine.signature import compile_search; compile_search()"


@contextmanager
def compiling_ahead(study: Study) -> Iterator[None]:
    """Runs the compiler beside the block, if the study will need that search and it is not on disk yet.

    Numba compiles one function at a time in a process, so this takes another. Should it fail, or be late, the search
    is compiled on first use as ever.
    """
    options = study.optimize
    if study.operation is None or "refine" not in options.methods or (options.threads or cores()) < 2:
        yield
        return
    from railregen.methods.refine.visit import sweep

    if not is_yet_to_be_kept(sweep):
        yield
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-c", PROGRAM], stdin=quiet, stdout=quiet, stderr=quiet) as compiler:
        try:
            yield
        finally:
            compiler.kill()
