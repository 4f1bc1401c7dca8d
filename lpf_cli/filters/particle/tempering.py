"""Tempering: a likelihood L taken in stages, L = L^φ₁ · L^φ₂ ⋯ with Σ φ = 1.

Each stage takes the largest power φ that leaves enough effective particles, resamples, and then
jitters the copies apart. How they are jittered is up to the `Particles`.
"""

from typing import NamedTuple, Protocol

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.weights import effective_size, normalise


class Particles(Protocol):
    """The particles of a stack of blocks. `blocks` picks those that take part in a stage."""

    log_likelihood: np.ndarray
    """(blocks, members)"""

    def uniforms(self, blocks: np.ndarray) -> np.ndarray:
        """One random number for each block, to resample with."""

    def renew(self, blocks: np.ndarray, parents: np.ndarray, power: np.ndarray) -> None:
        """Copy each slot's parent into it, and jitter. The target is now prior · L^power."""


class Rule(NamedTuple):
    ess: float
    """The effective sample size that each stage keeps."""
    most_stages: int
    always: bool
    """Resample even where the whole likelihood would leave that many."""


class Stages(NamedTuple):
    """One entry for each block."""

    number: np.ndarray
    bounded: np.ndarray
    """Whether the last allowed stage had to take more than the ESS could bear."""
    log_evidence: np.ndarray


def temper(particles: Particles, carried: np.ndarray, fixed: np.ndarray, rule: Rule) -> Stages:
    """Bring particles with the log-weights `carried` to equal weights under the posterior.

    `fixed` (blocks, members) is a part of log L that stays with the slot through resampling.
    """
    count, members = fixed.shape
    stages = Stages(np.zeros(count, np.int32), np.zeros(count, np.int8), np.zeros(count))
    log_weights = np.tile(carried, (count, 1))
    at_once, _ = normalise(log_weights + particles.log_likelihood + fixed)
    remaining = np.where(rule.always | (effective_size(at_once) < rule.ess), 1.0, 0.0)

    for stage in range(1, rule.most_stages + 1):
        (busy,) = remaining.nonzero()
        if not len(busy):
            break
        prior, log_likelihood = log_weights[busy], (particles.log_likelihood + fixed)[busy]
        power = kernels.resampling.largest_power(prior, log_likelihood, remaining[busy], rule.ess)
        if stage == rule.most_stages:
            stages.bounded[busy], power = power < remaining[busy], remaining[busy]

        # w ∝ prior · L^φ
        weights, log_mean = normalise(prior + power[:, None] * log_likelihood)
        parents = kernels.resampling.resample(weights, particles.uniforms(busy))
        log_weights[busy] = -np.log(members)
        remaining[busy] -= power
        particles.renew(busy, parents, 1 - remaining[busy])

        stages.number[busy] = stage
        stages.log_evidence[busy] += log_mean
    return stages
