"""Counts and lognormal values: laws whose error depends on the value."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_same, experiment_of
from scipy import optimize, stats

from lpf_cli import load
from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.predictive import covered, crps_and_levels

SIGMA = 0.4
LAWS = {
    "poisson": stats.poisson,
    "lognormal": lambda h: stats.lognorm(SIGMA, scale=h * np.exp(-(SIGMA**2) / 2)),
}
FROZEN = "model=linear model.size=4 model.speed=0 model.diffusion=0 model.damping=0 model.noise=0"
FILE = "obs=file obs.path=o.csv"
ENKF = f"{ROOT}/docs/examples/enkf.py:EnKF"
each_law = pytest.mark.parametrize("name", LAWS)


def words_for(name):
    return f"obs.noise={name}" + f" obs.sigma={SIGMA}" * (name == "lognormal")


def log_density(name, observed, exact):
    law = LAWS[name](exact)
    return law.logpmf(observed) if name == "poisson" else law.logpdf(observed)


def one_observation(members, value):
    """Files for an analysis of a single number."""
    np.save("start.npy", np.repeat(members[:, None, None], 4, axis=2))
    Path("o.csv").write_text(f"cycle,x,value\n1,0,{value}")
    return f"{FROZEN} {FILE} initial=start.npy particles={len(members)} threads=1"


def evenly(law, count):
    return np.random.default_rng(0).permutation(law.ppf((np.arange(count) + 0.5) / count))


@each_law
def test_densities_quantiles_and_draws_are_scipys(name):
    noise, exact, sigma = NOISES[name](), np.geomspace(1e-3, 1e6, 28), np.full(28, SIGMA)
    rng = np.random.default_rng(0)
    observed = noise.draw(rng, exact, sigma)
    found = noise.log_peak(observed, sigma) - noise.misfit(observed, 1.01 * exact, sigma).sum()
    assert found == pytest.approx(log_density(name, observed, 1.01 * exact).sum())
    levels = np.linspace(0.0008, 0.9992, 99)[:, None]
    np.testing.assert_allclose(noise.quantile(levels, exact, sigma), LAWS[name](exact).ppf(levels))
    drawn = noise.draw(rng, np.full(20_000, 3.0), np.full(20_000, SIGMA))
    assert drawn.mean() == pytest.approx(3, rel=0.01)
    for edge in range(7):
        assert np.mean(drawn <= edge) == pytest.approx(LAWS[name](3.0).cdf(edge), abs=0.01)


@each_law
def test_members_that_predict_nothing_rank_last_and_in_order(name):
    predicted = np.array([-1e30, -5, -1, 0, 1e-3, 1, 3])
    misfit = NOISES[name]().misfit(np.array(3.0), predicted, np.array(SIGMA))
    assert np.isfinite(misfit).all()
    assert (np.diff(misfit) < 0).all()
    assert misfit[3] > misfit[-1] + 50


@each_law
@pytest.mark.parametrize(("observed", "mean", "variance"), [(1, 0.03, 1e-4), (2, 9, 4), (30, 2, 9)])
def test_the_distance_from_a_forecast_is_the_least_over_true_values(name, observed, mean, variance):
    def cost(h):
        return (h - mean) ** 2 / variance - 2 * log_density(name, observed, h)

    best = optimize.minimize_scalar(cost, bounds=sorted([mean, observed]), method="bounded").fun
    noise, given = NOISES[name](), np.array([[observed], [mean], [variance], [SIGMA]], float)
    exact = np.sqrt(best + 2 * noise.log_peak(given[0], given[3]))
    assert noise.distance(*given)[0] == pytest.approx(exact, rel=0.02)


@each_law
def test_predictive_scores_are_those_of_the_mixture_and_calibrated(name):
    noise, rng, sigma = NOISES[name](), np.random.default_rng(0), np.full(3000, SIGMA)
    members, weights = rng.gamma(2, 0.5, 20), rng.dirichlet(np.ones(20))
    observed = noise.draw(rng, rng.choice(members, 3000, p=weights), sigma)
    predicted = np.repeat(members[:, None], 3000, axis=1)
    crps, *levels = crps_and_levels(predicted, weights, observed, sigma, noise)
    assert covered(*levels, np.array([0.05, 0.95])).mean() == pytest.approx(0.9, abs=0.015)
    axis = np.arange(0.0005, 30, 0.001)
    below = LAWS[name](members).cdf(axis[:, None]) @ weights
    exact = [0.001 * np.sum((below - (axis >= y)) ** 2) for y in observed[:10]]
    np.testing.assert_allclose(crps[:10], exact, rtol=0.02)


@each_law
@pytest.mark.parametrize(
    ("words", "slack"),
    [
        ("filter=bootstrap", 0.08),
        ("filter=pf jitter=ensemble jitter.scale=0.05", 0.08),
        ("filter=transport filter.inflation=1 jitter=none", 0.15),
        ("filter=hybrid filter.inflation=1", 0.15),
    ],
)
def test_particle_filters_find_the_posterior_of_quadrature(run, name, words, slack):
    prior, axis = stats.norm(5, 2), np.linspace(1e-6, 20, 4000)  # Some members are negative.
    mass = prior.pdf(axis) * np.exp(log_density(name, 7, axis))
    mean = np.average(axis, weights=mass)
    spread = np.average((axis - mean) ** 2, weights=mass) ** 0.5
    result = run(one_observation(evenly(prior, 300), 7), words_for(name), words)
    assert result["snapshots/mean"].ravel()[0] == pytest.approx(mean, abs=slack * spread)
    assert result["snapshots/spread"].ravel()[0] == pytest.approx(spread, rel=slack)
    evidence = np.log(mass.sum() * (axis[1] - axis[0]))
    assert result["diagnostics/log_evidence"][0] == pytest.approx(evidence, abs=0.02)


@pytest.mark.parametrize("count", [0, 15])
@pytest.mark.parametrize("name", ["etkf", "letkf", "ienks", ENKF])
def test_kalman_filters_find_the_conjugate_mean_for_counts(run, name, count):
    """Under a gamma prior the posterior mean is linear in the count, so it is Kalman's."""
    start = one_observation(evenly(stats.gamma(12, scale=1 / 2), 200), count)
    result = run(start, f"obs.noise=poisson filter={name} filter.inflation=1")
    assert result["snapshots/mean"].ravel()[0] == pytest.approx((12 + count) / 3, rel=0.03)
    assert result["watched/sigma"][0, 0] == pytest.approx(6**0.5, rel=0.01)


