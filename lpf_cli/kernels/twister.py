"""One Mersenne Twister for each block of a stack, drawn from in one call.

Each gives the numbers of `np.random.RandomState(seed)`. Thousands of those, called one by one,
would take longer than the tempering that they serve.
"""

import math
from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, piece
from lpf_cli.kernels.simd import pointer

WORDS, SHIFT = 624, 397
"""A generator's row is its words, and then the index of the next one."""


@kernel
def _seeded(seeds: np.ndarray) -> np.ndarray:
    states = np.empty((len(seeds), WORDS + 1), np.int64)
    for row in range(len(seeds)):
        word = np.int64(seeds[row])
        for i in range(WORDS):
            states[row, i] = word
            word = (1812433253 * (word ^ (word >> 30)) + i + 1) & 0xFFFFFFFF
        states[row, WORDS] = 0
    return states


@piece
def _word(state: Any) -> int:
    i = state[WORDS]
    after = i + 1 if i + 1 < WORDS else 0
    far = i + SHIFT if i + SHIFT < WORDS else i + SHIFT - WORDS
    joined = (state[i] & 0x80000000) | (state[after] & 0x7FFFFFFF)
    word = state[i] = state[far] ^ (joined >> 1) ^ (-(joined & 1) & 0x9908B0DF)
    state[WORDS] = after
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)


@piece
def _uniform(state: Any) -> float:
    high = _word(state) >> 5
    return (high * 67108864.0 + (_word(state) >> 6)) / 9007199254740992.0


@kernel
def _uniforms(states: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.empty(len(rows))
    for k in range(len(rows)):
        out[k] = _uniform(pointer(states[rows[k]]))
    return out


@kernel
def _normals(states: np.ndarray, spare: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Marsaglia's polar method makes two at a time. `spare` holds the second, or NaN."""
    out = np.empty((len(rows), count))
    for k in range(len(rows)):
        row, state = rows[k], pointer(states[rows[k]])
        for i in range(count):
            if not math.isnan(spare[row]):
                out[k, i], spare[row] = spare[row], np.nan
                continue
            x = y = square = 0.0
            while not 0 < square < 1:
                x = 2 * _uniform(state) - 1
                y = 2 * _uniform(state) - 1
                square = x * x + y * y
            scale = math.sqrt(-2 * math.log(square) / square)
            out[k, i], spare[row] = scale * y, scale * x
    return out


class Generators:
    def __init__(self, seeds: np.ndarray) -> None:
        self._states, self._spare = _seeded(seeds), np.full(len(seeds), np.nan)

    def uniforms(self, which: np.ndarray) -> np.ndarray:
        """One number from each of the generators named."""
        return _uniforms(self._states, which)

    def normals(self, which: np.ndarray, count: int) -> np.ndarray:
        """A row of `count` numbers for each entry of `which`, in order."""
        return _normals(self._states, self._spare, which, count)
