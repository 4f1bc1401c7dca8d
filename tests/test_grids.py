from types import SimpleNamespace

import numpy as np
import pytest

from lpf_cli import Grid, InputError
from lpf_cli.geometry.blocks import NEGLIGIBLE, Blocks, Taper, gaspari_cohn
from lpf_cli.geometry.grid import Location
from lpf_cli.geometry.regrid import Regridder, source_grid
from lpf_cli.geometry.sphere import KM_PER_DEGREE
from lpf_cli.kernels.interpolate import weighted_sums
from lpf_cli.observations import layouts
from lpf_cli.observations.sites import Sites

CENTRE = (0.5, 0.5)
GLOBE = {"x": np.arange(0, 360, 10), "y": np.arange(-85, 90, 10), "sphere": True}


def sites_on(grid, x, y, offset=CENTRE):
    model = SimpleNamespace(grid=grid, fields=("a",), offsets={"a": offset}, zero_on_walls=())
    return Sites(model, np.asarray(x, float), np.asarray(y, float), np.zeros(len(x), int))


def sampled(grid, function, offset=CENTRE):
    """One field, with NaN under the mask."""
    values = function(*grid.coordinates(np.arange(grid.points), offset))
    return np.where(grid.active, values, np.nan).reshape(1, *grid.shape)


def plane(x, y):
    return 2 + 3 * x - 5 * y


def uneven(rng, low, high):
    steps = np.r_[0, np.cumsum(0.3 + rng.random(rng.integers(7, 20)))]
    return (low + (high - low) * steps / steps[-1])[:: rng.choice([-1, 1])]


def random_grid(rng, kind):
    x, y, options = {
        "line": (uneven(rng, -7, 30), None, {"periodic": rng.random() < 0.5}),
        "plane": (uneven(rng, -7, 30), uneven(rng, 90, 99), {"periodic": rng.random(2) < 0.5}),
        "date line": ((uneven(rng, 150, 230) + 180) % 360 - 180, uneven(rng, 20, 75), {}),
        "nearly round": (np.arange(0, 331, 15), uneven(rng, -40, 80), {}),
        "globe": (np.arange(-180, 180, 20), uneven(rng, -90, 90), {}),
    }[kind]
    mask = rng.random((len(x),) if y is None else (len(y), len(x))) < 0.7
    return Grid.from_coordinates(x, y, sphere=not options, mask=mask, **options)


KINDS = ["line", "plane", "date line", "nearly round", "globe"]


def test_distances_on_the_sphere_are_the_angles_between_unit_vectors():
    grid = Grid.from_coordinates(**GLOBE)
    lon, lat = np.random.default_rng(0).uniform(-1, 1, (2, 2, 200)) * [[[360]], [[90]]]
    east, north = np.radians(lon), np.radians(lat)
    unit = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    angle = np.degrees(np.arccos((unit[:, 0] * unit[:, 1]).sum(axis=0)))
    np.testing.assert_allclose(grid.distance(lon[0], lat[0], lon[1], lat[1]), angle / 10)
    london_to_new_york = grid.distance(-0.1278, 51.5074, -74.006, 40.7128) * 10 * KM_PER_DEGREE
    assert london_to_new_york == pytest.approx(5570, abs=1)


def test_a_radius_in_km_is_the_same_on_any_grid_and_needs_the_sphere():
    taper = Taper("gaspari_cohn", radius_km=10 * KM_PER_DEGREE)
    for step in (1, 2.5):
        grid = Grid.from_coordinates(np.arange(0, 40, step), np.arange(40, 70), sphere=True)
        assert taper.weight(grid.distance(5, 50, 5, 55), grid) == pytest.approx(5 / 24)
    with pytest.raises(InputError, match="sphere"):
        Blocks(Grid(8), taper=taper)


@pytest.mark.parametrize(
    ("longitudes", "periodic"),
    [
        (np.arange(432, dtype=np.float32) * np.float32(360 / 432), True),
        (np.arange(179.5, -180, -1), True),
        (np.r_[20:180, -180:20], True),
        (np.arange(359), False),
        (np.r_[170:180, -180:-170], False),
    ],
)
def test_longitudes_that_go_round_the_globe_are_periodic(longitudes, periodic):
    grid = Grid.from_coordinates(longitudes, [0, 1], sphere=True)
    assert grid.stored()["periodic"] == [False, periodic]
    np.testing.assert_allclose(np.cos(np.radians(grid.axis_labels()["x"] - longitudes)), 1)


