import numpy as np
import pytest
from helpers import SMALL, experiment_of, model_of, setup_of
from lpf_cli.filters.merge import Plan

from lpf_cli import Grid
from lpf_cli.geometry.blocks import Blocks, Taper, gaspari_cohn
from lpf_cli.observations.sites import Sites

DOUBLE = "model.precision=float64"


def merged(setup, plan, states):
    slab = states.reshape(*states.shape[:2], -1)
    out = np.full_like(slab, np.nan)
    setup.filter.merger.blend(plan, slab, out)
    return out.reshape(states.shape)


def test_merge_equals_the_papers_edge_and_corner_formulas():
    """Nine blocks of 10 cells reach 2 cells out, and block b proposes member b."""
    setup = setup_of("model.size=30 obs=grid4 filter.regions=9 filter.overlap=0.2", DOUBLE)
    local = np.random.default_rng(0).standard_normal((9, 3, 30, 30))
    result = merged(setup, Plan(np.repeat(np.arange(9)[:, None], 9, axis=1), None), local)[0]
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


@pytest.mark.parametrize("seed", range(25))
def test_blending_weights_sum_to_one(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(6, 40, rng.integers(1, 3))
    grid = Grid(shape, periodic=list(rng.random(len(shape)) < 0.5))
    blocks = Blocks(grid, int(rng.integers(1, 7)) ** len(shape), rng.random())
    maps = np.array([blocks.weight_map(block) for block in range(blocks.count)])
    assert maps.min() >= 0
    np.testing.assert_allclose(maps.sum(axis=0), 1)


def test_merge_with_a_basis_equals_the_plain_sum():
    setup = setup_of("model.size=45 obs=grid4 filter.regions=16 filter.overlap=0.7", DOUBLE)
    rng = np.random.default_rng(0)
    states, basis = rng.standard_normal((7, 3, 45, 45)), rng.standard_normal((5, 3, 45 * 45))
    plan = Plan(rng.integers(7, size=(16, 7)), rng.standard_normal((16, 7, 5)), basis)
    expected = sum(
        setup.filter.blocks.weight_map(b)
        * (states[plan.ancestors[b]] + np.tensordot(plan.mix[b], basis, 1).reshape(states.shape))
        for b in range(16)
    )
    np.testing.assert_allclose(merged(setup, plan, states), expected, atol=1e-13)


def test_taper_is_exponential_in_the_distance_from_the_block_and_wraps():
    model = model_of("model.size=128")
    cells = np.array([[30, 30], [69, 69], [72, 30], [73, 72], [120, 30], [30, 127]])
    x, y = (cells.T + 0.5) / 128
    sites = Sites(model, x, y, np.full(6, 2))
    near = Blocks(model.grid, 4, 0.1, taper=Taper(alpha=50)).neighbourhoods(sites)
    # Block 0 spans columns −6 to 69 and rows 0 to 69. The last site is too far to count.
    assert near.inside[0] == 2
    np.testing.assert_array_equal(near.site[near.of(0)], range(5))
    np.testing.assert_allclose(
        near.taper[near.of(0)], np.exp(-50 * np.array([0, 0, 3, 5, 2]) / 128)
    )


def test_gaspari_cohn_has_its_known_values():
    values = gaspari_cohn(np.array([0, 2.5, 5, 7.5, 10, 12]), 10)
    np.testing.assert_allclose(values, [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0], atol=1e-12)


@pytest.mark.parametrize("choice", ["filter=lpf", "filter=lpf jitter=mcmc", "filter=letkf"])
def test_vorticity_merge_makes_no_vorticity(choice):
    """Members that differ by irrotational flows alone must keep their one vorticity."""
    change = {}
    for merge in ("linear", "vorticity"):
        experiment = experiment_of(
            SMALL, choice, f"filter.merge={merge} filter.regions=4 obs.every=1 obs.sigma=0.01",
            "model.precision=float64 model.dt=1e-9 model.burn_in=0 model.stochastic_burn_in=0",
        )  # fmt: skip
        model, states = experiment.model, experiment.states
        rng = np.random.default_rng(0)
        potential = 0.1 * rng.standard_normal((10, 32, 32))
        states[:, 0] += potential - np.roll(potential, 1, 2)
        states[:, 1, 1:] += np.diff(potential, axis=1)
        states[:, 2] += 0.1 * potential
        before = model.merged_quantity("vorticity", states)
        experiment.step()
        change[merge] = np.abs(model.merged_quantity("vorticity", experiment.states) - before).max()
    assert change["vorticity"] < 0.01 * change["linear"]
