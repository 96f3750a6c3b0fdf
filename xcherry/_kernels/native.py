"""SciPy's compiled routines, callable from kernels.

They are linked by name, not by address, so that numba can keep their callers on disk.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from xcherry._kernels.jit import kernel
from xcherry._typing import Floats


def _link(module: str, name: str, signature: Any) -> Any:
    binding.add_symbol(f"xcherry_{name}", get_cython_function_address(f"scipy.{module}", name))
    return types.ExternalFunction(f"xcherry_{name}", signature)


_REAL, _BY_REFERENCE = types.float64, types.void(*[types.voidptr] * 10)
_dsyrk = _link("linalg.cython_blas", "dsyrk", _BY_REFERENCE)
_dsytrd = _link("linalg.cython_lapack", "dsytrd", _BY_REFERENCE)
# Cython gives these a last argument of its own, which they ignore.
_ndtri = _link("special.cython_special", "ndtri", _REAL(_REAL, types.intc))
_gammaincc = _link("special.cython_special", "gammaincc", _REAL(_REAL, _REAL, types.intc))

# Fortran's upper triangle is the lower one of a C array.
_UPPER, _PLAIN, _TRANSPOSED = ord("U"), ord("N"), ord("T")


@kernel
def normal_quantile(share: float) -> float:
    return _ndtri(share, 0)


@kernel
def gamma_tail(shape: float, x: float) -> float:
    return _gammaincc(shape, x, 0)


@kernel
def add_gram(rows: Floats, of_rows: bool, sign: float, keep: float, out: Floats) -> None:
    """out = keep * out + sign * (XX' if `of_rows` else X'X), in the lower triangle alone."""
    count, n = rows.shape
    size, inner = (count, n) if of_rows else (n, count)
    ints = np.array([size, inner, n, out.shape[1]], np.intc)
    letters = np.array([_UPPER, _TRANSPOSED if of_rows else _PLAIN], np.uint8)
    factors = np.array([sign, keep])
    _dsyrk(
        letters.ctypes, letters[1:].ctypes, ints.ctypes, ints[1:].ctypes, factors.ctypes,
        rows.ctypes, ints[2:].ctypes, factors[1:].ctypes, out.ctypes, ints[3:].ctypes,
    )  # fmt: skip


@kernel
def blocked_tridiagonal(matrix: Floats, size: int, diagonal: Floats, beside: Floats) -> None:
    """LAPACK's reduction of the lower triangle of matrix[:size, :size], which it destroys."""
    work = np.empty(65 * size)
    ints = np.array([size, matrix.shape[1], 64 * size, 0], np.intc)
    letters = np.array([_UPPER], np.uint8)
    _dsytrd(
        letters.ctypes, ints.ctypes, matrix.ctypes, ints[1:].ctypes, diagonal.ctypes,
        beside.ctypes, work.ctypes, work[size:].ctypes, ints[2:].ctypes, ints[3:].ctypes,
    )  # fmt: skip
