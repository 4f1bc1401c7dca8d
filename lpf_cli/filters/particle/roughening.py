"""Roughening: each copy that resampling makes gets σ_jit Σ_k Z_k ζ_k added, Z_k standard normal.

That is linear in the modes ζ_k. A particle is therefore always a forecast member plus Σ_k c_k ζ_k,
and a block can follow ancestors and coefficients c through all stages, at the observed sites
alone. The merge touches the states once.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.base import Filter
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.particle.jitter import JITTERS, Jitter, Temper
from lpf_cli.filters.window import Analysis, Engine, Offspring, Window
from lpf_cli.keys.declaration import Range, at_least, key
from lpf_cli.numerics.streams import Purpose


class Roughened:
    """A stack's particles. `modes` (modes, all sites) are the ζ_k where they are observed."""

    def __init__(
        self,
        seen: LocalObservations,
        modes: np.ndarray,
        scale: float,
        seeds: np.ndarray,
        taper: np.ndarray,
        log_likelihood: np.ndarray,
    ) -> None:
        blocks, members = log_likelihood.shape
        self.ancestors = np.tile(np.arange(members), (blocks, 1))
        self.coefficients = np.zeros((blocks, members, len(modes)))
        self.log_likelihood = log_likelihood.copy()
        self._scale, self._random = scale, kernels.twister.Generators(seeds)
        gaussian = seen.observations.noise.gaussian and seen.observations.network.identity
        shortcut = gaussian or not len(modes)
        self._likelihood = (Quadratic if shortcut else Exact)(seen, modes, taper, log_likelihood)

    def uniforms(self, blocks: np.ndarray) -> np.ndarray:
        return self._random.uniforms(blocks)

    def renew(self, blocks: np.ndarray, parents: np.ndarray, power: np.ndarray) -> None:
        # A survivor is its own parent, and is left as it is.
        row, child = np.nonzero(parents != np.arange(parents.shape[1]))
        block, parent = blocks[row], parents[row, child]
        ancestor = self.ancestors[block, parent]
        normals = self._random.normals(block, self.coefficients.shape[2])
        coefficients = self.coefficients[block, parent] + self._scale * normals

        self.ancestors[block, child] = ancestor
        self.coefficients[block, child] = coefficients
        self.log_likelihood[block, child] = self._likelihood.of(block, ancestor, coefficients)


class Exact:
    """log L of roughened particles, from their values at the sites."""

    def __init__(
        self, seen: LocalObservations, modes: np.ndarray, taper: np.ndarray, _: np.ndarray
    ) -> None:
        self._seen, self._taper = seen, taper
        self._modes = np.ascontiguousarray(modes[:, seen.sites].swapaxes(0, 1))

    def of(self, block: np.ndarray, ancestor: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        seen, observations = self._seen, self._seen.observations
        added = kernels.roughening.combined(self._modes, block, coefficients)
        predicted = observations.network.predict(seen.values[block, ancestor] + added)
        misfit = observations.misfit(predicted, seen.sites[block])
        return -np.einsum("ps,ps->p", misfit, self._taper[block])


class Quadratic:
    """The same for Gaussian errors on the values themselves, whatever the number of sites:

    log L(x + ζᵀc) = log L(x) + cᵀ ζ R⁻¹ (y − x) − ½ cᵀ ζ R⁻¹ ζᵀ c.
    """

    def __init__(
        self, seen: LocalObservations, modes: np.ndarray, taper: np.ndarray, unroughened: np.ndarray
    ) -> None:
        self._unroughened = unroughened
        self._slope, self._curvature = kernels.roughening.slope_and_curvature(
            seen.values, seen.observed, taper / seen.sigma**2, modes, seen.sites
        )

    def of(self, block: np.ndarray, ancestor: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        bend = kernels.roughening.combined(self._curvature, block, coefficients)
        change = np.einsum("pk,pk->p", coefficients, self._slope[block, ancestor] - bend / 2)
        return self._unroughened[block, ancestor] + change


def block_seeds(window: Window, engine: Engine) -> np.ndarray:
    """(blocks,) The seeds of each block's resampling and jitter in this cycle."""
    rng = engine.rng(Purpose.RESAMPLING, window.cycle)
    return rng.integers(2**32, size=engine.blocks.count, dtype=np.uint32)


def roughen(window: Window, engine: Engine, temper: Temper, scale: float) -> Analysis:
    no_modes = np.empty((0, len(window.observations)), window.values.dtype)
    modes = engine.modes_at_sites(window) if scale else no_modes
    seeds = block_seeds(window, engine)

    def offspring(_: Filter, seen: LocalObservations, __: np.random.Generator) -> Offspring:
        particles = temper(seen, partial(Roughened, seen, modes, scale, seeds[seen.block]))
        return Offspring(particles.ancestors, particles.coefficients)

    return engine.transform(window, offspring)


@JITTERS.add("roughening")
@dataclass
class Roughening(Jitter):
    scale: float = key(0.003, "σ_jit", at_least(0), search=Range(1e-3, 1, log=True))

    def analyse(self, window: Window, engine: Engine, temper: Temper) -> Analysis:
        return roughen(window, engine, temper, self.scale)


@JITTERS.add("none")
@dataclass
class NoJitter(Jitter):
    def analyse(self, window: Window, engine: Engine, temper: Temper) -> Analysis:
        return roughen(window, engine, temper, scale=0.0)
