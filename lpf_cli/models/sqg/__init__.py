"""Surface quasi-geostrophic turbulence between two surfaces."""

from dataclasses import dataclass

from lpf_cli.keys.declaration import between, key
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime


@MODELS.add("sqg")
@dataclass
class SqgKeys(ModelKeys):
    size: int = key(64, "points on each side", between(16, 2048))
    dt: float = key(12.0, "time step in hours, cut into stable substeps", between(1e-6, 1000))
    all_waves: bool = key(False, "keep all waves by 3/2 padding, in place of the 2/3 rule")
    jet: float = key(30.0, "the jets' shear from bottom to top, in m/s", between(10, 100))

    def build(self, regime: Regime) -> Model:
        from lpf_cli.models.sqg.model import Sqg  # It loads SciPy's transforms.

        return Sqg(**self.arguments())
