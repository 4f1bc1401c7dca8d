import sys
import time
from pathlib import Path

import numpy as np

from lpf_cli import load
from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.compute.team import Team
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.experiment.setup import prepare
from lpf_cli.experiment.start import initial_state

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
LPF = [sys.executable, "-m", "lpf_cli"]
SMALL = "model.size=32 model.burn_in=100 obs=grid8 particles=10 cycles=6"


def config_of(*words):
    return compose(parse_run(" ".join(words).split())).jobs[0].config


def model_of(*words):
    config = config_of(*words)
    return config.model.build(config.regime)


def setup_of(*words):
    return prepare(config_of(*words), Team())


def experiment_of(*words):
    setup = setup_of(*words)
    return Experiment(setup, initial_state(setup))


def assert_same(first, second):
    """Every stored number but the timings is the same, bit for bit."""
    assert first.keys() == second.keys()
    for name in set(first.keys()) - {"timing/seconds"}:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def wait_for_cycles(folder, process):
    """Until a running process has stored a cycle in the folder."""
    deadline = time.monotonic() + 240
    while not ((folder / "run.h5").exists() and load(folder).cycles):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
