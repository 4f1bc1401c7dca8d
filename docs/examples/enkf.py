import numpy as np

from lpf_cli import Filter


class EnKF(Filter):
    """The ensemble Kalman filter with perturbed observations."""

    def __init__(self, inflation=1.06):
        self.inflation = inflation

    def update(self, states, seen, rng):
        members = len(states)
        variance = seen.sigma**2 / seen.taper  # A far observation counts as a poor one.
        x = states - states.mean(axis=0)
        y = seen.predicted - seen.predicted.mean(axis=0)
        # Kᵀ = (YᵀY + (N − 1) R)⁻¹ YᵀX
        gain = np.linalg.solve(y.T @ y + (members - 1) * np.diag(variance), y.T @ x)
        errors = np.sqrt(variance) * rng.standard_normal(y.shape)
        states = states + (seen.observed + errors - errors.mean(axis=0) - seen.predicted) @ gain
        mean = states.mean(axis=0)
        return mean + self.inflation * (states - mean)
