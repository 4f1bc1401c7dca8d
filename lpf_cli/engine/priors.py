"""A parameter's prior: a normal law, cut off at its bounds.

A run works with z = Φ⁻¹(F(θ)), where F is the prior's distribution function and Φ the standard
normal's. So z has no bounds and no units, and starts as a standard normal.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.models.base import Model


class PriorKeys(Protocol):
    mean: float | None
    sd: float | None
    min: float | None
    max: float | None


class Prior(NamedTuple):
    mean: float
    sd: float
    low: float
    high: float

    @classmethod
    def of(cls, model: Model, name: str, keys: PriorKeys) -> "Prior":
        if name not in model.estimable:
            advice = (
                suggest(name, model.estimable)
                if model.estimable
                else "Its class lists no attribute in `estimable`."
            )
            raise InputError(f"estimate.{name} is not a parameter that this model offers. {advice}")
        mean = float(getattr(model, name)) if keys.mean is None else keys.mean
        low = -math.inf if keys.min is None else keys.min
        high = math.inf if keys.max is None else keys.max
        if not low <= mean <= high:
            raise InputError(
                f"The model's {name} is {mean:g}, outside the bounds {low:g} and {high:g}. Set "
                f"estimate.{name}.mean between them."
            )
        assert keys.sd is not None
        return cls(mean, keys.sd, low, high)

    def value(self, z: np.ndarray) -> np.ndarray:
        """θ = F⁻¹(Φ(z)), worked out from the nearer tail, where probabilities are precise."""
        if math.isinf(self.low) and math.isinf(self.high):
            return self.mean + self.sd * z
        cdf, quantile = scipy.special.ndtr, scipy.special.ndtri
        a, b = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        tail = (cdf(b) - cdf(a)) * cdf(-np.minimum(np.abs(z), 30))
        standard = np.where(z < 0, quantile(cdf(a) + tail), -quantile(cdf(-b) + tail))
        inside = np.nextafter([self.low, self.high], [self.high, self.low])
        return np.clip(self.mean + self.sd * standard, *inside)


def model_values(priors: Mapping[str, Prior], parameters: np.ndarray) -> dict[str, np.ndarray]:
    """What the model is given, from the members' z (members, priors)."""
    columns = zip(priors.items(), parameters.T, strict=True)
    return {name: prior.value(z) for (name, prior), z in columns}
