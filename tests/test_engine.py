"""The merge and the cycle, and the tuned loops behind them against their plain twins."""

import numpy as np
import pytest
from helpers import ROOT, SMALL, assert_same, experiment_of

from lpf_cli import kernels
from lpf_cli.engine import blockwise
from lpf_cli.filters.window import Offspring
from lpf_cli.models.base import basis_at
from lpf_cli.models.forecast import Stopped

DOUBLE = "model.precision=float64 model.burn_in=0 model.stochastic_burn_in=0 obs=grid4 obs.every=1"


def merged(experiment, states, answer):
    """The merge of the answers that `answer` gives for each stack's block numbers."""
    window, _ = experiment.forecast()
    return experiment.engine.transform(
        window, lambda _, seen, __: answer(seen.block), states
    ).states


def test_merge_equals_the_papers_edge_and_corner_formulas():
    """Nine blocks of 10 cells reach 2 cells out, and block b proposes member b."""
    experiment = experiment_of(
        DOUBLE, "model.size=30 particles=9 filter.regions=9 filter.overlap=0.2"
    )
    local = np.random.default_rng(0).standard_normal((9, 3, 30, 30))
    result = merged(experiment, local, lambda b: np.eye(9)[np.repeat(b[:, None], 9, axis=1)])[0]
    rise = np.linspace(0, 1, 4)

    def east_west(first, second):
        return first * (1 - rise) + second * rise

    def south_north(first, second):
        return first * (1 - rise[:, None]) + second * rise[:, None]

    def part(field, rows, columns):
        return field[:, rows][:, :, columns]

    core, edge, seam, wall = range(12, 18), range(8, 12), [28, 29, 0, 1], range(8)
    cases = [
        (core, core, lambda p: p(4)),
        (wall, core, lambda p: p(1)),
        (core, edge, lambda p: east_west(p(3), p(4))),
        (core, seam, lambda p: east_west(p(5), p(3))),
        (edge, core, lambda p: south_north(p(1), p(4))),
        (edge, edge, lambda p: south_north(east_west(p(0), p(1)), east_west(p(3), p(4)))),
        (edge, seam, lambda p: south_north(east_west(p(2), p(0)), east_west(p(5), p(3)))),
    ]
    for rows, columns, formula in cases:
        expected = formula(lambda b, r=rows, c=columns: part(local[b], r, c))
        np.testing.assert_allclose(part(result, rows, columns), expected, atol=1e-14)


def test_both_kinds_of_merge_equal_the_plain_sum():
    experiment = experiment_of(
        DOUBLE, "model.size=45 particles=7 filter.regions=16 filter.overlap=0.7"
    )
    rng, engine = np.random.default_rng(0), experiment.engine
    states, ancestors = rng.standard_normal((7, 3, 45, 45)), rng.integers(7, size=(16, 7))
    coefficients = rng.standard_normal((16, 7, 50))
    modes = np.stack([basis_at(experiment.model, k, np.arange(45 * 45)) for k in range(3)], axis=1)
    weights = np.array([engine.blocks.weight_map(b) for b in range(16)])[:, None, None]

    roughening = np.tensordot(coefficients, modes, 1).reshape(16, *states.shape)
    found = merged(experiment, states, lambda b: Offspring(ancestors[b], coefficients[b]))
    np.testing.assert_allclose(
        found, (weights * (states[ancestors] + roughening)).sum(0), atol=1e-12
    )

    def resample(_, given, seen, __):
        return np.take_along_axis(given, ancestors[seen.block, :, None], axis=1)

    found = engine.update(experiment.forecast()[0], resample, states).states
    np.testing.assert_allclose(found, (weights * states[ancestors]).sum(0), atol=1e-13)


@pytest.mark.parametrize("choice", ["filter=lpf", "filter=letkf", "filter=letkf particles=100"])
def test_merging_a_few_answers_at_a_time_changes_no_bit(run, monkeypatch, choice):
    words = f"{SMALL} cycles=2 obs=grid4 filter.regions=16 {choice}"
    monkeypatch.setattr(blockwise, "MOST_STACKED", 3)
    at_once = run(words)
    monkeypatch.setattr(blockwise, "BYTES_AT_ONCE", 1)
    assert_same(run(words), at_once)


