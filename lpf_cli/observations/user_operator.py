"""A user's own observation operator: a function of whole states.

    def along_track(states, x, y, interpolate, length):
        path = x[:, None] + length[:, None] * np.linspace(-0.5, 0.5, 9)
        return interpolate("eta", path, y[:, None]).mean(axis=-1)

The first parameter gets the states. The others are passed by name: those in `OFFERED`, and for any
other name the file's column.
"""

import inspect
import re
import threading
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.geometry.grid import Location
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.models.base import Model
from lpf_cli.observations.network import Network
from lpf_cli.observations.sites import Sites
from lpf_cli.plugins import usercode

OFFERED = ("x", "y", "field", "time", "model", "interpolate", "columns")
BLOWN_UP = 1e15


class UserOperator:
    def __init__(self, source: str, model: Model) -> None:
        function, self.name = usercode.load(source, "obs.operator"), source.rpartition(":")[2]
        if not callable(function) or inspect.isclass(function):
            raise InputError(f"obs.operator: {self.name} is not a function. Define it with def.")
        self.function, self.model = function, model
        parameters = list(inspect.signature(function).parameters.values())
        if not parameters or parameters[0].name in set(OFFERED) - {"x"}:
            raise InputError(
                f"obs.operator: {self.name} must take the states first, as in "
                f"def {self.name}(states, x, y, interpolate)."
            )
        named = [p for p in parameters[1:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        takes_all = parameters[-1].kind is inspect.Parameter.VAR_KEYWORD
        self._wanted = [p.name for p in named] + list(OFFERED) * takes_all
        self._required = [p.name for p in named if p.default is p.empty and p.name not in OFFERED]
        self.reads_columns = not set(self._wanted) <= set(OFFERED) - {"columns"}
        self._lock = threading.Lock()

    def choose(self, others: Mapping[str, np.ndarray], holder: str) -> dict[str, np.ndarray]:
        """Of the other columns that the `holder` has, those that the function asks for."""
        spelled = {_identifier(name): name for name in others}
        for name in self._required:
            if _identifier(name) not in spelled:
                raise InputError(
                    f"obs.operator: {self.name} takes '{name}', and {holder} has no further "
                    f"column of that name. {suggest(name, [*OFFERED, *spelled])} Or give the "
                    "parameter a default."
                )
        wanted = set(map(_identifier, set(self._wanted).difference(OFFERED)))
        everything = "columns" in self._wanted
        return {name: others[name] for name in others if everything or _identifier(name) in wanted}

    def __call__(self, states: np.ndarray, network: Network, time: float) -> np.ndarray:
        values = self.evaluate(states, network, time)
        if not np.isfinite(values).all():
            # A member that has blown up is no fault of the operator's.
            active = states.reshape(*states.shape[:2], -1)[..., self.model.grid.active]
            wrong = ~np.isfinite(values[(np.abs(active) < BLOWN_UP).all(axis=(1, 2))])
            for site in np.flatnonzero(wrong.any(axis=0))[:1]:
                x, y = network.sites.x[site], network.sites.y[site]
                raise InputError(
                    f"obs.operator: {self.name} predicts no finite value for the observation at "
                    f"x = {x:g}, y = {y:g} and time {time:g}. Look for gaps in its columns, "
                    "places beyond a wall or on a masked cell, and states that it cannot take."
                )
        return values

    def attempt(self, states: np.ndarray, network: Network, time: float) -> np.ndarray:
        """As `evaluate`, with NaN if the function raises an error."""
        try:
            return self.evaluate(states, network, time)
        except InputError:
            return np.full((len(states), len(network)), np.nan, states.dtype)

    def evaluate(self, states: np.ndarray, network: Network, time: float) -> np.ndarray:
        """The function's result, if it has the right shape, in the states' precision."""
        sites = network.sites
        columns = {name: _read_only(column) for name, column in network.columns.items()}
        offered = {_identifier(name): column for name, column in columns.items()} | {
            "x": _read_only(sites.x),
            "y": _read_only(sites.y),
            "field": np.array(self.model.fields)[sites.field],
            "time": float(time),
            "model": self.model,
            "interpolate": partial(_interpolate, self.model, states),
            "columns": columns,
        }
        keys = {name: _identifier(name) for name in self._wanted}
        arguments = {name: offered[key] for name, key in keys.items() if key in offered}
        with self._lock, np.errstate(all="ignore"):
            values = usercode.attempt(
                f"obs.operator: {self.name}",
                lambda: np.asarray(self.function(_read_only(states), **arguments)),
            )
        shape = (len(states), len(network))
        if values.shape == shape[:1] and len(network) == 1:
            values = values[:, None]
        if values.shape != shape or values.dtype.kind not in "fiub":
            found = f"shape {values.shape}" if values.dtype.kind in "fiub" else "no real numbers"
            raise InputError(
                f"obs.operator: {self.name} returned {found}. Return an array of shape "
                f"(members, observations), here {shape}."
            )
        return np.array(values, states.dtype, order="C")


def _interpolate(
    model: Model, states: np.ndarray, field: ArrayLike, x: ArrayLike, y: ArrayLike | None = None
) -> np.ndarray:
    """A field, or one for each place, at places of any shape: (members, *shape).

    Places wrap round periodic axes. Beyond a wall or on a masked cell the value is NaN.
    """
    grid = model.grid
    if y is None and grid.y.size > 1:
        raise InputError("interpolate needs y on this grid: interpolate(field, x, y).")
    names, codes = np.unique(field, return_inverse=True)
    for name in set(names.tolist()).difference(model.fields):
        raise InputError(f"the model has no field '{name}'. {suggest(str(name), model.fields)}")
    index = np.array([model.fields.index(name) for name in names], int)[codes]
    given = np.broadcast_arrays(index.reshape(np.shape(field)), x, 0.0 if y is None else y)
    index, *places = (array.ravel() for array in given)
    east, north = (
        axis.origin + (place - axis.origin) % axis.length if axis.periodic else place.astype(float)
        for axis, place in zip((grid.x, grid.y), places, strict=True)
    )
    east, north = grid.canonical(east, north)
    usable = grid.locate(east, north) == Location.USABLE
    values = np.full((len(states), len(index)), np.nan)
    values[:, usable] = Sites(model, east[usable], north[usable], index[usable]).values(states)
    return values.reshape(len(states), *given[0].shape)


def _identifier(name: str) -> str:
    """One spelling for the column 'Path length' and the parameter `path_length`."""
    return re.sub(r"\W+", "_", name.casefold()).strip("_")


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
