"""The exact filter of `model=linear`, and how far an ensemble filter lies from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import multivariate_normal

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.compute.team import Team
from lpf_cli.experiment.cycle import Experiment, initial_state
from lpf_cli.experiment.setup import prepare


class Errors(NamedTuple):
    """Ensemble minus exact, after the last cycle."""

    mean: np.ndarray
    """In units of the exact standard deviation."""
    variance: np.ndarray
    """Relative."""
    log_evidence: float


def kalman_update(
    mean: np.ndarray, covariance: np.ndarray, h: np.ndarray, observed: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The posterior mean and covariance, and the log-evidence."""
    predicted = h @ covariance @ h.T + np.diag(sigma**2)
    gain = np.linalg.solve(predicted, h @ covariance).T
    evidence = multivariate_normal.logpdf(observed, h @ mean, predicted)
    return mean + gain @ (observed - h @ mean), covariance - gain @ h @ covariance, evidence


def errors(words: Sequence[str]) -> Errors:
    config = compose(parse_run(["model=linear", *words])).jobs[0].config
    setup = prepare(config, Team())
    model, size, steps = setup.context.model, config.model.size, config.obs.every
    # The model is linear, so unit vectors give its matrices.
    units = np.eye(size)[:, None]
    transition = model.advance(units, np.zeros((size, steps, size)))[:, 0].T
    paths = np.eye(steps * size).reshape(-1, steps, size)
    forcing = model.advance(np.zeros((len(paths), 1, size)), paths)[:, 0].T
    smoothing = np.roll(np.eye(size), 1, 0) + 2 * np.eye(size) + np.roll(np.eye(size), -1, 0)
    mean, covariance, evidence = np.zeros(size), smoothing @ smoothing.T / 6, 0.0

    experiment = Experiment(setup, initial_state(setup))
    for cycle in range(1, setup.cycles + 1):
        evidence += experiment.step()[0]["diagnostics/log_evidence"]
        seen = setup.observer.at(cycle, experiment.truth)
        prior = transition @ mean, transition @ covariance @ transition.T + forcing @ forcing.T
        h = seen.sites.values(units).T
        mean, covariance, exact = kalman_update(*prior, h, seen.observed, seen.sigma)
        evidence -= exact
    weights, members = experiment.weights.normalised, experiment.states[:, 0]
    variance = weights @ (members - weights @ members) ** 2
    exact = np.diag(covariance)
    return Errors((weights @ members - mean) / np.sqrt(exact), variance / exact - 1, evidence)


def root_mean_squares(words: Sequence[str], seeds: Sequence[int]) -> np.ndarray:
    """Of each of the `Errors`, over cells and seeds."""
    runs = [errors([*words, f"seed={seed}"]) for seed in seeds]
    return np.array([np.sqrt(np.mean(np.square(kind))) for kind in zip(*runs, strict=True)])
