"""An observation is y = h(value at a site) + σ ε, where ε has zero mean and unit variance."""

from dataclasses import dataclass, replace

import numpy as np

from lpf_cli.observations.network import Network
from lpf_cli.observations.noises import Noise
from lpf_cli.observations.sites import Sites
from lpf_cli.observations.wild import Source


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
