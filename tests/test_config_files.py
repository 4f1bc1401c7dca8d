"""Several files, groups of the user's, numbers and interpolations, as users write them."""

from pathlib import Path

import pytest
from helpers import config_of

import lpf_cli
from lpf_cli.cli.compose import compose
from lpf_cli.cli.composing import composer
from lpf_cli.cli.main import parse_run
from lpf_cli.config.storage import from_yaml, to_yaml

GLOBAL = "# @package _global_\n"
CLASS = "model=mine.py:Mine"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def configs(*words):
    return [job.config for job in compose(parse_run(words)).jobs]


SAME = {
    "files merge in order": (
        {"a.yaml": "model: linear\nfilter: etkf\nseed: 1\ncycles: 4", "b.yaml": "seed: 2"},
        "--config a.yaml --config b.yaml",
        "model=linear filter=etkf seed=2 cycles=4",
    ),
    "experiments merge in order": (
        {"experiment/a.yaml": "model: linear\nseed: 1", "experiment/b.yaml": "seed: 2"},
        "-cd . +experiment=b +experiment=a",
        "model=linear seed=1",
    ),
    "a later file chooses anew, and keys that still apply stay": (
        {"a.yaml": "filter: {name: letkf, radius: 3, inflation: 1.5}", "b.yaml": "filter: etkf"},
        "--config a.yaml --config b.yaml",
        "filter=etkf filter.inflation=1.5",
    ),
    "a later grid has its own points": (
        {"a.yaml": "obs: {name: grid, points: 8, sigma: 2}", "b.yaml": "obs: grid32"},
        "--config a.yaml --config b.yaml",
        "obs.sigma=2",
    ),
    "two files list the same group": (
        {"a.yaml": "defaults: [filter: pf]", "b.yaml": "defaults: [filter: etkf]"},
        "--config a.yaml --config b.yaml",
        "filter=etkf",
    ),
    "the command line drops the keys of a named filter": (
        {"a.yaml": "filter: {name: letkf, inflation: 1.5}"},
        "--config a.yaml filter=etkf",
        "filter=etkf",
    ),
    "but of a listed one only those that do not apply": (
        {"a.yaml": "defaults: [filter: letkf]\nfilter: {radius: 3, inflation: 1.5}"},
        "--config a.yaml filter=etkf",
        "filter=etkf filter.inflation=1.5",
    ),
    "a file builds on one beside it": (
        {"d/top.yaml": "defaults: [low, _self_]\nseed: 2", "d/low.yml": "model: linear\nseed: 1"},
        "--config d/top.yaml",
        "model=linear seed=2",
    ),
    "each builds on its own": (
        {
            **dict.fromkeys(["d/top.yaml", "e/top.yaml"], "defaults: [low]"),
            **{"d/low.yaml": "seed: 1", "e/low.yaml": "cycles: 2"},
        },
        "--config d/top.yaml --config e/top.yaml",
        "seed=1 cycles=2",
    ),
    "on one above it": (
        {"d/top.yaml": "defaults: [../low.yaml]", "low.yaml": "model: linear"},
        "--config d/top.yaml",
        "model=linear",
    ),
    "on config.yaml": (
        {"top.yaml": "defaults: [config]", "config.yaml": "seed: 4"},
        "-cd . -cn top",
        "seed=4",
    ),
    "on the built-in config": (
        {"a.yaml": "defaults: [config]\nseed: 4"},
        "--config a.yaml",
        "seed=4",
    ),
    "an experiment builds on another": (
        {
            "config.yaml": "defaults: [experiment: b]",
            "experiment/a.yaml": "seed: 1\ncycles: 1",
            "experiment/b.yaml": "defaults: [/config, experiment: a]\nseed: 2",
        },
        "-cd .",
        "seed=2 cycles=1",
    ),
    "_self_ first yields to an option": (
        {
            "config.yaml": "defaults: [_self_, filter: soft]\nfilter: {ess: 0.4}",
            "filter/soft.yaml": "name: pf\ness: 0.6",
        },
        "-cd .",
        "filter=pf filter.ess=0.6",
    ),
    "_self_ first yields to a choice": (
        {"a.yaml": "defaults: [_self_, b]\nmodel: lorenz63", "b.yaml": "model: linear"},
        "--config a.yaml",
        "model=linear",
    ),
    "a name beside the user's option keeps that option": (
        {
            "config.yaml": "defaults: [filter: soft]\nfilter: {name: pf}",
            "filter/soft.yaml": "name: pf\ness: 0.6",
        },
        "-cd .",
        "filter=pf filter.ess=0.6",
    ),
    "an option builds on the one that it shadows": (
        {"model/linear.yaml": "defaults: [linear]\nsize: 8"},
        "-cd . model=linear",
        "model=linear model.size=8",
    ),
    "the user's obs goes above a model's": (
        {
            "config.yaml": "defaults: [obs: few, model: lorenz96]",
            "obs/few.yaml": "name: grid\npoints: 4\nsigma: 3",
        },
        "-cd .",
        "model=lorenz96 obs=grid4 obs.sigma=3",
    ),
    "a null option is none": (
        {"config.yaml": "defaults: [experiment: null, filter: null]\nseed: 1"},
        "-cd .",
        "seed=1",
    ),
    **{
        f"a null option is filled by {word}": (
            {"config.yaml": "defaults: [_self_, experiment: null]", "experiment/e.yaml": "seed: 3"},
            f"-cd . {word}",
            "seed=3",
        )
        for word in ("experiment=e", "+experiment=E")
    },
    **{
        f"{word} takes an option away": (
            {"config.yaml": "defaults: [site: a]", "site/a.yaml": GLOBAL + "seed: 3"},
            f"-cd . {word}",
            "",
        )
        for word in ("site=null", "~site", "~seed", "~site experiment=null")
    },
    "an added experiment goes above the file": (
        {"config.yaml": "seed: 1", "experiment/e.yaml": "seed: 3"},
        "-cd . +experiment=e",
        "seed=3",
    ),
    "a file goes above a built-in experiment": (
        {"a.yaml": "cycles: 3"},
        "--config a.yaml +experiment=long_runs",
        "+experiment=long_runs cycles=3",
    ),
    "files that are not chosen are not read": (
        {
            "config.yaml": "defaults: [filter: pf, site: bad]",
            **dict.fromkeys(["experiment/x.yaml", "filter/lpf.yaml", "site/bad.yaml"], "a: [1"),
            "experiment/y.yaml": "defaults: [override /hydra/launcher: joblib]",
            "site/007.yaml": GLOBAL + "seed: 7",
        },
        "-cd . site=007",
        "filter=pf seed=7",
    ),
    "a group holds values to interpolate": (
        {
            "config.yaml": "defaults: [size: small]\nparticles: ${size.members}",
            "size/small.yaml": "members: 5",
        },
        "-cd . size.members=6",
        "particles=6",
    ),
    "a folder may have a key's name": ({"out/config.yaml": "seed: 1"}, "-cd . out=x", "out=x"),
    "an option follows another": (
        {
            "config.yaml": "defaults:\n- optional best: ${model}_${filter}\nmodel: linear",
            "best/linear_pf.yaml": GLOBAL + "seed: 9",
        },
        "-cd . filter=pf",
        "model=linear filter=pf seed=9",
    ),
    "a dict on the command line merges": (
        {"a.yaml": "obs: {every: 3}"},
        "--config a.yaml obs={sigma:2}",
        "obs.every=3 obs.sigma=2",
    ),
}


