"""SciPy's compiled routines, callable from kernels.

They are linked by name, not by address, so that numba can keep their callers on disk.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import binding
from numba import types
from numba.core.typing import Signature
from numba.extending import get_cython_function_address

from xcherry._kernels.jit import helper
from xcherry.definitions.types import Floats, Ints


def _link(module: str, name: str, signature: Signature) -> Callable[..., Any]:
    binding.add_symbol(f"xcherry_{name}", get_cython_function_address(f"scipy.{module}", name))
    return cast(Callable[..., Any], types.ExternalFunction(f"xcherry_{name}", signature))


_REAL, _INT, _SPECIAL = types.float64, types.intc, "special.cython_special"
# Cython gives these a last argument of its own, which they ignore.
_ndtri = _link(_SPECIAL, "ndtri", _REAL(_REAL, _INT))
_gammaincc = _link(_SPECIAL, "gammaincc", _REAL(_REAL, _REAL, _INT))
# Fortran takes every argument by its address, so even letters and sizes lie in arrays.
_dsyrk = _link("linalg.cython_blas", "dsyrk", types.void(*[types.voidptr] * 10))
_dsytrd = _link("linalg.cython_lapack", "dsytrd", types.void(*[types.voidptr] * 10))
# Its upper triangle is the lower one of a C array.
_UPPER, _PLAIN, _TRANSPOSED = (np.array([ord(letter)], np.uint8) for letter in "UNT")
_ZERO, _ONE, _MINUS_ONE = (np.array([value]) for value in (0.0, 1.0, -1.0))
LAPACK_WORK = 65  # numbers for each row of the matrix


@helper
def normal_quantile(share: float) -> float:
    return _ndtri(share, 0)


@helper
def gamma_tail(shape: float, x: float) -> float:
    return _gammaincc(shape, x, 0)


def fortran_integers() -> Ints:
    """Room for the sizes that `add_gram` and `blocked_tridiagonal` pass."""
    return np.zeros(4, np.intc)


@helper
def add_gram(rows: Floats, of_rows: bool, sign: float, out: Floats, sizes: Ints) -> None:
    """Set the lower triangle of `out` to XX' if `of_rows`; else add `sign` (1 or -1) times X'X."""
    count, n = rows.shape
    sizes[0], sizes[1] = (count, n) if of_rows else (n, count)
    sizes[2], sizes[3] = n, out.shape[1]
    _dsyrk(
        _UPPER.ctypes,
        (_TRANSPOSED if of_rows else _PLAIN).ctypes,
        sizes.ctypes,
        sizes[1:].ctypes,
        (_ONE if sign > 0 else _MINUS_ONE).ctypes,
        rows.ctypes,
        sizes[2:].ctypes,
        (_ZERO if of_rows else _ONE).ctypes,
        out.ctypes,
        sizes[3:].ctypes,
    )


@helper
def blocked_tridiagonal(room: Floats, size: int, stride: int, bands: Floats, sizes: Ints) -> None:
    """LAPACK's reduction of a lower triangle, which it destroys, to the first two rows of `bands`.

    `room` holds the matrix's rows, `stride` apart, and then LAPACK_WORK rows to work in.
    """
    sizes[0], sizes[1], sizes[2] = size, stride, (LAPACK_WORK - 1) * size
    _dsytrd(
        _UPPER.ctypes,
        sizes.ctypes,
        room.ctypes,
        sizes[1:].ctypes,
        bands[0].ctypes,
        bands[1].ctypes,
        room[size * stride :].ctypes,
        room[size * stride + size :].ctypes,
        sizes[2:].ctypes,
        sizes[3:].ctypes,
    )
