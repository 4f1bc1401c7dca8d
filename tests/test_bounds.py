"""Bounds in whole runs, and the note on a sign that the model never gives."""

import numpy as np
import pytest
from bounded_models import Tracer
from helpers import ROOT, assert_same, experiment_of, setup_of
from test_mpi import on_ranks, particles

import lpf_cli
from lpf_cli.models.bounds import bounds_of
from lpf_cli.results.notes import remarks_on

MODELS = f"model={ROOT}/tests/bounded_models.py"
SMALL = "obs=grid8 obs.sigma=0.1 particles=12 cycles=6 filter=letkf threads=1"
MEMBERS = "snapshots.members=true snapshots.every=1"
TRACER, POSITIVE = f"{MODELS}:Tracer {SMALL} {MEMBERS}", "bounds.c=[0,null]"


def notes(result, word):
    return [text for text in remarks_on(result) if word in text]


@pytest.mark.parametrize(
    "choice",
    [
        "filter=letkf",
        "filter=letkf model.dtype=float32 rescue=false",
        "filter=etkf estimate.decay.sd=0.3 estimate.decay.min=0",
        "filter=transport",
        "filter=ienks filter.lag=3",
        "filter=ienks filter.lag=2 filter.iterations=1",
        "filter=hybrid obs.noise=laplace",
        "filter=hybrid filter.iterations=0 filter.lag=0",
        "filter=pf jitter=roughening jitter.scale=0.3",
        "filter=lpf jitter=roughening jitter.scale=0.3",
        "filter=lpf jitter=ensemble",
        f"filter={ROOT}/tests/user_filters.py:EtkfByUpdate",
    ],
)
def test_no_filter_leaves_the_bounds_or_runs_the_model_from_outside(choice):
    experiment = experiment_of(TRACER, POSITIVE, "model.strict=true", choice)
    analyse, seen = experiment.analyse, []
    experiment.analyse = lambda window: seen.append(analyse(window)) or seen[-1]
    free = experiment_of(TRACER, "model.strict=true", choice)
    for _ in range(6):
        experiment.step()
    for each in seen:
        smoothed = [] if each.smoothed is None else [each.smoothed]
        assert min(states.min() for states in [each.states, *each.kept.values(), *smoothed]) > 0
    with pytest.raises(Exception, match="from a negative"):
        [free.step() for _ in range(6)]


@pytest.mark.parametrize("choice", ["free", "pf filter.ess=0", "pf jitter=mcmc", "ienks"])
def test_first_members_and_forecasts_outside_are_brought_within_and_named(run, choice):
    result = run(TRACER, f"bounds.c=[0.1,0.7] model.dtype=float32 cycles=3 filter={choice}")
    for name in ("initial/section", "snapshots/members"):
        values = result[name].astype(float)
        assert 0.1 < values.min() < values.max() < 0.7
    assert "first members have c out of bounds" in result.attrs["remarks"]
    assert len(notes(result, "own forecast took c out of bounds")) == 1
    np.testing.assert_allclose(
        result["analysis/rmse_mean"][:, 0],
        np.sqrt(np.mean((result["snapshots/mean"] - result["snapshots/truth"]) ** 2, (1, 2, 3))),
        1e-4,
    )
    assert result["snapshots/truth"].max() > 0.7


def test_bounds_that_nobody_breaks_change_no_bit(run):
    plain, bounded = run(TRACER), run(TRACER, "bounds.c=[-99,999]")
    assert not bounded["diagnostics/bounded_points"].any()
    for name in set(plain) - {"timing/seconds", "signs/negative"}:
        np.testing.assert_array_equal(plain[name], bounded[name], err_msg=name)