@pytest.mark.parametrize("case", SAME)
def test_files_mean_what_these_words_do(case):
    files, words, wanted = SAME[case]
    write(files)
    assert configs(*words.split()) == configs(*wanted.split())


@pytest.mark.parametrize(
    ("files", "words", "told"),
    [
        (
            {"config.yaml": "defaults: [b]", "b.yaml": "defaults: [c]", "c.yaml": "defaults: [b]"},
            "",
            "b.yaml builds on itself",
        ),
        ({"config.yaml": "defaults: [config2]"}, "", "config.yaml builds on 'config2'"),
        ({"config.yaml": "defaults: [filter: lfp]"}, "", "config.yaml: There is no filter=lfp"),
        ({"config.yaml": "defaults: [filtre: pf]"}, "", "config.yaml: There is no filtre/pf"),
        ({"config.yaml": "defaults: [override /filtre: pf]"}, "", "config.yaml overrides filtre"),
        ({"config.yaml": "defaults: [_self_, _self_]"}, "", "Duplicate _self_"),
        ({"config.yaml": "defaults: [[a]]"}, "", "each line of defaults"),
        ({"config.yaml": "defaults:\n- site: ???", "site/a.yaml": ""}, "", "Give site=OPTION"),
        ({"config.yaml": "out: ???"}, "", "out is left at ???"),
        ({"config.yaml": "hydra: {run: {dir: x}}"}, "", "hydra.run.dir is not read"),
        ({"site/a.yaml": "seed: 1"}, "+site=a", "# @package _global_"),
        ({"site/north.yaml": ""}, "+site=nort", "Did you mean 'north'"),
        ({"site/a.yaml": "n: 3"}, "+site=a seed=${site.n} site.m=2", "no key 'site.m'"),
        ({"config.yaml": "a: &a [*a]"}, "", "alias inside its own anchor"),
        ({"config.yaml": "defaults: ['': a]"}, "", "each line of defaults"),
        ({}, "hydra=3", "hydra is not used"),
        ({}, "+experiment=", "There is no experiment="),
        ({}, "~seed", "removes nothing"),
        ({}, "out=runs/${sed}", "'sed' not found"),
        ({}, "out=runs/${seed", "Check out="),
        ({}, "seed=${cycles} cycles=${seed}", "Check"),
        ({}, "-m seed=1,2 out=runs/${seed}", "Leave the swept keys out"),
        ({"config.yaml": "out: n${seed}\nsweep: ['seed=1,2']"}, "", "Leave the swept keys out"),
        ({}, "-m seed=range(3,1)", "holds no value"),
        ({}, "-m seed=range(1000000)", "over 10,000 jobs"),
        ({}, "presets=adaptve", "auto, adaptive"),
    ],
)
def test_a_fault_gets_one_line(lpf, files, words, told):
    write(files)
    status, _, message = lpf("run --show -cd .", words)
    assert (status, message.count("\n")) == (2, 1)
    assert told in message