def test_places_are_usable_outside_or_masked_in_either_convention():
    mask = np.array([[1, 1, 0], [1, 1, 1]])
    grid = Grid.from_coordinates([170, -180, -170], [10, 0], sphere=True, mask=mask)
    cases = {
        Location.USABLE: [(166, 14), (-176, 10), (184, 10), (-166, 0), (194, -5)],
        Location.MASKED: [(-174, 10), (186, 6)],
        Location.OUTSIDE: [(164, 0), (-164, 0), (0, 0), (180, 16), (-900, 0), (np.nan, 0)],
    }
    for location, places in cases.items():
        assert (grid.locate(*np.array(places, float).T) == location).all()
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    globe = Grid.from_coordinates(GLOBE["x"], gaussian, sphere=True)
    assert not globe.locate(np.array([-180.0, 360, 355]), np.array([90.0, -90, 0])).any()


@pytest.mark.parametrize("seed", range(12))
def test_interpolation_is_exact_for_a_linear_field(seed):
    rng = np.random.default_rng(seed)
    grid = Grid.from_coordinates(uneven(rng, 160, 220), uneven(rng, -30, 50), sphere=seed % 2 == 1)
    offset = [CENTRE, (0, 0.5), (0.5, 1)][seed % 3]
    x, y = (rng.uniform(a.min(), a.max(), 100) for a in grid.axis_labels(offset).values())
    given = (x + 180) % 360 - 180 if grid.sphere else x
    values = sites_on(grid, given, y, offset).values(sampled(grid, plane, offset))
    np.testing.assert_allclose(values[0], plane(x, y))


def test_interpolation_crosses_the_seam_and_leaves_out_land():
    mask = np.array([[1, 1, 1, 1], [1, 0, 1, 1]])
    grid = Grid.from_coordinates([0, 90, 180, 270], [0, 10], sphere=True, mask=mask)
    state = np.array([[[1, 2, 3, 4], [5, np.nan, 7, 8]]])
    values = sites_on(grid, [-30, 330, 30, 0, 22.5], [0, 0, 10, 10, 2.5]).values(state)
    np.testing.assert_allclose(values[0], [2, 2, 5, 5, (9 * 1 + 3 * 2 + 3 * 5) / 15])


