"""SciPy's compiled routines, callable from kernels.

They are linked by name, not by address, so that numba can keep their callers on disk.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from xcherry._kernels.jit import kernel
from xcherry._kernels.memory import Numbers, address, numbers
from xcherry._typing import Floats


def _link(module: str, name: str) -> str:
    binding.add_symbol(f"xcherry_{name}", get_cython_function_address(f"scipy.{module}", name))
    return f"xcherry_{name}"


def _fortran(module: str, name: str, letters: int) -> Any:
    """A routine that takes a tuple: the codes of some letters, then numbers and arrays."""
    symbol = _link(module, name)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = []
        for k, kind in enumerate(signature.args[0]):
            value = builder.extract_value(arguments[0], k)
            if isinstance(kind, types.Integer):
                value = builder.trunc(value, ir.IntType(8 if k < letters else 32))
            if isinstance(kind, types.Number):
                places.append(cgutils.alloca_once_value(builder, value))
            else:
                places.append(address(context, builder, kind, value))
        takes = ir.FunctionType(ir.VoidType(), [place.type for place in places])
        builder.call(cgutils.get_or_insert_function(builder.module, takes, symbol), places)

    return intrinsic(lambda _, arguments: (types.void(arguments), emit))


_dsyrk = _fortran("linalg.cython_blas", "dsyrk", letters=2)
_dsytrd = _fortran("linalg.cython_lapack", "dsytrd", letters=1)
_REAL, _INT, _SPECIAL = types.float64, types.intc, "special.cython_special"
# Cython gives these a last argument of its own, which they ignore.
_ndtri: Any = types.ExternalFunction(_link(_SPECIAL, "ndtri"), _REAL(_REAL, _INT))
_gammaincc: Any = types.ExternalFunction(_link(_SPECIAL, "gammaincc"), _REAL(_REAL, _REAL, _INT))
LAPACK_WORK = 65  # numbers for each row of the matrix

# Fortran's upper triangle is the lower one of a C array.
_UPPER, _PLAIN, _TRANSPOSED = ord("U"), ord("N"), ord("T")


@kernel
def normal_quantile(share: float) -> float:
    return _ndtri(share, 0)


@kernel
def gamma_tail(shape: float, x: float) -> float:
    return _gammaincc(shape, x, 0)


@kernel
def add_gram(
    rows: Numbers,
    count: int,
    n: int,
    of_rows: bool,
    sign: float,
    keep: float,
    out: Numbers,
    stride: int,
) -> None:
    """out = keep * out + sign * (XX' if `of_rows` else X'X), in the lower triangle alone."""
    form, size, inner = (_TRANSPOSED, count, n) if of_rows else (_PLAIN, n, count)
    _dsyrk((_UPPER, form, size, inner, sign, rows, n, keep, out, stride))


@kernel
def blocked_tridiagonal(
    matrix: Numbers, size: int, stride: int, bands: Floats, work: Numbers
) -> None:
    """LAPACK's reduction of a lower triangle, which it destroys, to the two rows of `bands`."""
    beside, spare = numbers(bands, bands.shape[1]), (LAPACK_WORK - 1) * size
    _dsytrd((_UPPER, size, matrix, stride, bands, beside, work, numbers(work, size), spare, 0))
