"""Writing out a twin experiment's truth and observations, without a filter."""

from collections.abc import Callable
from pathlib import Path

from lpf_cli.experiment.setup import Setup
from lpf_cli.observations.recorded import writing_csv
from lpf_cli.results.folder import OBSERVATIONS, TRUTH
from lpf_cli.results.states import writing_truth


def simulate(setup: Setup, folder: Path, progress: Callable[[int], None]) -> None:
    assert setup.truth is not None
    fields = setup.context.model.fields
    with (
        writing_truth(folder / TRUTH, fields) as add_truth,
        writing_csv(folder / OBSERVATIONS, fields) as add_observations,
    ):
        state = setup.truth.initial()
        add_truth(state)
        for cycle in range(1, setup.cycles + 1):
            state, _ = setup.truth.after(cycle, state)
            add_truth(state)
            add_observations(cycle, setup.observer.at(cycle, state))
            progress(cycle)
