"""Jitter drawn from the ensemble's own anomalies: roughening with ζ_k = (x_k − x̄) / √(K − 1).

Its covariance is σ_jit² times the forecast's. So it needs no units and no basis, and it keeps
whatever linear balance the members share.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lpf_cli.filters.base import Filter
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.particle.jitter import JITTERS, Jitter, Temper
from lpf_cli.filters.particle.roughening import Roughened, block_seeds
from lpf_cli.filters.window import Analysis, Engine, Offspring, Window
from lpf_cli.keys.declaration import Range, at_least, key

MOST_MODES = 100
"""K is N up to this many members. Tempering costs K² for each copy."""


def _of_members(coefficients: np.ndarray) -> np.ndarray:
    """Coefficients of the ζ_k, as coefficients of the members themselves."""
    centred = coefficients - coefficients.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(coefficients.shape[-1] - 1)


@JITTERS.add("ensemble")
@dataclass
class EnsembleJitter(Jitter):
    scale: float = key(
        0.7, "σ_jit, as a share of the spread", at_least(0), search=Range(0.05, 1.5, log=True)
    )

    def analyse(self, window: Window, engine: Engine, temper: Temper) -> Analysis:
        values = engine.gather(window.values)[:MOST_MODES]
        modes = (_of_members(np.eye(len(values))) @ values).astype(values.dtype)
        seeds = block_seeds(window, engine)

        def offspring(_: Filter, seen: LocalObservations, __: np.random.Generator) -> Offspring:
            particles = temper(seen, partial(Roughened, seen, modes, self.scale, seeds[seen.block]))
            return Offspring(particles.ancestors, _of_members(particles.coefficients), True)

        return engine.transform(window, offspring)

    def mixing(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """J such that J @ anomalies is one draw of jitter for each member, with a mean of zero."""
        normals = rng.standard_normal(shape)
        return self.scale * _of_members(normals - normals.mean(axis=-2, keepdims=True))
