import numpy as np
import pytest
from helpers import config_of, model_of

from lpf_cli.models.sqg.model import Sqg
from lpf_cli.models.sqg.waves import Waves

both_rules = pytest.mark.parametrize("all_waves", [False, True])


def ideal(size, dt, all_waves=False):
    """Neither heated nor damped."""
    never = {"relaxation_time": np.inf, "diffusion_time": np.inf}
    return Sqg(size=size, dt=dt, all_waves=all_waves, jet=30.0, **never)


def after(model, theta, steps=1):
    return model.advance(theta[None], np.empty((1, steps, 0)))[0].astype(float)


def rough(size, all_waves):
    """A few kelvin of noise in every wave that is kept."""
    waves = Waves(size, all_waves)
    return waves.to_grid(waves.from_grid(np.random.default_rng(0).normal(0, 6, (2, size, size))))


def energy(theta):
    """But for a factor: the parts even and odd about the middle height each have their own."""
    bottom, top = np.fft.fft2(theta)
    number = np.fft.fftfreq(len(top), 1 / len(top))
    mu = 2 * np.pi / 20 * np.hypot(number, number[:, None])
    mu[0, 0] = np.inf
    tanh = np.tanh(mu / 2)
    return np.sum((np.abs(top + bottom) ** 2 * tanh + np.abs(top - bottom) ** 2 / tanh) / mu)


@both_rules
@pytest.mark.parametrize("size", [18, 19, 20])
def test_energy_and_each_surfaces_mean_and_variance_are_conserved(size, all_waves):
    start = rough(size, all_waves).astype(float)
    end = after(ideal(size, 0.5, all_waves), start, 100)
    assert np.std(end - start) > 0.5 * np.std(start)
    np.testing.assert_allclose(end.mean(axis=(1, 2)), start.mean(axis=(1, 2)), atol=1e-5)
    np.testing.assert_allclose(end.var(axis=(1, 2)), start.var(axis=(1, 2)), rtol=2e-5)
    assert energy(end) == pytest.approx(energy(start), rel=2e-5)


@pytest.mark.parametrize("number", [4, 5, 7, 9])
def test_waves_on_the_jets_axis_grow_at_eadys_rate(number):
    """On that row the jet has no slope, so that at first a small wave obeys Eady's problem.

    The jet's curvature adds 0.8% to the gradient of θ, which would show in longer waves.
    """
    size, axis, dt = 30, 7, 0.25
    model, wave = ideal(size, dt), np.exp(2j * np.pi * number * np.arange(size) / size)
    columns = []
    for surface in np.eye(2)[:, :, None, None]:
        ends = [after(model, model.jets + sign * surface * wave.real) for sign in (0.1, -0.1)]
        columns.append((ends[0] - ends[1])[:, axis] @ wave.conj() / (0.1 * size))
    growth = np.log(np.abs(np.linalg.eigvals(columns)).max()) / dt
    # The deformation radius is 1000 km, and the shear is 108 km/h. Waves past 7.6 are neutral.
    half = np.pi * number / 20
    eady = 0.108 * np.sqrt(max(0, (1 / np.tanh(half) - half) * (half - np.tanh(half))))
    assert growth == pytest.approx(eady, rel=0.04, abs=2e-4)


@both_rules
def test_a_zonal_state_relaxes_to_the_jets_and_its_short_waves_are_damped(all_waves):
    model = model_of(f"model=sqg model.size=16 model.all_waves={all_waves}")
    ripples = [np.cos(2 * np.pi * k * np.arange(16) / 16)[:, None] for k in (5, 7)]
    fifth, seventh = (5 / 8) ** 8, (7 / 8) ** 8
    if not all_waves:
        fifth, seventh = (5 / 6) ** 8, np.inf
    left = np.exp(-fifth) * ripples[0] + np.exp(-seventh) * ripples[1]
    end = after(model, model.jets + sum(ripples), 2)
    np.testing.assert_allclose(end, model.jets + np.exp(-24 / 240) * left, atol=1e-4)


@both_rules
def test_the_error_in_time_is_of_fourth_order(all_waves):
    start = 6 * rough(16, all_waves)
    ends = [after(ideal(16, 4 / steps, all_waves), start, steps) for steps in (3, 6, 48)]
    coarse, fine = (np.std(end - ends[-1]) for end in ends[:2])
    assert coarse / fine == pytest.approx(16, rel=0.2)


def test_a_small_grid_is_turbulent():
    model = model_of("model=sqg model.size=24")
    theta = after(model, model.disturbed_rest(np.random.default_rng(0)), 60)
    one, other = (after(model, theta * factor, 50) for factor in (1, 1.01))
    assert 5 < np.std(one - other) < 20


def test_the_usual_set_up_is_the_benchmark():
    config = config_of("model=sqg")
    model, obs = config.model.build(config.regime), config.obs
    assert (model.grid.shape, model.dt * obs.every, config.particles) == ((64, 64), 12, 20)
    assert (obs.points, obs.field, obs.sigma) == (32, ("bottom", "top"), 1)
