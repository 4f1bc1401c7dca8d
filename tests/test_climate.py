"""Cold starts, and the cache of the free run that they come from."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
from helpers import assert_same, model_of, setup_of

from lpf_cli import InputError, load
from lpf_cli.experiment.start import initial_state
from lpf_cli.models import climate
from lpf_cli.models.climate import STRETCH, first_state
from lpf_cli.models.sqg.model import Sqg

pytestmark = pytest.mark.usefixtures("short_climates")
SQG = "model=sqg model.size=16 obs=grid8"
GYRE = "model=double_gyre model.size=33"


def starts(words=SQG):
    """The truth, and a member from the second stretch."""
    model = model_of(words)
    return np.array([first_state(model, 0, member) for member in (None, STRETCH + 3)])


@pytest.mark.parametrize("seed", [0, 1])
def test_the_truth_and_every_member_come_from_states_of_their_own(monkeypatch, seed):
    monkeypatch.setattr(climate, "AMPLITUDE_SPREAD", 0)
    setup = setup_of(SQG, f"particles={2 * STRETCH + 5} seed={seed} filter=free threads=1")
    start = initial_state(setup)
    # No shift along the jets changes the values that a state holds.
    distinct = {np.sort(state, axis=None).tobytes() for state in [start.truth, *start.states]}
    assert len(distinct) == 2 * STRETCH + 6


def test_each_seed_has_its_own_truth():
    model = model_of(GYRE)
    assert len({first_state(model, seed, None).tobytes() for seed in range(100)}) == 100


def test_a_cached_climate_is_not_run_again(monkeypatch):
    first = starts()
    monkeypatch.delattr(climate.ClimateModel, "_free_run")
    np.testing.assert_array_equal(starts(f"{SQG} model.dt=3"), first)


@pytest.mark.parametrize("damage", ["deleted", "first deleted", "cut", "altered", "unwritable"])
def test_no_state_of_the_cache_changes_a_start(short_climates, damage):
    expected = starts()
    first, second = sorted(short_climates.glob("*/*"))
    whole = second.read_bytes()
    if damage == "first deleted":
        first.unlink()
    elif damage == "cut":
        second.write_bytes(whole[:-100])
    elif damage == "altered":
        second.write_bytes(whole[:32] + bytes(len(whole) - 32))
    else:
        shutil.rmtree(short_climates)
    if damage == "unwritable":
        short_climates.write_text("a file in the folder's place")
    np.testing.assert_array_equal(starts(), expected)
    if damage != "unwritable":
        assert second.read_bytes() == whole


def test_settings_code_and_machine_each_have_their_own_climate(tmp_path, monkeypatch):
    changes = [(SQG, ""), (SQG, "size=17"), (SQG, "jet=20"), (SQG, "all_waves=true")]
    changes += [(GYRE, ""), (GYRE, "size=34"), (GYRE, "viscosity=1e-11")]
    models = [model_of(words, change and f"model.{change}") for words, change in changes]
    folders = [model._cache_folder() for model in models]
    monkeypatch.setattr("lpf_cli.kernels.cache._target", lambda: ("another processor",))
    folders.append(models[0]._cache_folder())
    module = ModuleType("scheme")
    module.__file__ = str(tmp_path / "scheme.py")
    models[0].code = [module]
    for source in ("order = 2", "order = 4"):
        (tmp_path / "scheme.py").write_text(source)
        folders.append(models[0]._cache_folder())
    assert len(set(folders)) == len(folders)


def test_threads_that_ask_at_once_get_what_one_would(short_climates):
    members, alone, shared = [40, 0, 70, 1], model_of(SQG), model_of(SQG)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda member: first_state(shared, 0, member), members))
    shutil.rmtree(short_climates)
    np.testing.assert_array_equal(together, [first_state(alone, 0, k) for k in members])


@pytest.mark.parametrize("words", [GYRE, SQG, "model=sqg model.size=17 model.all_waves=true"])
def test_a_member_does_not_depend_on_its_company(words):
    """Ranks cut the ensemble in different places."""
    model = model_of(words)
    states = np.array([first_state(model, 0, member) for member in range(5)])
    noise = np.empty((5, 2, 0))
    apart = [model.advance(states[part], noise[part]) for part in (slice(1), slice(1, 5))]
    np.testing.assert_array_equal(np.concatenate(apart), model.advance(states, noise))


def test_a_long_spin_up_is_explained_once_and_leaves_no_trace(lpf, monkeypatch):
    monkeypatch.setattr(climate, "QUIET_SECONDS", -1)
    words = f"run {SQG} filter=free particles={STRETCH} cycles=2"
    (_, _, cold), (_, _, warm) = lpf(words, "threads=2 out=cold"), lpf(words, "threads=1 out=warm")
    assert (cold.count("Spinning up"), warm.count("Spinning up")) == (1, 0)
    assert "Warning" not in cold
    assert_same(load("cold"), load("warm"))


def test_a_spin_up_that_blows_up_is_refused_and_not_kept(short_climates):
    model = Sqg(size=16, dt=12.0, all_waves=False, jet=30.0, relaxation_time=0.01)
    with pytest.raises(InputError, match="blew up while spinning up"):
        model.initial(np.random.default_rng(0))
    assert not short_climates.exists()