@pytest.mark.parametrize("choice", ["filter=lpf", "filter=lpf jitter=mcmc", "filter=letkf"])
def test_vorticity_merge_makes_no_vorticity(choice):
    """Members that differ by irrotational flows alone must keep their one vorticity."""
    change = {}
    for merge in ("linear", "vorticity"):
        experiment = experiment_of(
            SMALL, DOUBLE, choice, f"filter.merge={merge} filter.regions=4",
            "obs=grid8 obs.sigma=0.01 model.dt=1e-9",
        )  # fmt: skip
        model, states = experiment.model, experiment.last.states
        potential = 0.1 * np.random.default_rng(0).standard_normal((10, 32, 32))
        states[:, 0] += potential - np.roll(potential, 1, 2)
        states[:, 1, 1:] += np.diff(potential, axis=1)
        states[:, 2] += 0.1 * potential
        before = model.merged_quantity("vorticity", states)
        experiment.step()
        after = model.merged_quantity("vorticity", experiment.last.states)
        change[merge] = np.abs(after - before).max()
    assert change["vorticity"] < 0.01 * change["linear"]


def test_a_window_cannot_be_changed():
    window, _ = experiment_of("model=linear").forecast()
    for array in (window.start, window.noise, window.forecast, window.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        window.cycle = 2


@pytest.mark.parametrize(
    "choice",
    ["jitter=mcmc jitter.moves=1", "filter=hybrid filter.directions=[1,25]", "trace.every=3"],
)
def test_a_cycle_stopped_at_any_model_run_leaves_the_last_one_whole(choice):
    """Members are lost and replaced in each of these cycles, before the window is rerun."""
    words = f"model={ROOT}/tests/user_models.py:Fragile model.limit=0 particles=12 obs.sigma=3"
    unbroken, broken = experiment_of(words, choice), experiment_of(words, choice)
    assert unbroken.step()[0]["diagnostics/lost"] > 0
    start, advance, stops = broken.last.states.copy(), broken.model.advance, 0
    while broken.cycle == 0:
        allowed = iter(range(stops))

        def counted(states, noise, allowed=allowed):
            if next(allowed, None) is None:
                raise Stopped
            return advance(states, noise)

        broken.model.advance = counted
        try:
            broken.step()
        except Stopped:
            stops += 1
            np.testing.assert_array_equal(broken.checkpoint().states, start)
    assert stops > 2
    np.testing.assert_array_equal(broken.last.states, unbroken.last.states)


def test_generators_give_the_numbers_of_numpys():
    seeds, which = np.array([0, 7, 2**32 - 1], np.uint32), np.array([2, 0, 2, 1])
    ours, theirs = kernels.twister.Generators(seeds), [np.random.RandomState(s) for s in seeds]
    for count in (3, 700, 1):
        assert ours.uniforms(which).tolist() == [theirs[k].random() for k in which]
        expected = [theirs[k].standard_normal(count) for k in which]
        np.testing.assert_allclose(ours.normals(which, count), expected, rtol=1e-14)


@pytest.mark.parametrize(("size", "condition"), [(1, 1), (7, 10), (33, 1e6), (9, 1e9), (130, 10)])
def test_symmetric_roots_equal_those_by_eigenvectors(size, condition):
    vectors = np.linalg.qr(np.random.default_rng(size).standard_normal((2, size, size)))[0]
    values, bounds = np.geomspace(1, condition, size), (np.ones(2), np.full(2, condition * 1.0))
    for power in (0.5, -0.5):
        root = kernels.roots.symmetric_root(vectors * values @ vectors.mT, *bounds, power < 0)
        expected = vectors * values**power @ vectors.mT
        np.testing.assert_allclose(root, expected, atol=1e-14 * condition * 10)


@pytest.mark.parametrize(("size", "condition"), [(1, 1), (7, 10), (50, 999), (150, 99), (33, 1e5)])
def test_roots_for_float32_states_whiten_to_four_digits(size, condition):
    vectors = np.linalg.qr(np.random.default_rng(size).standard_normal((2, size, size)))[0]
    matrices = vectors * np.geomspace(1, condition, size) @ vectors.mT
    bounds = np.ones(2), np.full(2, condition * 1.0)
    root = kernels.roots.symmetric_root(matrices, *bounds, inverse=True, single=True)
    assert np.abs(root @ matrices @ root.mT - np.eye(size)).max() < 1e-4


@pytest.mark.parametrize(
    ("words", "shared"), [("", True), ("obs=grid20", False), ("obs.dropout=0.2", False)]
)
def test_values_that_are_the_whole_state_take_no_memory(words, shared):
    window = experiment_of("model=lorenz96 filter=letkf", words).forecast()[0]
    assert np.shares_memory(window.values, window.forecast) == shared
    np.testing.assert_array_equal(window.values, window.observations.sites.values(window.forecast))


def test_the_float32_tapers_of_many_blocks_change_only_the_rounding(run, monkeypatch):
    words = "model=lorenz96 filter=letkf cycles=5"
    usual = run(words)["analysis/rmse_mean"]
    monkeypatch.setattr("lpf_cli.geometry.blocks.MANY_BLOCKS", 1)
    single = run(words)["analysis/rmse_mean"]
    assert 0 < np.abs(single / usual - 1).max() < 1e-5
