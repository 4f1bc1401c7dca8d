"""The protocol between a model and everything else.

A model advances states along a noise path that it is handed. It never draws its own noise, so
any window can be replayed: for MCMC jitter, for a rescue, or after a resume.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from lpf_cli.geometry.grid import Grid

Out = TypeVar("Out")
ParameterValues: TypeAlias = Mapping[str, np.ndarray]
"""For each name in a model's `estimable`, one value for each member of the call."""


def _may_take_more(method: Callable[..., Out]) -> Callable[..., Out]:
    """Tells a type checker that an override may add `time`, `parameters` or both."""
    return method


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
    dtype: DTypeLike = np.float64
    thread_safe: bool = False
    """Whether the methods may be called from several threads at once."""
    batch_invariant: bool = False
    """Whether a member's result is the same to the last bit whatever others come with it."""
    invariant_names: Sequence[str] = ()
    merges: Sequence[str] = ()
    """The names of the merges, besides `linear`, that `merged_quantity` serves."""
    estimable: Sequence[str] = ()
    """Attributes, each a number, that a run may estimate."""
    passive_fields: Sequence[str] = ()
    """Fields that are never inflated, jittered or regressed. They follow an ancestor."""
    bounds: Mapping[str, tuple[float | None, float | None]]
    """Optional: (low, high) for some fields, with None for no bound. Members are kept within."""
    units: Mapping[str, str] = MappingProxyType({})
    """For figures: the units of fields, parameters and invariants, by name."""
    workspace_bytes: int = 0
    """Memory that a call needs besides a few states, for the check before a run."""
    block_cells: int | None = None
    """Set by the run: the most cells that one draw of roughening covers. None means all."""

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> np.ndarray:
        """One state drawn from the initial distribution, using `rng` alone."""

    @abstractmethod
    @_may_take_more
    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The states after one step for each entry of `noise` (members, steps, noise_size).

        `states` may be overwritten and returned. An override that names them is also given
        `time`, the model time of `states`, and `parameters`, {name: (members,)} for `estimable`.
        """

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The modes of roughening noise for a field at some points: (modes, points).

        The default gives each field its own long waves, scaled to a total variance of one.
        """
        flat = self.grid.y.size == 1
        waves = []
        for coordinate, axis in ((x, self.grid.x), (y, self.grid.y)):
            number = np.arange(1, min(axis.size // 2, 8 if flat else 2) + 1)[:, None]
            place = coordinate - axis.origin
            angle = (2 if axis.periodic else 1) * np.pi * number * place / axis.length
            modes = np.vstack([np.ones((1, len(x))), np.cos(angle), np.sin(angle)])
            waves.append(modes / np.sqrt(1 + len(number)))
        own = (waves[0][:, None] * waves[1][None]).reshape(-1, len(x))
        roughened = [name for name in self.fields if name not in self.passive_fields]
        return np.vstack([own * (name == field) for name in roughened])

    def constrain(self, states: np.ndarray) -> None:  # noqa: B027
        """Reimpose boundary conditions in place, after an analysis."""

    def healthy(self, states: np.ndarray) -> np.ndarray:
        """For each state, whether it lies in the physical range."""
        return finite(self, states)

    @_may_take_more
    def rescue(self, start: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
        """Redo one member's window more safely, along `noise` (steps, noise_size), or give up.

        Like `advance`, it may take `time` and `parameters`, which then holds one member.
        """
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
    @_may_take_more
    def advance_into(self, start: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
        """As `advance`, but leaving `start` as it is. Both are in C order and of `dtype`."""


@lru_cache(maxsize=256)
def _keywords(function: Callable[..., object], filled: int) -> frozenset[str] | None:
    """The names left after `filled` positional arguments, or None if any name will do."""
    try:
        declared = list(inspect.signature(function).parameters.values())
    except ValueError:  # Compiled code may have no signature.
        return frozenset()
    kinds = {item.kind for item in declared}
    # A decorator's (*args, **kwargs) says nothing about the function behind it.
    if inspect.Parameter.VAR_KEYWORD in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        return None
    return frozenset(
        item.name
        for place, item in enumerate(declared)
        if item.kind is item.KEYWORD_ONLY or place >= filled
    )


def takes(method: Callable[..., object], name: str, filled: int = 2) -> bool:
    """Whether `method` takes the keyword `name` after `filled` positional arguments."""
    function = getattr(method, "__func__", method)  # Cached by this, so that no model is kept.
    names = _keywords(function, filled + (function is not method))
    return names is None or name in names


def call_with(method: Callable[..., Out], *arguments: object, **offered: object) -> Out:
    """Call `method`, passing by name only those of the `offered` values that it takes."""
    taken = {name: value for name, value in offered.items() if takes(method, name, len(arguments))}
    return method(*arguments, **taken)


def own_parameters(model: Model, members: int) -> dict[str, np.ndarray]:
    """The `parameters` of members that all have the model's own values."""
    return {name: np.full(members, getattr(model, name), float) for name in model.estimable}


def finite(model: Model, states: np.ndarray) -> np.ndarray:
    """For each state, whether it is finite on every cell that the grid does not mask."""
    good = np.isfinite(states).reshape(len(states), len(model.fields), model.grid.points)
    if model.grid.masked:
        good |= ~model.grid.active
    return good.all(axis=(1, 2))


def state_shape(model: Model) -> tuple[int, ...]:
    return (len(model.fields), *model.grid.shape)


def field_offset(model: Model, field: int) -> tuple[float, float]:
    x, y = model.offsets.get(model.fields[field], (0.5, 0.5))
    return x, y


def basis_at(model: Model, field: int, points: np.ndarray) -> np.ndarray:
    """The roughening basis (modes, points) of a field at flat point indices."""
    x, y = model.grid.coordinates(points, field_offset(model, field))
    name = model.fields[field]
    basis = np.ascontiguousarray(model.roughening_basis(name, x, y), model.dtype)
    return np.zeros_like(basis) if name in model.passive_fields else basis
