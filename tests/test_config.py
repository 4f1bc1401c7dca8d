import os
import subprocess
import sys

import key_tables
import pytest
from helpers import SMALL, assert_same, config_of

import lpf_cli
from lpf_cli.cli.compose import compose
from lpf_cli.cli.key_help import CONF, options
from lpf_cli.cli.main import parse_run
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml, to_yaml
from lpf_cli.keys.parsing import declared


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("partcles=5", "Did you mean 'particles'"),
        ("+filter.regoins=9", "Did you mean 'filter.regions'"),
        ("sigma=1", "Did you mean 'obs.sigma'"),
        ("foo.bar=1", "lists the keys"),
        ("obs.sigma.x=1", "obs.sigma must be"),
        ("filter=lfp", "There is no filter=lfp"),
        ("+experiment=regoins", "Did you mean 'regions'"),
        ("filter=pf filter.regions=9", "does not apply"),
        ("-m filter=pf,free filter.regions=9", "does not apply"),
        ("particles=many", "must be a whole number"),
        ("particles=2.5", "must be a whole number"),
        ("particles=true", "must be a whole number"),
        ("particles=1", "2 or more"),
        ("cycles=", "must be a whole number"),
        ("obs.sigma=-1", "obs.sigma must be"),
        ("obs.sigma=nan", "obs.sigma must be"),
        ("obs.sigma=0,5", "decimal mark"),
        ("obs.sigma=${nowhere}", "nowhere"),
        ("obs.field=height", "no 'height'"),
        ("filter.regions=5", "not a square number"),
        ("filter.merge=vortex", "filter.merge"),
        ("model=lorenz96 filter.merge=vorticity", "filter.merge"),
        ("model=lorenz96 jitter=mcmc", "has none"),
        ("model.size=64 obs=grid128", "finer than the model"),
        ("obs=strip obs.positions=[200]", "does not fit"),
        ("model.size=8", "from 16"),
        ("model.dt=0.01", "unstable"),
        ("model.viscosity=1", "unstable"),
        ("model=linear model.dt=5", "unstable"),
        ("model.size=50000", "memory"),
        ("particles=100000000", "memory"),
        ("obs.every=10000000000", "memory"),
        ("obs=file", "obs.path is not set"),
        ("obs=file obs.path=absent.csv", "not a file"),
        ("trace.point=[1,500]", "not on the grid"),
        ("spinup=100", "leaves none"),
        ("estimate.forcing=3", "such as estimate.forcing.mean"),
        ("estimate.forcing.std=1", "Did you mean 'estimate.forcing.sd'"),
        ("estimate.forcing.mean=1", "estimate.forcing.sd is not set"),
        ("estimate.a.sd=1 estimate.a.mean=0 estimate.a.min=1", "between the bounds"),
        ("model=lorenz96 truth_model.forcng=1", "Did you mean 'truth_model.forcing'"),
        ("model=lorenz96 truth_model.forcing=x", "truth_model.forcing must be a number"),
        ("snapshots=3", "is a section"),
        ("-m filter.regions=4,5", "Job 001_filter.regions=5"),
        ("-m seed=0,1 hydra/launcher=nope", "launchers are"),
        ("my.yaml", "--config"),
        ("--config absent.yaml", "cannot be read"),
        ("--frobnicate", "--help"),
    ],
)
def test_bad_input_gets_one_line_and_status_two(lpf, tmp_path, words, told):
    status, out, message = lpf("run", words)
    lines = [line for line in message.splitlines() if not line.startswith("Compiling")]
    assert (status, out, len(lines)) == (2, "", 1)
    assert told in message
    assert not list(tmp_path.iterdir())


def test_a_result_is_replaced_only_when_asked(lpf, tmp_path):
    words = "run model=linear cycles=2 out=a"
    assert lpf(words)[0] == 0
    (tmp_path / "a" / "mine.txt").touch()
    before = (tmp_path / "a" / "run.h5").read_bytes()
    assert lpf(words, "seed=1")[0] == lpf(words, "-m seed=1,2")[0] == 2
    assert lpf(words, "overwrite=true filter.regions=999")[0] == 2
    assert lpf(words, "overwrite=true initial=a/checkpoint.h5")[0] == 2
    assert (tmp_path / "a" / "run.h5").read_bytes() == before
    assert lpf(words, "seed=1 overwrite=true")[0] == 0
    assert lpf_cli.load("a").config["seed"] == 1
    assert (tmp_path / "a" / "mine.txt").exists()
    assert lpf(words, "out=a/mine.txt")[0] == 2


