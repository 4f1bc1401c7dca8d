import os
from itertools import count

import pytest

import lpf_cli

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LPF_DEBUG", raising=False)


@pytest.fixture
def run(tmp_path):
    """`lpf_cli.run` into a fresh folder."""
    numbers = count()

    def start(*words):
        out = tmp_path / f"run{next(numbers)}"
        return lpf_cli.run([*" ".join(words).split(), f"out={out}"])

    return start


@pytest.fixture
def lpf(capsys):
    """The command, in this process: (exit status, stdout, stderr)."""
    from lpf_cli.cli.main import main

    def call(*words):
        capsys.readouterr()
        parts = [p for word in words for p in (word.split() if isinstance(word, str) else [word])]
        status = main([str(part) for part in parts])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def short_climates(tmp_path, monkeypatch):
    """Free runs of a few steps between states, cached in the folder that this returns."""
    from lpf_cli.models import climate
    from lpf_cli.models.double_gyre.model import DoubleGyre
    from lpf_cli.models.sqg.model import Sqg

    monkeypatch.setattr(DoubleGyre, "spacing", 10.0)
    monkeypatch.setattr(Sqg, "spacing", 4.0)
    monkeypatch.setattr(climate, "home", lambda: tmp_path / "climates")
    return tmp_path / "climates"
