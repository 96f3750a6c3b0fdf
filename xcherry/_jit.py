"""The one place that sets numba's options."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **extra: Any) -> F:
    # Serial on purpose: numba's parallel=True can abort the process under dask's threads.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
        # numba watches a kernel's own file alone. After an upgrade it would keep machine code
        # with the old versions of the kernels that it calls, and it has no public way to say so.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _sources()
    except (RuntimeError, AttributeError):  # no folder can be written, or numba has changed
        compiled = numba.njit(**options)(function)
    return cast(F, compiled)


@cache
def _sources() -> bytes:
    """A digest of the package's modules that hold compiled code."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    own = (text for text in texts if b"xcherry._jit" in text or b"numba" in text)
    return hashlib.sha256(b"".join(own)).digest()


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
