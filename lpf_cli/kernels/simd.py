"""A SIMD vector type for Numba kernels.

LLVM's loop vectoriser gives up on stencils that read many rows, because it cannot rule out
overlap, and keeps to 256 bits where 512 exist. With this type a kernel says what it means:

    row = pointer(array)
    for i in range(0, size, lanes(row)):
        store(row, i, 2 * load(row, i) + 1)

Nothing is bounds-checked: pad rows to whole vectors, and keep the array alive while its pointer
is in use. Scalars in arithmetic take the vector's precision. Nothing is reordered or fused
unasked, so a result does not depend on how LLVM arranges a loop.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

VECTOR_BYTES = 64
"""On narrower registers LLVM splits each operation, and the independent parts hide latency."""
PAD = 16
"""Rows padded to a multiple of this many numbers hold whole vectors of either precision."""


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """A flat array that starts on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    raw = np.zeros(size + 64 // itemsize, dtype)
    skip = -raw.ctypes.data % 64 // itemsize
    return raw[skip : skip + size]


class Vector(types.Type):
    def __init__(self, dtype: Any, size: int = VECTOR_BYTES) -> None:
        self.dtype = dtype
        self.lanes = 8 * size // dtype.bitwidth
        super().__init__(f"Vector({dtype}, {self.lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * vector.lanes)


def address(context: Any, builder: Any, row: Any, index: Any, vector: Vector) -> Any:
    return builder.bitcast(builder.gep(row, [index]), context.get_value_type(vector).as_pointer())


def _first_number(array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), build


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of an array's first number. Callers assume C order, so no other compiles."""
    return _first_number(array) if array.layout == "C" else None


@intrinsic
def strided_pointer(_: Any, array: Any) -> Any:
    """The same in any layout, for a caller that follows the strides."""
    return _first_number(array)


@intrinsic
def offset(_: Any, row: Any, count: Any) -> Any:
    """The address `count` entries further on."""
    return row(row, types.intp), lambda context, builder, _, args: builder.gep(args[0], [args[1]])


def _vector_of(row: Any) -> Vector:
    """What a pointer yields: by `load` if it is to numbers, and by [] if it is to vectors."""
    return row.dtype if isinstance(row.dtype, Vector) else Vector(row.dtype)


@intrinsic
def lanes(_: Any, row: Any) -> Any:
    """How many numbers one of the row's vectors holds."""
    count = _vector_of(row).lanes
    return types.intp(row), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def load(_: Any, row: Any, index: Any) -> Any:
    vector = Vector(row.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, args[0], args[1], vector), align=4)

    return vector(row, types.intp), build


@intrinsic
def store(_: Any, row: Any, index: Any, value: Any) -> Any:
    vector = Vector(row.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, args[0], args[1], vector)
        builder.store(_as_vector(context, builder, args[2], value, vector), place, align=4)

    return types.none(row, types.intp, value), build


@intrinsic
def zeros(_: Any, row: Any) -> Any:
    """A vector of zeros in the row's precision."""
    vector = _vector_of(row)
    return vector(row), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The typing function of an operation on any mix of vectors and scalars."""

    def typer(*kinds: Any) -> Any:
        vector = next(kind for kind in kinds if isinstance(kind, Vector))

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, kinds, strict=True)
            return emit(builder, *(_as_vector(context, builder, *pair, vector) for pair in pairs))

        return vector(*kinds), build

    return typer


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(emit)(a, b))


def _builtin(name: str, *flags: str) -> Callable[..., Any]:
    def emit(builder: Any, *terms: Any) -> Any:
        kind = terms[0].type
        full = f"llvm.{name}.v{kind.count}f{32 if kind.element == ir.FloatType() else 64}"
        signature = ir.FunctionType(kind, [kind] * len(terms))
        function = cgutils.get_or_insert_function(builder.module, signature, full)
        return builder.call(function, terms, fastmath=flags)

    return emit


def _select(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), yes, no)


multiply_add = intrinsic(lambda _, a, b, c: _lanewise(_builtin("fmuladd"))(a, b, c))
if_less = intrinsic(lambda _, a, b, yes, no: _lanewise(_select)(a, b, yes, no))
# One instruction each, at the price of an unspecified result for NaN.
minimum = _binary(_builtin("minnum", "nnan", "nsz"))
maximum = _binary(_builtin("maxnum", "nnan", "nsz"))


def _define(symbol: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike.
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: apply(a, b)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

_negative = intrinsic(lambda _, a: _lanewise(lambda builder, a: builder.fneg(a))(a))


@overload(operator.neg, jit_options={"forceinline": True})
def _(a):  # type: ignore[no-untyped-def]
    return (lambda a: _negative(a)) if isinstance(a, Vector) else None
