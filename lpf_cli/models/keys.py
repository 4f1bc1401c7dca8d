"""What the keys of every model have in common."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass

from lpf_cli.keys.declaration import POSITIVE, Named, key
from lpf_cli.keys.dotted import Settings
from lpf_cli.models.base import Model
from lpf_cli.plugins.registry import Registry


@dataclass
class Regime(Named):
    rossby: float = key(0.9, "Rossby number", POSITIVE)
    froude: float = key(0.3, "Froude number", POSITIVE)
    dt: float = key(1e-3, "time step on 128×128 cells or fewer", POSITIVE)


@dataclass
class ModelKeys(Named, ABC):
    """The keys under `model`. A model's module subclasses this, and adds it to `MODELS`."""

    @abstractmethod
    def build(self, regime: Regime) -> Model: ...

    def arguments(self) -> Settings:
        return {name: value for name, value in asdict(self).items() if name != "name"}


MODELS: Registry[type[ModelKeys]] = Registry("lpf_cli.models")
