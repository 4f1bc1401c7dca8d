"""Which dimension of a variable of states is which: by its labels, or else by its position."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.readers.names import TIMES, axis_names, plain
from lpf_cli.readers.variables import Variable, is_vertical, nearest_first

_USUAL_NAMES = {
    "member": r"(ensemble_)?members?|ens|ensemble|particles?|reali[sz]ation|number|samples?",
    "time": r"(\w+_)?time(_\w+)?|t|times|cycles?|date",
    "field": r"fields?",
    "x": r"(n?x|xi|n?lon|longitude)([cfghqtuv]|_\w+)?|west_east\w*",
    "y": r"(n?y|eta|n?lat|latitude)([cfghqtuv]|_\w+)?|south_north\w*",
}


class Coordinate(NamedTuple):
    variable: Variable
    values: np.ndarray


class Dimensions(NamedTuple):
    by_role: dict[str, str]
    """Of `member`, `time`, `field`, `y` and `x`. `entry` counts states, and says no more."""
    coordinates: dict[str, Coordinate]
    """By role. `cycle` may stand in for `time`."""
    guessed: bool
    """Whether x and y were told by their position alone."""


def _along_one(variable: Variable, data: Variable) -> tuple[str | None, np.ndarray] | None:
    """The one dimension of `data` along which a variable changes, and its values there."""
    values, dims = variable.read_words(list(data.sizes))
    for dim, size in zip(dims, values.shape, strict=True):
        if size != 1 and (dim[0] == "#" or data.sizes.get(dim) != size or not size):
            return None
    changing = [k for k in range(values.ndim) if (values != values.take([0], k)).any()]
    changing = changing or [k for k, dim in enumerate(dims) if dim in data.sizes][:1]
    if len(changing) > 1:
        return None
    index = tuple(slice(None) if k in changing else 0 for k in range(values.ndim))
    return (dims[changing[0]] if changing else None), np.atleast_1d(values[index])


def _labelled(data: Variable, variables: Sequence[Variable], grid: Grid, path: Path) -> Dimensions:
    by_role: dict[str, str] = {}
    coordinates: dict[str, Coordinate] = {}
    others, names = nearest_first([v for v in variables if v.name != data.name], data)
    words = {"x": axis_names("x", grid.sphere), "y": axis_names("y", grid.sphere), "time": TIMES}
    for role, known in words.items() if grid.points > 1 else [("time", TIMES)]:
        index = names.find(known)
        if index is None or not (role == "time" or others[index].sizes.keys() & data.sizes):
            continue
        if role != "time" and grid.sphere:
            others[index].check_degrees(path)
        if found := _along_one(others[index], data):
            dim, values = found
            if dim in by_role.values():  # Such as the latitude along a line.
                continue
            coordinates[role] = Coordinate(others[index], values)
            if dim is not None:
                by_role[role] = dim
        elif role != "time" and grid.sphere and "#0" not in data.sizes:
            raise InputError(
                f"{path}: {others[index].name} changes along both rows and columns. Regrid "
                f"{data.name} to longitudes and latitudes first, as `cdo remapbil` does."
            )

    own = {v.name: v for v in others}
    for dim in data.sizes:
        name = plain(dim.rpartition("/")[2])
        roles = [role for role, usual in _USUAL_NAMES.items() if re.fullmatch(usual, name)]
        found = _along_one(own[dim], data) if dim in own else None
        if found and not roles and found[1].dtype.kind == "U":
            roles = ["field"]
        if roles and roles[0] not in by_role and dim not in by_role.values():
            by_role[roles[0]] = dim
            if found:
                role = "cycle" if name.startswith("cycle") else roles[0]
                coordinates[role] = Coordinate(own[dim], found[1])
    return Dimensions(by_role, coordinates, guessed=not {"x", "y"} & by_role.keys())


def find_dimensions(
    data: Variable, variables: Sequence[Variable], grid: Grid, fields: int, path: Path
) -> Dimensions:
    """`fields` is how many the variable should hold. Dimensions of length one are optional."""
    by_role, coordinates, guessed = _labelled(data, variables, grid, path)
    sizes = data.sizes
    if grid.y.size == 1 and "x" not in by_role and sizes.get(by_role.get("y", ""), 1) > 1:
        by_role["x"] = by_role.pop("y")  # A line is along x, whatever the file calls it.
        if "y" in coordinates:
            coordinates["x"] = coordinates.pop("y")

    needed = {"field": fields, "y": grid.y.size, "x": grid.x.size}
    roles = [role for role, size in needed.items() if size > 1 and role not in by_role]
    unnamed = [dim for dim, size in sizes.items() if size != 1 and dim not in by_role.values()]
    counted = any(sizes[by_role[role]] > 1 for role in ("member", "time") if role in by_role)
    if len(unnamed) > len(roles) and not counted and not is_vertical(unnamed[0], variables):
        roles.insert(0, "entry")
    if len(unnamed) != len(roles) or any(
        sizes[dim] > 1 == needed.get(role) for role, dim in by_role.items()
    ):
        raise wrong_shape(data, grid, fields, path)
    by_role |= zip(roles, unnamed, strict=True)

    # MATLAB stores h(y, x, time) with its dimensions reversed.
    if "MATLAB_class" in data.attributes and {"x", "y"} <= set(roles):
        x, y = by_role["y"], by_role["x"]
        if sizes[x] * grid.y.size == sizes[y] * grid.x.size:
            by_role |= {"x": x, "y": y}
            if sizes[x] == sizes[y]:
                remark(
                    f"{path}: MATLAB's {data.name} is read as {data.name}(y, x, ...). If x is "
                    "first, permute it."
                )

    # Plain HDF5 ties no coordinates to dimensions, but their names and lengths do.
    others, names = nearest_first([v for v in variables if v.name != data.name], data)
    for role in {"x", "y"} & set(roles) - coordinates.keys():
        index = names.find(axis_names(role, grid.sphere))
        shape = (
            () if index is None or "#0" not in others[index].sizes else others[index].stored_shape
        )
        if index is not None and [size for size in shape if size != 1] == [sizes[by_role[role]]]:
            coordinates[role] = Coordinate(others[index], others[index].read().ravel())
    return Dimensions(by_role, coordinates, guessed)


def wrong_shape(data: Variable, grid: Grid, fields: int, path: Path) -> InputError:
    held = ", ".join(
        f"{size}" if dim[0] == "#" else f"{dim}: {size}" for dim, size in data.sizes.items()
    )
    wanted = ", ".join(map(str, [*[fields] * (fields > 1), *grid.shape]))
    mend = "" if "#0" in data.sizes else " Keep one entry of a dimension with FILE:DIMENSION=VALUE."
    return InputError(
        f"{path}: {data.name} has shape ({held}), and the model needs numbers of shape (count, "
        f"{wanted}).{mend}"
    )
