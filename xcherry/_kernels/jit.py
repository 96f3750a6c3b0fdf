"""The one place that sets numba's options.

A first call waits for the compiler, so kernels keep to loops over numbers. Each NumPy function or
array expression in a kernel costs as much to compile as ten lines: leave them to its caller.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import lower_builtin, type_callable

from xcherry._kernels.compiling import with_room

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^(?:from|import) (xcherry\.[\w.]+)", re.MULTILINE)


# Serial on purpose: numba's parallel=True can abort the process under dask's threads.
# Left unset, fastmath and forceinline would be the first caller's.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": False}


def _kernel(function: F, **options: Any) -> F:
    compiled = _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True, **options)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if not compiled.overloads:
            return with_room(compiled, *arguments, **named)
        return compiled(*arguments, **named)

    vars(call)["compiled"] = compiled
    _offer_to_kernels(call, function, **options)
    return cast(F, call)


def _offer_to_kernels(called: Any, function: Any, **options: Any) -> None:
    """A kernel that calls `called` gets `function`, without the code that unpacks Python's objects.

    It is compiled once for each list of types. numba's own dispatcher would compile it again for
    each constant among the arguments, and its overloads for each caller's options.
    """
    bare: dict[str, Any] = {"nogil": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    inner: Any = numba.njit(**_OPTIONS | bare | options)(function)

    @wraps(function)
    def signature(*types: Any) -> Any:
        if types not in inner.overloads:
            inner.compile(types)
        return inner.overloads[types].signature

    @type_callable(called)
    def typed(_: Any) -> Any:
        return signature

    @lower_builtin(called, numba.types.VarArg(numba.types.Any))
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_function(numba.typeof(inner), signature)(builder, arguments)


def _cached(decorator: Any, function: Any, *signature: Any, **options: Any) -> Any:
    # numba watches a kernel's own file alone. After an upgrade it would keep the old code of the
    # kernels that this one calls, and fail on an index that names a class that is gone. It files
    # its cache by the qualified name, so each version of the source gets another.
    copy = FunctionType(function.__code__, function.__globals__)
    try:
        copy.__qualname__ += f"_{_digest(function.__module__)}"
        return decorator(*signature, cache=True, **_OPTIONS | options)(copy)
    except (RuntimeError, OSError):  # no folder to write to, or no source to read
        return decorator(*signature, **_OPTIONS | options)(copy)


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


def kernel(function: F) -> F:
    """Compile on first call, without the GIL, and keep the machine code on disk.

    Kernels pass arguments by position. `__wrapped__` is the plain function, `compiled` numba's.
    """
    return _kernel(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use SIMD.

    Comparisons with NaN and inf keep their rules. np.isfinite does not: it becomes True.
    """
    return _kernel(function, fastmath={"reassoc", "contract", "nsz"})


def shared_source(function: F) -> F:
    """Plain Python when Python calls it, and compiled into any kernel that calls it."""
    _offer_to_kernels(function, function)
    return function


def inline_kernel(function: F) -> F:
    """A kernel that is too short to be worth a call."""
    return _kernel(function, forceinline=True)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, for kernels to call by the result's `address`.

    An exception would be lost and 0 returned, so the function must not raise, nor allocate.
    """
    return with_room(_cached, numba.cfunc, function, signature)
