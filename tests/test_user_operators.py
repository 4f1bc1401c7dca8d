"""obs.operator=FILE.py:function."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, config_of

from lpf_cli import InputError
from lpf_cli.observations.observer import make_observer

TRACKS = "cycle,x,value,Length,Sensor kind\n1,15.5,0,4,b\n1,3,0,2,a\n"
(EXAMPLE,) = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs" / "observations.md").read_text("utf-8"), re.DOTALL
)


def network_of(code, words="obs=file obs.path=tracks.csv", model="model=linear"):
    Path("tracks.csv").write_text(TRACKS)
    Path("own.py").write_text(code)
    name = re.search(r"def (\w+)", code)[1]
    config = config_of(model, words, f"obs.operator=own.py:{name}")
    return make_observer(config.obs, config.model.build(config.regime), 0).network(1)


def test_the_docs_example_averages_along_tracks_and_across_the_seam():
    states = np.random.default_rng(0).standard_normal((3, 1, 16))

    def mean(state, x, length):
        path = x + length * np.linspace(-0.5, 0.5, 9)
        return np.interp(path, np.arange(16), state[0], period=16).mean()

    wanted = [[mean(state, 3, 2), mean(state, 15.5, 4)] for state in states]
    np.testing.assert_allclose(network_of(EXAMPLE).read_all(states, 0.0), wanted)
    twin = network_of(EXAMPLE, "obs=all").read_all(states, 0.0)
    np.testing.assert_allclose(twin[0], [mean(states[0], x, 2) for x in range(16)])


def test_an_operator_gets_the_time_the_model_and_columns_in_the_rows_order():
    code = """def h(ensemble, time, model, sensor_kind, columns):
        return ensemble[:, 0, :1] + time * model.dt + (sensor_kind == "a") * columns["Length"]"""
    assert network_of(code).read_all(np.ones((1, 1, 16)), 10.0).tolist() == [[8, 6]]


def test_an_operator_combines_staggered_fields():
    code = """def speed(states, x, y, interpolate):
        return (interpolate("u", x, y) ** 2 + interpolate("v", x, y) ** 2) ** 0.5"""
    network = network_of(code, "obs=grid4", "model.size=16 model.burn_in=0")
    states = np.ones((2, 3, 16, 16), np.float32) * np.float32([3, 4, 9])[:, None, None]
    np.testing.assert_allclose(network.read_all(states, 0.0), 5)


@pytest.mark.parametrize(
    ("code", "told"),
    [
        ("def h(states):\n    return 1 / 0", r"own.py, line 2\): ZeroDivisionError"),
        ("def h(states):\n    return states[:, 0, :2].T", r"shape \(2, 3\).* here \(3, 2\)"),
        ("def h(states):\n    pass", "no real numbers"),
        ("def h(states):\n    states += 1", "line 2.*read-only"),
        ("def h(states, lenght): ...", "takes 'lenght'.*Did you mean 'length'"),
        ("def h(time, states): ...", "states first"),
        ("def h(s, x, interpolate):\n    interpolate('u', x)", "line 2.*no field 'u'"),
    ],
)
def test_faults_are_named_before_the_run(code, told):
    with pytest.raises(InputError, match=told):
        network_of(code)


def test_a_twin_has_no_columns_to_give():
    with pytest.raises(InputError, match="a twin experiment has no further column"):
        network_of("def h(states, length): ...", "obs=all")


def test_a_prediction_that_is_not_finite_is_blamed_on_the_operator_only_for_a_sound_state():
    network = network_of("def h(states):\n    return states[:, 0, :2] ** 0.5")
    assert np.isnan(network.read_all(np.full((1, 1, 16), np.nan), 0.0)).all()
    with pytest.raises(InputError, match="no finite value for the observation at x = 3"):
        network.read_all(-np.ones((1, 1, 16)), 0.0)
