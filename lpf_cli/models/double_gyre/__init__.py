"""The wind-driven double gyre of Sakov and Oke (2008)."""

from dataclasses import dataclass

from lpf_cli.keys.declaration import between, key
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime


@MODELS.add("double_gyre")
@dataclass
class DoubleGyreKeys(ModelKeys):
    size: int = key(129, "points on each side, with the walls", between(33, 2049))
    dt: float = key(5.0, "time step, cut into stable substeps", between(1e-6, 1000))
    viscosity: float | None = key(
        None, "ν; null: 2e-12 on 129 points, growing as the spacing squared", between(0, 1e-6)
    )

    def build(self, regime: Regime) -> Model:
        from lpf_cli.models.double_gyre.model import DoubleGyre  # It loads Numba.

        return DoubleGyre(**self.arguments())