def test_a_key_that_a_later_built_in_option_replaces_is_named(caplog):
    write({"a.yaml": "defaults: [_self_, model: lorenz96]\nobs.sigma: 3"})
    assert config_of("--config a.yaml").obs.sigma == 1
    assert "obs.sigma of a.yaml has no effect" in caplog.text


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *[("010", 10), ("08", 8), ("1_000", 1000), ("+7", 7), ("-010", -10), ("0x1F", 31)],
        *[("1e-3", 0.001), ("1E3", 1000.0), ("-.5", -0.5), ("2.", 2.0), ("01.5", 1.5)],
        *[(".inf", float("inf")), ("1:30", "1:30"), ("'010'", "010"), ("'1e3'", "1e3")],
        ("[010,1e-3,'08']", [10, 0.001, "08"]),
    ],
)
def test_a_number_is_the_same_wherever_it_is_typed(monkeypatch, text, meant):
    # A user's class gets its keys unconverted, so nothing hides a difference.
    write({"a.yaml": f"model.n: {text}", "b.yaml": f"sweep:\n- model.n={text}"})
    found = [config_of(CLASS, w) for w in (f"model.n={text}", "--config a.yaml", "--config b.yaml")]
    write({"saved.yaml": to_yaml(found[0])})
    found += [config_of("--config saved.yaml"), from_yaml(to_yaml(found[0]), "")]
    monkeypatch.setattr("lpf_cli.cli.single.start", found.append)
    lpf_cli.run({"model": "mine.py:Mine", "model.n": text})
    assert [repr(config.model.extra["n"]) for config in found] == [repr(meant)] * 6


def test_digits_stay_as_typed_in_a_name():
    write({"a.yaml": "out: 007\nstudy: 1e3"})
    assert config_of("--config a.yaml") == config_of("out=007 study=1e3")
    assert (config_of("--config a.yaml").out.name, config_of("study=007").study) == ("007", "007")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(0.1,0.35,0.1)", [0.1, 0.2, 0.3]),
        ("range(0.1, 0.4, 0.1)", [0.1, 0.2, 0.3]),
        ("range(010,012)", [10, 11]),
        ("range(start=1,stop=4,step=2)", [1, 3]),
        ("sort(range(1.3,0,-0.5))", [0.3, 0.8, 1.3]),
        ("sort(range(1,6,3),reverse=true)", [4, 1]),
        ("1e-1,010", [0.1, 10]),
    ],
)
def test_a_range_has_the_numbers_that_one_would_type(text, values):
    write({"a.yaml": f"sweep:\n- obs.sigma={text}"})
    write({"b.yaml": f"hydra:\n  sweeper:\n    params:\n      obs.sigma: {text}"})
    for words in (["-m", f"obs.sigma={text}"], ["--config", "a.yaml"], ["--config", "b.yaml"]):
        assert [config.obs.sigma for config in configs(*words)] == values


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("runs/${filter.name}_${seed}", "runs/etkf_0"),
        ("é ${filter.inflation}", "é 1.013"),
        ("${oc.env:LPF_NO_SUCH,a}/${hydra:runtime.choices.model}", "a/lorenz96"),
        ("${hydra:runtime.cwd}/b", "b"),
        (r"\${seed}", "${seed}"),
    ],
)
def test_a_path_is_interpolated_on_the_command_line_as_in_a_file(tmp_path, text, meant):
    Path("a.yaml").write_text(f"out: '{text}'", "utf-8")
    for words in ([f"out={text}"], ["--config", "a.yaml"]):
        assert configs("model=lorenz96", "filter=etkf", *words)[0].out == tmp_path / meant


