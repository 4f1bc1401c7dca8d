"""The keys, configs and runs of earlier releases."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import DATA, config_of

import lpf_cli
from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml, to_yaml
from lpf_cli.filters.localization import Localizing
from lpf_cli.keys.declaration import fields_of
from lpf_cli.keys.parsing import declared
from lpf_cli.legacy.one_pass import OnePass
from lpf_cli.results.variables import GROWING
from lpf_cli.tuning.record import read_record

OLD = DATA / "release0.5"
HYBRID = "model=linear model.size=4 particles=5 cycles=2 filter=hybrid"
DIFFER = "numbers may differ"
UNTOUCHED = {
    "finite_size": 0.0,
    "fallback": False,
    "refits": 0,
    "steering_inflation": 1,
    "ess": 0.2,
}


def saved(without=(), obs=None, **keys):
    """Writes old.yaml: a config as release 0.5 stored it, with other filter keys."""
    values = yaml.safe_load((OLD / "hybrid" / "config.yaml").read_text())
    section = values["filter"] | UNTOUCHED | keys
    values["filter"] = {name: value for name, value in section.items() if name not in without}
    values["obs"] |= obs or {}
    Path("old.yaml").write_text(text := yaml.safe_dump(values, sort_keys=False))
    return text


def saved_as(name, obs=None, **keys):
    """Likewise for a filter that is no smoother."""
    return saved(
        ("lag", "iterations", "steering", "components", *UNTOUCHED), obs, name=name, **keys
    )


@pytest.mark.parametrize(
    ("words", "directions"),
    [
        ("filter.steering=2 filter.components=7", (2, 7)),
        ("filter.directions=[5,6] filter.steering=0", (0, 6)),
        ("filter.directions=[5,6] filter.components=7", (5, 7)),
        ("filter.directions=0 filter.steering=2", (2, 25)),
        ("filter.steering=2 filter.directions=[5,6]", (5, 6)),
    ],
)
@pytest.mark.parametrize("name", ["ienks", "hybrid"])
def test_steering_and_components_are_the_directions(caplog, name, words, directions):
    assert config_of(f"model=linear filter={name}", words).filter.directions == directions
    assert not caplog.messages


def test_one_old_key_leaves_the_other_half_to_the_preset():
    shapes, components = config_of("filter=hybrid").filter.directions
    assert config_of("filter=hybrid filter.steering=9").filter.directions == (9, components)
    assert config_of("filter=hybrid filter.components=9").filter.directions == (shapes, 9)


def test_the_command_line_wins_over_a_file_in_either_spelling():
    saved()
    Path("mine.yaml").write_text("filter: {name: hybrid, steering: 2, components: 3}")
    for file in ("old.yaml", "mine.yaml"):
        assert config_of("--config", file).filter.directions == (2, 3)
        assert config_of("--config", file, "filter.steering=4").filter.directions == (4, 3)
        assert config_of("--config", file, "filter.directions=[5,6]").filter.directions == (5, 6)


@pytest.mark.parametrize(
    "word",
    ["fallback=true", "fallback=false", "refits=0", "refits=2", "steering_inflation=.7", "ess=0.2"],
)
def test_a_key_that_is_gone_is_named_once(caplog, word):
    assert config_of(HYBRID, f"filter.{word}") == config_of(HYBRID)
    (warning,) = caplog.messages
    assert warning.startswith(f"filter.{word.partition('=')[0]} is gone")
    assert DIFFER in warning


def test_a_key_that_asked_for_nothing_is_dropped_in_silence(caplog):
    words = "filter.finite_size=0 filter.steering_inflation=1"
    assert config_of(HYBRID, words) == config_of(HYBRID)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("words", "inflation"),
    [
        ("", "auto"),
        ("filter.inflation=1", 1),
        ("filter.inflation=1.1", 1.1),
        ("filter.iterations=1", 1),
        ("model=lorenz96 model.size=40 particles=40 filter.iterations=3", "auto"),
    ],
)
def test_finite_size_becomes_auto_unless_the_user_gave_a_number(caplog, words, inflation):
    assert config_of(HYBRID, "filter.finite_size=0.2", words).filter.inflation == inflation
    (warning,) = caplog.messages
    assert "filter.finite_size" in warning
    assert ("auto" in warning) == (inflation == "auto")


@pytest.mark.parametrize(("stored", "inflation"), [(1.0, "auto"), (1.015, 1.015)])
def test_finite_size_in_a_saved_config_replaces_only_the_default_inflation(stored, inflation):
    text = saved(finite_size=0.2, inflation=stored)
    assert from_yaml(text, "") == config_of("--config old.yaml")
    assert from_yaml(text, "").filter.inflation == inflation


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("filter.steering=-1", "filter.steering must be 0 or more"),
        ("filter.components=0", "filter.components must be 1 or more"),
        ("filter.finite_size=11", "filter.finite_size must be from 0 to 10"),
        ("filter.fallback=maybe", "filter.fallback must be true or false"),
        ("filter.refits=1.5", "filter.refits must be a whole number"),
        ("filter.steering_inflation=0", "filter.steering_inflation must be positive"),
        ("filter.ess=1", "filter.ess must be at least 0 and below 1"),
        ("filter=ienks filter.ess=0.5", "filter.ess does not apply here"),
        ("filter=ienks filter.iterations=0", "filter.iterations must be from 1"),
        ("filter=letkf filter.refits=1", "no key 'filter.refits'"),
        ("filter.iterations=0 filter.lag=2", "filter.iterations=0 has no smoother"),
        ("filter.directions=3", "filter.directions must be two whole numbers"),
        ("filter.directions=[1,2,3]", "filter.directions must be two whole numbers"),
        ("filter.directions=[-1,2] filter.steering=1", "filter.directions must be two whole"),
    ],
)
def test_bad_values_are_refused(lpf, words, message):
    status, _, said = lpf("run out=r", HYBRID, words)
    assert (status, said.count("\n")) == (2, 1)
    assert message in said


def test_hybrid_shows_no_old_key():
    shown = {name for name, choice, _ in declared(Config) if choice == "hybrid"}
    assert len(shown - {f"filter.{name}" for name in fields_of(Localizing)}) <= 8


@pytest.mark.parametrize(("model", "factor"), [("linear", 1), ("shallow_water", 0.7)])
def test_no_iterations_pick_the_one_pass_hybrid_with_its_old_settings(caplog, model, factor):
    config = config_of(f"model={model} filter=hybrid filter.iterations=0 filter.inflation=1.1")
    assert (type(config.filter), config.filter.name) == (OnePass, "hybrid")
    assert (config.filter.ess, config.filter.steering_inflation) == (0.2, factor)
    assert from_yaml(to_yaml(config), "") == config
    assert not caplog.messages


def test_a_hybrid_of_release_0_3_is_the_one_pass_hybrid(caplog):
    later = ("iterations", "lag", "finite_size", "fallback", "refits", "taper_from", "radius_km")
    text = saved(later, ess=0.8, inflation=1.02)
    config = config_of("--config old.yaml")
    assert (type(config.filter), config.filter.ess) == (OnePass, 0.8)
    assert from_yaml(text, "") == config
    assert type(config_of("--config old.yaml seed=${particles}").filter) is OnePass
    assert not caplog.messages


def test_a_saved_config_is_warned_of_only_where_its_filter_has_changed(caplog):
    def warnings(text):
        caplog.clear()
        Path("new.yaml").write_text(to_yaml(config_of("--config old.yaml")))
        assert config_of("--config new.yaml") == from_yaml(text, "")
        assert all(DIFFER in message for message in caplog.messages)
        return [message.split()[0] for message in caplog.messages]

    assert warnings(saved(inflation=1.1)) == ["filter=hybrid"]
    assert warnings(saved(("ess",), name="ienks", refits=1)) == ["filter=ienks", "filter.refits"]
    assert warnings(saved(iterations=0)) == warnings(saved_as("letkf")) == ["filter.inflation=auto"]
    assert warnings(saved(iterations=0, inflation=1.1)) == []
    assert warnings(saved_as("letkf", inflation=1.1)) == []
    assert warnings(saved_as("transport", inflation=1.1)) == []
    own = {"operator": str(Path("mine.py:h").absolute())}
    assert warnings(saved_as("transport", own, inflation=1.1)) == ["filter=transport"]


def test_a_sweep_takes_old_keys_where_they_apply(caplog):
    words = "-m model=linear filter=etkf,ienks filter.inflation=1.1 filter.steering=1,2"
    jobs = compose(parse_run(f"{words} filter.finite_size=0,0.2".split())).jobs
    assert [vars(job.config.filter).get("directions") for job in jobs] == [None, (1, 25), (2, 25)]
    (warning,) = caplog.messages
    assert "filter.finite_size is gone" in warning


def test_a_list_for_an_old_key_is_swept_in_python():
    keys = dict(word.split("=") for word in HYBRID.split())
    results = lpf_cli.run(keys | {"filter.steering": [0, 2], "out": "sweep"})
    assert [result.config["filter"]["directions"][0] for result in results] == [0, 2]


def test_a_search_varies_a_renamed_key_and_not_one_that_is_gone(lpf):
    words = "filter.steering=1..3 filter.refits=0,1 filter.lag=1 filter.rotation=false out=t"
    status, _, said = lpf("tune", HYBRID, words, "--budget 2 --jobs 1")
    assert (status, said.count("filter.refits is gone")) == (0, 1)
    record = read_record(Path("t"))
    assert [axis.name for axis in record.plan.space] == ["filter.inflation", "filter.steering"]
    shapes = config_of("--config t/best.yaml").filter.directions[0]
    assert shapes == record.best["filter.steering"]


@pytest.mark.parametrize(("name", "warned"), [("hybrid", True), ("one_pass", False)])
def test_a_run_of_release_0_5_opens_and_resumes(lpf, name, warned):
    shutil.copytree(OLD / name, "old")
    for command in ("summary old", "report old", "forecast old cycles=2 out=ahead", "resume old"):
        status, _, said = lpf(command)
        assert (status, DIFFER in said) == (0, False)
    status, _, said = lpf("resume old cycles=4")
    assert (status, DIFFER in said) == (0, warned)
    status, _, said = lpf("resume old cycles=5")
    assert (status, DIFFER in said) == (0, False)

    before, after = lpf_cli.load(OLD / name), lpf_cli.load("old")
    assert (after.cycles, DIFFER in after.attrs["remarks"]) == (5, warned)
    assert "diagnostics/shortened" in set(after) - set(before)
    for variable in after:
        if (axis := after.dimensions[variable][0]) in GROWING:
            assert len(after[variable]) == len(after[axis]), variable
        if variable in before and axis == "cycle":
            np.testing.assert_array_equal(after[variable][:2], before[variable], variable)


def test_the_one_pass_hybrid_repeats_the_numbers_of_release_0_5(run):
    before, again = lpf_cli.load(OLD / "one_pass"), run(f"--config {OLD}/one_pass/config.yaml")
    for name in ("snapshots/mean", "snapshots/spread", "diagnostics/particle_share"):
        # Another processor may round differently.
        np.testing.assert_allclose(again[name], before[name], rtol=1e-6, err_msg=name)


def test_a_summary_tells_an_old_run_from_its_translation(lpf, run):
    again = run(f"--config {OLD}/hybrid/config.yaml").path
    status, table, said = lpf("summary --format json", again, OLD / "hybrid")
    assert (status, "repeats" in said) == (0, False)
    assert {row["filter.finite_size"] for row in json.loads(table)} == {0.2, None}
