import numpy as np
import pytest
from helpers import model_of
from numba import TypingError
from reference_scheme import step
from scipy.integrate import solve_ivp

from lpf_cli.models.base import basis_at, call_with, own_parameters

EXACT = "model.precision=float64 model.viscosity=0"


def points(model):
    """(x, y) of u, v and η."""
    flat, shape = np.arange(model.grid.points), model.grid.shape
    offsets = [model.offsets.get(field, (0.5, 0.5)) for field in model.fields]
    return [[c.reshape(shape) for c in model.grid.coordinates(flat, xy)] for xy in offsets]


def calm(model, state, steps):
    return model.advance(state[None].copy(), np.zeros((1, steps, model.noise_size)))[0]


# Sizes that leave every remainder of strips, tiles, bands and the noise's symmetries.
@pytest.mark.parametrize("size", [*range(16, 28), 34, 63, 66, 75, 128])
@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-13), ("float32", 5e-6)])
def test_kernel_equals_its_numpy_twin(size, precision, tolerance):
    model = model_of(f"model.size={size} model.precision={precision} model.viscosity=1e-3")
    rng = np.random.default_rng(size)
    states = np.stack([model.initial(rng), model.initial(rng)])
    noise = rng.standard_normal((2, 4, 25))
    for start, path, moved in zip(states, noise, model.advance(states.copy(), noise), strict=True):
        twin = start
        for increments in path:
            twin = step(np, model, twin, increments)
        np.testing.assert_allclose(moved, twin, atol=tolerance, rtol=0)


@pytest.mark.parametrize("modes", [1, 2, 8])
def test_kernel_takes_any_number_of_noise_modes(modes):
    model = model_of(f"{EXACT} model.size=18 model.noise_modes={modes}")
    rng = np.random.default_rng(modes)
    start, noise = model.initial(rng), rng.standard_normal(modes)
    moved = model.advance(start[None].copy(), noise[None, None])[0]
    np.testing.assert_allclose(moved, step(np, model, start, noise), atol=1e-13, rtol=0)


@pytest.mark.parametrize("size", [17, 22, 32, 75])
def test_a_members_bits_ignore_its_batch_and_how_the_steps_are_cut(size):
    model = model_of(f"model.size={size}")
    rng = np.random.default_rng(size)
    start, noise = model.initial(rng), rng.standard_normal((2, 30, 25))
    alone = start[None].copy()
    for k in range(30):
        alone = model.advance(alone, noise[1:, k : k + 1])
    after_a_wreck = model.advance(np.stack([np.nan * start, start]), noise)[1]
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(after_a_wreck, alone[0])


def test_advancing_into_another_array_gives_the_same_bits_and_spares_the_start():
    model = model_of("model.size=22")
    rng = np.random.default_rng(0)
    start = np.stack([model.initial(rng), model.initial(rng)])
    noise, kept, out = rng.standard_normal((2, 3, 25)), start.copy(), np.full_like(start, np.nan)
    model.advance_into(start, noise, out)
    np.testing.assert_array_equal(start, kept)
    np.testing.assert_array_equal(out, model.advance(kept, noise))


@pytest.mark.parametrize("layout", [{"dtype": "f8"}, {"dtype": "f4", "order": "F"}])
def test_advancing_into_an_array_that_it_would_misread_is_refused(layout):
    start = np.ones((2, 3, 22, 22), "f4")
    with pytest.raises(TypingError):
        model_of("model.size=22").advance_into(
            start, np.zeros((2, 1, 25)), np.empty(start.shape, **layout)
        )


@pytest.mark.parametrize("froude", [1e-4, 1e3, 1e30])
def test_float32_copes_with_any_froude_number(froude):
    words = f"model.size=20 regime.froude={froude} model.dt={min(1e-3, froude / 100)}"
    single, double = model_of(words), model_of(words, "model.precision=float64")
    rng = np.random.default_rng(0)
    start, noise = model_of("model.size=20").initial(rng), rng.standard_normal(25)
    twin = step(np, double, start.astype(float), noise)
    moved = single.advance(start[None], noise[None, None])[0]
    for field, exact in zip(moved, twin, strict=True):
        np.testing.assert_allclose(field, exact, atol=1e-5 * np.abs(exact).max(), rtol=0)


