"""Each `load` imports a small package afresh, as a new process would."""

import errno
import importlib
import os
import sys

import numba
import pytest

from lpf_cli.kernels import cache

FILES = {
    "constants": "import os\nSCALE = int(os.environ['TOY_SCALE'])",
    "callee": "from lpf_cli.kernels.jit import piece\n@piece\ndef shift(x):\n    return x + 1",
    "caller": "from lpf_cli.kernels.jit import kernel\nfrom toy.constants import SCALE\n"
    "from toy.callee import shift\n@kernel\ndef f(x):\n    return SCALE * shift(x)",
}


@pytest.fixture(params=["known", "unknown"])
def load(request, tmp_path, monkeypatch):
    """A function that returns f(1), and whether it came from the cache."""
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("TOY_SCALE", "10")
    numba.config.reload_config()
    if request.param == "unknown":
        monkeypatch.setattr(cache, "KNOWN_NUMBA", ((0, 0), (0, 0)))

    def fresh():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        cache._folder.cache_clear()
        f = importlib.import_module("toy.caller").f
        return f(1), bool(f.stats.cache_hits)

    yield fresh
    cache._folder.cache_clear()


def test_a_changed_constant_callee_or_processor_is_noticed(load, tmp_path, monkeypatch):
    assert [load(), load()] == [(20, False), (20, True)]
    monkeypatch.setenv("TOY_SCALE", "100")
    assert load() == (200, False)
    (tmp_path / "toy" / "callee.py").write_text(FILES["callee"].replace("1", "2"))
    assert load() == (300, False)
    target = cache._target()
    monkeypatch.setattr(cache, "_target", lambda: ("another processor", target))
    assert load() == (300, False)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_emptied_and_cut_files_are_compiled_again(load, tmp_path, kept):
    load()
    for path in (tmp_path / "cache").rglob("*"):
        if path.is_file():
            os.truncate(path, int(kept * path.stat().st_size))
    assert [load(), load()] == [(20, False), (20, True)]


def test_an_unusable_folder_leaves_no_stale_code_elsewhere(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert load() == (20, False)
    (tmp_path / "toy" / "callee.py").write_text(FILES["callee"].replace("1", "2"))
    assert load() == (30, False)


def test_a_full_quota_stops_nothing(load, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "replace", full)
    assert [load(), load()] == [(20, False), (20, False)]
