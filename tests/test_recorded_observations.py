"""From a table's rows to each cycle's observations: times, places, flags and what is reported."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from lpf_cli import Grid, InputError, Model
from lpf_cli.dates.calendar import Calendar
from lpf_cli.keys.dotted import set_key
from lpf_cli.keys.parsing import build
from lpf_cli.observations.keys import ObservationFile
from lpf_cli.observations.observer import make_observer
from lpf_cli.observations.ordering import sorting_order

CLEAN = """cycle,x,y,field,value,sigma
1,0.25,0.5,eta,1.5,0.1
1,0.75,0.125,u,-0.25,0.2
3,1,0.5,eta,1.75,0.1
"""
EXPECTED = [
    [10, 0.75, 0.125, 0, -0.25, 0.2],
    [10, 0.25, 0.5, 1, 1.5, 0.1],
    [30, 1, 0.5, 1, 1.75, 0.1],
]


class Still(Model):
    fields, dt = ("u", "eta"), 0.1

    def __init__(self, grid):
        self.grid = grid

    def initial(self, rng):
        return np.zeros((2, *self.grid.shape))

    def advance(self, states, noise):
        return states


def observer_of(text, words="", grid=None, cycles=None, calendar=None):
    Path("o.csv").write_text(text, "utf-8")
    settings = {"path": "o.csv"}
    for name, value in (word.removeprefix("obs.").split("=") for word in words.split()):
        set_key(settings, name, yaml.safe_load(value))
    obs = build(ObservationFile, settings)
    return make_observer(obs, Still(grid or Grid((4, 4), False)), 0, calendar, cycles)


def rows_of(observer):
    """[step since the start, x, y, field, value, sigma] of every observation."""
    rows = []
    for cycle in range(1, observer.last_cycle + 1):
        seen = observer.observe(cycle, None)
        step, sites = (cycle - 1) * observer.obs.every + seen.network.steps, seen.sites
        assert set(seen.network.steps) <= set(range(1, observer.obs.every + 1))
        columns = (step, sites.x, sites.y, sites.field, seen.observed, seen.sigma)
        rows += map(list, zip(*columns, strict=True))
    return rows


def notes_of(observer):
    return observer.attributes["observation_notes"]


def test_a_clean_file_is_served_in_silence():
    observer = observer_of(CLEAN)
    assert (rows_of(observer), notes_of(observer)) == (EXPECTED, "")


def test_missing_filled_and_flagged_rows_are_skipped_and_counted():
    header, *rows = CLEAN.splitlines()
    rows += ["2,0.5,0.5,eta,,0.1", "2,,0.5,eta,1,0.1", "2,0.5,0.5,u,-999,1", "2,0.5,0.5,u,MM,1"]
    text = "\n".join([f"{header},qc", *(f"{row},0" for row in rows), "2,0.5,0.5,eta,9,0.1,1"])
    observer = observer_of(text, "obs.fill_value=[-999,MM] obs.columns.quality=qc")
    assert (rows_of(observer), observer.attributes["skipped_observations"]) == (EXPECTED, 5)
    for told in ("3 rows with a missing", "1 row with no x", "1 row whose flag in 'qc' is 1"):
        assert told in notes_of(observer)


@pytest.mark.parametrize(
    ("flags", "good", "kept"),
    [
        ("0,1,2,", "[1,2]", [1, 2]),
        ("0,1.0,2,", "1", [1]),
        ("Good,bad,1,A", "[good,1]", [0, 2]),
        ("E,,A,", "[blank,A]", [1, 2, 3]),
    ],
)
def test_good_flags_are_numbers_or_words(flags, good, kept):
    rows = [f"1,0,0,{value},{flag}" for value, flag in enumerate(flags.split(","))]
    words = f"obs.columns.quality=qc obs.quality_ok={good}"
    observer = observer_of("\n".join(["cycle,x,y,value,qc", *rows]), words)
    assert observer.observe(1, None).observed.tolist() == kept


def test_a_refusal_for_want_of_rows_says_what_removed_them():
    text = "time,x,y,value,qc\n1,0,0,5,1\n1,0,0,5,4\n1,0,0,,0\n-1,0,0,5,0\n1,7,0,5,0"
    with pytest.raises(InputError) as refusal:
        observer_of(text, "obs.columns.quality=qc obs.outside=skip")
    for told in ("missing", "'qc' is 1 or 4, where obs.quality_ok=[0]", "before the", "outside"):
        assert told in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0.75", "1.75", "row 3: x = 1.75, y = 0.125 is outside the domain.*obs.outside=skip"),
        (",u,", ",w,", "row 3: the model has no field 'w'"),
        ("0.2\n", "0\n", "row 3: sigma is 0"),
        ("\n3,", "\n\n2.5,", "row 5: cycle 2.5"),
        ("\n3,", "\n0,", "row 4: cycle 0"),
        (CLEAN, "time,x,y,value\n1e18,0,0,1", "row 2 lies .* steps after the start"),
    ],
)
def test_faults_are_named_with_their_row(old, new, told):
    with pytest.raises(InputError, match=told):
        observer_of(CLEAN.replace(old, new))


def test_sites_on_land_are_refused_or_skipped():
    grid = Grid((4, 4), False, mask=np.arange(16).reshape(4, 4) != 3)
    with pytest.raises(InputError, match=r"row 3: .* on a masked cell"):
        observer_of(CLEAN, grid=grid)
    observer = observer_of(CLEAN, "obs.outside=skip", grid)
    assert rows_of(observer) == EXPECTED[1:]
    assert "1 row on a masked cell" in notes_of(observer)


@pytest.mark.parametrize("seed", range(3))
def test_times_go_to_their_nearest_step_in_any_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    time, x = rng.uniform(-1, 5, 200), rng.random(200)
    lines = [f"{t!r},{at!r},0.5,1" for t, at in zip(time.tolist(), x.tolist(), strict=True)]
    observer = observer_of("\n".join(["time,x,y,value", *lines]), "obs.every=7", cycles=4)
    nearest = np.abs(time[:, None] - 0.1 * np.arange(60)).argmin(axis=1)
    wanted = sorted((step, at) for step, at in zip(nearest, x, strict=True) if step)
    assert [tuple(row[:2]) for row in rows_of(observer)] == wanted
    assert f"{np.sum(nearest == 0)} rows before the run" in notes_of(observer)
    assert f"{np.sum(nearest > 28)} rows after the run's end, at time 2.8" in notes_of(observer)


def test_times_midway_between_steps_get_a_step_each():
    lines = [f"{0.05 + 0.1 * k:.2f},0,0,1" for k in range(40)]
    observer = observer_of("\n".join(["time,x,y,value", *lines]))
    assert [row[0] for row in rows_of(observer)] == list(range(1, 41))


def test_a_single_dated_series_needs_no_place():
    text = "time,value\n2024-02-29,0\n2024-03-02,1\n2024-03-03T07:00,2"
    observer = observer_of(text, grid=Grid(1), calendar=Calendar.of("2024-03-01", "days"))
    assert [(row[0], row[4]) for row in rows_of(observer)] == [(10, 1), (23, 2)]
    assert "1 row before the run's first step, at 2024-03-01 02:24" in notes_of(observer)


def test_observations_that_begin_far_into_the_run_are_remarked_on(caplog):
    observer_of("time,x,y,value\n1,0,0,1\n9000,0,0,1")
    assert not caplog.text
    observer_of("time,x,y,value\n2024,0,0,1\n2025,0,0,1")
    assert "falls in cycle 2,024" in caplog.text


def test_repeated_rows_are_reported_and_other_rows_of_one_step_are_not():
    text = "time,x,y,value\n1.01,0,0,5\n1.02,0,0,5\n1.02,0,0,6\n1.02,1,0,5\n"
    assert notes_of(observer_of(text)) == ""
    told = notes_of(observer_of(text + "1.01,0,0,5\n1.02,1,0,5"))
    assert "2 rows repeating" in told
    assert "row 6" in told


def test_relative_sigma_adds_to_the_files_or_the_keys():
    text = "cycle,x,y,value,sigma\n1,0,0,-20,\n1,0,0,10,0\n1,0,0,30,2"
    observer = observer_of(text, "obs.sigma=0.5 obs.relative_sigma=0.1")
    np.testing.assert_allclose(observer.observe(1, None).sigma, [2.5, 1, 5])


@pytest.mark.parametrize("seed", range(3))
def test_a_share_holds_out_whole_sites_however_the_file_writes_them(seed):
    rng = np.random.default_rng(seed)
    grid = Grid.from_coordinates(np.arange(5, 360, 10.0), np.arange(-40, 41, 10.0), sphere=True)
    longitude, latitude = rng.integers(0, 1440, 40) / 4, rng.uniform(-40, 40, 40).round(2)

    def held(longitudes):
        lines = [
            f"{cycle},{longitudes[site]},{latitude[site]},{field},{site}"
            for cycle in (1, 2, 3)
            for field in ("u", "eta")
            for site in rng.permutation(40)[: 40 if cycle == 1 else 25]
        ]
        text = "\n".join(["cycle,x,y,field,value", *lines])
        observer = observer_of(text, "obs.holdout=0.2", grid)
        seen = [observer.observe(cycle, None) for cycle in (1, 2, 3)]
        out = {value for each in seen for value in each.observed[each.network.held]}
        assert not any(out.intersection(each.observed[~each.network.held]) for each in seen)
        return out

    assert len(held(longitude)) == 8
    assert held(longitude) == held((longitude + 180) % 360 - 180)


def test_a_column_holds_out_rows_where_a_share_cannot():
    text = "cycle,value,test\n1,1,0\n1,2,1\n1,3,"
    with pytest.raises(InputError, match=r"only one.*obs\.columns\.holdout"):
        observer_of(text, "obs.holdout=0.5", Grid(1))
    observer = observer_of(text, "obs.columns.holdout=test", Grid(1))
    assert observer.network(1).held.tolist() == [False, True, False]


@pytest.mark.parametrize("distinct", [1, 3, 5000])
def test_sorting_in_pieces_is_a_stable_sort(distinct):
    rng = np.random.default_rng(distinct)
    keys = [rng.integers(0, high, 20_000) for high in (distinct, 1, 7, 50)]
    order = sorting_order(keys)
    np.testing.assert_array_equal(order, np.lexsort(keys[::-1]))
    assert sorting_order([key[order] for key in keys]) is None
