"""The protocol between a model and everything else.

A model advances states along a noise path that it is handed. It never draws its own noise, so
any window can be replayed: for MCMC jitter, for a rescue, or after a resume.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from lpf_cli.geometry.grid import Grid


class Model(ABC):
    """Subclass this, set `grid`, and write `initial` and `advance`. The rest has defaults.

    A state has shape (fields, *grid.shape); `states` stacks several on a first axis.
    """

    grid: Grid
    fields: Sequence[str] = ("x",)
    offsets: Mapping[str, tuple[float, float]] = MappingProxyType({})
    """Where a field sits in its cell, as fractions (x, y). The centre unless listed."""
    zero_on_walls: Sequence[str] = ()
    """Fields on cell faces that vanish on the far wall, which the grid does not store."""
    dt: float = 1.0
    noise_size: int = 0
    """How many standard normal numbers drive one step."""
    dtype: Any = np.float64
    thread_safe: bool = False
    """Whether the methods may be called from several threads at once."""
    batch_invariant: bool = False
    """Whether a member's result is the same to the last bit whatever others come with it."""
    invariant_names: Sequence[str] = ()
    merges: Sequence[str] = ()
    """The names of the merges, besides `linear`, that `merged_quantity` serves."""

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> np.ndarray:
        """One state drawn from the initial distribution, using `rng` alone."""

    @abstractmethod
    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The states after one step for each entry of `noise` (members, steps, noise_size).

        `states` may be overwritten and returned.
        """

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The modes of roughening noise for a field at some points: (modes, points).

        The default gives each field its own long waves, scaled to a total variance near one.
        """
        flat = self.grid.y.size == 1
        waves = []
        for coordinate, axis in ((x, self.grid.x), (y, self.grid.y)):
            number = np.arange(1, min(axis.size // 2, 8 if flat else 2) + 1)[:, None]
            angle = (2 if axis.periodic else 1) * np.pi * number * coordinate / axis.length
            modes = np.vstack([np.ones((1, len(x))), np.cos(angle), np.sin(angle)])
            waves.append(modes / np.sqrt(1 + len(number)))
        own = (waves[0][:, None] * waves[1][None]).reshape(-1, len(x))
        return np.vstack([own * (name == field) for name in self.fields])

    def constrain(self, states: np.ndarray) -> None:  # noqa: B027
        """Reimpose boundary conditions in place, after an analysis."""

    def healthy(self, states: np.ndarray) -> np.ndarray:
        """For each state, whether it lies in the physical range."""
        return np.isfinite(states.reshape(len(states), -1)).all(axis=1)

    def rescue(self, start: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
        """Redo one member's window more safely, along `noise` (steps, noise_size), or give up."""
        return None

    def floor(self, states: np.ndarray) -> int:
        """Pull analysed states back into the physical range in place; say how many changed."""
        return 0

    def invariants(self, states: np.ndarray) -> np.ndarray:
        """The quantities in `invariant_names`: (members, names)."""
        return np.empty((len(states), 0))

    def merged_quantity(self, merge: str, states: np.ndarray) -> np.ndarray:
        """Fields (members, any number, *grid.shape) that a merge should blend faithfully."""
        raise NotImplementedError

    def restore_quantity(self, merge: str, states: np.ndarray, quantity: np.ndarray) -> None:
        """Correct blended states in place so that they have the blended quantity."""
        raise NotImplementedError


class OutOfPlaceModel(Model):
    """A built-in model that spares the forecast its copy of each member."""

    @abstractmethod
    def advance_into(self, start: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
        """As `advance`, but leaving `start` as it is. Both are in C order and of `dtype`."""


def state_shape(model: Model) -> tuple[int, ...]:
    return (len(model.fields), *model.grid.shape)


def field_offset(model: Model, field: int) -> tuple[float, float]:
    x, y = model.offsets.get(model.fields[field], (0.5, 0.5))
    return x, y


def basis_at(model: Model, field: int, points: np.ndarray) -> np.ndarray:
    """The roughening basis (modes, points) of a field at flat point indices."""
    x, y = model.grid.coordinates(points, field_offset(model, field))
    return np.ascontiguousarray(model.roughening_basis(model.fields[field], x, y), model.dtype)
