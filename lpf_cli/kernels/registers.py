"""Vectors exactly as wide as this processor's registers.

They suit kernels that hold many values at once, which the wider `simd.load` would spill.
"""

from typing import Any

import numpy as np
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from lpf_cli.kernels.simd import Vector, address

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX = "+avx" in _FEATURES.split(",")
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32


def lanes_for(dtype: Any) -> int:
    return REGISTER_BYTES // np.dtype(dtype).itemsize


def _cast(given: Any, wanted: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(wanted))

    return wanted(given), build


@intrinsic
def registers(_: Any, numbers: Any) -> Any:
    """An aligned pointer to numbers as a pointer to vectors, for indexing with []."""
    return _cast(numbers, types.CPointer(Vector(numbers.dtype, REGISTER_BYTES)))


@intrinsic
def as_numbers(_: Any, line: Any) -> Any:
    """The inverse of `registers`."""
    return _cast(line, types.CPointer(line.dtype.dtype))


@intrinsic
def load_register(_: Any, row: Any, index: Any) -> Any:
    """One register from a pointer to numbers, at any place."""
    vector = Vector(row.dtype, REGISTER_BYTES)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, args[0], args[1], vector), align=4)

    return vector(row, types.intp), build


@intrinsic
def store_register(_: Any, row: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], address(context, builder, args[0], args[1], vector), align=4)

    return types.none(row, types.intp, vector), build
