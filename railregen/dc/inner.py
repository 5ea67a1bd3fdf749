"""How the steps within one second are compiled. They run some million times a day, on a few dozen nodes each."""

from typing import cast

import numba

from railregen.jit import F


def inner_kernel(function: F) -> F:
    """As `kernel`, for a function that neither makes nor returns an array.

    Counting references to the many arrays that it is handed would cost nearly as much as its arithmetic, so Numba's
    runtime is off. It may fuse a multiplication with an addition, which leaves NaN and infinity as they are.
    """
    options = {"_nrt": False, "forceinline": True, "fastmath": {"contract", "arcp"}}
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
