"""The kernel that blends the blocks' proposals, and its list of work.

A slab's points are cut into *chunks* that stay in cache. Within a chunk, a block covers its points
with *tiles* of one SIMD register, and works on two at a time, with weight zero outside itself.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.compute.workers import Workers
from lpf_cli.kernels.hints import align_stack, prefetch
from lpf_cli.kernels.jit import kernel, piece
from lpf_cli.kernels.matmul import copy, slab_line
from lpf_cli.kernels.registers import lanes_for, load_register, registers, store_register
from lpf_cli.kernels.simd import PAD, aligned_zeros, lanes, multiply_add, offset, pointer, zeros

CHUNK = 256
PITCH = CHUNK + PAD


class Tiles(NamedTuple):
    first: np.ndarray
    """Chunk c has the pairs from `first[c]` to `first[c + 1]`."""
    pairs: np.ndarray
    """Rows of a block and the first points of two tiles, counted from the chunk's start."""
    weights: np.ndarray
    """(pairs, 2, lanes)"""


def tiles_of(
    block: np.ndarray, point: np.ndarray, weight: np.ndarray, points: int, dtype: Any
) -> Tiles:
    """The work for blocks with these weights at these of a slab's `points`.

    Each block's points ascend. The blocks keep their order, and so does every point's sum.
    """
    width, blocks = lanes_for(dtype), block.max() + 1
    turn = point // CHUNK * blocks + block
    # Tiles lie end to end from the start of each run of points, so that few lanes are idle.
    opens = np.r_[True, (np.diff(turn) != 0) | (np.diff(point) > width)]
    lane = (point - point[opens][np.cumsum(opens) - 1]) % width
    keys, tile_of = np.unique(turn * CHUNK + point % CHUNK - lane, return_inverse=True)
    turn, tile = np.divmod(keys, CHUNK)

    # A block with an odd number of tiles in a chunk gets one more, of no weight.
    turns, begins, counts = np.unique(turn, return_index=True, return_counts=True)
    pair_counts = (counts + 1) // 2
    starts = np.r_[0, np.cumsum(pair_counts)]
    slot = np.arange(len(keys)) + np.repeat(2 * starts[:-1] - begins, counts)
    chunk, owner = np.divmod(np.repeat(turns, pair_counts), blocks)
    paired = np.zeros(2 * len(owner), np.int64)
    paired[slot] = tile
    table = aligned_zeros(len(paired) * width, dtype).reshape(-1, width)
    table[slot[tile_of], lane] = weight
    first = np.searchsorted(chunk, np.arange(-(-points // CHUNK) + 1))
    return Tiles(first, np.c_[owner, paired.reshape(-1, 2)], table.reshape(-1, 2, width))


def blend(
    out: np.ndarray, states: np.ndarray, ancestors: np.ndarray | None, mix: np.ndarray,
    source: np.ndarray, work: Tiles, add: bool, workers: Workers,
) -> None:  # fmt: skip
    """Fill the slab `out` with, or `add`, Σ_b w_b · (states[ancestors_b] + mix_b @ source)."""
    parents = np.empty((0, 0), np.int64) if ancestors is None else ancestors
    mix = np.ascontiguousarray(mix)
    busy = np.flatnonzero(np.diff(work.first)) if add else np.arange(len(work.first) - 1)

    def task(part: slice) -> None:
        scratch = aligned_zeros((2 * len(out) + mix.shape[2]) * PITCH, out.dtype)
        _blend(busy[part], out, states, parents, mix, source, work, add, scratch)

    workers.map(task, workers.split(len(busy)))


@piece
def _pair(panel: Any, row: int, tiles: Any) -> Any:
    line = offset(panel, row * PITCH)
    return load_register(line, tiles[0]), load_register(line, tiles[1])


@piece
def _fetch(panel: Any, slab: Any, field: int, start: int, width: int) -> None:
    for row in range(len(slab)):
        copy(offset(panel, row * PITCH), slab_line(slab, row, field, start), width)


@piece
def _look_ahead(slab: Any, field: int, start: int, turn: int) -> None:
    """Prefetch a quarter of one row of a chunk in each turn, while the arithmetic goes on."""
    row, quarter = divmod(turn, 4)
    if row < len(slab):
        line = slab_line(slab, row, field, start)
        for i in range(0, CHUNK // 4, lanes(line)):
            prefetch(line, quarter * (CHUNK // 4) + i)


@piece
def _accumulate(sums: Any, factor: Any, values: Any) -> Any:
    return multiply_add(factor, values[0], sums[0]), multiply_add(factor, values[1], sums[1])


@piece
def _add(line: Any, tile: int, weight: Any, proposal: Any) -> None:
    store_register(line, tile, multiply_add(weight, proposal, load_register(line, tile)))


@piece
def _deposit(where: Any, member: int, sums: Any) -> None:
    blended, parents, members, ancestors, block, tiles, weights = where
    if member < members:
        if ancestors.size:
            parent = _pair(parents, ancestors[block, member], tiles)
            sums = parent[0] + sums[0], parent[1] + sums[1]
        # One after the other, since the two may overlap.
        _add(offset(blended, member * PITCH), tiles[0], weights[0], sums[0])
        _add(offset(blended, member * PITCH), tiles[1], weights[1], sums[1])


@kernel
def _blend(
    chunks: Any, out: Any, forecast: Any, ancestors: Any, mix: Any, source: Any, work: Tiles,
    add: bool, scratch: Any,
) -> None:  # fmt: skip
    align_stack()
    members, fields, points = out.shape
    sources, last = mix.shape[2], members - 1
    blended = pointer(scratch)
    parents, panel = offset(blended, members * PITCH), offset(blended, 2 * members * PITCH)
    nothing = zeros(registers(blended))
    for field in range(fields):
        for chunk in chunks:
            start, width = chunk * CHUNK, min(CHUNK, points - chunk * CHUNK)
            if ancestors.size:
                _fetch(parents, forecast, field, start, width)
            if sources:
                _fetch(panel, source, field, start, width)
            for i in range(members * PITCH):
                blended[i] = 0
            if add:
                _fetch(blended, out, field, start, width)
            turn = 0
            for pair in range(work.first[chunk], work.first[chunk + 1]):
                block, tiles = work.pairs[pair, 0], (work.pairs[pair, 1], work.pairs[pair, 2])
                weights = offset(registers(pointer(work.weights)), 2 * pair)
                where = (blended, parents, members, ancestors, block, tiles, weights)
                factors = offset(pointer(mix), block * members * sources)
                for m in range(0, members, 5):  # Five at once keep the FMA pipes full.
                    _look_ahead(out, field, start, turn)
                    _look_ahead(forecast, field, start + CHUNK, turn)
                    _look_ahead(source, field, start + CHUNK, turn)
                    turn += 1
                    sum0 = sum1 = sum2 = sum3 = sum4 = (nothing, nothing)
                    for k in range(sources):
                        values = _pair(panel, k, tiles)
                        sum0 = _accumulate(sum0, factors[m * sources + k], values)
                        sum1 = _accumulate(sum1, factors[min(m + 1, last) * sources + k], values)
                        sum2 = _accumulate(sum2, factors[min(m + 2, last) * sources + k], values)
                        sum3 = _accumulate(sum3, factors[min(m + 3, last) * sources + k], values)
                        sum4 = _accumulate(sum4, factors[min(m + 4, last) * sources + k], values)
                    _deposit(where, m, sum0)
                    _deposit(where, m + 1, sum1)
                    _deposit(where, m + 2, sum2)
                    _deposit(where, m + 3, sum3)
                    _deposit(where, m + 4, sum4)
            for member in range(members):
                line = slab_line(out, member, field, start)
                copy(line, offset(blended, member * PITCH), width)