@pytest.mark.parametrize("regime", "SM")
def test_still_water_stays_still(regime):
    model = model_of(f"regime={regime} model.size=20")
    still = np.zeros((3, 20, 20), np.float32)
    still[2] = 1.37
    np.testing.assert_allclose(calm(model, still, 500), still, atol=1e-9, rtol=0)


@pytest.mark.parametrize("regime", "SM")
def test_mass_is_conserved_to_round_off(regime):
    model = model_of(f"regime={regime} model.size=32 model.precision=float64")
    rng = np.random.default_rng(0)
    start = model.initial(rng)
    end = model.advance(start[None].copy(), rng.standard_normal((1, 500, 25)))[0]
    assert np.abs(end - start).max() > 0.1
    assert end[2].mean() == pytest.approx(start[2].mean(), rel=1e-14, abs=0)


@pytest.mark.parametrize("without", ["model.noise_amplitude=0", "regime.rossby=1e9"])
def test_converges_at_second_order_in_space(without):
    """Sizes in ratios of three share their cell centres.

    Noise and rotation together force v at the walls, where the solution is then not smooth.
    """
    noise = np.random.default_rng(0).standard_normal((1, 40, 1))
    heights = []
    for size in (16, 48, 144):
        model = model_of(f"{EXACT} model.size={size} model.dt=5e-4 model.noise_modes=1", without)
        (xu, yu), (xv, yv), (x, y) = points(model)
        u = 0.3 * np.sin(2 * np.pi * xu) * np.cos(np.pi * yu)
        v = 0.3 * np.cos(2 * np.pi * xv) * np.sin(np.pi * yv)
        eta = 1.5 + 0.1 * np.cos(2 * np.pi * x) * np.cos(np.pi * y)
        ratio = size // 16
        moved = model.advance(np.stack([u, v, eta])[None], noise)[0]
        heights.append(moved[2, ratio // 2 :: ratio, ratio // 2 :: ratio])
    coarse, fine = (np.linalg.norm(heights[k] - heights[k + 1]) for k in (0, 1))
    assert np.log(coarse / fine) / np.log(3) == pytest.approx(2, abs=0.1)


def test_inertia_gravity_wave_has_the_exact_frequency():
    model = model_of(f"{EXACT} model.size=128 regime.rossby=0.1")
    f, gravity, k = 10, 1 / 0.3**2, np.pi
    omega = np.sqrt(f**2 + gravity * k**2)
    (_, yu), (_, yv), (_, y) = points(model)

    def wave(time):
        u = -f / omega * np.sin(k * yu) * np.cos(omega * time)
        v = np.sin(k * yv) * np.sin(omega * time)
        return np.stack([u, v, k / omega * np.cos(k * y) * np.cos(omega * time)])

    rest, tiny = np.array([0, 0, 1.0])[:, None, None], 1e-6
    moved = (calm(model, rest + tiny * wave(0), 1000) - rest) / tiny
    # The phase has turned by 14.5, so this bounds the frequency to one part in 10,000.
    np.testing.assert_allclose(moved, wave(1.0), atol=1.4e-3)


def test_geostrophic_jet_stays_steady():
    model = model_of(f"{EXACT} model.size=128 regime=M")
    y = points(model)[2][1]
    u = np.sin(np.pi * y) ** 2
    eta = 1.5 - 0.05**2 / 0.05 * (y / 2 - np.sin(2 * np.pi * y) / (4 * np.pi))
    jet = np.stack([u, 0 * u, eta])
    assert np.abs(calm(model, jet, 1000) - jet).max() < 1e-4
    unbalanced = np.stack([-u, 0 * u, eta])
    assert np.abs(calm(model, unbalanced, 1000) - unbalanced).max() > 0.1


def test_noise_transports_in_the_stratonovich_sense():
    """Under a uniform ξ alone, η(x, t) = η(x − ξW, 0). Itô's reading would amplify the wave."""
    model = model_of(f"{EXACT} model.size=127 model.noise_modes=1")
    model.froude = model.rossby = np.inf
    of_x = np.zeros((2, 1, 127))
    of_x[0] = 0.1
    model.noise_factors = np.ones((2, 127, 1)), of_x  # Only a grid of odd size takes any factors.
    x = points(model)[2][0]
    noise = np.random.default_rng(1).standard_normal((1, 1000, 1))
    shift = 0.1 * noise.sum() * np.sqrt(model.dt)
    start = np.stack([0 * x, 0 * x, 1 + 0.1 * np.sin(2 * np.pi * x)])
    moved = model.advance(start[None], noise)[0, 2]
    ito_excess = 0.1 * np.expm1((2 * np.pi * 0.1) ** 2 / 2)
    assert np.abs(moved - 1 - 0.1 * np.sin(2 * np.pi * (x - shift))).max() < ito_excess / 100


def test_invariants_are_the_integrals_and_are_kept_without_noise():
    model = model_of(f"{EXACT} model.size=128")
    (_, yu), _, (x, _) = points(model)
    sheared = np.stack([np.cos(np.pi * yu), 0 * x, 2 + 0 * x])
    energy = 0.5 + (2 - model.depth) ** 2 / (2 * 0.3**2)
    enstrophy = (np.pi**2 / 2 + 4 / 0.9 + 1 / 0.9**2) / 4
    np.testing.assert_allclose(model.invariants(sheared[None])[0], [2, energy, enstrophy], 1e-3)
    sheared[2] += 0.05 * np.sin(2 * np.pi * x)
    before, after = model.invariants(np.stack([sheared, calm(model, sheared, 100)]))
    np.testing.assert_allclose(after, before, rtol=1e-4)


def test_restored_vorticity_is_the_wanted_one_and_divergence_is_unchanged():
    model = model_of("model.size=24 model.precision=float64")
    states, other = np.random.default_rng(0).standard_normal((2, 2, 3, 24, 24))
    model.constrain(states)

    def divergence(s):
        return np.roll(s[:, 0], -1, 2) - s[:, 0] + np.diff(s[:, 1], axis=1, append=0)

    wanted, before = model.merged_quantity("vorticity", other), divergence(states)
    model.restore_quantity("vorticity", states, wanted)
    curl = (states[:, 1] - np.roll(states[:, 1], 1, 2))[:, 1:] - np.diff(states[:, 0], axis=1)
    np.testing.assert_allclose(curl, wanted[:, 0, 1:], atol=1e-12)
    np.testing.assert_allclose(divergence(states), before, atol=1e-12)
    assert not states[:, 1, 0].any()


def test_lorenz96_converges_to_an_outside_solver_at_fourth_order():
    def tendency(_, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    start = model_of("model=lorenz96").initial(np.random.default_rng(0))
    exact = solve_ivp(tendency, (0, 0.2), start[0], rtol=1e-12, atol=1e-12).y[:, -1]
    errors = []
    for steps in (16, 32):
        model = model_of(f"model=lorenz96 model.dt={0.2 / steps}")
        moved = model.advance(start[None].copy(), np.empty((1, steps, 0)))
        errors.append(np.linalg.norm(moved - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)


def test_linear_model_carries_and_damps_a_long_wave():
    model = model_of("model=linear model.size=400 model.dt=0.01 model.damping=0.01")
    x, k, time = np.arange(400), 2 * np.pi / 400, 40
    moved = model.advance(np.sin(k * x)[None, None], np.zeros((1, 4000, 400)))
    # Upwinding adds a diffusivity of half the speed.
    exact = np.exp(-(0.01 + (0.2 + 0.25) * k**2) * time) * np.sin(k * (x - 0.5 * time))
    np.testing.assert_allclose(moved[0, 0], exact, atol=1e-4)


def test_lorenz63_converges_to_an_outside_solver_at_fourth_order():
    def tendency(_, state):
        x, y, z = state
        return 10 * (y - x), 28 * x - x * z - y, x * y - 8 * z / 3

    start = model_of("model=lorenz63").initial(np.random.default_rng(0))
    exact = solve_ivp(tendency, (0, 0.25), start[:, 0], rtol=1e-13, atol=1e-13).y[:, -1:]
    errors = [
        np.linalg.norm(calm(model_of(f"model=lorenz63 model.dt={0.25 / n}"), start, n) - exact)
        for n in (200, 400)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


def test_lorenz63_has_its_known_lyapunov_exponent():
    model = model_of("model=lorenz63")
    pair = calm(model, model.initial(np.random.default_rng(0)), 1000) + np.zeros((2, 1, 1))
    pair[1, 0] += 1e-8
    growths = []
    for _ in range(2000):
        pair = model.advance(pair, np.empty((2, 100, 0)))
        growths.append(np.linalg.norm(pair[1] - pair[0]) / 1e-8)
        pair[1] = pair[0] + (pair[1] - pair[0]) / growths[-1]
    assert np.mean(np.log(growths)) == pytest.approx(0.906, abs=0.02)


def test_kuramoto_sivashinsky_agrees_with_a_stiff_solver():
    def slope(u, order):
        return np.fft.irfft((1j * np.arange(65) / 16) ** order * np.fft.rfft(u))

    def tendency(_, u):
        return -slope(u**2, 1) / 2 - slope(u, 2) - slope(u, 4)

    start = model_of("model=kuramoto_sivashinsky model.start_spread=0").initial(
        np.random.default_rng(0)
    )
    exact = solve_ivp(tendency, (0, 2), start[0], method="LSODA", rtol=1e-9, atol=1e-9).y[:, -1]
    for steps, tolerance in ((4, 1e-2), (64, 1e-6)):
        model = model_of(f"model=kuramoto_sivashinsky model.dt={2 / steps}")
        np.testing.assert_allclose(calm(model, start, steps)[0], exact, atol=tolerance)


def test_kuramoto_sivashinsky_keeps_its_mean_and_size_for_long():
    model = model_of("model=kuramoto_sivashinsky")
    start = model.initial(np.random.default_rng(1))
    end = calm(model, start, 3000)
    assert end.mean() == pytest.approx(start.mean(), abs=1e-10)
    assert 1 < end.std() < 1.7


@pytest.mark.parametrize(
    ("words", "key", "value"),
    [
        ("model=lorenz96", "model.forcing", 9.5),
        ("model=lorenz63", "model.sigma", 12.0),
        ("model=lorenz63", "model.rho", 20.0),
        ("model=lorenz63", "model.beta", 2.0),
        ("model.size=32 model.burn_in=20", "regime.froude", 0.36),
        ("model.size=32 model.burn_in=20", "regime.rossby", 0.3),
    ],
)
def test_a_member_with_its_own_parameter_moves_as_the_model_with_that_key(words, key, value):
    model, other, rng = model_of(words), model_of(words, f"{key}={value}"), np.random.default_rng(0)
    states = np.stack([model.initial(rng), model.initial(rng)])
    noise, parameters = rng.standard_normal((2, 10, model.noise_size)), own_parameters(model, 2)
    parameters[key.partition(".")[2]][1] = value
    moved, usual = (
        model.advance(states.copy(), noise, parameters),
        model.advance(states.copy(), noise),
    )
    np.testing.assert_array_equal(moved[0], usual[0])
    np.testing.assert_allclose(moved[1], other.advance(states, noise)[1], atol=2e-6)
    assert np.abs(moved[1] - usual[1]).max() > 1e-3


@pytest.mark.parametrize("size", [12, 40, 41, 80, 99, 250])
@pytest.mark.parametrize("block", [3, 27, None])
def test_lorenz96_roughening_is_independent_within_any_block(size, block):
    model = model_of(f"model=lorenz96 model.size={size}")
    model.block_cells, width = block, min(block or size, size)
    basis = basis_at(model, 0, np.arange(size))
    for first in range(size):
        own = basis[:, (first + np.arange(width)) % size]
        np.testing.assert_array_equal(own.T @ own, np.eye(width))


def test_lorenz96_roughening_of_a_huge_block_has_few_modes_and_never_repeats():
    basis = basis_at(model_of("model=lorenz96 model.size=400000"), 0, np.arange(20_000))
    correlations = basis[:, 0] @ basis
    assert len(basis) <= 42
    assert correlations[0] == pytest.approx(1)
    assert np.abs(correlations[1:]).max() < 0.8


def test_a_method_is_given_only_the_names_that_it_takes():
    class Methods:
        def plain(self, states, time):  # Its second argument merely has that name.
            return {}

        def timed(self, states, noise, *, time):
            return {"time": time}

        def open(self, states, noise, **named):
            return named

        def decorated(self, *arguments, **named):
            return named

    offered = {"time": 1, "parameters": 2}
    expected = {"plain": {}, "timed": {"time": 1}, "open": offered, "decorated": {}}
    for name, given in expected.items():
        assert call_with(getattr(Methods(), name), None, None, **offered) == given
