import re
import shlex

import numpy as np
import pytest
from helpers import ROOT, assert_same

import lpf_cli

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


@pytest.mark.parametrize("layout", ["all", "grid3", "strip", "swath", "random"])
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
def test_the_memory_layout_of_a_models_arrays_changes_nothing(run, choice):
    first, second = (run(f"{MODELS}:{name} cycles=3", choice) for name in ("Plate", "ColumnMajor"))
    assert_same(first, second)


def test_the_memory_layout_of_a_file_of_states_changes_nothing(run):
    states = np.random.default_rng(0).standard_normal((10, 2, 6, 10))
    np.save("c.npy", states)
    np.save("f.npy", np.asfortranarray(states))
    words = f"{MODELS}:Plate cycles=3 particles=10"
    assert_same(*(run(words, f"initial={name}.npy truth={name}.npy") for name in "cf"))
