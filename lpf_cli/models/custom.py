"""A user's model class: building it, and giving each member its own parameters."""

import copy
from dataclasses import dataclass, field

import numpy as np

from lpf_cli.keys.declaration import key
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model, ParameterValues, call_with, takes
from lpf_cli.models.checks import check_attributes
from lpf_cli.models.keys import MODELS, ModelKeys, Regime
from lpf_cli.plugins import usercode


class ByAttribute:
    """Stands in for the methods of a model that reads its parameters from `self`.

    Each member is run alone, on a copy of the model whose attributes have that member's values.
    """

    def __init__(self, model: Model) -> None:
        self.model = copy.copy(model)
        self._advance, self._rescue = model.advance, model.rescue

    def _are_own(self, parameters: ParameterValues) -> bool:
        return all(
            (values == getattr(self.model, name)).all() for name, values in parameters.items()
        )

    def _copy_for(self, parameters: ParameterValues, member: int) -> Model:
        model = copy.copy(self.model)
        for name, values in parameters.items():
            if values[member] != getattr(model, name):
                setattr(model, name, float(values[member]))
        return model

    def advance(
        self,
        states: np.ndarray,
        noise: np.ndarray,
        time: float = 0.0,
        parameters: ParameterValues | None = None,
    ) -> np.ndarray:
        if parameters is None or self._are_own(parameters):
            return call_with(self._advance, states, noise, time=time)
        for member in range(len(states)):
            model, one = self._copy_for(parameters, member), slice(member, member + 1)
            states[one] = call_with(model.advance, states[one], noise[one], time=time)
        return states

    def rescue(
        self,
        start: np.ndarray,
        noise: np.ndarray,
        time: float = 0.0,
        parameters: ParameterValues | None = None,
    ) -> np.ndarray | None:
        if parameters is None or self._are_own(parameters):
            return call_with(self._rescue, start, noise, time=time, parameters=parameters)
        model = self._copy_for(parameters, 0)
        return call_with(model.rescue, start, noise, time=time, parameters=parameters)


@MODELS.add("custom")
@dataclass
class CustomKeys(ModelKeys):
    source: str = key("", "FILE.py:Class or module:Class; other keys go to the class")
    extra: Settings = field(default_factory=dict)

    def build(self, regime: Regime) -> Model:
        if ":" not in self.source:
            raise InputError("Name your model as model=FILE.py:Class or model=module:Class.")
        model = usercode.build(self.source, Model, self.extra, "model")  # type: ignore[type-abstract]
        check_attributes(model)
        if model.estimable and not takes(model.advance, "parameters"):
            stand_in = ByAttribute(model)
            vars(model).update(advance=stand_in.advance, rescue=stand_in.rescue)
        return model
