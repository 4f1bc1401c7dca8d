"""What is measured and how well: all that a twin's observations share with a file's."""

from collections.abc import Mapping

import numpy as np

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.models.base import Model
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.network import Network
from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.operators import OPERATORS
from lpf_cli.observations.sites import Sites
from lpf_cli.observations.user_operator import UserOperator


class Instrument:
    """`fields` are the indices of `obs.field`. `sigma` has an entry for each of the model's."""

    def __init__(self, obs: Observing, model: Model) -> None:
        active = [name for name in model.fields if name not in model.passive_fields]
        names = obs.field or (active or model.fields)[-1:]
        for name in set(names).difference(model.fields):
            raise InputError(f"obs.field: the model has no '{name}'. {suggest(name, model.fields)}")
        sigmas = obs.sigma if isinstance(obs.sigma, tuple) else (obs.sigma,) * len(names)
        if len(sigmas) != len(names):
            raise InputError("Give one obs.sigma, or one for each entry of obs.field.")
        by_name = dict(zip(names, sigmas, strict=True))
        self.model = model
        self.fields = [model.fields.index(name) for name in by_name]
        self.sigma = np.array([by_name.get(name, sigmas[0]) for name in model.fields])
        self.noise = obs.part(NOISES[obs.noise])
        if not self.noise.has_sigma:
            self.sigma = np.ones(len(model.fields))
        self.relative_sigma = obs.relative_sigma if self.noise.additive else 0.0
        own = obs.operator not in OPERATORS
        self.operator = obs.part(OPERATORS["identity" if own else obs.operator])
        self.user_operator = UserOperator(obs.operator, model) if own else None
        self._sites: Sites | None = None

    def too_wide(self, sigma: float) -> str:
        """What to say of a σ above the law's `most_sigma`."""
        return (
            f"is {sigma:g}, and under this obs.noise it is {self.noise.sigma_means}. Make it "
            f"{self.noise.most_sigma:g} or less"
        )

    def network(
        self,
        x: np.ndarray,
        y: np.ndarray,
        field: np.ndarray,
        steps: np.ndarray,
        held: np.ndarray,
        columns: Mapping[str, np.ndarray] | None = None,
    ) -> Network:
        """Unchanged places keep their `Sites`, on which filters cache their neighbourhoods."""
        sites, places = self._sites, (x, y, field)
        if sites is None or not all(map(np.array_equal, places, (sites.x, sites.y, sites.field))):
            sites = self._sites = Sites(self.model, *places)
        return Network(sites, steps, held, self.operator, self.user_operator, columns or {})
