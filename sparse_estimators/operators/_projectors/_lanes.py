"""Explicit vector arithmetic for the projectors' kernels, whose indexed reads no compiler vectorises well.

A value of the type `_Lanes` holds 64 bytes of floats, or as many indices. LLVM maps it to the registers that
the processor has; only `neighbours` uses an instruction of one family, and has a portable form too. These
functions exist inside kernels only. They take flat contiguous arrays and check no bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ..._arrays import Array

_BYTES = 64
_INDEX = ir.IntType(32)

# Each such function takes Numba's typing context and its arguments' types, and returns a signature and a code
# generator. Kernels call it with the arguments alone.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def lane_count(dtype: np.dtype) -> int:
    """How many values of `dtype` make one vector."""
    return _BYTES // dtype.itemsize


def aligned_zeros(rows: int, columns: int, dtype: np.dtype) -> Array:
    """Zeros with `columns` rounded up to whole vectors, none of which straddles a cache line."""
    lanes = lane_count(dtype)
    size = rows * (columns + -columns % lanes)
    memory = np.zeros(size + lanes, dtype)
    start = -memory.ctypes.data % _BYTES // dtype.itemsize
    return memory[start : start + size].reshape(rows, -1)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int):
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes):
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _lanes_of(array: Any) -> _Lanes:
    return _Lanes(array.dtype, 8 * _BYTES // array.dtype.bitwidth)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INDEX(0)), empty, [0] * count)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """A pointer to ``array[index : index + count]`` as one vector."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(context.get_value_type(kind.dtype), count).as_pointer())


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _lanewise(operation: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of ``operation(builder, *vectors)``, with scalars repeated in every lane."""
    result = next(kind for kind in kinds if isinstance(kind, _Lanes))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == result
            else _repeat(builder, context.cast(builder, value, kind, result.dtype), result.count)
            for kind, value in zip(kinds, values, strict=True)
        ]
        return operation(builder, *vectors)

    return result(*kinds), generate


@intrinsic
def lanes_in(_: Any, array: Any) -> Any:
    """`lane_count` for the type of `array`, as a constant that the compiler knows."""
    return types.intp(array), lambda context, *unused: context.get_constant(types.intp, _lanes_of(array).count)


@intrinsic
def lane_numbers(_: Any, array: Any) -> Any:
    """The vector 0, 1, 2, ... in the type of `array`."""
    result = _lanes_of(array)
    numbers = [float(lane) for lane in range(result.count)]
    return result(array), lambda context, *unused: ir.Constant(context.get_value_type(result), numbers)


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    """``a + b``."""
    return _lanewise(lambda builder, a, b: builder.fadd(a, b), a, b)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Any:
    """``a * b``."""
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), a, b)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    """``a - b``."""
    return _lanewise(lambda builder, a, b: builder.fsub(a, b), a, b)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``."""

    def operation(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        return _call(builder, f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}", *vectors)

    return _lanewise(operation, a, b, c)


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """``min(max(value, low), high)``."""

    def operation(builder: Any, value: Any, low: Any, high: Any) -> Any:
        value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", value, high), value, high)

    return _lanewise(operation, value, low, high)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """``|value|``."""

    def operation(builder: Any, value: Any) -> Any:
        return _call(builder, f"llvm.fabs.v{value.type.count}{value.type.element.intrinsic_name}", value)

    return _lanewise(operation, value)


@intrinsic
def split(_: Any, position: Any) -> Any:
    """The whole and the fractional parts of non-negative positions."""
    indices = _Lanes(types.int32, position.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.fptosi(values[0], context.get_value_type(indices))
        fraction = builder.fsub(values[0], builder.sitofp(whole, values[0].type))
        return context.make_tuple(builder, signature.return_type, [whole, fraction])

    return types.Tuple([indices, position])(position), generate


@intrinsic
def ends(_: Any, vector: Any) -> Any:
    """The first and the last lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [builder.extract_element(values[0], _INDEX(lane)) for lane in (0, vector.count - 1)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(vector.dtype, 2)(vector), generate


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The vector that begins at ``array[start]``."""
    result = _lanes_of(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], result.count), align=1)

    return result(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write `vector` from ``array[start]`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], vector.count), align=1)

    return types.void(array, types.intp, _Lanes(array.dtype, vector.count)), generate


@intrinsic
def interleave(_: Any, even: Any, odd: Any) -> Any:
    """A vector of twice the length, whose lanes come from `even` and `odd` in turn."""
    order = [lane + half for lane in range(even.count) for half in (0, even.count)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], order)

    return _Lanes(even.dtype, 2 * even.count)(even, odd), generate


@intrinsic
def add_pair(_: Any, target: Any, i: Any, source: Any, j: Any) -> Any:
    """``target[i : i + 2] += source[j : j + 2]`` in one step."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        to = _address(context, builder, target, values[0], values[1], 2)
        amount = builder.load(_address(context, builder, source, values[2], values[3], 2), align=1)
        builder.store(builder.fadd(builder.load(to, align=1), amount), to, align=1)

    return types.void(target, types.intp, source, types.intp), generate


def _read_pairs(builder: Any, address: Callable[[Any, int], Any], indices: Any) -> list[Any]:
    """`neighbours` on any processor: one read for each lane."""
    count = indices.type.count
    offsets = (builder.extract_element(indices, _INDEX(lane)) for lane in range(count))
    parts = [builder.load(address(offset, 2), align=1) for offset in offsets]
    while len(parts) > 2:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return [_shuffle(builder, parts[0], parts[1], range(side, 2 * count, 2)) for side in (0, 1)]


def _permute_window(builder: Any, address: Callable[[Any, int], Any], indices: Any, low: Any) -> list[Any]:
    """`neighbours` with AVX-512: read two vectors, and pick every lane's values out of the registers."""
    count = indices.type.count
    first, second = (builder.load(address(builder.add(low, _INDEX(at)), count), align=1) for at in (0, count))
    left = builder.sub(indices, _repeat(builder, low, count))
    if count == 8:
        left = builder.sext(left, ir.VectorType(ir.IntType(64), count))
    right = builder.add(left, ir.Constant(left.type, [1] * count))
    name = f"llvm.x86.avx512.vpermi2var.{'pd' if count == 8 else 'ps'}.512"
    return [_call(builder, name, first, side, second) for side in (left, right)]


@intrinsic
def neighbours(_: Any, array: Any, start: Any, indices: Any, low: Any, narrow: Any) -> Any:
    """``array[start + indices]`` and ``array[start + indices + 1]``.

    `narrow` promises that all of these lie in the two vectors that begin at ``array[start + low]``.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(offset: Any, count: int) -> Any:
            index = builder.add(values[1], builder.sext(offset, values[1].type))
            return _address(context, builder, array, values[0], index, count)

        def pack(sides: list[Any]) -> Any:
            return context.make_tuple(builder, signature.return_type, sides)

        if "+avx512f" not in context.codegen().magic_tuple()[2].split(","):
            return pack(_read_pairs(builder, address, values[2]))
        result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        with builder.if_else(values[4], likely=True) as (near, far):
            with near:
                builder.store(pack(_permute_window(builder, address, values[2], values[3])), result)
            with far:
                builder.store(pack(_read_pairs(builder, address, values[2])), result)
        return builder.load(result)

    return types.UniTuple(_lanes_of(array), 2)(array, types.intp, indices, types.int32, types.boolean), generate
