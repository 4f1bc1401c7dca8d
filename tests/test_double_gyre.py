import numpy as np
import pytest
from helpers import config_of, model_of
from scipy import fft

from lpf_cli.models.double_gyre.model import DoubleGyre

F, EPSILON = 1600, 1e-5


def after(model, psi, steps=1):
    return model.advance(psi[None, None], np.empty((1, steps, 0)))[0, 0].astype(float)


def laplacian(a):
    inner = np.diff(a, 2, axis=0)[:, 1:-1] + np.diff(a, 2, axis=1)[1:-1]
    return np.pad(inner, 1) * (len(a) - 1) ** 2


def eddies(size, amplitude=15.0):
    """The same few waves on any grid, zero on the walls."""
    sines = np.sin(np.pi * np.outer(np.arange(1, 7), np.linspace(0, 1, size)))
    return amplitude / 3 * sines.T @ np.random.default_rng(0).standard_normal((6, 6)) @ sines


def test_a_step_agrees_with_its_plain_twin():
    size, viscosity, dt = 34, 1e-10, 2.0
    cells, y = size - 1, np.linspace(0, 1, size)[:, None]
    second = (2 * np.cos(np.pi * np.arange(1, cells) / cells) - 2) * cells**2

    def d(a, axis):
        return (np.roll(a, -1, axis) - np.roll(a, 1, axis)) * cells / 2

    def rate(psi):
        """∂ψ/∂t, with Arakawa's Jacobian as the mean of its three forms."""
        q = laplacian(psi) - F * psi
        jacobian = d(psi, 1) * d(q, 0) - d(psi, 0) * d(q, 1)
        jacobian += d(psi * d(q, 0), 1) - d(psi * d(q, 1), 0)
        jacobian += d(q * d(psi, 1), 0) - d(q * d(psi, 0), 1)
        friction = viscosity * laplacian(laplacian(laplacian(psi)))
        change = -d(psi, 1) - EPSILON * jacobian / 3 - friction - 2 * np.pi * np.sin(2 * np.pi * y)
        waves = fft.dstn(change[1:-1, 1:-1], 1) / (second[:, None] + second - F)
        return np.pad(fft.idstn(waves, 1), 1)

    start = psi = eddies(size) + np.pad(np.random.default_rng(1).normal(size=(32, 32)), 1)
    for _ in range(20):
        psi = psi + dt / 20 * rate(psi + dt / 40 * rate(psi))
    model = DoubleGyre(size=size, dt=dt, viscosity=viscosity)
    assert np.abs(psi - start).max() > 0.3
    np.testing.assert_allclose(after(model, start), psi, atol=3e-4)


def test_energy_is_conserved_without_wind_or_viscosity():
    def energy(psi):
        return np.sum(psi * (F * psi - laplacian(psi)))

    start = eddies(33)
    end = after(DoubleGyre(size=33, dt=1.0, viscosity=0, wind=0), start, 200)
    assert np.std(end - start) > 0.5 * np.std(start)
    assert energy(end) == pytest.approx(energy(start), rel=1e-5)


def test_a_basin_mode_runs_west_at_rossbys_frequency_with_an_error_of_second_order():
    """ψ = sin πx sin πy cos(κx + t / 2κ), with κ² = 2π² + F, solves the linear equation."""
    kappa, errors = np.sqrt(2 * np.pi**2 + F), []
    for size in (65, 129):
        x = np.linspace(0, 1, size)
        envelope = 1e-3 * np.outer(np.sin(np.pi * x), np.sin(np.pi * x))
        model = DoubleGyre(size=size, dt=40.0, viscosity=0, wind=0)
        exact = envelope * np.cos(kappa * x + 40 / (2 * kappa))
        errors.append(np.abs(after(model, envelope * np.cos(kappa * x)) - exact).max() / 1e-3)
    assert errors[1] < 0.01
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_weak_wind_settles_into_sverdrups_balance_east_of_the_boundary_layer():
    model = DoubleGyre(size=33, dt=5.0, viscosity=4e-9, wind=0.01)
    psi, x = after(model, np.zeros((33, 33)), 700), np.linspace(0, 1, 33)
    balance = 0.01 * np.outer(np.sin(2 * np.pi * x), 1 - x)
    np.testing.assert_allclose(psi[:, 16:], balance[:, 16:], atol=4e-4)


def test_the_error_in_time_is_of_fourth_order():
    ends = [
        after(DoubleGyre(size=33, dt=20 / steps, viscosity=None), eddies(33, 80), steps)
        for steps in (5, 10, 80)
    ]
    coarse, fine = (np.std(end - ends[-1]) for end in ends[:2])
    assert coarse / fine == pytest.approx(16, rel=0.2)


def test_the_mirror_image_obeys_the_same_equation():
    model, start = model_of("model=double_gyre model.size=33"), eddies(33)

    def image(psi):
        return model.random_image(psi[None], np.random.default_rng(0))[0]

    assert not np.allclose(image(start), start)
    np.testing.assert_allclose(
        after(model, image(start), 4), image(after(model, start, 4)), atol=1e-3
    )


def test_the_smallest_basin_is_chaotic():
    model = model_of("model=double_gyre model.size=33")
    psi = after(model, model.disturbed_rest(np.random.default_rng(0))[0], 1200)
    one, other = (after(model, psi * factor, 300) for factor in (1, 1.01))
    assert np.std(one - other) > 0.3 * np.std(one)


def test_a_large_viscosity_shortens_the_substeps():
    model = model_of("model=double_gyre model.size=33 model.viscosity=1e-7")
    noise = np.random.default_rng(0).normal(size=(33, 33))
    assert np.std(after(model, noise, 2)) < 0.5


def test_the_usual_set_up_is_the_benchmark():
    config = config_of("model=double_gyre")
    model = config.model.build(config.regime)
    assert (model.grid.shape, model.viscosity, model.dt * config.obs.every) == (
        (129, 129),
        2e-12,
        5,
    )
    obs = config.obs
    assert (obs.name, obs.count, obs.sigma, config.particles) == ("tracks", 300, 2, 25)
    assert config_of("model=double_gyre particles=7").particles == 7
