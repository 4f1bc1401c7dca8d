"""p(ε) ∝ (1 + ε² / (ν − 2))^(−(ν + 1) / 2), with ν degrees of freedom."""

import math
from dataclasses import dataclass

import numpy as np

from lpf_cli.keys.declaration import Rule, key
from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.noises.additive import ScaleMixture


@NOISES.add("student_t")
@dataclass
class StudentT(ScaleMixture):
    dof: float = key(4.0, "Student's degrees of freedom", Rule(lambda dof: dof > 2, "above 2"))

    def unit_draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_t(self.dof, count) * math.sqrt(1 - 2 / self.dof)

    def unit_misfit(self, residual: np.ndarray) -> np.ndarray:
        return 0.5 * (self.dof + 1) * np.log1p(residual * residual / (self.dof - 2))

    def unit_log_peak(self) -> float:
        ratio = math.lgamma((self.dof + 1) / 2) - math.lgamma(self.dof / 2)
        return ratio - 0.5 * math.log(math.pi * (self.dof - 2))

    def variance_given(self, square: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return ((self.dof - 2) * sigma**2 + square) / (self.dof + 1)
