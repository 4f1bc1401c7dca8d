"""The exact filter of `model=linear`, and how far an ensemble filter lies from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import multivariate_normal

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.compute.team import Team
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.experiment.setup import prepare
from lpf_cli.experiment.start import initial_state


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
    wanted = np.diag(covariance)
    return Errors((weights @ members - mean) / np.sqrt(wanted), variance / wanted - 1, evidence)


def root_mean_squares(words: Sequence[str], seeds: Sequence[int]) -> np.ndarray:
    """Of each of the `Errors`, over cells and seeds."""
    runs = [errors([*words, f"seed={seed}"]) for seed in seeds]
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
    print("At N = 3200 (hybrid: 400): the mean's RMS error, the variance's and log-evidence's bias")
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
        "filter=hybrid filter.regions=1 particles=400 filter.steering=2",
        "filter=hybrid filter.regions=1 particles=400",
    ):
        runs = [errors([*small, "particles=3200", *choice.split(), f"seed={s}"]) for s in seeds]
        mean, variance, evidence = map(np.array, zip(*runs, strict=True))
        bias, error = variance.mean(), variance.mean(axis=1).std(ddof=1) / np.sqrt(len(runs))
        rms = np.sqrt(np.mean(mean**2))
        print(f"{choice}: {rms:.3f}, {bias:+.1%} ± {error:.1%}, {evidence.mean():+.2f}")


if __name__ == "__main__":
    main()
