"""A small part of the trial of scripts/trial.py."""

import numpy as np
import pytest
import trial
from trial_problems import PROBLEMS

SEEDS = (5, 6)


@pytest.mark.parametrize(
    "title",
    ["rough_weather", "wrong_forcing", "idle_field", "snowfall", "spills", "arctangent_ring"],
)
def test_the_recommended_filters_do_no_harm(title):
    problem = PROBLEMS[title]._replace(words=f"{PROBLEMS[title].words} cycles=40")
    names = ["free", "plain", "letkf", "hybrid", "transport"]
    row = {name: [trial.score(problem, name, seed) for seed in SEEDS] for name in names}
    assert not list(trial.breaches(row))


@pytest.mark.parametrize(
    "name, error, idle, told",
    [
        ("transport", np.inf, 1, "transport stops"),
        ("transport", 5, 1, "worse than free"),
        ("ienks", 1, 2, "idle field 2 times"),
        ("hybrid", 1.2, 1, "1.2 times the error of letkf"),
        ("plain", 0.8, 1, "1.25 times the error of plain"),
    ],
)
def test_each_kind_of_harm_is_a_breach(name, error, idle, told):
    row = {each: [trial.Score(1, 1, 1, [])] * 2 for each in trial.FILTERS}
    row["free"] = [trial.Score(4, 4, 1, [])] * 2
    assert not list(trial.breaches(row))
    [breach] = trial.breaches(row | {name: [trial.Score(error, 1, idle, [])] * 2})
    assert told in breach