def test_a_run_and_its_forecast_go_to_their_interpolated_folders(lpf, tmp_path):
    result = lpf_cli.run("model=linear filter=etkf cycles=2 out=runs/${filter.name}_${seed}")
    assert result.path.parent == tmp_path / "runs" / "etkf_0"
    assert lpf("forecast runs/etkf_0 cycles=2 out=ahead_${seed}")[0] == 0
    assert lpf_cli.load("ahead_0").cycles == 2


def test_the_jobs_of_a_sweep_share_one_moment():
    assert len({config.out for config in configs("-m", "seed=0,1", "out=${now:%f}")}) == 1


def test_a_sweep_line_interpolates_for_each_job():
    write(
        {"a.yaml": "cycles: 2\nsweep:\n- particles=5,6 spinup=${particles} seed=range(${cycles})"}
    )
    found = [(config.spinup, config.seed) for config in configs("--config", "a.yaml")]
    assert found == [(5, 0), (5, 1), (6, 0), (6, 1)]


def test_a_group_of_the_users_is_swept():
    write({"site/a.yaml": GLOBAL + "seed: 1", "site/b.yaml": GLOBAL + "seed: 2"})
    jobs = compose(parse_run(["-cd", ".", "-m", "+site=a,b"])).jobs
    assert [(job.given, job.config.seed) for job in jobs] == [
        ({"site": "a"}, 1),
        ({"site": "b"}, 2),
    ]


def test_a_key_is_left_out_of_a_tuned_filter_that_lacks_it():
    assert len(configs("-m", "model=lorenz96", "filter=etkf,letkf", "filter.radius=3,4")) == 3


def test_the_command_line_replaces_a_saved_regime():
    write({"saved.yaml": to_yaml(config_of(""))})
    assert config_of("--config saved.yaml regime=M") == config_of("regime=M")


def test_hydra_is_asked_once_for_each_choice_of_options(monkeypatch):
    asked, order = [], composer.order
    monkeypatch.setattr(composer, "order", lambda *given: asked.append(given) or order(*given))
    assert len(configs("-m", "model=linear", "filter=pf,etkf", "seed=range(50)")) == 100
    assert len(asked) == 2


@pytest.mark.parametrize("words", ["model=lorenz96 filter=letkf", "filter=hybrid", "filter=lpf"])
def test_adaptive_presets_are_alike_whatever_was_tuned(words):
    jobs = configs("-m", *words.split(), "particles=5,50,100,400", "presets=adaptive")
    assert all((job.filter, job.jitter) == (jobs[0].filter, jobs[0].jitter) for job in jobs)
    assert jobs[1].filter.radius == "auto" != config_of(words).filter.radius
    assert config_of(words, "presets=adaptive filter.radius=4").filter.radius == 4


def test_a_saved_config_takes_other_presets_only_when_asked(run):
    words = "model=lorenz96 filter=letkf filter.relaxation=0.1 cycles=2"
    tuned, adaptive = config_of(words), config_of(words, "presets=adaptive")
    write({"tuned.yaml": to_yaml(tuned), "adaptive.yaml": to_yaml(adaptive)})
    assert config_of("--config adaptive.yaml") == adaptive
    assert config_of("--config tuned.yaml presets=adaptive") == adaptive
    assert config_of("--config adaptive.yaml presets=auto") == tuned
    # A run stores what its `auto` keys came to.
    stored = run(words, "presets=adaptive").path.with_name("config.yaml")
    assert config_of(f"--config {stored} presets=auto") == tuned
