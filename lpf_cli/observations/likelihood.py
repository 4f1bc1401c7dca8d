"""An observation y is drawn from a noise law whose mean is h(value at a site)."""

from dataclasses import dataclass, replace

import numpy as np

from lpf_cli.observations.network import Network
from lpf_cli.observations.noises import Noise
from lpf_cli.observations.operators import EVERY_SITE, Index
from lpf_cli.observations.sites import Sites
from lpf_cli.observations.wild import Source


@dataclass(frozen=True, eq=False)
class Observations:
    """One cycle's observations."""

    network: Network
    observed: np.ndarray
    sigma: np.ndarray
    """The standard deviation of each error, once `given_forecast` has seen to any that depend on
    the value."""
    noise: Noise
    source: Source | None = None
    rows: np.ndarray | None = None
    """Where each is in the `source`. A twin's observations have neither."""
    stated: np.ndarray | None = None
    """The σ that the user stated, where `sigma` has taken its place."""

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def sites(self) -> Sites:
        return self.network.sites

    @property
    def scale(self) -> np.ndarray:
        """The σ that the noise law takes."""
        return self.sigma if self.stated is None else self.stated

    def given_forecast(self, values: np.ndarray, weights: np.ndarray) -> "Observations":
        """With the `sigma` that all members' `values` (members, sites) lead one to expect."""
        sigma = self.noise.deviation(self.network.predict(values), weights, self.scale)
        return replace(self, sigma=sigma, stated=self.scale)

    def misfit(self, predicted: np.ndarray, index: Index = EVERY_SITE) -> np.ndarray:
        """How far each log density lies below its peak. The observations that `index` picks
        broadcast against `predicted`."""
        return self.noise.misfit(self.observed[index], predicted, self.scale[index])

    def log_likelihoods(self, values: np.ndarray) -> np.ndarray:
        """−Σ misfit for each row of `values` (members, sites)."""
        predicted = self.network.predict(values)
        if not self.noise.gaussian:
            return -self.misfit(predicted).sum(axis=1)
        # In place, to spare two arrays of that size.
        residual = np.subtract(self.observed, predicted, out=predicted)
        residual /= self.sigma
        return -0.5 * np.einsum("ms,ms->m", residual, residual)

    def log_constant(self) -> float:
        """What `log_likelihoods` lacks of a log density."""
        return self.noise.log_peak(self.observed, self.scale)

    def take(self, index: np.ndarray) -> "Observations":
        return replace(
            self,
            network=self.network.take(index),
            observed=self.observed[index],
            sigma=self.sigma[index],
            rows=None if self.rows is None else self.rows[index],
            stated=None if self.stated is None else self.stated[index],
        )
