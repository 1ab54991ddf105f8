"""A 64-byte vector type for Numba kernels: 16 single-precision or 8 double-precision lanes.

Numba vectorises simple loops by itself, but does not keep a block of sums in registers, which
is where both engines spend their time. LLVM splits these vectors to fit whatever CPU it finds.
Numba's cache does not notice edits to this file: touch the kernels that use it afterwards.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike, NDArray

_BYTES = 64
_FLAGS = ("contract",)
#: Untyped, since callers do not pass the first argument that the definitions take.
intrinsic: Any = extending.intrinsic


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _BYTES, dtype=np.uint8)
    start = -memory.ctypes.data % _BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    """The Numba type of a vector of ``scalar``."""

    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        self.lanes = 8 * _BYTES // scalar.bitwidth
        super().__init__(name=f"Vector({scalar})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(value, value, mask)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, given, vector.scalar)
    first = builder.insert_element(empty, scalar, ir.Constant(ir.IntType(32), 0))
    return _shuffle(builder, first, [0] * vector.lanes)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return vector number ``index`` of a contiguous array, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write vector number ``index`` of a contiguous array, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), generate


def _address_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load_at(typing: Any, array: Any, index: Any) -> Any:
    """Return the vector that begins at scalar number ``index``, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address_at(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store_at(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the vector that begins at scalar number ``index``, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address_at(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """Return scalar number ``index`` of a contiguous array, with no wrap-around of the index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return array.dtype(array, types.intp), generate


@intrinsic
def filled(typing: Any, value: Any) -> Any:
    """Return the vector with ``value`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], value, Vector(value))

    return Vector(value)(value), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_constant(vector.scalar, 0)
        for lane in range(vector.lanes):
            index = ir.Constant(ir.IntType(32), lane)
            result = builder.fadd(result, builder.extract_element(args[0], index))
        return result

    return vector.scalar(vector), generate


@intrinsic
def times_i(typing: Any, vector: Any) -> Any:
    """Multiply by i a vector that holds complex numbers as real and imaginary pairs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = _shuffle(builder, args[0], [lane ^ 1 for lane in range(vector.lanes)])
        signs = ir.Constant(swapped.type, [-1.0, 1.0] * (vector.lanes // 2))
        return builder.fmul(swapped, signs, flags=_FLAGS)

    return vector(vector), generate


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """Return the square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.sqrt.v{vector.lanes}f{vector.scalar.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return vector(vector), generate


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Give vectors an arithmetic operator; a scalar operand is repeated in every lane."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = _as_vector(context, builder, args[0], signature.args[0], vector)
            second = _as_vector(context, builder, args[1], signature.args[1], vector)
            return getattr(builder, instruction)(first, second, flags=_FLAGS)

        return vector(left, right), generate

    def implementation(left, right):  # type: ignore[no-untyped-def]  # Numba compares signatures
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None

    for function in operators:
        overload(function)(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
