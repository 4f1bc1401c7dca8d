"""What stays the same through a run."""

from dataclasses import dataclass

from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.models.base import Model
from lpf_cli.models.bounds import Bounds
from lpf_cli.models.forecast import Forecaster


@dataclass(frozen=True)
class Context:
    model: Model
    forecaster: Forecaster
    workers: Workers
    team: Team
    particles: int
    seed: int
    every: int
    """Model steps in a cycle."""
    bounds: Bounds

    def first_step(self, cycle: int) -> int:
        """The steps taken before a cycle's window."""
        return (cycle - 1) * self.every

    def time(self, cycle: int) -> float:
        """The model time at the end of a cycle."""
        return cycle * self.every * float(self.model.dt)