def test_dry_cells_stay_dry_and_masked_cells_stay_as_they_are(run):
    result = run(f"{MODELS}:Puddles {SMALL} obs=all obs.sigma=0.3")
    states = particles(result.path.parent).reshape(12, 2, 12)
    np.testing.assert_array_equal(states[..., :2], np.broadcast_to([-999, np.nan], (12, 2, 2)))
    age, depth = states[:, 0, 2:], states[:, 1, 2:]
    assert result["diagnostics/bounded_points"].sum() > 10
    assert depth.min() == 0 < depth.max()
    np.testing.assert_array_equal(age, age.round())
    assert not remarks_on(result)


def test_a_tracer_has_less_bias_than_under_clipping_and_nobody_on_the_bound(run):
    words = f"{SMALL} {MEMBERS} obs.sigma=0.5 obs.every=2 particles=16 cycles=100"
    free = run(f"{MODELS}:Tracer", words)

    def judged(result):
        error = result["snapshots/mean"] - result["snapshots/truth"]
        bias = np.mean(result["snapshots/mean"] - free["snapshots/mean"])
        return np.sqrt(np.mean(error**2)), bias, np.mean(result["snapshots/members"] <= 0)

    held = judged(run(f"{MODELS}:Tracer", words, POSITIVE))
    clipped = judged(run(f"{MODELS}:Clipped", words))
    assert held[0] < 1.01 * clipped[0]
    assert abs(held[1]) < 0.6 * clipped[1]
    assert held[2] == 0 < clipped[2]


def test_the_key_goes_over_the_models_and_can_lift_it():
    def bounds(words):
        return setup_of(TRACER, "model.bounds.c=[0,5]", words).context.bounds

    assert bounds("") == {0: (0, 5)}
    assert bounds("bounds.c=[-1e-3,inf]") == {0: (-1e-3, np.inf)}
    assert bounds("bounds.c=null") == bounds("bounds.c=[null,null]") == {}
    assert bounds("model.bounds.c=[5,0] bounds.c=[null,1]") == {0: (-np.inf, 1)}


@pytest.mark.parametrize(
    ("other", "warned"),
    [
        ((0, 1), False),
        (np.zeros((2, 2)), False),
        (len, False),
        ({"decay": (0, 1)}, False),
        ({"c": "periodic"}, True),
        ({"c": (0, 1), "y": (0, 1)}, True),
    ],
)
def test_another_use_of_the_name_is_ignored(other, warned, caplog):
    assert bounds_of(Tracer(bounds=other), {}) == {}
    assert ("Tracer.bounds is ignored" in caplog.text) == warned


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("bounds.C=[0,null]", "Did you mean 'c'"),
        ("bound.c=[0,null]", "Did you mean 'bounds.c'"),
        ("bounds=[0,null]", "bounds.FIELD"),
        ("bounds.c=[1,1]", "not below"),
        ("bounds.c=[inf,null]", "not below"),
        ("bounds.c=0", "bounds.c=[0,null]"),
        ("bounds.c.min=0", "bounds.c=[0,null]"),
        ("bounds.c=[0,1,2]", "pair of numbers"),
        ("bounds.c=[zero,1]", "pair of numbers"),
        ("bounds.c=[nan,1]", "pair of numbers"),
        ("bounds.c=[false,1]", "pair of numbers"),
        ("bounds.c=[1,1.00000001] model.dtype=float32", "Widen them"),
        ("model.bounds.c=[2,1]", "Tracer.bounds['c']"),
    ],
)
def test_bad_bounds_are_refused_before_the_run(lpf, tmp_path, words, told):
    status, _, error = lpf("run", TRACER, words, "out=r")
    assert (status, error.count("\n")) == (2, 1)
    assert told in error
    assert not (tmp_path / "r").exists()


@pytest.mark.parametrize("words", ["", "bounds.c=[0,2]"])
def test_bounds_and_the_note_survive_a_resume(lpf, run, words):
    whole, part = run(TRACER, words), run(TRACER, words, "cycles=3")
    assert lpf("resume", part.path.parent, "cycles=6 --trust")[0] == 0
    assert_same(whole, lpf_cli.load(part.path))


