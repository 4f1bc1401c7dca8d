"""The alarms and their advice, on whole runs whose state is known."""

import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from trial import Score
from trial_alarms import Tally
from trial_problems import Problem

import lpf_cli
from lpf_cli.filters.method import FILTERS
from lpf_cli.results.advice import JITTERING, Advice
from lpf_cli.results.health import alarms
from lpf_cli.scores.ranks import rank_ratio

OURS = Path(__file__).with_name("health_models.py")
SMALL = "obs=all obs.every=1 obs.sigma=1 particles=20 cycles=60 snapshots.every=0"
DAMPED = f"model={OURS}:Damped {SMALL}"
RING = "model=lorenz96 cycles=100 snapshots.every=0"
KEEPS_UP = "filter=etkf filter.inflation=1.05 particles=30"


def said(result):
    return dict(alarms(result))


def without(result, *names):
    """As an earlier release would have stored it."""
    with h5py.File(result.path, "r+") as file:
        for name in names:
            file.pop(name, None)
    return lpf_cli.load(result.path)


@pytest.fixture
def filed(lpf, tmp_path):
    """A twin's words as those of a run on its observations, with no truth and no σ in the file."""

    def convert(words, truth="", sigma=None):
        assert lpf("simulate", words, truth, "out=twin")[0] == 0
        table = pd.read_csv(tmp_path / "twin/observations.csv").drop(columns="sigma")
        (table.assign(sigma=sigma(table)) if sigma else table).to_csv("seen.csv", index=False)
        kept = [word for word in words.split() if not word.startswith("obs=")]
        return " ".join([*kept, "obs=file obs.path=seen.csv"])

    return convert


@pytest.mark.parametrize("has_truth", [True, False])
def test_an_unobserved_field_that_inflation_widens_is_a_runaway(run, filed, has_truth):
    words = f"{DAMPED if has_truth else filed(DAMPED)} filter=etkf particles=40"
    result = run(words, "filter.inflation=1.2")
    assert re.search("idle reaches .* Try filter.inflation=auto,", said(result)["runaway"])
    assert "runaway" in said(
        without(result, "innovations", "truth", "forecast/size", "analysis/size")
    )
    assert "runaway" not in said(run(words, "filter.inflation=1"))


@pytest.mark.parametrize("has_truth", [True, False])
@pytest.mark.parametrize(("model", "size"), [("Damped", 1e4), ("Brittle", 5)])
def test_members_that_leave_together_are_a_runaway(run, filed, has_truth, model, size):
    words = f"model={OURS}:{model} {SMALL}"
    result = run(words if has_truth else filed(words), f"filter={OURS}:Shaken filter.size={size}")
    assert "left the model's range" in said(result)["runaway"]
    assert not re.search("inflation|jitter|radius", said(result)["runaway"])


@pytest.mark.parametrize("has_truth", [True, False])
@pytest.mark.parametrize("growth", ["", "model.rate=1.2", "model.drift=50"])
def test_a_model_that_grows_by_itself_raises_no_alarm(run, filed, has_truth, growth):
    words = f"model={OURS}:Growing {SMALL} {growth} particles=100"
    assert said(run(words if has_truth else filed(words), "filter=etkf filter.inflation=1")) == {}


@pytest.mark.parametrize("has_truth", [True, False])
def test_widening_that_a_biased_model_needs_is_no_harm(run, filed, has_truth):
    words = f"{DAMPED} model.stirring=0 model.rough=0 model.start=1e-3 obs.field=[idle,x]"
    words = f"{words} truth_model.heat=0.3" if has_truth else filed(words, "truth_model.heat=0.3")
    result = run(words, "filter=etkf filter.inflation=1.3 cycles=60")
    assert result["analysis/spread"][-1, 1] > 100 * result["forecast/spread"][0, 1]
    assert "runaway" not in said(result)
    assert not re.search(r"(in|widen) x\b", said(result).get("harmful", ""))


@pytest.mark.parametrize("evidence", ["truth", "innovations"])
def test_a_filter_that_chases_noise_is_worse_than_free_and_says_so(run, filed, evidence):
    words = f"{DAMPED} model.stirring=0 model.rough=0.05 obs.field=[idle,x] particles=40 cycles=100"
    keys = "filter=etkf filter.inflation=1.4"
    result, free = run(words, keys), run(words, "filter=free")
    assert result.time_mean("analysis/rmse_mean")[1] > 2 * free.time_mean("analysis/rmse_mean")[1]
    if evidence == "innovations":
        result = run(filed(words), keys)
    assert "Try filter.inflation=auto, a smaller filter.inflation" in said(result)["harmful"]


