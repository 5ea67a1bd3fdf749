"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, keep the machine code on disk, and let other threads run meanwhile."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def lean_kernel(function: F) -> F:
    """As `kernel`, for a function that makes no array. It counts no references, over which threads would contend."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def vector_kernel(function: F) -> F:
    """As `kernel`, for loops that should use the processor's vector units: they may not meet NaN or infinity."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)(function))


def lean_vector_kernel(function: F) -> F:
    """Both lean and for the vector units."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, fastmath=True)(function))
