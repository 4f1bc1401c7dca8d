"""Files of model states: a truth for each cycle, or an initial ensemble."""

from pathlib import Path

from lpf_cli.dates import Calendar
from lpf_cli.errors import InputError, existing
from lpf_cli.models.base import Model
from lpf_cli.results import states


class StateFile(states.StateFile):
    def __init__(
        self, path: Path, name: str, model: Model, calendar: Calendar | None, window: float
    ) -> None:
        super().__init__(existing(path, name), model.fields, model.grid.shape)
        self.name, self.model, self.paths = name, model, [path]

    def require(self, count: int) -> None:
        """Check that the first `count` states are there and whole."""
        if self.count < count:
            raise InputError(f"{self.name}={self.path} holds {self.count} states, not {count}.")
        for entry in range(count):
            self.read(slice(entry, entry + 1), self.model.dtype)