def test_harm_below_the_observations_noise_is_seen_by_the_truth(run):
    words = f"{DAMPED} model.stirring=0 obs.sigma=30"
    assert "add to the error in x" in said(run(words, f"filter={OURS}:Shaken"))["harmful"]
    assert said(run(words, f"filter={OURS}:Shaken filter.size=0")) == {}


@pytest.mark.parametrize("members", [3, 40])
def test_ranks_average_one_under_any_law_and_with_ties(members):
    rng = np.random.default_rng(0)
    weights = np.full(members, 1 / members)
    for sample in (
        rng.lognormal(0, 3, (members + 1, 20_000)),
        rng.poisson(0.3, (members + 1, 20_000)),
    ):
        assert rank_ratio(sample[1:], sample[0], weights, rng) == pytest.approx(1, abs=0.03)
        assert rank_ratio(sample[1:], sample[0] + 1e9, weights, rng) > 1.5


@pytest.mark.parametrize("operator", ["tanh", "exp", f"{OURS}:saturating"])
def test_under_a_nonlinear_operator_only_a_lost_run_is_overconfident(run, operator):
    words = f"{RING} obs.operator={operator} obs.sigma=0.01 particles=10"
    sound = run(words, "filter=free")
    assert sound.time_mean("analysis/spread_error") == pytest.approx(1, abs=0.15)
    assert said(sound) == {}
    assert "overconfident" in said(without(sound, "forecast/rank_ratio"))
    assert "overconfident" in said(run(words, "filter=bootstrap jitter=none"))


@pytest.mark.parametrize("inflation", [1.05, 1.3])
@pytest.mark.parametrize(("stated", "word"), [(0.33, "unexplained"), (3, "underconfident")])
def test_a_wrong_sigma_is_corrected(run, filed, stated, word, inflation):
    words = f"{filed(RING + ' obs.sigma=1')} {KEEPS_UP} filter.inflation={inflation}"
    key, sigma = re.search(
        r"Try (obs.sigma=([\d.]+))\.$", said(run(words, f"obs.sigma={stated}"))[word]
    ).groups()
    assert float(sigma) == pytest.approx(1, abs=0.1)
    assert said(run(words, key)) == {}


def test_sigma_is_given_by_field(run, filed):
    words = filed(f"{DAMPED} model.start=3 obs.field=[idle,x] obs.sigma=[0.5,1] particles=100")
    text = said(run(words, "filter=etkf filter.inflation=1 obs.sigma=[0.5,0.33]"))["unexplained"]
    sigma = re.search(r"Try 'obs.field=\[idle,x\]' 'obs.sigma=\[0.5,([\d.]+)\]'", text)[1]
    assert float(sigma) == pytest.approx(1, abs=0.15)


def test_sigma_is_a_factor_where_it_varies_by_row(run, filed):
    words = filed(f"{RING} obs.sigma=1", sigma=lambda table: 0.32 + 0.02 * (table.index % 2))
    factor = re.search(r"([\d.]+) times each row's σ", said(run(words, KEEPS_UP))["unexplained"])
    assert float(factor[1]) == pytest.approx(3, abs=0.3)


def test_a_model_that_is_too_smooth_is_told_the_sigma_of_what_it_lacks(run, filed):
    words = filed(
        f"{DAMPED} model.stirring=3 model.rough=0 obs.sigma=0.3 cycles=100", "truth_model.rough=1"
    )
    keys = "filter=etkf filter.inflation=1"
    key, sigma = re.search(
        r"(obs.sigma=([\d.]+))\.$", said(run(words, keys))["unexplained"]
    ).groups()
    assert float(sigma) == pytest.approx(1 / np.sqrt(1 - 0.9**2), rel=0.25)
    assert said(run(words, keys, key)) == {}


