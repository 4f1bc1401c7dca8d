import math

import numpy as np
import pytest
from helpers import config_of

import lpf_cli
from lpf_cli.cli import single
from lpf_cli.cli.jobs.launch import Launcher
from lpf_cli.config.storage import to_yaml
from lpf_cli.messages.errors import RunError
from lpf_cli.tuning import outcome
from lpf_cli.tuning.objective import overconfident, penalty
from lpf_cli.tuning.record import Plan, Record, read_record
from lpf_cli.tuning.search import importances, next_round
from lpf_cli.tuning.space import Dimension

TINY = "tune model=linear model.size=4 particles=8 cycles=12 threads=1 out=t"
NUDGING = """
import lpf_cli
class Nudging(lpf_cli.Filter):
    def __init__(self, gain=0.1):
        self.gain = gain
    def update(self, states, seen, rng):
        assert self.gain < 1.5, "too much"
        return states + self.gain * (seen.observed - seen.predicted)
"""


def searched(space, error, seed=0, budget=40, split=None, alarm=lambda trial: False):
    """The record of a search in which `error(settings, seed)` stands in for a run."""
    text = to_yaml(config_of(f"model=linear seed={seed}"))
    record = Record(Plan(text, text, space, False, split, None), budget, 4)
    while trials := next_round(record):
        for trial in trials:
            trial.score = error(trial.settings, trial.seed - seed) if trial.settings else 9.0
            trial.overconfident = alarm(trial)
        record.trials += trials
    return record


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_a_minimum_beside_a_cliff_and_what_matters(seed):
    def error(settings, seed):
        return math.inf if settings["a"] < 1.01 else 1 + math.log((settings["a"] - 1) / 0.02) ** 2

    space = [Dimension("a", low=1.001, high=1.5, log=True, origin=1), Dimension("b", high=1)]
    record = searched(space, error, seed)
    assert error(record.best, 0) < 1.05
    assert importances(record)["a"] > 0.6
    assert len(record.at("search", "confirm")) == 40
    seen = {trial.seed for trial in record.at("search", "confirm")}
    assert len({trial.seed for trial in record.at("test")} - seen) == 5


def test_a_lucky_leader_is_found_out_and_no_setting_is_tried_twice():
    def error(settings, seed):
        return math.inf if (settings["a"], seed) == (1, 2) else settings["a"]

    record = searched([Dimension("a", low=1, high=5, whole=True)], error)
    assert record.best == {"a": 2}
    assert len(record.at("search")) == 1 + 5


FIVE = [Dimension("a", low=1, high=5, whole=True)]


@pytest.mark.parametrize("split", [None, 8])
@pytest.mark.parametrize("lost", [math.inf, 30.0])
def test_a_winner_that_diverges_in_the_test_gives_way_to_the_next_that_does_not(lost, split):
    def error(settings, seed):
        return lost if (settings["a"], seed) in [(1, 7), (2, 7), (3, 9)] else settings["a"]

    record = searched(FIVE, error, split=split)
    assert record.best == {"a": 4}
    assert [len(record.runs({"a": a}, "test")) for a in range(1, 6)] == [5, 1, 5, 5, 0]
    assert "(a=1) diverged on test seed 7. best.yaml has the next" in next(outcome.cautions(record))
    heading, best, diverged, _ = outcome.table(record)
    assert (heading[4], best[4], diverged[4]) == ("seed 7", "4", outcome.as_text(lost))


def test_a_divergence_that_the_noise_hides_from_the_score_shows_in_the_runs_health(run):
    def lost(settings, seed):
        return settings == {"a": 1} and seed == 6

    def error(settings, seed):
        return 1.4 if lost(settings, seed) else 1 + settings["a"] / 100

    assert searched(FIVE, error, alarm=lambda t: lost(t.settings, t.seed)).best == {"a": 2}
    assert searched(FIVE, error, alarm=lambda t: True).best == {"a": 1}
    words = "model=lorenz96 filter=etkf filter.inflation=1.05 cycles=150 threads=1"
    assert [overconfident(run(words, f"particles={n}")) for n in (5, 40)] == [True, False]


def test_a_winner_stays_if_the_others_diverge_too_or_are_worse_throughout():
    def error(settings, seed):
        return 20 if settings["a"] == 5 else 10 if seed == 5 else settings["a"]

    record = searched(FIVE, error)
    assert record.best == {"a": 1}
    assert "best.yaml keeps it" in next(outcome.cautions(record))


def test_a_harder_period_is_no_divergence():
    record = searched(FIVE, lambda settings, seed: settings["a"] * (3 if seed > 4 else 1), split=8)
    assert not record.diverged(record.winner)


def test_the_file_and_the_output_have_the_stand_in(lpf, tmp_path, in_process):
    fragile = NUDGING.replace("self.gain < 1.5", "self.gain < 1 or seen.cycle < 11")
    (tmp_path / "mine.py").write_text(fragile)
    lpf("simulate model=linear model.size=4 obs.sigma=0.01 cycles=12 out=twin")
    files = "obs=file obs.path=twin/observations.csv truth=twin/truth.h5"
    status, out, _ = lpf(TINY, files, "filter=mine.py:Nudging filter.gain=0.3,0.6,1.0 --budget 4")
    assert status == 0
    assert "(filter.gain=1) diverged on test seeds 5, 6" in out
    assert config_of("--config t/best.yaml").filter.extra["gain"] == 0.6


