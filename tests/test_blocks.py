import numpy as np
import pytest
from helpers import model_of

from lpf_cli import Grid
from lpf_cli.geometry.blocks import Blocks, Taper, gaspari_cohn
from lpf_cli.observations.sites import Sites


@pytest.mark.parametrize("seed", range(25))
def test_blending_weights_sum_to_one(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(6, 40, rng.integers(1, 3))
    grid = Grid(shape, periodic=list(rng.random(len(shape)) < 0.5))
    blocks = Blocks(grid, int(rng.integers(1, 7)) ** len(shape), rng.random())
    maps = np.array([blocks.weight_map(block) for block in range(blocks.count)])
    assert maps.min() >= 0
    np.testing.assert_allclose(maps.sum(axis=0), 1)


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


def test_a_taper_from_the_core_ignores_the_halo_and_the_blend_does_not():
    model = model_of("model.size=32")
    x, y = (np.array([[3, 3], [17, 3], [19, 18], [29, 3]]).T + 0.5) / 32
    taper = Taper("gaspari_cohn", radius=9, origin="core")
    blocks = Blocks(model.grid, 4, halo=4, taper=taper)
    near = blocks.neighbourhoods(Sites(model, x, y, np.full(4, 2)))
    # Block 0's core has columns and rows 0 to 15.
    np.testing.assert_allclose(near.taper[near.of(0)], gaspari_cohn(np.array([0, 2, 5, 3]), 9))
    assert 0 < blocks.weight_map(0)[3, 17] < 0.5


def test_gaspari_cohn_has_its_known_values():
    values = gaspari_cohn(np.array([0, 2.5, 5, 7.5, 10, 12]), 10)
    np.testing.assert_allclose(values, [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0], atol=1e-12)
