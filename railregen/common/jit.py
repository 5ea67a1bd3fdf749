"""Defines the ways in which hot loops are compiled.

Each is compiled on first use, is kept on disk, and lets other threads run meanwhile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from railregen.common.kernel_cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])

# Counting references to the many arrays that a kernel is handed can cost as much as its arithmetic, and threads
# contend for the counts. A function that makes no array can do without.
LEAN = {"_nrt": False}
# Unpacking those arrays from Python takes longer to compile than the function itself. Its caller's cache holds it.
INNER = LEAN | {"no_cpython_wrapper": True}


def _compiled(function: F, **options: object) -> F:
    usual = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**usual | options)(function)
    if not options.get("no_cpython_wrapper") and not numba.config.DISABLE_JIT:
        keep_on_disk(dispatcher)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compiles a function that Python may call, and that may make arrays."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """Compiles a function whose loops should use the processor's vector units. They may not meet NaN or infinity."""
    return _compiled(function, fastmath=True)


def lean_kernel(function: F) -> F:
    """Compiles a function that makes no array, without reference counting."""
    return _compiled(function, **LEAN)


def inner_kernel(function: F) -> F:
    """Compiles a function that makes no array, and that only other kernels call. Python must not call it."""
    return _compiled(function, **INNER)


def inner_vector_kernel(function: F) -> F:
    """Compiles an inner kernel whose loops use the vector units. They may not meet NaN or infinity."""
    return _compiled(function, **INNER, fastmath=True)


def pasted_kernel(function: F) -> F:
    """Compiles a large inner kernel with few callers.

    Numba pastes it into them, and so does not compile all that it calls twice.
    """
    return _compiled(function, **INNER, inline="always")


def inlined_kernel(function: F) -> F:
    """Compiles a small inner kernel that runs millions of times. It may fuse a multiplication with an addition."""
    return _compiled(function, **INNER, forceinline=True, fastmath={"contract", "arcp"})