WANTED = "regime=M filter=pf obs=grid8 obs.sigma=0.01 particles=7"
STYLES = {
    "short": "# é\nregime: m\nfilter: pf\nobs: grid8\nobs.sigma: 1e-2\nparticles: 7\n",
    "nested": "regime: M\nfilter:\n\tname: pf\nobs:\n  name: grid8\n  sigma: '0.01'\n"
    "particles: 7.0",
    "hydra": "# @package _global_\ndefaults:\n  - override /regime: M\n  - override /filter: pf\n"
    "  - obs: grid8\n  - _self_\nobs: {sigma: 0.01}\nparticles: 7\n",
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_yaml_as_people_write_it(tmp_path, style, encoding):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    for name in ("my.yml", "experiment/regions.yml"):
        (tmp_path / "mine" / name).write_bytes(STYLES[style].replace("\n", "\r\n").encode(encoding))
    for way in ("--config mine/my.yml", "--config-dir mine -cn my", "-cd mine +experiment=regions"):
        assert config_of(way) == config_of(WANTED)
        assert config_of(way, "filter=letkf") == config_of(WANTED, "filter=letkf")


def test_own_options_extend_or_shadow_the_built_in_ones(tmp_path):
    files = {
        "filter/lpf.yaml": "regions: 9",
        "filter/soft.yml": "name: pf\ness: 0.5",
        "regime/X.yaml": "rossby: 2",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert config_of("--config-dir .") == config_of("filter.regions=9")
    assert config_of("--config-dir . filter=soft") == config_of("filter=pf filter.ess=0.5")
    mine = config_of("--config-dir . regime=x")
    assert (mine.regime.name, mine.regime.rossby) == ("X", 2)
    (tmp_path / "saved.yaml").write_text(to_yaml(mine))
    assert config_of("--config saved.yaml") == mine


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("filter:\n  regoins: 9", "filter.regions"),
        ("a: [1", "line"),
        ("- 1", "list"),
        ("seed: 1\nseed: 2", "duplicate"),
        ("filter: lfp", "lfp"),
        ("defaults:\n  - absent", "absent"),
        ("defaults: 3", "defaults"),
        ("hydra: 3", "hydra"),
        ("truth: ${installed:no_such}/a.nc", "together: The package no_such is not"),
        ("42", "key: value"),
        ("_target_: os.system", "no key"),
    ],
)
def test_faults_in_yaml_are_named(lpf, tmp_path, text, told):
    (tmp_path / "my.yaml").write_text(text)
    status, _, message = lpf("run --config my.yaml")
    assert status == 2
    assert told in message


@pytest.mark.parametrize(
    "name", ["my runs (é) a=b", "~/home run", "a,b", "${x} [1]", "007", "it's"]
)
def test_paths_need_no_inner_quotes(tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = tmp_path / name.removeprefix("~/")
    folder.mkdir()
    (folder / "obs.csv").write_text("cycle,x,value\n2,1,0.5")
    result = lpf_cli.run(["model=linear", "obs=file", f"obs.path={name}/obs.csv", f"out={name}"])
    assert result.path == folder / "run.h5"
    stored = from_yaml(result.attrs["config"], "")
    assert stored.obs.path == folder / "obs.csv"
    assert_same(lpf_cli.run(["--config", str(folder / "config.yaml")]), result)


@pytest.mark.parametrize(
    "words", [f"{SMALL} regime=m filter=hybrid obs=swath", "model=lorenz96 cycles=5"]
)
def test_a_saved_config_reruns_exactly(run, words):
    first = run(words)
    again = run(f"--config {first.path.parent}/config.yaml")
    assert again.config == first.config
    assert_same(first, again)


@pytest.mark.parametrize("date", ["2024-03-01", "2024-03-01 06:00:00", "20240301", "March 1, 2024"])
def test_a_date_arrives_as_it_was_written(tmp_path, date):
    (tmp_path / "my.yaml").write_text(f"start: {date}")
    for words in (["--config", "my.yaml"], [f"start={date}"], ["-m", f"start={date}"]):
        (job,) = compose(parse_run(words)).jobs
        assert from_yaml(to_yaml(job.config), "").start == date


@pytest.mark.parametrize("preset", options(CONF, "experiment"))
def test_every_preset_composes(lpf, preset):
    status, out, _ = lpf(f"run +experiment={preset} --show")
    assert status == 0
    assert out.count(f"study: {preset}") > 1


def test_the_command_line_narrows_a_preset_and_model_time_stays_fixed(lpf):
    _, out, _ = lpf("run +experiment=obs_frequency obs.every=5,50 --show")
    configs = [from_yaml(text, "") for text in out.split("---\n")]
    assert [(c.obs.every, c.cycles) for c in configs] == [(5, 200), (50, 20)]


@pytest.mark.parametrize("words", ["--version", "--help", "run --help"])
def test_help_loads_nothing_slow(words):
    command = [sys.executable, "-X", "importtime", "-m", "lpf_cli", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"LC_ALL": "C"})
    assert done.returncode == 0
    assert "lpf" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "numba", "hydra", "matplotlib"))


def test_help_and_docs_are_those_of_the_declarations(lpf, capsys):
    """If this fails, run scripts/key_tables.py."""
    with pytest.raises(SystemExit):
        lpf("run --help")
    text, page = capsys.readouterr().out, key_tables.PAGE.read_text("utf-8")
    assert key_tables.help_text() in text
    assert key_tables.page() == page
    for name, _, _ in declared(Config):
        assert f" {name}=" in text
        assert f"`{name}`" in page
