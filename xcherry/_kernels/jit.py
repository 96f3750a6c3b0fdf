"""The one place that sets numba's options."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^(?:from|import) (xcherry\.[\w.]+)", re.MULTILINE)


def _compile(function: F, **extra: Any) -> F:
    # Serial on purpose: numba's parallel=True can abort the process under dask's threads.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}
    try:
        # numba watches a kernel's own file alone. After an upgrade it would keep the old code of
        # the kernels that this one calls, and fail on an index that names a class that is gone.
        # It files its cache by the qualified name, so each version of the source gets another.
        function.__qualname__ += f"_{_digest(function.__module__)}"
        compiled = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # no folder to write to, or no source to read
        compiled = numba.njit(**options)(function)
    return cast(F, compiled)


@cache
def _digest(module: str) -> str:
    sources = "".join(map(_source, sorted(_imported(module))))
    return hashlib.sha256(sources.encode()).hexdigest()[:12]


def _imported(module: str) -> set[str]:
    """Every module of ours that importing this one runs, its packages included.

    A kernel that takes a local test thus covers all of them, through `xcherry.localtests`.
    """
    modules, waiting = set(), [module]
    while waiting:
        if "." in (name := waiting.pop()) and name not in modules:
            modules.add(name)
            waiting += [name.rpartition(".")[0], *_IMPORT.findall(_source(name))]
    return modules


@cache
def _source(module: str) -> str:
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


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
