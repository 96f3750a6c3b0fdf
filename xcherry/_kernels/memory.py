"""Bare addresses, for kernels. They compile far faster than slices and `ravel`."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Indexed like an array of one dimension, but it has no size, and no index counts from the end.
Numbers = Any
_intrinsic: Any = intrinsic  # its own types do not know that callers leave out the first argument


def address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """While compiling: where the numbers of an array, or `Numbers`, begin."""
    if isinstance(kind, types.CPointer):
        return value
    return context.make_array(kind)(context, builder, value).data


@_intrinsic
def numbers(_: Any, array: Any, first: Any) -> Numbers:
    """The numbers of a contiguous array from the `first` on. This does not keep the array alive."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(address(context, builder, array, arguments[0]), arguments[1:])

    contiguous = getattr(array, "layout", "C") == "C"
    return (types.CPointer(array.dtype)(array, types.intp), emit) if contiguous else None


@_intrinsic(prefer_literal=True)
def scratch(_: Any, count: Any) -> Numbers:
    """A constant number of float64 on the stack, until the kernel returns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size)

    size = count.literal_value
    return types.CPointer(types.float64)(count), emit
