"""Periodic lines cut into one segment for each lane of a SIMD register.

Vector i of a line holds cell i of every segment. A cell's neighbours are then in the same lane of
the vectors before and after it, so a stencil needs no shifted loads, and can hand what it has
computed to the next cell in a register. Vectors −1 and `length` are ghosts.

Segment k starts at cell ⌊k·size / lanes⌋. Where that leaves it one cell short, it ends with a copy
of the next segment's first cell, which stays equal because it goes through the same arithmetic.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lpf_cli.kernels.jit import piece
from lpf_cli.kernels.registers import as_numbers, lanes_for
from lpf_cli.kernels.simd import if_less, lanes, offset, shuffle


def segment_cells(size: int, dtype: Any) -> np.ndarray:
    """The cell in each lane of a line's vectors, ghosts included: (length + 2, lanes)."""
    width = lanes_for(dtype)
    length = -(-size // width)
    return (np.arange(-1, length + 1)[:, None] + np.arange(width) * size // width) % size


@piece
def segment_length(line: Any, size: int) -> int:
    return -(-size // lanes(line))


@piece
def short_segments(scratch: Any, size: int) -> Any:
    """A vector that is one for each short segment, and otherwise zero."""
    width = lanes(scratch)
    for lane in range(width):
        cells = (lane + 1) * size // width - lane * size // width
        as_numbers(scratch)[lane] = segment_length(scratch, size) - cells
    return scratch[0]


def _rotation(by: int) -> Any:
    @intrinsic
    def rotate(_: Any, vector: Any) -> Any:
        picks = [(lane + by) % vector.lanes for lane in range(vector.lanes)]
        return vector(vector), lambda _, builder, __, a: shuffle(builder, a[0], a[0], picks)

    return rotate


_from_west, _from_east = _rotation(-1), _rotation(1)


@intrinsic
def repeated(_: Any, line: Any, numbers: Any, index: Any) -> Any:
    """Half a vector of `numbers`, twice. In a line of even size the two lie half a turn apart."""
    half = line.dtype.lanes // 2

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.bitcast(args[1], ir.VectorType(args[1].type.pointee, half).as_pointer())
        values = builder.load(builder.gep(halves, [args[2]]), align=4)
        return shuffle(builder, values, values, [*range(half)] * 2)

    return line.dtype(line, numbers, types.intp), build


@intrinsic
def half_signs(_: Any, line: Any) -> Any:
    """One in the first half of the lanes, and minus one in the second."""
    kind, half = line.dtype, line.dtype.lanes // 2
    signs = [1.0] * half + [-1.0] * half
    return kind(line), lambda context, *_: ir.Constant(context.get_value_type(kind), signs)


@piece
def wrap(line: Any, stride: int, length: int, short: Any) -> None:
    """Fill the ghosts of a line whose vectors are `stride` apart, given its `short_segments`."""
    last = stride * (length - 1)
    line[-stride] = _from_west(if_less(0.0, short, line[last - stride], line[last]))
    line[last + stride] = if_less(0.0, short, _from_east(line[stride]), _from_east(line[0]))


def _transposed(builder: Any, tile: list[Any]) -> list[Any]:
    width = len(tile)
    for bit in (1 << k for k in range(width.bit_length() - 1)):
        # Exchange one bit between the lane's number and the vector's.
        low = [width + k - bit if k & bit else k for k in range(width)]
        high = [pick + bit for pick in low]
        tile = [
            shuffle(builder, tile[k & ~bit], tile[k | bit], high if k & bit else low)
            for k in range(width)
        ]
    return tile


def _mover(inward: bool) -> Any:
    """A copy between `size` plain numbers and a line without its ghosts, in one direction."""

    @intrinsic
    def move_tile(_: Any, line: Any, stride: Any, numbers: Any, size: Any) -> Any:
        if numbers.dtype != line.dtype.dtype:
            return None  # Fail to compile, rather than misread numbers of another precision.

        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            (vectors, apart, plain, count), width = args, line.dtype.lanes
            index = apart.type
            ours = [builder.gep(vectors, [builder.mul(apart, index(k))]) for k in range(width)]
            starts = [
                builder.udiv(builder.mul(count, index(k)), index(width)) for k in range(width)
            ]
            theirs = [builder.bitcast(builder.gep(plain, [at]), vectors.type) for at in starts]
            sources, targets = (theirs, ours) if inward else (ours, theirs)
            tile = _transposed(builder, [builder.load(source, align=4) for source in sources])
            for vector, target in zip(tile, targets, strict=True):
                builder.store(vector, target, align=4)

        return types.none(line, types.intp, numbers, types.intp), build

    @piece
    def move(line: Any, stride: int, numbers: Any, size: int) -> None:
        width, length = lanes(line), segment_length(line, size)
        tiled = length - length % width
        for i in range(0, tiled, width):
            move_tile(offset(line, i * stride), stride, offset(numbers, i), size)
        for i in range(tiled, length):
            vector = as_numbers(offset(line, i * stride))
            for lane in range(width):
                if inward:
                    vector[lane] = numbers[lane * size // width + i]
                else:
                    numbers[lane * size // width + i] = vector[lane]

    return move


cut, join = _mover(inward=True), _mover(inward=False)