@each_law
@pytest.mark.parametrize("chosen", ["bootstrap", "lpf", "transport", "hybrid", "letkf"])
def test_an_ensemble_with_no_positive_member_moves_up(run, name, chosen):
    members = evenly(stats.norm(-4, 1), 30)
    result = run(one_observation(members, 3), words_for(name), f"filter={chosen}")
    assert members.mean() < result["snapshots/mean"].ravel()[0] < 3.5
    assert np.isfinite(result["diagnostics/log_evidence"]).all()


@each_law
def test_a_sound_filter_is_calibrated_and_rejects_nothing(run, name):
    twin = "model=linear model.size=8 obs.operator=exp obs.holdout=0.5 obs.reject=5 cycles=150"
    result = run(twin, words_for(name), "filter=pf jitter=none filter.ess=0.2 particles=300")
    assert result["forecast/holdout_coverage_90"].mean() == pytest.approx(0.9, abs=0.04)
    assert result["forecast/innovation_ratio"].mean() == pytest.approx(1, abs=0.25)
    assert result["diagnostics/rejected"].sum() == 0


@each_law
def test_a_parameter_is_estimated(run, name):
    twin = "model=lorenz96 obs.operator=square filter=letkf particles=20 cycles=150 threads=1"
    result = run(twin, words_for(name), "estimate.forcing.mean=7 estimate.forcing.sd=1")
    assert result["parameters/mean"][-1, 0] == pytest.approx(8, abs=0.2)


@each_law
def test_a_simulated_file_gives_the_twin_run_and_resumes(lpf, run, name):
    shared = f"model=linear obs.operator=exp filter=letkf spinup=0 {words_for(name)}"
    assert lpf("simulate", shared, "cycles=6 out=twin")[0] == 0
    files = "obs=file obs.path=twin/observations.csv truth=twin/truth.h5"
    fed, twin = run(shared, files), run(shared, "cycles=6")
    for stored in ("analysis/rmse_mean", "diagnostics/log_evidence", "forecast/innovation_ratio"):
        np.testing.assert_array_equal(fed[stored], twin[stored])
    assert lpf("run", shared, files, "cycles=3 out=part")[0] == 0
    assert lpf("resume part cycles=6")[0] == 0
    assert_same(load("part"), fed)


@pytest.mark.parametrize(("name", "value"), [("poisson", 9999), ("lognormal", 1e-9)])
def test_a_wild_value_is_named_and_a_skewed_tail_is_not(lpf, run, name, value):
    shared = f"model=linear model.noise=0.1 obs.operator=exp filter=letkf {words_for(name)}"
    lpf("simulate", shared, "cycles=40 out=twin")
    table = [line.split(",") for line in Path("twin/observations.csv").read_text().splitlines()]
    table[499][4] = str(value)
    Path("o.csv").write_text("\n".join(map(",".join, table)))
    result = run(shared, FILE, "obs.reject=5")
    assert result["diagnostics/rejected"].sum() == result["diagnostics/wild"].sum() == 1
    assert np.nanmax(result["wild/row"]) == 500


@pytest.mark.parametrize(
    ("name", "row", "told"),
    [
        ("poisson", "-1,", "takes counts"),
        ("poisson", "2.5,", "takes counts"),
        ("lognormal", "0,", "takes positive values"),
        ("lognormal", "900,90", "of the log"),
    ],
)
def test_a_row_that_the_law_cannot_give_is_refused_before_the_run(lpf, name, row, told):
    Path("o.csv").write_text(f"cycle,x,value,sigma\n1,0,4,\n1,1,-999,\n9,0,{row}")
    status, _, message = lpf("run", FROZEN, FILE, words_for(name), "obs.fill_value=-999 out=r")
    assert status == 2
    assert "o.csv, row 4" in message
    assert told in message
    assert not Path("r/run.h5").exists()


def test_counts_take_no_sigma_from_a_file():
    Path("o.csv").write_text("cycle,x,value,sigma\n1,0,0,0\n1,1,100,10")
    window, _ = experiment_of(FROZEN, FILE, "obs.noise=poisson obs.operator=exp").forecast()
    np.testing.assert_allclose(window.observations.sigma**2, np.exp(window.values).mean(axis=0))


@pytest.mark.parametrize(("name", "status"), [("poisson", 0), ("lognormal", 2)])
def test_a_twin_says_when_its_truth_is_negative(lpf, name, status):
    found, _, message = lpf("simulate model=linear cycles=3 out=twin", words_for(name))
    assert found == status
    assert message.count("obs.operator=exp") == 1
