import h5py
import numpy as np
import pytest

from lpf_cli.compute.team import Team
from lpf_cli.messages.errors import InputError
from lpf_cli.results import recorder as recording
from lpf_cli.results.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from lpf_cli.results.recorder import Recorder
from lpf_cli.results.trees import pack
from lpf_cli.results.variables import Variable


def assert_identical(got, given):
    assert type(got) is type(given)
    if isinstance(given, dict):
        assert_identical(list(got.items()), list(given.items()))
    elif isinstance(given, list | tuple):
        for pair in zip(got, given, strict=True):
            assert_identical(*pair)
    elif isinstance(given, np.ndarray):
        np.testing.assert_array_equal(got, given, strict=True)
        assert (np.isfortran(got), got.flags.writeable) == (np.isfortran(given), True)
    else:
        assert repr(got) == repr(given)


def test_a_checkpoint_returns_what_it_was_given(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "checkpoint.h5"
    matrix = rng.standard_normal((3, 4))
    memory = {
        "plain": [None, True, 2**80, 0.1, -0.0, float("nan"), -float("inf"), 1j, "é", ()],
        "numpy": (np.float32(0.1), np.bool_(True), np.array(2), np.zeros((0, 3)), np.array(["a"])),
        "blocks": [{"a": matrix.T, "b": matrix[::2], 3: matrix > 0} for _ in range(50)],
    }
    kept = {"lag/0": matrix.T, "none": np.zeros((4, 2, 0)), "flags": matrix[0] > 0}
    states = rng.standard_normal((4, 2, 5)).astype(np.float32)
    write_checkpoint(path, Checkpoint(7, states, matrix[0], None, kept, memory), "mine", Team())
    back = read_checkpoint(path, slice(1, 3), None)
    assert_identical((back.cycle, back.states, back.memory), (7, states[1:3], memory))
    assert back.kept.keys() == kept.keys()
    for name, array in kept.items():
        np.testing.assert_array_equal(back.kept[name], array[1:3], strict=True)
    with pytest.raises(InputError, match="another run"):
        read_checkpoint(path, slice(4), "theirs")
    with pytest.raises(TypeError, match="cannot hold a Generator"):
        pack({"rng": rng})


@pytest.mark.parametrize("buffered", [1, 2, 500])
def test_variables_stay_aligned_with_their_axis(tmp_path, monkeypatch, buffered):
    monkeypatch.setattr(recording, "BUFFER_ROWS", buffered)
    declared = {"diagnostics/count": Variable(("cycle",), "a count")}
    given = {
        "diagnostics/early": {1: 1, 2: 2.5},
        "diagnostics/late": {5: [1, 2]},
        "diagnostics/count": {2: 7, 6: 8},
    }
    for cycles in (range(1, 5), range(4, 7)):
        recorder = Recorder(tmp_path, {}, {}, declared)
        if cycles[0] > 1:
            recorder.keep({"cycle": lambda cycle: cycle < 4})
        for cycle in cycles:
            recorder.add({n: v[cycle] for n, v in given.items() if cycle in v} | {"cycle": cycle})
            recorder.flush_if_full()
        recorder.publish("complete")
    with h5py.File(tmp_path / "run.h5") as file:
        assert list(file["cycle"]) == [1, 2, 3, 4, 5, 6]
        assert list(file["diagnostics/count"]) == [0, 7, 0, 0, 0, 8]
        np.testing.assert_array_equal(file["diagnostics/early"], [1, 2.5, *[np.nan] * 4])
        np.testing.assert_array_equal(file["diagnostics/late"][:, 1], [*[np.nan] * 4, 2, np.nan])
