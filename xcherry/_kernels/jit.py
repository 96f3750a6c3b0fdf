"""The one place that sets numba's options.

A *kernel* is called from Python or from compiled code. A *helper* is compiled only as part of its
callers. A first call waits for the compiler, so both keep to loops over numbers: each NumPy
function or array expression costs as much to compile as ten lines.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.typing import Signature
from numba.extending import register_jitable

from xcherry._kernels.compiling import announce_compiling

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^(?:from|import) (xcherry\.[\w.]+)", re.MULTILINE)

_REORDERED = {"reassoc", "contract", "nsz"}

announce_compiling()


def kernel(function: F) -> F:
    """Compile on first call, without the GIL, and keep the machine code on disk."""
    return _kernel(function, fastmath=False)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use SIMD.

    Comparisons with NaN and inf keep their rules. np.isfinite does not: it becomes True.
    """
    return _kernel(function, fastmath=_REORDERED)


def row_kernel(function: F) -> F:
    """A `vector_kernel` that makes no array, and so need not count references to those it has.

    Counting them for each row that it takes from a matrix doubles the time for 12 samples.
    """
    return _kernel(function, fastmath=_REORDERED, allocates=False)


def helper(function: F) -> F:
    """Compiled into the kernels that call it, and plain Python when Python calls it.

    It can neither make nor return an array, so its calls need not count references to arrays.
    """
    return _helper(function, fastmath=False)


def vector_helper(function: F) -> F:
    """A helper whose sums may be reordered, as in a `vector_kernel`."""
    return _helper(function, fastmath=_REORDERED)


def allocating_helper(function: F) -> F:
    """A helper that may make arrays."""
    return _helper(function, fastmath=False, allocates=True)


def callback(function: F, signature: Signature) -> F:
    """Compile a helper now, to be passed to kernels. They then hold no copy of its code.

    An exception would be lost and 0 returned, so the function must not raise.
    """
    return _cached(partial(numba.cfunc, signature, **_options(False, allocates=False)), function)


def _kernel(function: F, fastmath: bool | set[str], allocates: bool = True) -> F:
    options = _options(fastmath, allocates)
    return _cached(partial(numba.njit, nogil=True, no_cfunc_wrapper=True, **options), function)


def _helper(function: F, fastmath: bool | set[str], allocates: bool = False) -> F:
    options = _options(fastmath, allocates)
    return cast(F, register_jitable(no_cfunc_wrapper=True, **options)(function))


def _options(fastmath: bool | set[str], allocates: bool) -> dict[str, Any]:
    # Serial on purpose: numba's parallel=True can abort the process under dask's threads.
    # Left unset, fastmath and _nrt (numba's memory manager) would be the first caller's.
    return {"error_model": "numpy", "fastmath": fastmath, "_nrt": allocates}


def _cached(decorator: Callable[..., Any], function: F) -> F:
    # numba watches a kernel's own file alone. After an upgrade it would keep the old code of the
    # kernels that this one calls, and fail on an index that names a class that is gone. It files
    # its cache by the qualified name, so each version of the source gets another.
    copy = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    try:
        copy.__qualname__ += f"_{_digest(function.__module__)}"
        return cast(F, decorator(cache=True)(copy))
    except (RuntimeError, OSError):  # no folder to write to, or no source to read
        return cast(F, decorator()(copy))


@cache
def _digest(module: str) -> str:
    sources = "".join(map(_source, sorted(_imported(module))))
    return hashlib.sha256(sources.encode()).hexdigest()[:12]


def _imported(module: str) -> set[str]:
    """Every module of ours that importing this one runs, its packages included."""
    modules, waiting = set(), [module]
    while waiting:
        if "." in (name := waiting.pop()) and name not in modules:
            modules.add(name)
            waiting += [name.rpartition(".")[0], *_imports(name)]
    return modules


@cache
def _imports(module: str) -> list[str]:
    return _IMPORT.findall(_source(module))


@cache
def _source(module: str) -> str:
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")
