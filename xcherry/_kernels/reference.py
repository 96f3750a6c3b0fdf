"""A named tuple of arrays and numbers that kernels take by its address.

Taken by value, every field is copied and counted at every call, which is slow to compile and to
run. Here the tuple is a row of words: a number takes one, and an array its address and its shape.
"""

import hashlib
import struct
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from xcherry._typing import Ints

_WORD = ir.IntType(64)
# For each field: its name, its first word, and float, int, (dtype, ndim) or further Fields.
Fields = tuple[tuple[str, int, Any], ...]


class Packed(NamedTuple):
    """`words` is good for as long as the tuple that it was packed from lives."""

    fields: Fields
    words: Ints


def pack(values: Any) -> Packed:
    words: list[int] = []
    return Packed(_append(values, words), np.array(words, np.int64))


def _append(values: Any, words: list[int]) -> Fields:
    fields: list[tuple[str, int, Any]] = []
    for name, value in zip(values._fields, values, strict=True):
        first = len(words)
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError(f"{name} must be contiguous")
            fields.append((name, first, (value.dtype.str, value.ndim)))
            words += value.ctypes.data, *value.shape
        elif isinstance(value, tuple):
            fields.append((name, first, _append(value, words)))
        elif isinstance(value, float):
            fields.append((name, first, float))
            words += struct.unpack("q", struct.pack("d", value))
        else:
            fields.append((name, first, int))
            words.append(value.__index__())
    return tuple(fields)


class Reference(types.Type):
    """numba's type for the address of the words. A tuple inside shares its parent's address."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        super().__init__(
            f"xcherry.reference_{hashlib.sha256(str(fields).encode()).hexdigest()[:12]}"
        )

    def field(self, name: str) -> tuple[int, Any]:
        first, kind = {field[0]: field[1:] for field in self.fields}[name]
        if kind in (float, int):
            return first, types.float64 if kind is float else types.int64
        if isinstance(kind[0], str):
            return first, types.Array(from_dtype(np.dtype(kind[0])), kind[1], "C")
        return first, Reference(kind)


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name)[1]


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, reference: Reference, words: Any, name: str) -> Any:
    first, kind = reference.field(name)
    if isinstance(kind, Reference):
        return words
    count = 1 + getattr(kind, "ndim", 0)
    head, *shape = (builder.load(builder.gep(words, [_WORD(first + k)])) for k in range(count))
    if not isinstance(kind, types.Array):
        return builder.bitcast(head, context.get_value_type(kind))
    strides = [_WORD(kind.dtype.bitwidth // 8 if kind.dtype != types.boolean else 1)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(head, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()  # the documented way, despite its underscore
