"""Each key that a user sets changes the result or is named."""

import re
import shutil
import typing
from functools import cache

import numpy as np
import pytest
from helpers import DATA, config_of

import lpf_cli
from lpf_cli.cli.compose import Composer
from lpf_cli.cli.composing.overrides import combinations, parse
from lpf_cli.cli.composing.user_config import UserConfig
from lpf_cli.cli.key_help import CONF
from lpf_cli.compute.team import Team
from lpf_cli.config import inert
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.experiment.measurements import opening_row
from lpf_cli.experiment.setup import prepare
from lpf_cli.experiment.start import initial_state
from lpf_cli.keys.dotted import flatten
from lpf_cli.keys.parsing import declared, plain

TINY = "model=linear particles=6 cycles=3 threads=1 obs.sigma=0.5"
WATER = "model=shallow_water model.size=16 model.burn_in=4 model.stochastic_burn_in=2 obs=all"
SETUPS = {
    "model=shallow_water": f"{WATER} model.dt=0.001 obs.sigma=0.01",
    "model=lorenz96": "obs.sigma=0.03",
    "model=double_gyre": "model.size=33 obs=all",
    "model=sqg": "model.size=16 obs=all",
    "obs=tracks": f"{WATER} obs=tracks obs.count=20",
    "obs=grid": "obs.points=4",
    "obs=random": "obs.count=8",
    "obs=strip": "obs.positions=[2,6]",
    "obs=swath": f"{WATER} obs=swath obs.width=0.2",
    "obs=file": "obs.path=obs.csv",
    "filter=custom": "filter=mine.py:Nudging filter.regions=4",
    "regime": WATER,
    "start": "start=2024-03-01 time_unit=hours",
    "time_unit": "start=2024-03-01 time_unit=hours",
    "trace": "trace.every=1",
    "estimate": "model=lorenz96 filter=etkf estimate.forcing.sd=1",
}
"""What a choice or a section needs to run at all, or for its keys to have work to do."""
EXAMPLES = {
    "filter.merge": f"{WATER} filter.merge=linear filter.merge=vorticity",
    "filter.outside": "filter.alpha=5 filter.outside=follow",
    "filter.taper_from": "filter.halo=2 filter.alpha=5 filter.taper_from=core",
    "obs.field": f"{WATER} obs=grid obs.field=u",
    "obs.operator": "obs.operator=tanh",
    "obs.noise": "obs.noise=laplace",
    "start": "start=2025-03-01",
    "time_unit": "time_unit=days",
    "estimate.forcing.min": "estimate.forcing.min=7.5",
    "truth_model.KEY": "truth_model.speed=0.1",
    "bounds.FIELD": "bounds.x=[0,null]",
    "presets": "filter=etkf presets=adaptive",
}
"""Where no other value follows from a key's type. The last word sets the key."""
ELSEWHERE = (
    *("threads", "parallel", "checkpoint.seconds", "out", "overwrite"),  # They must change nothing.
    *("spinup", "study"),  # They act when a result is read.
    *("truth", "initial", "forecast_from", "obs.path", "model.source", "filter.source"),
    *("obs.columns.", "obs.fill_value", "obs.date_format", "obs.outside", "rescue"),
    "filter.radius_km",  # It is refused off a sphere.
)
"""Keys that no small, healthy run can show, or that name files and what is in them."""
NUDGING = """
import lpf_cli, numpy
class Nudging(lpf_cli.Filter):
    def update(self, states, seen, rng):
        return states + 0.1 * ((seen.observed - seen.predicted) @ seen.taper)[:, None]
"""


def every_key():
    """Each key under each choice that has it. Keys that all layouts inherit are tried once."""
    seen = set()
    for name, choice, field in declared(Config):
        if not name.startswith(ELSEWHERE) or name in EXAMPLES:
            identity = id(field), choice if name.startswith("filter.") else ""
            if identity not in seen:
                seen.add(identity)
                yield pytest.param(name, choice, field, id=f"{name}-{choice}")


def other_values(kind, value):
    """Values for a key of this type, ever further from the one that it has."""
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    number = value if isinstance(value, int | float) else 0
    if origin is typing.Literal:
        values = list(options)
    elif origin is tuple:
        values = other_values(options[0], value)
    elif options:
        values = [each for option in options for each in other_values(option, value)]
    else:
        numbers = {int: [number + 1, 2 * number, 1, 2, 3], bool: [True, False]}
        values = numbers.get(kind, [0.7 * number or 0.5, 0.1 * number, 1, 3, 8.5] * (kind is float))
    return [each for each in dict.fromkeys(values) if each != value]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inert")
    (folder / "mine.py").write_text(NUDGING)
    rows = [f"{cycle},{x},{np.sin(cycle * x)}" for cycle in (1, 2, 3) for x in range(0, 16, 2)]
    (folder / "obs.csv").write_text("\n".join(["cycle,x,value", *rows]))
    return folder


@pytest.fixture(scope="module")
def job_of():
    composer = Composer(UserConfig(None, None, []))
    return cache(lambda words: composer.job(combinations(parse(words.split(), False)[0])[0]))


@cache
def outcome(words, job_of):
    """Everything that a run would store, but its settings and timings."""
    setup = prepare(job_of(words).config, Team())
    experiment = Experiment(setup, initial_state(setup))
    rows = [setup.attributes(), opening_row(setup, experiment.last)]
    rows += [row for _ in range(setup.cycles) for row in experiment.step()]
    return [
        {
            name: repr(np.ravel(value).tolist())
            for name, value in row.items()
            if "timing" not in name
        }
        for row in rows
    ]