def test_a_narrow_ensemble_is_ranked_as_worse_up_to_a_cap(run):
    words = "model=linear model.size=4 particles=20 cycles=10 filter=etkf threads=1"
    assert penalty(run(words, "filter.inflation=1.6")) == 1
    assert penalty(run(words, "filter.inflation=0.3")) == 1.2


@pytest.fixture
def in_process(monkeypatch):
    """Runs jobs without a process each. The list takes the runs at which to be interrupted."""
    stops = []

    def launch(self, folder, jobs):
        for job in jobs:
            if job.folder.name in stops:
                stops.remove(job.folder.name)
                return True
            try:
                single.resume(job.folder, {}, True)
            except (lpf_cli.InputError, RunError) as error:
                job.log(str(error))
        return False

    monkeypatch.setattr(Launcher, "launch", launch)
    return stops


def test_a_users_filter_is_tuned_through_failures_and_an_interruption(lpf, tmp_path, in_process):
    (tmp_path / "mine.py").write_text(NUDGING)
    words = f"{TINY} obs.sigma=0.01 filter=mine.py:Nudging filter.gain=0..2 --budget 8"
    status, out, _ = lpf(words)
    whole = read_record(tmp_path / "t")
    assert status == 0
    assert math.inf in [trial.score for trial in whole.trials]
    # With observations all but exact, the best gain is one.
    assert config_of("--config t/best.yaml").filter.extra["gain"] == pytest.approx(1, abs=0.3)
    again = lpf_cli.run("--config t/best.yaml seed=5").time_mean("analysis/rmse_mean")[0]
    assert f"{again:.4g}" in out

    assert "other settings" in lpf(words, "particles=9")[2]
    in_process.append("007")
    status, _, message = lpf(words, "overwrite=true")
    assert (status, message.split()[-1]) == (1, "--trust")
    assert not (tmp_path / "t" / "best.yaml").exists()
    assert lpf("resume t")[0] == 2
    assert lpf("resume t --trust")[:2] == (0, out)
    assert read_record(tmp_path / "t") == whole


@pytest.mark.parametrize(
    ("more", "series"),
    [
        ("", "forecast/predictive_rmse"),
        ("obs.sigma=0.1..2", "forecast/predictive_crps"),
        ("obs.holdout=0.5", "analysis/holdout_crps"),
    ],
)
def test_real_data_are_tested_on_a_later_period(lpf, tmp_path, in_process, more, series):
    rows = [f"{k},{x},{np.sin(k / 3 + x)}" for k in range(1, 13) for x in range(4)]
    (tmp_path / "obs.csv").write_text("\n".join(["cycle,x,value", *rows]))
    status, out, _ = lpf(TINY, "filter=etkf obs=file obs.path=obs.csv --budget 3", more)
    assert status == 0
    assert f"{series} on the cycles after 8" in out
    for number, trial in enumerate(read_record(tmp_path / "t").trials, 1):
        scores = lpf_cli.load(f"t/runs/{number:03d}")[series]
        assert len(scores) == (12 if trial.stage == "test" else 8)
        power = 2 if series.endswith("rmse") else 1
        assert trial.score**power == pytest.approx(np.mean(scores[-4:] ** power))


@pytest.mark.parametrize("model", ["kuramoto_sivashinsky", "lorenz96"])
def test_observations_alone_do_not_ask_for_too_much_inflation(lpf, in_process, model):
    lpf(f"simulate model={model} cycles=150 out=twin")
    words = f"tune model={model} filter=etkf particles=40 obs=file obs.path=twin/observations.csv"
    assert (
        lpf(words, "filter.inflation=1.03,1.2 filter.rotation=false threads=1 --budget 3 out=t")[0]
        == 0
    )
    assert config_of("--config t/best.yaml").filter.inflation == 1.03


def test_jobs_run_side_by_side(lpf, tmp_path):
    assert lpf(TINY, "filter=etkf filter.inflation=1.5,2 --budget 2 --jobs 2")[0] == 0
    assert config_of("--config t/best.yaml").filter.inflation in (1.5, 2)
    assert (tmp_path / "t" / "tuning.png").stat().st_size


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("filter=free", "no setting left"),
        ("filter=letkf,etkf", "cannot search filter"),
        ("obs.sigma=0.1..2", "cannot search obs.sigma"),
        ("filter.ess=0.9..0.2", "lower end first"),
        ("filter.ess=0.2..2", "filter.ess must be"),
        ("filter.inflaton=1..2", "no key"),
        ("+experiment=jitter", "not a sweep"),
        ("--budget 0", "2 or more"),
    ],
)
def test_a_bad_search_is_refused_before_any_run(lpf, tmp_path, words, told):
    status, _, message = lpf(TINY, words)
    assert status == 2
    assert told in message
    assert not list(tmp_path.iterdir())
