import h5py
import numpy as np
import pytest

import lpf_cli
from lpf_cli.results.health import alarms
from lpf_cli.results.summary import notes

CYCLES = 200


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    """The alarms of a sound run, once some of its series are replaced."""
    out = tmp_path_factory.mktemp("sound")
    result = lpf_cli.run(f"model=linear filter=free particles=50 cycles={CYCLES} out={out}")

    def alarms_with(ratio=1.0, count=40, rescued=0):
        result["forecast/innovation_ratio"][:] = ratio
        result["diagnostics/observations"][:] = count
        result["diagnostics/rescued"][:] = rescued
        return dict(alarms(result))

    return alarms_with


@pytest.mark.parametrize("count", [1, 3, 40])
def test_calibrated_innovations_raise_no_alarm_even_with_heavy_tails(said, count):
    rng = np.random.default_rng(count)
    for _ in range(50):
        shape = (CYCLES, count)
        for noise in (rng.standard_normal(shape), rng.standard_t(5, shape) / np.sqrt(5 / 3)):
            assert said(np.mean(noise**2, axis=1), count) == {}


def test_the_alarm_says_which_way_and_from_when(said):
    cycle = np.arange(1, CYCLES + 1)
    assert "From cycle 61 they are 3 times" in said(np.where(cycle > 60, 9, 1))["overconfident"]
    episode = np.where((cycle > 120) & (cycle <= 150), 16, 1)
    assert "From cycle 121 to 150 they are 4 times" in said(episode)["overconfident"]
    assert "From cycle 1 they are 0.3 times" in said(0.09)["underconfident"]


def test_the_spinup_a_wild_value_and_gaps_raise_no_alarm(said):
    cycle = np.arange(1, CYCLES + 1)
    assert said(np.where(cycle < 50, 100, 1)) == {}
    assert said(np.where(cycle == 150, 1e6, 1)) == {}
    assert said(np.nan, 0) == {}


def test_a_few_rescues_are_no_drift_but_a_steady_share_is(said):
    few = np.zeros(CYCLES, int)
    few[-3:] = 20
    assert said(rescued=few) == {}
    assert "4.0% of late" in said(rescued=2)["drifting"]


def test_a_lost_filter_is_named_in_a_sweeps_summary(lpf, run):
    for particles in (5, 40):
        run(f"model=lorenz96 filter=etkf filter.inflation=1.04 particles={particles} cycles=100")
    warnings = lpf("summary .")[1].partition("Warnings")[2]
    assert "particles=5: overconfident, collapsed" in warnings
    assert "particles=40" not in warnings


def test_dropped_weights_and_skipped_steering_are_told(run):
    result = run("model=linear filter=free cycles=4")
    with h5py.File(result.path, "r+") as file:
        for name, flags in (("weights_dropped", [0, 1, 1, 0]), ("steering_skipped", [1, 0, 0, 0])):
            file.pop(f"diagnostics/{name}", None)
            file[f"diagnostics/{name}"] = flags
    told = " ".join(notes(lpf_cli.load(result.path)))
    assert "In 2 of 4 cycles the weights were made equal" in told
    assert "The noise was not fitted in 1 of 4 cycles" in told
