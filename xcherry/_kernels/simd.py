"""Eight float64 at a time, for kernels whose rows are too short for the compiler's own loops.

Without these instructions, on LAPACK and BLAS alone, the global test of all regions takes 1.7 times
as long for 68 samples and 1.5 times on Neve's 50 (the rows of `benchmarks/speed/search.py`).
`tests/kernels/test_simd.py` fails on a numba that breaks them.

LLVM splits the vectors to fit the processor. Indices count the numbers of a contiguous array of any
shape, and are not checked.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_IR = ir.VectorType(ir.DoubleType(), LANES)


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR)


_VECTOR = _Vector("xcherry.vector")


def _instruction(returns: Any, *takes: Any) -> Callable[..., Any]:
    """Turn `emit(builder, *arguments)` into a function of the arguments that kernels can call.

    None in `takes` stands for any array, and `emit` gets its address.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(given)(context, builder, value).data if kind is None else value
                for kind, given, value in zip(takes, signature.args, arguments, strict=True)
            ]
            return emit(builder, *values)

        @wraps(emit)
        def typed(_: Any, *given: Any) -> Any:
            kinds = [given[k] if kind is None else kind for k, kind in enumerate(takes)]
            return returns(*kinds), code

        return intrinsic(typed)

    return define


@_instruction(_VECTOR, None, types.intp)
def load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(array, [index]), _IR.as_pointer()), align=8)


@_instruction(types.void, None, types.intp, _VECTOR)
def store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(array, [index]), _IR.as_pointer()), align=8)


@_instruction(_VECTOR, types.float64)
def spread(builder: Any, value: Any) -> Any:
    """The value in every lane."""
    return _repeat(builder, value)


@_instruction(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    kind, name = ir.FunctionType(_IR, [_IR] * 3), f"llvm.fmuladd.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


@_instruction(types.float64, _VECTOR)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    index = ir.IntType(32)
    while (half := vector.type.count // 2) > 0:
        halves = [ir.VectorType(index, half)(list(range(lo, lo + half))) for lo in (0, half)]
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, lanes) for lanes in halves))
    return builder.extract_element(vector, index(0))


@_instruction(_VECTOR, _VECTOR, types.intp)
def first(builder: Any, vector: Any, count: Any) -> Any:
    """The first `count` lanes, and zeros."""
    lanes = ir.VectorType(count.type, LANES)(list(range(LANES)))
    kept = builder.icmp_signed("<", lanes, _repeat(builder, count))
    return builder.select(kept, vector, _IR(None))


def _repeat(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))
