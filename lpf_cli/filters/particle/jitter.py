"""What `jitter=NAME` picks: how a particle filter moves the copies that resampling makes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Diagnostic, Problem
from lpf_cli.filters.particle.tempering import Particles
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import Named
from lpf_cli.plugins.registry import Registry

Kind = TypeVar("Kind", bound=Particles)
MakeParticles = Callable[[np.ndarray, np.ndarray], Kind]
"""From the taper (blocks, sites) of the observations that move with a particle, and the
forecast's log-likelihood (blocks, members) under it."""


class Temper(Protocol):
    def __call__(self, seen: LocalObservations, make_particles: MakeParticles[Kind]) -> Kind:
        """Make a stack's particles, and take them through all the stages."""


@dataclass
class Jitter(Named, ABC):
    """A jitter's module subclasses this, and adds it to `JITTERS`."""

    diagnostics: ClassVar[Mapping[str, Diagnostic]] = {}
    spare_ensembles: ClassVar[float] = 0
    reruns: ClassVar[bool] = False
    """Whether each block runs the model again."""

    def check(self, problem: Problem) -> None:
        """Refuse a problem that it cannot do."""

    @abstractmethod
    def analyse(self, window: Window, engine: Engine, temper: Temper) -> Analysis:
        """Temper every block with particles of this kind, and merge."""


JITTERS: Registry[type[Jitter]] = Registry("lpf_cli.filters.particle")
