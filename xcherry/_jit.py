"""The one place that sets numba's options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **extra: Any) -> F:
    # Serial on purpose: numba's parallel=True can abort the process under dask's threads.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first call, without the GIL, and keep the machine code on disk."""
    return _compile(function, fastmath=False)  # left unset, it would be the first caller's


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use SIMD.

    Comparisons with NaN and inf keep their rules. np.isfinite does not: it becomes True.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def shared_source(function: F) -> F:
    """Plain Python when Python calls it, and compiled into any kernel that calls it."""
    return cast(F, register_jitable(error_model="numpy")(function))


def inline_kernel(function: F) -> F:
    """A kernel that is too short to be worth a call."""
    return _compile(function, fastmath=False, forceinline=True)
