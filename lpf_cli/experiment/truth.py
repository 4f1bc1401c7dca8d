"""The truth of an experiment: simulated by the model, or read from a file."""

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.errors import RunError
from lpf_cli.models.forecast import Fate, Forecaster
from lpf_cli.results.states import StateFile


class Truth:
    """Simulated unless there is a `file`. Its noise is keyed by the step, not by the cycle, so
    that runs which observe at different rates share one truth."""

    def __init__(self, forecaster: Forecaster, seed: int, every: int, file: StateFile | None):
        self.forecaster, self.model = forecaster, forecaster.model
        self.seed, self.every, self.file = seed, every, file

    def initial(self) -> np.ndarray:
        if self.file is not None:
            return self.file.read(slice(0, 1), self.model.dtype)[0]
        state = self.model.initial(stream(self.seed, Purpose.TRUTH_START))
        return np.ascontiguousarray(state, self.model.dtype)

    def noise(self, cycle: int) -> np.ndarray:
        """(1, steps, noise_size)"""
        noise = np.empty((1, self.every, self.model.noise_size))
        for step in range(self.every if noise.size else 0):
            rng = stream(self.seed, Purpose.TRUTH_NOISE, (cycle - 1) * self.every + step)
            rng.standard_normal(out=noise[0, step])
        return noise

    def after(self, cycle: int, start: np.ndarray) -> tuple[np.ndarray, bool]:
        """The truth at the end of a cycle, and whether it had to be rescued."""
        if self.file is not None:
            return self.file.read(slice(cycle, cycle + 1), self.model.dtype)[0], False
        out = np.empty_like(start[None])
        (fate,) = self.forecaster.advance_batch(start[None], self.noise(cycle), out)
        if fate == Fate.LOST:
            raise BlowUp(cycle, "the truth", self.forecaster.rescue)
        return out[0], fate == Fate.RESCUED


class BlowUp(RunError):
    """States were lost in a forecast. Every rank raises it, and the start states are untouched."""

    def __init__(self, cycle: int, who: str, rescue: bool) -> None:
        what = "left the physical range beyond rescue" if rescue else "became non-finite"
        mend = "" if rescue else "rescue=true, "
        super().__init__(
            f"Cycle {cycle}: {who} {what} in the forecast. Try {mend}a smaller time step, less "
            "noise, or less jitter or inflation."
        )
