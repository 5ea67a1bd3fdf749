"""Helps a command's own process to start sooner. Loading libraries takes longer than most commands' work."""

import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType

# No command uses these, but Pandera, PyArrow, Pyomo and HTTPX load them wherever they are installed.
UNUSED = ("pandas", "hypothesis", "matplotlib", "networkx", "httpx._main")
# Pyomo cannot do without their names, so they are loaded when they are first used.
SELDOM_USED = ("scipy.stats", "scipy.integrate")


class _WithoutUnused(PathFinder):
    @classmethod
    def find_spec(
        cls, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = None if fullname in UNUSED else super().find_spec(fullname, path, target)
        if fullname in SELDOM_USED and spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def spare_unused() -> None:
    """Keeps unused modules from loading, and OpenBLAS to one thread.

    That lasts for the rest of this process, so a notebook or a test must not call it.
    """
    sys.meta_path[:] = [_WithoutUnused if finder is PathFinder else finder for finder in sys.meta_path]
    # Our threads are our own. Those of OpenBLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def loading() -> Iterator[None]:
    """Pauses the garbage collector during the block, and exempts all that exists by then from later collections.

    Libraries make a million lasting objects as they load, which the collector would search again and again.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