@pytest.mark.parametrize("corners", [1, 4])
def test_the_interpolation_kernel_equals_its_plain_twin(corners):
    rng = np.random.default_rng(0)
    states, weight = rng.random((3, 2, 10)), rng.random((7, corners))
    index = rng.integers(20, size=(7, corners))
    expected = (states.reshape(3, 20)[:, index] * weight).sum(axis=2)
    np.testing.assert_allclose(weighted_sums(states, index, weight), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_twin_sites_keep_off_the_mask(kind):
    rng = np.random.default_rng(1)
    grid = random_grid(rng, kind)
    x, y = grid.scatter(rng, 500)
    assert not grid.locate(x, y).any()
    state = sampled(grid, lambda x, y: 7.0)
    for offset in (CENTRE, (0, 0), (1, 1)):
        sites = sites_on(grid, x, y, offset)
        np.testing.assert_allclose(sites.values(state), 7)
        np.testing.assert_array_equal(sites.take([9, 2]).cell, sites.cell[[9, 2]])
    for layout in (
        layouts.regular(grid, 4),
        layouts.strip(grid, 2, None),
        layouts.swath(grid, 0.2, 0.05, 10, 5),
        layouts.tracks(grid, 40, 3, 0),
    ):
        points = np.concatenate([layout(cycle) for cycle in range(1, 9)])
        assert grid.active[points].all()
        assert len(points)


def test_random_sites_are_even_in_area():
    _, latitude = Grid.from_coordinates(**GLOBE).scatter(np.random.default_rng(0), 20_000)
    assert np.mean(np.abs(latitude) < 30) == pytest.approx(0.5, abs=0.015)


def outline(grid, west, east, south, north):
    """Places all round the rectangle through a block's outermost points."""
    corners = [west, east, east, west, west], [south, south, north, north, south]
    i, j = (np.interp(np.arange(240) / 60, range(5), index) for index in corners)
    return grid.x.at(i + 0.5), grid.y.at(j + 0.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_blocks_share_out_the_active_cells_and_see_what_a_brute_search_finds(kind, seed):
    rng = np.random.default_rng(seed)
    grid, radius = random_grid(rng, kind), [1.5, 3, 6, 12][seed]
    taper = Taper("gaspari_cohn", radius=radius)
    blocks = Blocks(grid, grid.blocks_of(3), halo=seed % 3, taper=taper)
    cover = blocks.cover
    np.testing.assert_allclose(np.bincount(cover.point, cover.weight, grid.points), grid.active)
    x, y = (rng.uniform(a.min(), a.max(), 40) for a in grid.axis_labels().values())
    sites = sites_on(grid, x, y)
    near = blocks.neighbourhoods(sites)
    for block, (west, east, south, north) in enumerate(blocks.bounds()):
        seen, found = near.site[near.of(block)], np.zeros(40)
        found[seen] = near.taper[near.of(block)]
        if not len(cover.point[cover.of(block)]):
            assert not len(seen)
            continue
        places = outline(grid, west, east, south, north)
        distance = grid.distance(x[:, None], y[:, None], *places).min(axis=1)
        j, i = np.divmod(sites.cell, grid.x.size)
        own = ((i - west) % grid.x.size <= east - west) & (
            (j - south) % grid.y.size <= north - south
        )
        expected = np.where(own, 1, gaspari_cohn(distance, radius))
        np.testing.assert_allclose(found, expected, atol=0.005)
        others = np.flatnonzero(~own & (found > 0))
        np.testing.assert_array_equal(seen, np.r_[np.flatnonzero(own), others])
        assert near.inside[block] == own.sum()
        assert found[expected > 10 * NEGLIGIBLE].all()


def test_every_block_of_a_long_ring_sees_its_neighbours():
    size = 40_000
    grid = Grid(size, length=size)
    blocks = Blocks(grid, size, taper=Taper("gaspari_cohn", radius=3))
    near = blocks.neighbourhoods(sites_on(grid, *grid.coordinates(np.arange(size))))
    away = np.abs((near.site.reshape(size, 5) - np.arange(size)[:, None] + 2) % size - 2)
    np.testing.assert_array_equal(np.sort(away), np.tile([0, 1, 1, 2, 2], (size, 1)))
    np.testing.assert_allclose(near.taper, gaspari_cohn(away.ravel(), 3), rtol=1e-7)


@pytest.mark.parametrize(
    ("shape", "count", "cut"),
    [
        ((18, 432), 216, (3, 72)),
        ((18, 432), 7, (1, 7)),
        ((18, 432), 36, (6, 6)),
        ((18, 432), 864, (6, 144)),
        ((18, 432), 18 * 432, (18, 432)),
        ((9, 1), 4, (4, 1)),
        (1, 1, (1, 1)),
    ],
)
def test_blocks_are_as_square_as_their_count_allows(shape, count, cut):
    bounds = Blocks(Grid(shape), count).bounds()
    assert (len(set(bounds[:, 2])), len(set(bounds[:, 0]))) == cut


@pytest.mark.parametrize("shape", [1, 3, (1, 1), (2, 3), (16, 64), (18, 432), (50, 50)])
def test_the_suggested_count_gives_blocks_of_about_that_width(shape):
    grid = Grid(shape)
    for cells in (1, 4, 9, 1000):
        west, east, south, north = Blocks(grid, grid.blocks_of(cells)).bounds().T
        wanted = np.minimum(cells, [grid.x.size, grid.y.size])
        ratio = np.mean([east - west + 1, north - south + 1], axis=1) / wanted
        assert np.abs(np.log(ratio)).max() < np.log(1.5)


def test_a_halo_of_one_widens_the_view_and_a_halo_of_two_blends():
    grid = Grid(8, periodic=False, length=8)
    sites = sites_on(grid, *grid.coordinates(np.arange(8)))
    for halo, ramp in enumerate([[1, 0], [1, 0], [2 / 3, 1 / 3]]):
        blocks = Blocks(grid, 2, halo=halo)
        np.testing.assert_allclose(blocks.weight_map(0), [1, 1, 1, *ramp, 0, 0, 0])
        assert blocks.neighbourhoods(sites).inside[0] == 4 + halo


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [0, 2, 1]}, "turns back from index 1 to 2"),
        ({"x": [0, np.nan]}, "finite"),
        ({"x": np.eye(3)}, "curvilinear"),
        ({"x": [0, 1], "y": [0, 1, 2], "mask": np.ones((2, 3))}, "y before x"),
        ({"x": [0, 1], "mask": [0, 0]}, "no cell"),
        ({"x": [0, 1], "mask": [np.nan, 280]}, "isfinite"),
        ({"x": [0, 1], "units": "km"}, "cannot use"),
        (GLOBE | {"x": np.arange(0, 361, 10)}, "more than once"),
        (GLOBE | {"y": [0, 120]}, "not latitude"),
        (GLOBE | {"x": [0, 10], "periodic": True}, "do not go round"),
        (GLOBE | {"x": [-180, -170, 160, 170]}, "turns back"),
    ],
)
def test_bad_coordinates_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Grid.from_coordinates(**arguments)


