import re
import shlex

import numpy as np
import pytest
import user_models
from helpers import ROOT, assert_same

import lpf_cli
from lpf_cli.models.base import basis_at

MODELS = f"model={ROOT}/tests/user_models.py"


@pytest.mark.parametrize(
    "choice",
    [
        "filter=lpf",
        "filter=pf",
        "filter=bootstrap",
        "jitter=mcmc",
        "filter=letkf",
        "filter=etkf",
        "filter=hybrid",
    ],
)
def test_a_minimal_model_gets_every_filter(run, choice):
    words = f"model={ROOT}/docs/examples/burgers.py:Burgers obs=grid8 cycles=30"
    error = run(words, choice).time_mean("analysis/rmse_mean")
    assert error < 0.5 * run(words, "filter=free").time_mean("analysis/rmse_mean")


@pytest.mark.parametrize("layout", ["all", "grid3", "strip", "swath", "tracks", "random"])
def test_an_oblong_model_takes_every_layout(run, layout):
    result = run(
        f"{MODELS}:Plate obs={layout} obs.field=[heat,salt] filter=letkf cycles=8 obs.every=1"
    )
    assert result["snapshots/mean"].shape == (2, 2, 6, 10)
    assert np.all(result.time_mean("analysis/spread") < result.time_mean("forecast/spread"))


def test_parameters_reach_the_class_and_a_package_path_works(run):
    by_file = run(f"{MODELS}:Plate model.memory=0.5 cycles=2")
    assert_same(by_file, run("model=user_models:Plate model.memory=0.5 cycles=2"))
    assert not np.allclose(
        by_file["forecast/spread"], run(f"{MODELS}:Plate cycles=2")["forecast/spread"]
    )


def test_resume_imports_a_model_only_when_trusted(lpf, run):
    folder = run(f"{MODELS}:Plate cycles=2").path.parent
    status, _, message = lpf("resume", folder, "cycles=4")
    assert status == 2
    assert "--trust" in message
    assert lpf("resume", folder, "cycles=4 --trust")[0] == 0
    assert_same(lpf_cli.load(folder), run(f"{MODELS}:Plate cycles=4"))


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("WrongShape", r"advance returned shape \(2, 6, 10\).*\(2, 2, 6, 10\)"),
        ("Forgetful", "advance returned None"),
        ("OwnNoise", "not repeatable on the same noise"),
        ("OwnStart", "initial is not repeatable"),
        ("MixesMembers", "mixes members"),
        ("OneStep", "one step for each entry"),
        ("LastStep", "one step for each entry"),
        ("Misdeclared model.estimable=memory", "estimable must be a tuple"),
        ("Misdeclared model.estimable=[fate]", "fate is listed in `estimable`"),
        ("Misdeclared model.passive_fields=[age]", "passive_fields must be"),
        ("Misdeclared model.passive_fields=[heat,salt]", "but not all"),
        ("NoGrid", "grid must be"),
        ("Unfinished", "must define: advance, initial"),
        ("Plat", "Did you mean 'Plate'"),
        ("Plate model.memroy=1", "Did you mean 'memory'"),
        ("Plate model.memory=high", r"user_models.py, line \d+"),
    ],
)
def test_a_broken_model_is_told_how_before_the_run(lpf, tmp_path, name, told):
    status, _, message = lpf(f"run {MODELS}:{name} out=result")
    assert status == 2
    assert re.search(told, message)
    assert not (tmp_path / "result").exists()


def test_the_tutorial_runs_as_written(lpf, tmp_path):
    page = (ROOT / "docs" / "models.md").read_text("utf-8")
    (source,) = re.findall(r"```python\n(.*?)```", page, re.S)
    assert source == (ROOT / "docs" / "examples" / "burgers.py").read_text("utf-8")
    (tmp_path / "burgers.py").write_text(source)
    commands = re.findall(r"(?m)^lpf (.*burgers.*)$", page)
    assert len(commands) >= 4
    for command in commands:
        status, _, message = lpf(*shlex.split(command, comments=True))
        assert status == 0, message


@pytest.mark.parametrize("choice", ["filter=lpf jitter.scale=0.3", "filter=hybrid"])
def test_the_layout_of_a_models_arrays_and_their_being_read_only_change_nothing(run, choice):
    usual = run(f"{MODELS}:Plate cycles=3", choice)
    for name in ("ColumnMajor", "ReadOnly"):
        assert_same(usual, run(f"{MODELS}:{name} cycles=3", choice))


def test_the_memory_layout_of_a_file_of_states_changes_nothing(run):
    states = np.random.default_rng(0).standard_normal((10, 2, 6, 10))
    np.save("c.npy", states)
    np.save("f.npy", np.asfortranarray(states))
    words = f"{MODELS}:Plate cycles=3 particles=10"
    assert_same(*(run(words, f"initial={name}.npy truth={name}.npy") for name in "cf"))


@pytest.mark.parametrize(("name", "told"), [("AdamsBashforth", True), ("Still", False)])
def test_only_a_model_that_depends_on_where_windows_are_cut_is_told_so(lpf, name, told):
    status, _, message = lpf(f"run {MODELS}:{name} cycles=2 out=result")
    assert status == 0
    assert ("multi-step" in message) == told


def test_a_multi_step_scheme_restarts_once_in_each_window(run):
    result = run(f"{MODELS}:AdamsBashforth filter=free cycles=2 obs.every=2")
    two_steps = 0.9 - 0.1 * (1.5 * 0.9 - 0.5)
    expected = result["initial/truth"].item() * two_steps ** np.array([1, 2])
    np.testing.assert_allclose(result["snapshots/truth"].ravel(), expected, rtol=1e-6)


@pytest.mark.parametrize("choice", ["filter=lpf jitter.scale=0.3", "filter=letkf"])
def test_a_model_may_hold_nan_on_land(run, choice):
    result = run(f"{MODELS}:Island cycles=6 obs.every=1 obs.sigma=0.3", choice)
    assert not result["diagnostics/lost"].any()
    assert result.time_mean("analysis/rmse_mean")[1] < result.time_mean("forecast/rmse_mean")[1]


def test_the_default_roughening_has_unit_variance_and_spares_passive_fields():
    model = user_models.Island()
    model.passive_fields, points = ("heat",), np.flatnonzero(model.grid.active)
    assert not basis_at(model, 0, points).any()
    np.testing.assert_allclose(np.square(basis_at(model, 1, points)).sum(axis=0), 1)
    assert basis_at(user_models.Drift(), 0, np.zeros(1, int)).tolist() == [[1]]


def test_a_program_with_restart_files_gets_its_time_seeds_and_parameters(run):
    words = f"model={ROOT}/docs/examples/restart_files.py:Rod particles=4 cycles=3 obs.every=2"
    result = run(words, "filter=etkf estimate.heating.sd=1 obs.sigma=0.1")
    assert result["parameters/spread"][-1] < 0.5
    assert abs(result["parameters/mean"][-1] - 1) < 3 * result["parameters/spread"][-1]


@pytest.mark.filterwarnings("ignore:Explicitly requested dtype")
def test_the_pyqg_jax_wrapper_runs(run):
    pytest.importorskip("pyqg_jax")
    words = f"model={ROOT}/docs/examples/qg.py:TwoLayers model.size=16 model.spin_up=20"
    result = run(words, "filter=etkf particles=10 cycles=3 obs.every=2 obs.sigma=1e-7")
    assert result["analysis/rmse_mean"][0, 1] < result["forecast/rmse_mean"][0, 1]
