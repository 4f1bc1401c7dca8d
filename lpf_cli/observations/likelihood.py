"""An observation is y = h(value at a site) + σ ε, where ε has zero mean and unit variance."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lpf_cli.kernels.jit import kernel, piece, summing_kernel
from lpf_cli.observations.network import Network
from lpf_cli.observations.noises import NOISES as _NOISES
from lpf_cli.observations.noises import Noise
from lpf_cli.observations.operators import OPERATORS as _OPERATORS
from lpf_cli.observations.sites import Sites
from lpf_cli.observations.wild import Source

OPERATORS = ("identity", "square", "abs", "log_abs", "exp", "tanh")
NOISES = ("gaussian", "laplace", "student_t")


class Law(NamedTuple):
    """Indices into `OPERATORS` and `NOISES`, and Student's degrees of freedom."""

    operator: int = 0
    noise: int = 0
    dof: float = 4.0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.noise == 0:
            return rng.standard_normal(count)
        if self.noise == 1:
            return rng.laplace(0, math.sqrt(0.5), count)
        return rng.standard_t(self.dof, count) * math.sqrt(1 - 2 / self.dof)

    def log_peak(self) -> float:
        """The log density of ε at zero."""
        if self.noise == 2:
            ratio = math.lgamma((self.dof + 1) / 2) - math.lgamma(self.dof / 2)
            return ratio - 0.5 * math.log(math.pi * (self.dof - 2))
        return -0.5 * math.log(2 if self.noise == 1 else 2 * math.pi)


@piece
def _operate(value: float, operator: int) -> float:
    if operator == 0:
        return value
    if operator == 1:
        return value * value
    if operator == 2:
        return abs(value)
    if operator == 3:
        return math.log(max(abs(value), 1e-300))
    if operator == 4:
        return math.exp(min(value, 100.0))
    return math.tanh(value)


@piece
def misfit(residual: float, law: Law) -> float:
    """How far the log density of ε lies below its peak."""
    if law.noise == 0:
        return 0.5 * residual * residual
    if law.noise == 1:
        return math.sqrt(2.0) * abs(residual)
    return 0.5 * (law.dof + 1) * math.log1p(residual * residual / (law.dof - 2))


@kernel
def _operate_on_all(values: Any, operator: int) -> None:
    for index in range(len(values)):
        values[index] = _operate(values[index], operator)


@summing_kernel
def log_likelihood(values: Any, observed: Any, sigma: Any, taper: Any, law: Law) -> float:
    """One member's tapered log-likelihood, up to a constant, from its values at the sites."""
    total = 0.0
    if law.operator == 0 and law.noise == 0:  # Apart, so that it vectorises.
        for s in range(len(values)):
            residual = (observed[s] - values[s]) / sigma[s]
            total -= 0.5 * taper[s] * residual * residual
    else:
        for s in range(len(values)):
            residual = (observed[s] - _operate(np.float64(values[s]), law.operator)) / sigma[s]
            total -= taper[s] * misfit(residual, law)
    return total


@kernel
def log_likelihoods(values: Any, observed: Any, sigma: Any, taper: Any, law: Law) -> Any:
    out = np.empty(len(values))
    for member in range(len(values)):
        out[member] = log_likelihood(values[member], observed, sigma, taper, law)
    return out


def equivalent_sigma(
    innovation: np.ndarray, variance: np.ndarray, sigma: np.ndarray, law: Law
) -> np.ndarray:
    """For each observation, the Gaussian error that acts as its true one does.

    Both heavy-tailed laws are mixtures of Gaussians. The expected precision follows from the
    expected residual, given the forecast's `variance` there, by a few fixed-point steps.
    """
    error = sigma**2
    for _ in range(8 if law.noise else 0):
        kept = error / (error + variance)
        residual = (kept * innovation) ** 2 + kept * np.maximum(variance, 0) + 1e-6 * sigma**2
        if law.noise == 1:
            error = sigma * np.sqrt(residual / 2)
        else:
            error = ((law.dof - 2) * sigma**2 + residual) / (law.dof + 1)
    return np.sqrt(error)


def predict(values: np.ndarray, law: Law) -> np.ndarray:
    """h of values at sites, in float64."""
    out = np.array(values, np.float64, order="C")
    if law.operator:
        _operate_on_all(out.reshape(-1), law.operator)
    return out


@dataclass(frozen=True, eq=False)
class Observations:
    """One cycle's observations."""

    network: Network
    observed: np.ndarray
    sigma: np.ndarray
    noise: Noise
    source: Source | None = None
    rows: np.ndarray | None = None
    """Where each is in the `source`. A twin's observations have neither."""

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def sites(self) -> Sites:
        return self.network.sites

    @property
    def law(self) -> Law:
        operator, noise = (
            next(name for name, kind in parts.items() if type(part) is kind)
            for parts, part in ((_OPERATORS, self.network.operator), (_NOISES, self.noise))
        )
        return Law(OPERATORS.index(operator), NOISES.index(noise), getattr(self.noise, "dof", 4.0))

    def log_likelihoods(self, values: np.ndarray) -> np.ndarray:
        """−Σ misfit((y − h(value)) / σ) for each row of `values` (members, sites)."""
        residual = self.network.predict(values)
        np.subtract(self.observed, residual, out=residual)
        residual /= self.sigma
        if self.noise.gaussian:  # Apart, to spare two arrays of that size.
            return -0.5 * np.einsum("ms,ms->m", residual, residual)
        return -self.noise.misfit(residual).sum(axis=1)

    def log_constant(self) -> float:
        """What `log_likelihoods` lacks of a log density."""
        return len(self) * self.noise.log_peak() - float(np.log(self.sigma).sum())

    def take(self, index: np.ndarray) -> "Observations":
        return replace(
            self,
            network=self.network.take(index),
            observed=self.observed[index],
            sigma=self.sigma[index],
            rows=None if self.rows is None else self.rows[index],
        )
