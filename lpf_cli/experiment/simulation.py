"""Writing out a twin experiment's truth and observations, without a filter."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lpf_cli.experiment.setup import Setup
from lpf_cli.observations.export import writing_csv
from lpf_cli.results.folder import OBSERVATIONS, TRUTH
from lpf_cli.results.states import writing_truth


def simulate(setup: Setup, folder: Path, progress: Callable[[int], None]) -> None:
    assert setup.truth is not None
    fields = setup.context.model.fields
    axes = {name: np.asarray(setup.labels()[name]) for name in ("x", "y")}
    with (
        writing_truth(folder / TRUTH, fields, axes) as add_truth,
        writing_csv(folder / OBSERVATIONS, setup.observer) as add_observations,
    ):
        state = setup.truth.initial()
        add_truth(setup.truth.scored(state))
        for cycle in range(1, setup.cycles + 1):
            state, values, _ = setup.truth.after(cycle, state, setup.observer.network(cycle))
            add_truth(setup.truth.scored(state))
            add_observations(cycle, setup.observer.observe(cycle, values))
            progress(cycle)
