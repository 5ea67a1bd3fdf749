"""Keeps compiled kernels on disk, for as long as all that went into them is unchanged.

Numba's own cache looks only at the file of the function that is called, although the kernels that it calls, and the
constants that they read, are compiled into it from other files.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache


def keep_on_disk(dispatcher: Any) -> None:
    """Gives a kernel our cache on disk.

    Where no cache folder can be written, the kernel is compiled anew by each process.
    """
    with suppress(RuntimeError):
        dispatcher._cache = _KernelCache(dispatcher.py_func)


def is_yet_to_be_kept(dispatcher: Any) -> bool:
    """Returns whether a kernel has a cache on disk that holds nothing for its present sources."""
    if not isinstance(cache := getattr(dispatcher, "_cache", None), _KernelCache):
        return False
    try:
        return _sources_digest(dispatcher.py_func) not in {key[-1] for key in cache._cache_file._load_index()}
    except (AttributeError, ImportError, OSError):
        return True


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        return (*super()._index_key(signature, codegen), _sources_digest(self._py_func))

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError):
            # The index of an earlier release names a type that has since been renamed or moved.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        # A full disk is no reason to stop.
        with suppress(OSError):
            super().save_overload(signature, compiled)


def _sources_digest(kernel: FunctionType) -> str:
    """Returns a hash of the source of every kernel that this one can reach, and of every constant that they read."""
    parts, seen, waiting = {_source("railregen.common.jit")}, {kernel}, [kernel]
    while waiting:
        function = waiting.pop()
        parts.add(_source(function.__module__))
        for name, value in _globals_read(function):
            if called := getattr(value, "py_func", None):
                waiting += {called} - seen
                seen.add(called)
            elif isinstance(value, np.ndarray | np.generic | int | float | str | tuple):
                parts.add(f"{name} = {value.tobytes() if isinstance(value, np.ndarray) else value!r}")
            elif isinstance(value, type) and issubclass(value, tuple):
                parts.add(f"{name} = {getattr(value, '_fields', ())}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _globals_read(function: FunctionType) -> Iterator[tuple[str, object]]:
    """Yields the name and value of each global that a function reads, also from the modules of its own package."""
    names, package = set(_names(function.__code__)), function.__module__.partition(".")[0]
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        yield name, value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            yield from ((f"{name}.{inner}", vars(value)[inner]) for inner in names & vars(value).keys())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _source(module: str) -> str:
    return inspect.getsource(sys.modules[module])
