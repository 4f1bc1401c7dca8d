"""A table from labelled arrays: a row for each entry of the values, with its coordinates."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from lpf_cli.messages.errors import InputError, remark
from lpf_cli.readers import sources
from lpf_cli.readers.arrays import open_variables
from lpf_cli.readers.columns import Sheet, from_text
from lpf_cli.readers.names import ROLES, TIMES, Names, Request
from lpf_cli.readers.variables import Variable, find_variable, is_vertical, nearest_first

_WHERE = ("cycle", "time", "x", "y", "field")


class _Rows:
    """Lays other variables out along the values."""

    def __init__(self, value: Variable, variables: Sequence[Variable], path: Path) -> None:
        self.variables, self.path, self.sizes = variables, path, value.sizes
        self.dims, self.shape = list(self.sizes), tuple(self.sizes.values())

    def place(self, row: int) -> str:
        index = np.unravel_index(row, self.shape)
        where = "".join(f", {dim} {k}" for dim, k in zip(self.dims, index, strict=True))
        return f"{self.path}{where if len(index) > 1 else f', row {row}'} (counting from 0)"

    def _owners(self, dim: str) -> tuple[np.ndarray, str] | None:
        """In CF's ragged arrays: the station of each sample, and the samples' dimension."""
        samples = {name.rpartition("/")[2]: name for name in self.dims}
        for link in self.variables:
            if list(link.sizes) == [dim] and link.text("sample_dimension") in samples:
                counts = np.nan_to_num(link.read()).astype(int)
                return np.repeat(np.arange(len(counts)), counts), samples[
                    link.text("sample_dimension")
                ]
            if link.text("instance_dimension") == dim.rpartition("/")[2]:
                return np.nan_to_num(link.read()).astype(int), next(iter(link.sizes))
        return None

    def flatten(self, values: np.ndarray, dims: list[str], name: str) -> np.ndarray:
        shape = values.shape
        dims = [dim for dim, size in zip(dims, shape, strict=True) if size != 1]
        values = values.squeeze()
        while len(dims) == 1 and dims[0] not in self.sizes and (owners := self._owners(dims[0])):
            values, dims = values[owners[0]], [owners[1]]
        by_name = all(
            self.sizes.get(dim) == size and dim[0] != "#"
            for dim, size in zip(dims, values.shape, strict=True)
        )
        if by_name:
            values = values.transpose([dims.index(dim) for dim in self.dims if dim in dims])
            values = values.reshape([self.sizes[dim] if dim in dims else 1 for dim in self.dims])
        elif values.shape == tuple(size for size in self.shape if size != 1):
            values = values.reshape(self.shape)
        else:
            raise InputError(
                f"{self.path}: {name} has shape {shape} and the values have {self.shape}. "
                "Give every column one entry for each value, or name the dimensions."
            )
        return (
            values.ravel()
            if values.shape == self.shape
            else np.broadcast_to(values, self.shape).flatten()
        )

    def column(self, variable: Variable, role: str, request: Request) -> np.ndarray:
        if role in ("value", "sigma") and request.fill_numbers:
            values, dims = variable.read(fills=request.fill_numbers), list(variable.sizes)
        else:
            values, dims = variable.read_words(self.dims)
        values = self.flatten(values, dims, variable.name)
        if values.dtype.kind == "U":
            return from_text(
                values.astype(object), variable.name, role, request.fill_words, self.place
            )
        return values


def _is_level(sigma: Variable) -> bool:
    """Models of the air and sea also call their vertical coordinate sigma."""
    return sigma.name in sigma.sizes or bool(sigma.text("bounds") or sigma.text("positive"))


def _refuse_levels(
    value: Variable, keys: list[Variable], variables: list[Variable], path: Path
) -> None:
    """Values at several depths of one place would all be compared with the model's one layer."""
    for dim, size in value.sizes.items():
        told_apart = any(dim in key.sizes for key in keys)
        if size > 1 and not told_apart and is_vertical(dim, variables):
            raise InputError(
                f"{path}: {value.name} has {size} levels along '{dim}', and the model has none. "
                f"Choose one with obs.path=FILE:{dim.rpartition('/')[2]}=VALUE, or combine them "
                "in an obs.operator."
            )


def read_arrays(source: sources.Source, request: Request, picks: Sequence[str]) -> Sheet:
    path = source.path
    with open_variables(source, picks) as variables:
        value = find_variable(variables, request.mapping.get("value", "value"), path)
        if value is None:
            raise request.no_column("value", Names([variable.name for variable in variables]), path)
        if math.prod(value.sizes.values()) > sources.MOST_ROWS:
            raise sources.too_large(path)
        variables, names = nearest_first(variables, value)
        chosen = {role: variables[index] for role, index in request.choose(names, path).items()}
        chosen["value"] = value
        for role in ("x", "y"):
            if request.grid.sphere and role in chosen and role not in request.mapping:
                chosen[role].check_degrees(path)
        sigma = chosen.get("sigma")
        if sigma and "sigma" not in request.mapping and _is_level(sigma):
            del chosen["sigma"]

        time = names.find(TIMES)
        unasked = "cycle" in chosen and "cycle" not in request.mapping
        if unasked and time is not None and " since " in variables[time].text("units"):
            remark(
                f"{path}: rows go to the cycles in 'cycle'. To use its dates instead, set start "
                "and time_unit."
            )

        rows = _Rows(value, variables, path)
        columns = {
            role: each.column(rows.column(each, role, request)) for role, each in chosen.items()
        }
        if request.others is False:
            _refuse_levels(
                value, [each for role, each in chosen.items() if role in _WHERE], variables, path
            )
        others = {}
        in_roles = {variable.name for role, variable in chosen.items() if role in ROLES}
        for name, variable in zip(names.names, variables, strict=True):
            if request.wants(name) and variable.name not in in_roles:
                with suppress(InputError):  # Bounds and the like have no entry for each value.
                    others[name] = rows.column(variable, "", request)
    return Sheet(columns, others, rows.place, int)