def test_a_forecast_keeps_the_bounds(lpf, run):
    first = run(TRACER, "bounds.c=[0,0.5] cycles=2")
    assert lpf("forecast", first.path.parent, "cycles=3 out=ahead --trust")[0] == 0
    ahead = lpf_cli.load("ahead")
    assert ahead["bounds/forecast_outside"].any()
    assert ahead["snapshots/members"].max() < 0.5


def test_a_sweep_tells_bounds_apart(lpf):
    status, table, _ = lpf("run -m", TRACER, "bounds.c=[0,null],null out=sweep")
    assert status == 0
    assert "[0,null]" in table
    assert "[null,null]" in table


def test_a_summary_tells_a_run_with_bounds_from_one_without(lpf, run):
    paths = [run(TRACER, words, "cycles=2").path for words in ("", POSITIVE)]
    heading = next(line for line in lpf("summary", *paths)[1].splitlines() if "rmse" in line)
    assert "bounds.c" in heading


def test_the_runs_that_probe_a_parameter_start_within_bounds():
    experiment = experiment_of(TRACER, POSITIVE, "model.strict=true estimate.decay.sd=0.1")
    experiment.step()
    experiment.remembered.estimator["sensitivity"][...] = 100
    experiment.step()
    assert experiment.remembered.estimator["sensitivity"].any()


def test_threads_change_no_bit(run):
    words = f"{TRACER} {POSITIVE} model.size=2000 filter=etkf particles=40 obs.sigma=0.01 cycles=2"
    alone = run(words, "filter.inflation=2")
    assert alone["diagnostics/bounded_points"].max() > 1250
    assert_same(alone, run(words, "filter.inflation=2 threads=2"))


@pytest.mark.parametrize(
    "words",
    [
        f"{TRACER} bounds.c=[0,2] filter=lpf jitter=roughening jitter.scale=0.3",
        f"{TRACER} bounds.c=[0,2] filter=ienks filter.lag=2",
        TRACER,
    ],
    ids=["lpf", "ienks", "note"],
)
def test_ranks_give_the_one_process_run(run, words):
    alone, done = run(words, "particles=11"), on_ranks(2, f"run {words} particles=11 out=shared")
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(particles("shared"), particles(alone.path.parent), 0, 1e-7)
    assert remarks_on(lpf_cli.load("shared")) == remarks_on(alone) != []


@pytest.mark.parametrize(("model", "mend"), [("Tracer", POSITIVE), ("Sink", "bounds.c=[null,0]")])
def test_a_sign_that_only_the_analysis_gives_is_noted_once(lpf, model, mend):
    status, said, _ = lpf(f"run {MODELS}:{model} {SMALL} out=r")
    assert (status, said.count("The analysis made c")) == (0, 1)
    (note,) = notes(lpf_cli.load("r"), "The analysis made c")
    assert all(name in note for name in (mend, "Model.bounds", "Model.floor"))


@pytest.mark.parametrize(
    "words",
    [
        f"{TRACER} {POSITIVE}",
        f"{TRACER} bounds.c=[-9,null]",
        f"{TRACER} filter=bootstrap",
        f"{MODELS}:Clipped {SMALL}",
        "model=linear filter=letkf cycles=4",
        "model=lorenz63 filter=etkf cycles=20",
    ],
)
def test_no_note_where_the_sign_is_held_allowed_or_the_models_own(run, words):
    assert not notes(run(words), "The analysis made")


def test_the_note_goes_once_a_forecast_from_a_sound_start_takes_the_sign(lpf, run):
    assert (
        lpf(f"simulate {MODELS}:Tracer obs=grid8 obs.sigma=0.1 obs.every=1 cycles=7 out=d")[0] == 0
    )
    words = f"{MODELS}:Cooling {SMALL} obs=file obs.path=d/observations.csv obs.every=1"
    assert notes(run(words, "cycles=5"), "The analysis made c")
    assert not notes(run(words, "cycles=7"), "The analysis made c")
