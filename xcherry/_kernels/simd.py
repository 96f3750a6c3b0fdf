"""Eight float64 at a time, for kernels whose rows are too short for the compiler's own loops.

LLVM splits the vectors to fit the processor. Indices count the numbers of a contiguous array of any
shape, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_instruction: Any = intrinsic  # callers do not pass the first parameter

LANES = 8
_IR = ir.VectorType(ir.DoubleType(), LANES)


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR)


_VECTOR = _Vector("xcherry.vector")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _IR.as_pointer())


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, types.intp), code


@_instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VECTOR), code


@_instruction
def spread(typing: Any, value: Any) -> Any:
    """The value in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeat(builder, arguments[0])

    return _VECTOR(types.float64), code


@_instruction
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_IR, [_IR] * 3), f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), code


@_instruction
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = arguments[0], ir.IntType(32)
        while (half := vector.type.count // 2) > 0:
            halves = [ir.VectorType(index, half)(list(range(lo, lo + half))) for lo in (0, half)]
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, at) for at in halves))
        return builder.extract_element(vector, index(0))

    return types.float64(_VECTOR), code


@_instruction
def first(typing: Any, vector: Any, count: Any) -> Any:
    """The first `count` lanes, and zeros."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(arguments[1].type, LANES)
        kept = builder.icmp_signed("<", kind(list(range(LANES))), _repeat(builder, arguments[1]))
        return builder.select(kept, arguments[0], _IR(None))

    return _VECTOR(_VECTOR, types.intp), code


@_instruction
def signs_differ(typing: Any, a: Any, b: Any) -> Any:
    """1 where just one of the two is negative, else 0."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        negative = [builder.fcmp_ordered("<", vector, _IR(None)) for vector in arguments]
        return builder.select(builder.xor(*negative), _IR([1.0] * LANES), _IR(None))

    return _VECTOR(_VECTOR, _VECTOR), code


@_instruction
def binary_scale(typing: Any, a: Any, b: Any) -> Any:
    """(2^-e, e) for the exponent e of the larger of |a| and |b|."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), LANES)
        field, shift, bias = (bits([value] * LANES) for value in (0x7FF, 52, 1023))
        x, y = (
            builder.and_(builder.lshr(builder.bitcast(v, bits), shift), field) for v in arguments
        )
        exponent = builder.sub(builder.select(builder.icmp_signed(">", x, y), x, y), bias)
        inverse = builder.bitcast(builder.shl(builder.sub(bias, exponent), shift), _IR)
        pair = inverse, builder.sitofp(exponent, _IR)
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(_VECTOR, 2)(_VECTOR, _VECTOR), code


def _repeat(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))
