"""Estimating a model's parameters, of which each member has its own values.

The filter says which member gets which value: each block moves the parameters as it moves its
own variables, and the blocks' answers are averaged. Their mean and covariance are then set by one
Kalman update from all the observations, with the score g and information J of `sensitivity.py`.
In units of the present uncertainty,

    covariance = (I + J / φ)⁻¹,    step = covariance · g / φ,

where φ ≥ 1 is how much noisier the scores have been than J says.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from lpf_cli.engine import sensitivity
from lpf_cli.engine.blockwise import BlockEngine
from lpf_cli.engine.priors import model_values
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import state_shape
from lpf_cli.models.checks import check_attributes_count
from lpf_cli.models.custom import ByAttribute
from lpf_cli.numerics.streams import Purpose, stream

FADING = 0.95
"""What is left of a running sum after one more analysis."""
DRIFT_LIMIT = 6.0
"""The squared standard deviations of steady drift at which an uncertainty starts to widen."""


class EstimatorState(NamedTuple):
    sensitivity: np.ndarray
    """(parameters, fields, *grid) ∂x/∂z at the last analysis."""
    scatter: np.ndarray
    """Running sums of the squared scores, and of what J expects of them."""
    drift: np.ndarray
    """A running sum of the estimate's steps."""
    drift_variance: np.ndarray


class Estimator:
    """Filters see parameters as the z of `priors.py`, in arrays (members, names)."""

    def __init__(self, engine: BlockEngine) -> None:
        context, model, priors = engine.context, engine.model, engine.priors
        self._engine, self.context, self.names = engine, context, tuple(priors)
        if priors and context.particles < 2 * len(priors) + 2:
            raise InputError(
                f"{context.particles} members are too few for the parameters under estimate. Set "
                f"particles to {2 * len(priors) + 2} or more."
            )
        if priors and isinstance(getattr(model.advance, "__self__", None), ByAttribute):
            check_attributes_count(model, self.values(np.outer([-0.5, 0.5], [1] * len(priors))))

    def initial(self) -> np.ndarray:
        alike = np.zeros((self.context.particles, len(self.names)))
        return self._standard_sample(alike, cycle=0) if self.names else alike

    def values(self, parameters: np.ndarray) -> dict[str, np.ndarray]:
        """What the model is given."""
        return model_values(self._engine.priors, parameters)

    def row(self, parameters: np.ndarray) -> dict[str, np.ndarray]:
        """This cycle's entries for run.h5."""
        if not self.names:
            return {}
        values = np.array(list(self.values(parameters).values()))
        return {
            "parameters/mean": values.mean(axis=1),
            "parameters/spread": values.std(axis=1, ddof=1),
        }

    def end_cycle(
        self, window: Window, analysis: Analysis, kept: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The parameters for the next cycle, and what to remember until then."""
        if not self.names:
            return window.parameters, {}
        engine = self._engine
        memory = EstimatorState(**kept) if kept else self._blank_memory()
        mean, covariance = window.parameters.mean(axis=0), _covariance(window.parameters)
        root, inverse_root = _power(covariance, 0.5), _power(covariance, -0.5)
        state_response, response = sensitivity.forecast(
            engine, window, np.tensordot(root, memory.sensitivity, 1), root
        )
        parameters = window.parameters
        analysed = analysis.parameters is not parameters or analysis.weights is not window.weights
        if analysed and len(window.observations):
            standard = (parameters - mean) @ inverse_root
            evidence = _evidence(engine, window, standard, response)
            state_response -= sensitivity.correction(engine, window, evidence.weights)
            step, covariance, memory = _update(root, evidence, memory)
            sample = self._standard_sample(analysis.parameters @ inverse_root, window.cycle)
            parameters = mean + step + sample @ _power(covariance, 0.5)
        memory = memory._replace(sensitivity=np.tensordot(inverse_root, state_response, 1))
        return parameters, memory._asdict()

    def _blank_memory(self) -> EstimatorState:
        count = len(self.names)
        states = np.zeros((count, *state_shape(self.context.model)))
        return EstimatorState(states, np.zeros(2), np.zeros(count), np.zeros(count))

    def _standard_sample(self, like: np.ndarray, cycle: int) -> np.ndarray:
        """Normal quantiles in the order of each column of `like`, with unit covariance.

        Ties are broken at random, so copies that resampling made get neighbouring values.
        """
        rng, members = stream(self.context.seed, Purpose.PARAMETERS, cycle), len(like)
        # Rounded, so that a tie stays one whatever the order in which ranks summed.
        ranks = np.argsort(np.lexsort((rng.random(like.T.shape), like.T.round(9)))).T
        sample = scipy.special.ndtri((ranks + 0.5) / members)
        while np.linalg.eigvalsh(_covariance(sample))[0] < 1e-3:  # Two columns in the same order.
            sample += 0.1 * rng.standard_normal(sample.shape)
        return (sample - sample.mean(axis=0)) @ _power(_covariance(sample), -0.5)


def _evidence(
    engine: BlockEngine, window: Window, standard: np.ndarray, response: np.ndarray
) -> sensitivity.Evidence:
    """`standard` holds the members' parameters with zero mean and unit covariance."""
    observations, weights = window.observations, window.weights.normalised
    predicted = observations.network.predict(engine.gather(window.values))
    centred, degrees = predicted - predicted.mean(axis=0), len(predicted) - 1
    # The members' parameters account for part of their spread, and S is the rest.
    others = centred - standard @ (standard.T @ centred) / degrees
    innovation = observations.observed - predicted.mean(axis=0) - weights @ others
    variance = np.square(centred).sum(axis=0) / degrees
    sigma = observations.noise.equivalent_sigma(innovation, variance, observations.sigma)
    evidence = sensitivity.weigh(
        engine.blocks.neighbourhoods(observations.sites),
        others / (sigma * np.sqrt(degrees)),
        innovation / sigma,
        response / sigma,
    )
    return evidence._replace(weights=evidence.weights / np.sqrt(degrees))


def _update(
    root: np.ndarray, evidence: sensitivity.Evidence, memory: EstimatorState
) -> tuple[np.ndarray, np.ndarray, EstimatorState]:
    """The step of the mean and the new covariance, from the old covariance's `root`."""
    score, information, identity = evidence.score, evidence.information, np.eye(len(root))
    # E[g gᵀ] = J + J², so E[gᵀ (I + J)⁻¹ g] = tr J.
    square = score @ np.linalg.solve(identity + information, score)
    scatter = FADING * memory.scatter + [square, np.trace(information)]
    excess = scatter[0] / scatter[1] if scatter[0] > scatter[1] > 0 else 1.0
    gain = root @ np.linalg.inv(identity + information / excess)
    step, covariance = gain @ score / excess, gain @ root

    # The steps of a sound estimate are independent, each with the variance that it removes.
    drift = FADING * memory.drift + step
    removed = np.diag(gain @ information @ root) / excess
    drift_variance = FADING**2 * memory.drift_variance + removed
    surprise = drift**2 / (DRIFT_LIMIT * drift_variance + 1e-24)
    growth = 1 + 3 * (1 - FADING) * np.clip(surprise - 1, 0, 3)
    widening = np.sqrt(np.minimum(growth, 1 / np.diag(covariance)).clip(1))  # Never past the prior.
    memory = memory._replace(scatter=scatter, drift=drift, drift_variance=drift_variance)
    return step, covariance * np.outer(widening, widening), memory


def _covariance(sample: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov(sample.T))


def _power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    return (axes * variances.clip(1e-16) ** exponent) @ axes.T