@pytest.mark.parametrize(
    ("twin", "truth", "lost"),
    [
        (RING, "", "filter=etkf filter.inflation=1 particles=8"),
        (RING, "", "filter=bootstrap particles=20"),
        ("model=lorenz63 cycles=150", "", "filter=bootstrap jitter=none particles=5"),
        (f"{DAMPED} model.rough=0", "truth_model.heat=1", "filter=etkf filter.inflation=1"),
        ("regime=S model.size=32 obs=grid8 cycles=30", "", "filter=bootstrap particles=20"),
    ],
)
def test_a_lost_filter_is_not_told_that_its_error_is_noise(run, filed, twin, truth, lost):
    found = said(run(filed(twin, truth), lost))
    assert "overconfident" in found
    assert "unexplained" not in found


def test_the_moments_survive_a_resume(run, filed, lpf):
    words = f"{filed(DAMPED)} filter=etkf"
    whole, half = run(words, "cycles=8"), run(words, "cycles=4")
    assert lpf("resume", half.path.parent, "cycles=8 --trust")[0] == 0
    lagged = lpf_cli.load(half.path)["innovations/lagged"][:, 1]
    assert np.isfinite(lagged[1:]).all()
    np.testing.assert_array_equal(lagged, whole["innovations/lagged"][:, 1])


@pytest.mark.parametrize(
    ("words", "named", "unnamed"),
    [
        ("filter=etkf filter.inflation=1.02", "^filter.inflation=auto.*larger", "jitter|radius"),
        ("filter=etkf filter.inflation=3", "^filter.inflation=auto", "larger filter.inflation"),
        ("filter=letkf filter.inflation=auto", "particles", "inflation|jitter|noise|sigma"),
        ("filter=letkf filter.radius=5 filter.regions=8", "filter.radius", "regions"),
        ("filter=letkf filter.radius=5 filter.regions=1", "particles", "radius|regions"),
        ("filter=lpf", "more jitter.*less jitter", "inflation"),
        ("filter=lpf jitter=none", "particles", "jitter"),
        ("filter=free model=linear", "less model noise", "particles|inflation|jitter"),
    ],
)
def test_advice_names_only_keys_that_count(run, words, named, unnamed):
    advice = Advice.on(run("model=lorenz96 cycles=1", words))
    text = ", ".join(advice.when_too_narrow() + advice.when_too_wide() + advice.when_unstable())
    assert re.search(named, text)
    assert not re.search(unnamed, text)


def test_counts_are_not_told_to_change_sigma(run):
    Path("counts.csv").write_text("cycle,x,value\n1,0,3\n")
    words = f"model={OURS}:Damped obs=file obs.path=counts.csv obs.every=1 filter=etkf"
    assert "a larger obs.sigma" in Advice.on(run(words)).when_too_narrow()
    counts = Advice.on(run(words, "obs.noise=poisson"))
    assert "sigma" not in str(counts.when_too_narrow() + counts.when_too_wide())


def test_advice_knows_which_filters_jitter():
    assert set(JITTERING) == {name for name, kind in FILTERS.items() if kind.jitters}


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        # With rescue, the steps would be shortened and the run would go on.
        ("filter=etkf filter.inflation=1e4 rescue=false", "Try filter.inflation=auto, a smaller"),
        ("filter=etkf filter.inflation=1e200", "Try filter.inflation=auto, a smaller filter.infl"),
        ("filter=free model.dt=0.1 model.forcing=100", "Try a smaller time step."),
    ],
)
def test_a_run_that_stops_gets_the_same_advice(run, words, advice):
    with pytest.raises(lpf_cli.RunError, match=advice) as caught:
        run(RING, words)
    assert not re.search("jitter|noise", str(caught.value))


def test_the_trial_labels_runs_by_the_truth_and_counts_their_alarms():
    free, tally = Score(4, 4, 1, []), Tally()
    runs = {
        "free": [free],
        "accused": [Score(1, 1, 1, ["overconfident"])],
        "wide": [Score(1, 2, 1, [])],
        "lost": [Score(3.5, 0.5, 1, ["overconfident", "collapsed"])],
        "worse": [Score(5, 5, 1, [])],
    }
    tally.add("right", Problem(""), runs)
    tally.add("wrong", Problem("truth_model.heat=1"), {"free": [free]})
    assert [counts["runs"] for counts in tally.counts.values()] == [2, 1, 2, 1]
    assert "| lost or worse than free | 2 | 1 | 0 | 1 | 0 | 0 | 1 | 0 | 0 | 0 |" in tally.lines()
    assert tally.mistakes == [
        "right: accused is sound, and overconfident.",
        "right: worse is lost or worse than free, and silent.",
    ]
