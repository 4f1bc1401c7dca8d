"""`ienks` and `hybrid` against the Kalman smoother, and the site weights against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, assert_same, experiment_of

import lpf_cli
from lpf_cli.filters.particle.site_weights import matched
from lpf_cli.filters.smoother import gauss_newton

MODELS = f"model={ROOT}/tests/user_models.py"


class Conveyor(lpf_cli.Model):
    """Linear, and without noise."""

    grid = lpf_cli.Grid(5, periodic=True)

    def initial(self, rng):
        return rng.standard_normal((1, 5))

    def advance(self, states, noise):
        for _ in range(noise.shape[1]):
            states = 0.7 * states + 0.4 * np.roll(states, 1, -1)
        return states


def against_kalman(words, lag, cycles):
    """(ensemble, exact mean, exact variance) of the analysis and the smoothed state, each cycle.

    The exact smoother is the Kalman filter of the last `lag` + 1 states, from the members' moments.
    """
    experiment = experiment_of(words, f"filter.lag={lag} cycles={cycles} threads=1")
    model, steps = experiment.model, experiment.context.every
    size, width = model.grid.points, steps * model.noise_size
    transition = model.advance(np.eye(size)[:, None], np.zeros((size, steps, model.noise_size)))
    paths = np.eye(width).reshape(width, steps, model.noise_size)
    forcing = model.advance(np.zeros((width, 1, size)), paths)[:, 0]
    step = np.eye((lag + 1) * size, k=-size)
    step[:size, :size] = transition[:, 0].T
    members = np.tile(experiment.last.states[:, 0], lag + 1)
    mean, covariance = members.mean(axis=0), np.cov(members.T)
    for _ in range(cycles):
        window = experiment.forecast()[0]
        analysis, seen = experiment.analyse(window), window.observations
        experiment.step()
        mean, covariance = step @ mean, step @ covariance @ step.T
        covariance[:size, :size] += forcing.T @ forcing
        h = np.pad(seen.sites.values(np.eye(size)[:, None]).T, [(0, 0), (0, lag * size)])
        gain = np.linalg.solve(h @ covariance @ h.T + np.diag(seen.sigma**2), h @ covariance).T
        mean, covariance = (
            mean + gain @ (seen.observed - h @ mean),
            covariance - gain @ h @ covariance,
        )
        for states, part in (
            (analysis.states, slice(size)),
            (analysis.smoothed, slice(-size, None)),
        ):
            yield states[:, 0], mean[part], covariance.diagonal()[part]


@pytest.mark.parametrize(
    "model", [f"model={__file__}:Conveyor", "model=linear model.size=5 model.noise=0"]
)
@pytest.mark.parametrize(("lag", "iterations"), [(1, 1), (3, 4)])
def test_without_noise_it_is_the_kalman_smoother_to_rounding(model, lag, iterations):
    words = f"{model} obs=grid2 obs.every=2 obs.sigma=0.4 obs.dropout=0.5 particles=9 filter=ienks"
    words += f" filter.iterations={iterations} filter.rotation=true"
    words += " filter.inflation=1"
    for members, mean, variance in against_kalman(words, lag, 12):
        np.testing.assert_allclose(members.mean(axis=0), mean, atol=1e-9)
        np.testing.assert_allclose(members.var(axis=0, ddof=1), variance, atol=1e-9)


@pytest.mark.parametrize(
    "choice",
    [
        "filter=hybrid",
        "filter=ienks filter.iterations=1 obs.sigma=0.05",
        "filter=ienks filter.directions=[1,3] filter.rotation=true",
        "filter=ienks filter.directions=0",
        "filter=hybrid filter.iterations=1 filter.directions=[10,25]",
        "filter=hybrid filter.iterations=1 filter.directions=[1,3]",
        "filter=hybrid filter.regions=3 filter.alpha=0",
    ],
)
def test_with_noise_each_observation_is_used_once(choice):
    words = f"model=linear model.size=6 obs=grid3 obs.sigma=0.3 particles=200 {choice}"
    found = [
        [
            np.mean((members.mean(axis=0) - mean) ** 2 / variance),
            np.mean(members.var(axis=0) / variance),
        ]
        for members, mean, variance in against_kalman(words, 2, 8)
    ]
    squared_error, variance_ratio = np.reshape(found, (-1, 2, 2)).mean(axis=0).T
    assert squared_error.max() < 0.04
    np.testing.assert_allclose(variance_ratio, 1, atol=0.05)


@pytest.mark.parametrize(
    "choice",
    [
        "obs.noise=laplace",
        "obs.noise=student_t obs.dof=3",
        "obs.operator=tanh obs.sigma=0.4",
        "obs.operator=log_abs",
        "obs.noise=laplace obs.sigma=1e-4",
    ],
)
def test_the_equivalent_observation_gives_the_exact_posterior_moments(choice):
    seen = experiment_of("model=linear model.size=30", choice).forecast()[0].observations
    rng = np.random.default_rng(3)
    values = rng.standard_normal((4000, 30))
    values = 1 + 0.6 * (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    truth = values[0]
    seen = replace(seen, observed=seen.noise.draw(rng, seen.network.predict(truth), seen.sigma))
    gaussian = matched(seen, values, seen.sigma)
    gain = 0.36 / (0.36 + gaussian.sigma**2)

    v = truth + np.sinh(np.linspace(-9, 9, 20_001))[:, None] * 1e-3
    misfit = seen.misfit(seen.network.predict(v))
    density = np.exp(-misfit - (v - 1) ** 2 / 0.72) * np.gradient(v, axis=0)
    mean = np.average(v, 0, density)
    spread = np.sqrt(np.average((v - mean) ** 2, 0, density))
    assert np.abs((1 + gain * (gaussian.observed - 1) - mean) / spread).mean() < 0.06
    assert np.abs(0.6 * np.sqrt(1 - gain) * (1 + gaussian.stretch) / spread - 1).mean() < 0.12


def test_a_last_step_that_is_not_held_changes_no_bit(run, monkeypatch):
    words = "model=linear filter=ienks filter.regions=4 filter.iterations=1 particles=12 cycles=4"
    held = run(words)
    monkeypatch.setattr(gauss_newton, "MOST_HELD", 0)
    assert_same(run(words), held)


def test_automatic_inflation_finds_a_lost_truth(run):
    words = "model=lorenz96 particles=20 filter=ienks cycles=25 seed=11 truth_model.start_forcing=7"
    auto, fixed = (run(words, f"filter.inflation={choice}") for choice in ("auto", 1.03))
    assert auto["analysis/rmse_mean"][-1] < 1 < 2 < fixed["analysis/rmse_mean"][-1]


def test_iterations_and_weights_each_pay(run):
    def error(words):
        return run(words, "cycles=80 seed=11")["analysis/rmse_mean"][30:].mean()

    lorenz63 = "model=lorenz63 obs.every=40 particles=10 filter=ienks"
    assert error(lorenz63) < 0.8 * error(f"{lorenz63} filter.iterations=1 filter.inflation=1.3")
    tails = "model=lorenz96 model.size=20 particles=20 obs.noise=student_t obs.dof=2.2"
    assert error(f"{tails} filter=hybrid") < 0.8 * error(f"{tails} filter=ienks")


@pytest.mark.parametrize(
    "words",
    [
        "model=lorenz96 obs=grid2 obs.dropout=0.6 obs.noise=laplace filter=hybrid",
        f"{MODELS}:Doomed model.limit=1 truth_model.limit=9 obs=grid3 obs.every=3 filter=ienks",
        f"{MODELS}:Island obs=all obs.every=2 obs.operator=tanh filter=hybrid",
        f"{MODELS}:Island obs=all obs.every=2 filter=hybrid filter.iterations=1",
    ],
)
def test_a_lag_is_stored_and_resumes_bit_for_bit(lpf, run, words):
    words += " particles=12 filter.lag=3 snapshots.every=2"
    folder, unbroken = run(words, "cycles=4").path.parent, run(words, "cycles=8")
    assert lpf("resume", folder, "cycles=8 --trust")[0] == 0
    assert_same(lpf_cli.load(folder), unbroken)
    assert list(unbroken["smoothed/lag"]) == [1, 2, 3, 3, 3, 3, 3, 3]
    assert unbroken["diagnostics/lost"].any() == ("Doomed" in words)
    assert np.isfinite(unbroken["smoothed/rmse_mean"]).all()
    assert unbroken["snapshots/smoothed"].shape == unbroken["snapshots/mean"].shape
