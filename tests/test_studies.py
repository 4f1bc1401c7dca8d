"""The two worked studies, shortened."""

import importlib

import pytest
from helpers import ROOT

EXAMPLES = ROOT / "docs" / "examples"


@pytest.fixture
def study(run, monkeypatch):
    """The scores that a study's own script gives."""
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(EXAMPLES)

    def scores(name, words):
        filtered, free = (
            run(f"--config {EXAMPLES / name}.yaml", words, choice) for choice in ("", "filter=free")
        )
        return getattr(importlib.import_module("studies"), name)(filtered, free)[0]

    return scores


def test_the_river_forecast_beats_persistence_and_the_free_ensemble(study):
    pytest.importorskip("spotpy")
    scores = study("river", "cycles=200 spinup=20 particles=60")
    assert scores["CRPS, filter"] < 0.8 * scores["CRPS, persistence"]
    assert scores["CRPS, filter"] < 0.8 * scores["CRPS, no filter"]
    assert 0.7 < scores["days in the 90% interval"] < 0.98


def test_the_ocean_analysis_beats_interpolation_and_the_free_ensemble(study):
    pytest.importorskip("iris_sample_data")
    scores = study("ocean", "cycles=3 particles=60")
    assert scores["RMSE, filter"] < scores["RMSE, interpolation"]
    assert scores["RMSE, filter"] < 0.7 * scores["RMSE, no filter"]
