"""Random streams keyed by (seed, purpose, indices).

No generator outlives its key, so a result cannot depend on threads, ranks or a resume.
"""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers are part of every published result: never change one."""

    TRUTH_START = 0
    TRUTH_NOISE = 1
    MEMBER_START = 2
    MEMBER_NOISE = 3
    SITES = 4
    OBSERVATION_NOISE = 5
    RESAMPLING = 6
    MCMC = 7
    ROTATION = 8
    REPLACEMENT = 9
    PROPOSAL = 10
    CHECKS = 11
    RANKS = 14
    PARAMETERS = 15
    FILTER = 20
    CLIMATE = 30
    TRACKS = 31


def stream(seed: int, purpose: Purpose, *indices: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), *indices))
    return np.random.Generator(np.random.PCG64(sequence))
