"""One fused pass over an ensemble that yields everything the scores are made of."""

import math
from functools import cache
from typing import Any

import numpy as np

from lpf_cli.kernels.hints import align_stack, prefetch
from lpf_cli.kernels.jit import kernel, passage, summing_kernel
from lpf_cli.kernels.matmul import copy, slab_line
from lpf_cli.kernels.simd import (
    PAD,
    if_less,
    lanes,
    load,
    maximum,
    minimum,
    offset,
    pointer,
    store,
    zeros,
)

TILE = 4 * PAD
ERROR, VARIANCE, CRPS, BELOW = range(4)


@cache
def sorting_network(count: int) -> np.ndarray:
    """Batcher's merge exchange: pairs which, each put in order in turn, sort `count` things."""
    rounds, index = [np.empty((0, 2), np.int64)], np.arange(count)
    top = p = 1 << max((count - 1).bit_length() - 1, 0)
    while p:
        q, r, distance = top, 0, p
        while distance:
            first = index[(index & p == r) & (index + distance < count)]
            rounds.append(np.stack([first, first + distance], axis=1))
            distance, q, r = q - p, q // 2, p
        p //= 2
    return np.concatenate(rounds)


@passage
def _sort(tile: Any, tile_weights: Any, network: Any, equal: bool, ahead: Any) -> None:
    """Sort each column of the tile, and its weights with it unless they are all equal.

    Memory is idle meanwhile, so the next tile is fetched: `ahead` is its address and shape.
    """
    upcoming, members, apart = ahead
    for pair in range(len(network)):
        member, vector = divmod(pair, TILE // lanes(tile))
        prefetch(upcoming, min(member, members - 1) * apart + vector * lanes(tile))
        low, high = network[pair, 0] * TILE, network[pair, 1] * TILE
        for i in range(0, TILE, lanes(tile)):
            a, b = load(tile, low + i), load(tile, high + i)
            store(tile, low + i, minimum(a, b))
            store(tile, high + i, maximum(a, b))
            if not equal:
                of_a, of_b = load(tile_weights, low + i), load(tile_weights, high + i)
                # Storing a selection would compile to masked stores, which are slow.
                moved = if_less(b, a, of_b - of_a, 0.0)
                store(tile_weights, low + i, of_a + moved)
                store(tile_weights, high + i, of_b - moved)


def survey(
    slab: Any, truth: Any, weights: Any, network: Any, low: int, high: int, maps: Any
) -> Any:
    """Fill `maps[..., low:high]`, and return the members' two sums of squares there."""
    members, fields, points = slab.shape
    shares, squares = weights.astype(slab.dtype), np.zeros((2, fields, members))
    equal, high = bool((shares == shares[0]).all()), min(high, points)
    # Arrays are made out here, since Numba is slow to compile their constructors.
    scratch = np.zeros((fields, (4 * members + 5) * TILE), slab.dtype)
    _survey(slab, truth, shares, equal, network, low, high, scratch, maps, squares)
    return squares


@kernel
def _survey(
    slab: Any, truth: Any, weights: Any, equal: bool, network: Any,
    low: int, high: int, scratch: Any, maps: Any, squares: Any,
) -> None:  # fmt: skip
    align_stack()
    for k in range(len(scratch)):
        _survey_field(slab, truth, weights, equal, network, k, low, high, scratch[k], maps, squares)


@passage
def _survey_field(
    slab: Any, truth: Any, weights: Any, equal: bool, network: Any,
    field: int, low: int, high: int, scratch: Any, maps: Any, squares: Any,
) -> None:  # fmt: skip
    members = len(slab)
    tile = pointer(scratch)
    tile_weights, sums = offset(tile, members * TILE), offset(tile, 2 * members * TILE)
    results, true = offset(tile, 4 * members * TILE), offset(tile, (4 * members + 4) * TILE)
    step = lanes(tile)
    for start in range(low, high, TILE):
        width = min(TILE, high - start)
        copy(true, offset(pointer(truth), field * truth.shape[1] + start), width)
        for m in range(members):
            copy(offset(tile, m * TILE), slab_line(slab, m, field, start), width)
            for i in range(width, TILE):
                tile[m * TILE + i] = true[i]

        for i in range(0, TILE, step):
            # From here on the tile holds errors, which keeps sums accurate in float32.
            mean = below = variance = zeros(tile)
            for m in range(members):
                error = load(tile, m * TILE + i) - load(true, i)
                store(tile, m * TILE + i, error)
                mean = mean + weights[m] * error
                below = below + if_less(error, 0.0, weights[m], 0.0)
            for m in range(members):
                error = load(tile, m * TILE + i)
                square = (error - mean) * (error - mean)
                variance = variance + weights[m] * square
                store(sums, 2 * m * step, load(sums, 2 * m * step) + error * error)
                store(sums, (2 * m + 1) * step, load(sums, (2 * m + 1) * step) + square)
                if not equal:
                    store(tile_weights, m * TILE + i, weights[m])
            store(results, ERROR * TILE + i, mean)
            store(results, VARIANCE * TILE + i, variance)
            store(results, BELOW * TILE + i, below)

        # The CRPS is twice the mean pinball loss of the sorted members as quantiles.
        upcoming = slab_line(slab, 0, field, start + TILE)
        _sort(tile, tile_weights, network, equal, (upcoming, members, slab.size // members))
        for i in range(0, TILE, step):
            level = loss = zeros(tile)
            for m in range(members):
                error = load(tile, m * TILE + i)
                weight = zeros(tile) + weights[m] if equal else load(tile_weights, m * TILE + i)
                loss = loss + weight * (maximum(error, 0.0) - error * (level + 0.5 * weight))
                level = level + weight
            store(results, CRPS * TILE + i, 2 * loss)
        for k in range(4):
            copy(slab_line(maps, k, field, start), offset(results, k * TILE), width)

    for line in range(2 * members):
        for i in range(step):
            squares[line % 2, field, line // 2] += scratch[2 * members * TILE + line * step + i]


def totals(maps: Any, squares: Any, truth: Any, cells: Any) -> Any:
    """Sums over points, with `cells` the observed ones, for ranks to add up before `means`."""
    _, fields, members = squares.shape
    out = np.zeros((fields, 8 + 3 * members + 1))
    _add_up(maps, squares, truth, cells, out)
    return out


@summing_kernel
def _add_up(maps: Any, squares: Any, truth: Any, cells: Any, out: Any) -> None:
    _, fields, members = squares.shape
    first_rank = 8 + 2 * members
    for field in range(fields):
        error, variance = maps[ERROR, field], maps[VARIANCE, field]
        crps, below, true, row = maps[CRPS, field], maps[BELOW, field], truth[field], out[field]
        norm = wrong = spread = score = 0.0
        for p in range(len(error)):
            norm += np.float64(true[p]) ** 2
            wrong += np.float64(error[p]) ** 2
            spread += variance[p]
            score += crps[p]
        row[0], row[1], row[2], row[3], row[4] = len(error), norm, wrong, spread, score
        row[5] = len(cells)
        for p in cells:
            row[6] += math.sqrt(np.float64(error[p]) ** 2 + variance[p])
            row[7] += crps[p]
        for m in range(members):
            row[8 + m], row[8 + members + m] = squares[0, field, m], squares[1, field, m]
        for p in range(len(error)):
            if error[p] != 0 or variance[p] != 0:  # A value fixed by a wall has no rank.
                row[first_rank + min(int(below[p] * members + 0.5), members)] += 1


@kernel
def means(sums: Any, weights: Any, correction: float) -> Any:
    """The means that `scores.case.Case` names (10, fields), and the counts (fields, ranks)."""
    members, fields = len(weights), len(sums)
    out, counts = np.empty((10, fields)), np.empty((fields, members + 1), np.int32)
    for field in range(fields):
        row = sums[field]
        points, sites = row[0], row[5]
        from_truth = from_mean = ranked = 0.0
        for m in range(members):
            from_truth += weights[m] * math.sqrt(row[8 + m] / points)
            from_mean += weights[m] * math.sqrt(row[8 + members + m] / points)
        for rank in range(members + 1):
            counts[field, rank] = row[8 + 2 * members + rank]
            ranked += counts[field, rank]
        values = (
            points,
            math.sqrt(row[1] / points),
            math.sqrt(row[2] / points),
            math.sqrt(correction * row[3] / points),
            row[4] / points,
            row[6] / sites,
            row[7] / sites,
            from_truth,
            correction * from_mean,
            ranked,
        )
        for k in range(len(values)):
            out[k, field] = values[k]
    return out, counts
