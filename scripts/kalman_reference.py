"""The exact filter of `model=linear`, and how far an ensemble filter lies from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.experiment.setup import prepare
from lpf_cli.experiment.start import initial_state
from lpf_cli.filters.weights import Weights
from lpf_cli.models.base import Model
from lpf_cli.observations.network import Network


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


def window_maps(model: Model, network: Network, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrices from (start state, noise of each step) to the end state and to the sites.

    The model and the operator are linear, so unit vectors give them.
    """
    size = model.grid.points
    units = np.eye((1 + steps) * size).reshape(-1, 1 + steps, size)
    states, h = units[:, :1], np.zeros((len(units), len(network)))
    for step in range(1, steps + 1):
        states = model.advance(states, units[:, step : step + 1])
        h += network.read_all(states, 0.0) * (network.steps == step)
    return states[:, 0].T, h.T


def _config(words: Sequence[str]) -> Config:
    return compose(parse_run(["model=linear", *words])).jobs[0].config


def errors(words: Sequence[str]) -> Errors:
    return _errors_of(_config(words))


def _errors_of(config: Config) -> Errors:
    setup = prepare(config, Team())
    model, steps = setup.context.model, config.obs.every
    size = model.grid.points
    smoothing = np.roll(np.eye(size), 1, 0) + 2 * np.eye(size) + np.roll(np.eye(size), -1, 0)
    mean, covariance, evidence = np.zeros(size), smoothing @ smoothing.T / 6, 0.0

    experiment = Experiment(setup, initial_state(setup))
    for _ in range(setup.cycles):
        seen = experiment.forecast()[0].observations
        seen = seen.take(np.flatnonzero(~seen.network.held))
        # The update is of the start state and the noise together, which all else follows from.
        to_end, h = window_maps(model, seen.network, steps)
        prior = np.pad(mean, (0, steps * size)), block_diag(covariance, np.eye(steps * size))
        mean, covariance, exact = kalman_update(*prior, h, seen.observed, seen.sigma)
        mean, covariance = to_end @ mean, to_end @ covariance @ to_end.T
        evidence += float(np.sum(experiment.step()[0]["diagnostics/log_evidence"])) - exact
    weights, members = Weights(experiment.last.log_weights).normalised, experiment.last.states[:, 0]
    variance = weights @ (members - weights @ members) ** 2
    wanted = np.diag(covariance)
    return Errors((weights @ members - mean) / np.sqrt(wanted), variance / wanted - 1, evidence)


def root_mean_squares(words: Sequence[str], seeds: Sequence[int]) -> np.ndarray:
    """Of each of the `Errors`, over cells and seeds."""
    config = _config(words)
    runs = [_errors_of(replace(config, seed=seed)) for seed in seeds]
    return np.array([np.sqrt(np.mean(np.square(kind))) for kind in zip(*runs, strict=True)])


def main() -> None:
    """Print the convergence and bias tables of docs/validation.md."""
    seeds, small = range(5, 25), ["model.size=4", "cycles=5"]
    mcmc = "filter=pf jitter=mcmc jitter.stop=fixed jitter.rho=0.7 jitter.moves=2"
    counts = (50, 200, 800, 3200)
    print(f"RMS errors of the mean, the variance and the log-evidence at N = {counts}")
    for choice in ("filter=bootstrap", mcmc):
        table = [
            root_mean_squares([*small, *choice.split(), f"particles={n}"], seeds) for n in counts
        ]
        slopes = np.polyfit(np.log(counts), np.log(table), 1)[0]
        print(choice, *np.round(table, 3), "slopes", slopes.round(2), flush=True)
    print("At N = 3200: the mean's RMS error, the variance's and log-evidence's bias")
    local = "filter=lpf jitter=none filter.regions=2"
    for choice in (
        mcmc,
        "filter=pf jitter=mcmc jitter.rho=0.7",
        "filter=pf jitter=none",
        "filter=pf jitter.scale=0.1",
        "filter=pf jitter.scale=0.3",
        f"{local} filter.halo=0",
        f"{local} filter.halo=1",
        f"{local} filter.halo=0 filter.alpha=0",
        f"{local} filter.halo=0 filter.alpha=0 filter.outside=follow",
    ):
        runs = [errors([*small, "particles=3200", *choice.split(), f"seed={s}"]) for s in seeds]
        mean, variance, evidence = map(np.array, zip(*runs, strict=True))
        bias, error = variance.mean(), variance.mean(axis=1).std(ddof=1) / np.sqrt(len(runs))
        rms = np.sqrt(np.mean(mean**2))
        print(f"{choice}: {rms:.3f}, {bias:+.1%} ± {error:.1%}, {evidence.mean():+.2f}")


if __name__ == "__main__":
    main()