def test_names_and_units_are_stored():
    stored = Grid(4, names={"x": "depth"}, units={"x": "m"}).stored()
    assert stored == {"sphere": False, "periodic": [True], "x_name": "depth", "x_units": "m"}


def test_regridding_averages_cells_and_faces_of_a_finer_grid():
    states = np.random.default_rng(0).random((2, 3, 12, 12))
    source, target = (Grid((size, size), (False, True)) for size in (12, 4))
    out = Regridder(source, target, [CENTRE, (0, 0.5), (0.5, 0)])(states)
    parts = states.reshape(2, 3, 4, 3, 4, 3)
    np.testing.assert_allclose(out[:, 0], parts[:, 0].mean(axis=(2, 4)))
    np.testing.assert_allclose(out[:, 1], parts[:, 1, :, :, :, 0].mean(axis=2))
    np.testing.assert_allclose(out[:, 2], parts[:, 2, :, 0].mean(axis=3))


@pytest.mark.parametrize("seed", range(6))
def test_regridding_from_a_coarser_grid_is_exact_for_a_linear_field(seed):
    rng, offset = np.random.default_rng(seed), [CENTRE, (0, 0.5)][seed % 2]
    target = Grid((40, 50), periodic=False)
    source = source_grid(target, uneven(rng, -1, 2), uneven(rng, -1, 2))
    out = Regridder(source, target, [offset], [CENTRE])(sampled(source, plane))
    np.testing.assert_allclose(out, sampled(target, plane, offset), atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_regridding_on_the_sphere_keeps_the_global_mean(seed):
    rng = np.random.default_rng(seed)
    target = Grid.from_coordinates(**GLOBE | {"y": GLOBE["y"][:: (-1) ** seed]})
    longitudes = (np.arange(-180, 180, 4) + rng.random())[:: (-1) ** (seed // 2)]
    source = source_grid(target, longitudes, np.arange(90, -91, -3))
    state = rng.random((1, *source.shape))
    out = Regridder(source, target, [CENTRE])(state)
    assert out.ravel() @ target.areas() == pytest.approx(state.ravel() @ source.areas(), rel=1e-9)
    wave = sampled(source, lambda x, y: np.sin(np.radians(x)) + y / 90)
    expected = sampled(target, lambda x, y: np.sin(np.radians(x)) + y / 90)
    np.testing.assert_allclose(Regridder(source, target, [CENTRE])(wave), expected, atol=0.025)


def test_regridding_reads_no_land_and_refuses_what_is_not_covered(caplog):
    state = np.array([[1, np.nan, np.nan, np.nan, 5, 7, 0, 0]])
    source = Grid(8, False, mask=np.isfinite(state[0]))
    out = Regridder(source, Grid(4, False, mask=[1, 1, 1, 0]), [CENTRE])(state)
    np.testing.assert_array_equal(out, [[1, 5, 6, 0]])
    assert "1 of the model's active cells" in caplog.text
    with pytest.raises(InputError, match="no values near"):
        Regridder(Grid(20, False, mask=np.arange(20) < 5), Grid(20, False), [CENTRE])
    with pytest.raises(InputError, match="does not cover"):
        Regridder(source, Grid(4, length=2), [CENTRE])


def test_a_file_that_spans_the_period_is_interpolated_across_the_seam():
    target = Grid(8, length=8)
    source = source_grid(target, [0, 2, 4, 6])
    out = Regridder(source, target, [CENTRE])(np.array([[0.0, 4, 4, 8]]))
    np.testing.assert_allclose(out, [[1, 3, 4, 4, 5, 7, 6, 2]])
