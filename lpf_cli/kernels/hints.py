"""Hints to the compiler and the processor. None of them changes a result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lpf_cli.kernels.registers import HAS_AVX


@intrinsic
def opaque(_: Any, row: Any) -> Any:
    """The same address, but kept in a register: LLVM can no longer recompute it inside a loop."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return row(row), build


@intrinsic
def here(_: Any, vector: Any) -> Any:
    """The same vector, but computed by this point: no later load, store or `here` overtakes it.

    LLVM's own order can need more than AVX's 16 registers. On other processors this does nothing.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not HAS_AVX or vector.lanes * vector.dtype.bitwidth != 256:
            return args[0]
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=x,0", args, side_effect=True)

    return vector(vector), build


@intrinsic
def align_stack(_: Any) -> Any:
    """Make the calling kernel spill vectors to whole cache lines, which LLVM does not by itself."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once(builder, ir.IntType(8))
        slot.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.none(), build


@intrinsic
def prefetch(_: Any, row: Any, index: Any) -> Any:
    """Start to bring a vector into the second-level cache. Any address will do."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word, address = ir.IntType(32), builder.gep(args[0], [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, kind.args[0]), word(0), word(2), word(1)])

    return types.none(row, types.intp), build