@pytest.mark.usefixtures("short_climates")
@pytest.mark.parametrize(("name", "choice", "field"), list(every_key()))
def test_a_key_changes_the_result_or_is_named(name, choice, field, job_of, folder, monkeypatch):
    monkeypatch.chdir(folder)
    top, name = name.partition(".")[0], name.replace("NAME", "forcing")
    chosen = f"{top}={choice}" if choice else ""
    *example, last = EXAMPLES.get(name, "-").split()
    setup = " ".join([TINY, chosen, SETUPS.get(chosen or top, ""), *example])

    def changes(setup):
        """For each valid value: the mend that the user is told of, and whether the run differs."""
        before = job_of(setup).config
        values = other_values(field.type, flatten(plain(before)).get(name))
        for word in [last] if name in EXAMPLES else [f"{name}={value}" for value in values]:
            try:
                after = job_of(f"{setup} {word}").config
                differs = outcome(f"{setup} {word}", job_of) != outcome(setup, job_of)
            except lpf_cli.InputError:
                continue
            yield inert.lacking(after, word.partition("=")[0]), differs

    found = next((each for each in changes(setup) if any(each)), None)
    assert found, f"{name} does nothing in silence. Give it `needs=`, or an entry in EXAMPLES."
    mends, differs = found
    assert not (mends and differs), "The warning is false."
    if mends and all(re.fullmatch(r"[\w.]+=[a-z_\d]+", mend) for mend in mends):
        mended = " ".join([setup, *(f"{mend} {SETUPS.get(mend, '')}" for mend in mends)])
        assert ([], True) in changes(mended), "The warning's advice does not help."


@pytest.mark.parametrize(
    ("words", "named", "mend"),
    [
        ("filter.taper=exponential filter.radius=2", "filter.radius", "taper=gaspari_cohn"),
        ("model=lorenz96 filter.alpha=3 filter.radius=2", "filter.alpha", "taper=exponential"),
        ("filter.halo=2 filter.overlap=0.3", "filter.overlap", "filter.halo=null"),
        ("model=lorenz96 filter=letkf filter.overlap=0.3", "filter.overlap", "cell"),
        ("filter=letkf jitter.scale=1", "jitter.scale", "filter=lpf"),
        ("filter=etkf jitter=mcmc", "jitter", "filter=lpf"),
        ("obs.dof=3", "obs.dof", "obs.noise=student_t"),
        ("model=linear regime=M", "regime", "model=shallow_water"),
        ("-m filter=letkf,etkf jitter.scale=1", "jitter.scale", "filter=lpf"),
    ],
)
def test_the_warning_names_the_key_and_its_mend(caplog, tmp_path, words, named, mend):
    config_of(words)
    lines = [word.replace("=", ": ") for word in words.split()]
    if "-m" not in lines:
        (tmp_path / "my.yaml").write_text("\n".join(lines))
        config_of("--config my.yaml")
    assert len(caplog.messages) == 1 + ("-m" not in lines)
    assert all(text.startswith(f"{named} has no") and mend in text for text in caplog.messages)


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("filter=letkf filter.radius=2", "filter.taper=gaspari_cohn"),
        ("model=lorenz96 filter=letkf filter.alpha=9", "filter.taper=exponential"),
        ("model=lorenz96 filter=hybrid particles=20 filter.overlap=0.5", "filter.halo=null"),
        ("filter=letkf filter.halo=6", "filter.taper_from=auto"),
    ],
)
def test_plain_intent_is_followed(caplog, words, meant):
    assert config_of(words) == config_of(words, meant)
    assert not caplog.messages


def test_a_key_that_counts_in_some_job_is_not_named(caplog):
    config_of("-m filter=letkf,lpf jitter.scale=1 obs.noise=student_t,gaussian obs.dof=3")
    assert not caplog.messages


def test_an_option_of_the_users_goes_above_the_tuned_settings(tmp_path):
    (tmp_path / "filter").mkdir()
    (tmp_path / "filter" / "letkf.yaml").write_text("radius: 3")
    assert config_of("-cd . model=lorenz96 filter=letkf").filter.radius == 3


def test_a_saved_config_repeats_as_it_ran_and_in_silence(caplog, tmp_path, monkeypatch):
    old = (DATA / "format1" / "config.yaml").read_text().replace("radius: 16.0", "radius: 2.0")
    (tmp_path / "old.yaml").write_text(old)
    assert config_of("--config old.yaml") == from_yaml(old, "")
    assert not caplog.messages

    # As if a later release had added a key, and tuned it.
    conf = shutil.copytree(CONF, tmp_path / "conf")
    (conf / "tuned" / "linear_lpf.yaml").write_text("# @package _global_\nfilter: {max_stages: 7}")
    monkeypatch.setattr("lpf_cli.cli.composing.user_config.CONF", conf)
    (tmp_path / "old.yaml").write_text(old.replace("  max_stages: 200\n", ""))
    assert config_of("model=linear").filter.max_stages == 7
    assert config_of("--config old.yaml") == from_yaml(old, "")

    config_of("--config old.yaml obs.dof=3")
    assert len(caplog.messages) == 1
