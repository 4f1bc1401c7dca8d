"""Classes and functions that live in no file."""

import numpy as np
import pytest
from helpers import assert_same

import lpf_cli

CELL = """
import numpy as np
import lpf_cli

class Decay(lpf_cli.Model):
    grid, noise_size = lpf_cli.Grid(6), 6

    def __init__(self, rates=(0.9,)):
        self.rates = np.array(rates)

    def initial(self, rng):
        return rng.standard_normal((1, 6))

    def advance(self, states, noise):
        for kick in noise.swapaxes(0, 1):
            states = self.rates * states + 0.3 * kick[:, None]
        return states

class Nudging(lpf_cli.Filter):
    def __init__(self, gain=0.5):
        self.gain = gain

    def update(self, states, seen, rng):
        return states + self.gain * (seen.observed - seen.predicted)
"""
SHORT = {"particles": 5, "cycles": 3, "threads": 1}


@pytest.fixture
def cell(tmp_path):
    (tmp_path / "cell.py").write_text(CELL)
    names = {"__name__": "__main__"}
    exec(CELL, names)
    return names


def test_classes_give_what_the_same_file_gives_and_are_lent_for_one_call(cell, lpf):
    settings = SHORT | {"model.rates": np.linspace(0.4, 0.9, 6), "filter.gain": 0.3}
    lent = lpf_cli.run(settings | {"model": cell["Decay"], "filter": cell["Nudging"]})
    from_file = lpf_cli.run(settings | {"model": "cell.py:Decay", "filter": "cell.py:Nudging"})
    assert_same(lent, from_file)
    assert lent.config["filter"]["source"] == "<notebook>:Nudging"
    assert "--trust" in lpf("resume", lent.path, "cycles=5")[2]
    assert "defined in a notebook" in lpf("resume", lent.path, "cycles=5 --trust")[2]


def test_a_sweep_takes_classes_even_of_one_name(cell):
    def scaled(factor):
        class Nudging(cell["Nudging"]):
            def update(self, states, seen, rng):
                return factor * super().update(states, seen, rng)

        return Nudging

    settings = SHORT | {"model": cell["Decay"], "filter.gain": 0.3}
    half = scaled(0.5)
    whole, halved, kalman = lpf_cli.run(settings | {"filter": [scaled(1.0), half, "etkf"]})
    assert_same(halved, lpf_cli.run(settings | {"filter": half}))
    assert_same(whole, lpf_cli.run(settings | {"filter": cell["Nudging"]}))
    assert kalman.config["filter"]["name"] == "etkf"


@pytest.mark.parametrize(
    ("settings", "sweep", "jobs"),
    [
        ({"seed": range(2), "filter": ["pf", "etkf"], "filter.inflation": (1, 1.1)}, None, 6),
        ({"obs": {"sigma": [1, 2]}, "seed": [4]}, None, 1),
        ({"obs.field": ["u", "v"]}, {"obs.sigma": [[1, 2], 3]}, 2),
        ({"filter": "pf,lpf", "out": "a,b"}, None, 2),
        ("filter=pf", {"seed": np.arange(3)}, 3),
    ],
)
def test_what_a_dict_sweeps(monkeypatch, settings, sweep, jobs):
    monkeypatch.setattr("lpf_cli.cli.sweep.start", lambda request, *_, closing: request.jobs)
    assert len(lpf_cli.run(settings, sweep)) == jobs


def test_faults_in_a_notebook_are_named(cell):
    class Broken(cell["Decay"]):
        def __init__(self):
            raise ValueError("no luck")

    for settings, told in [
        ({"model": cell["Decay"]()}, "class itself"),
        ({"model": Broken}, r"test_notebook.py, line \d+.*no luck"),
        ({"model": cell["Nudging"]}, "not a model"),
        ({"seed": len}, "cannot be code"),
        ({"seed": []}, "cannot be swept"),
        ({"model": [cell["Decay"], "linear"], "model.rate": 1}, "Did you mean 'rates'"),
    ]:
        with pytest.raises(lpf_cli.InputError, match=told):
            lpf_cli.run(SHORT | settings)
