"""A labelled array in a file, and the variables that describe it."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from lpf_cli.messages.errors import InputError
from lpf_cli.readers.columns import Column
from lpf_cli.readers.decoding import decode
from lpf_cli.readers.names import Names, plain

Index = int | slice


class Stored(Protocol):
    def __getitem__(self, index: tuple[Index, ...], /) -> np.ndarray: ...


@dataclass(frozen=True)
class Variable:
    name: str
    """With its groups: `data/ku/ssha`."""
    stored_dims: tuple[str, ...]
    """A dimension with no name is called `#0`, `#1` and so on."""
    stored_shape: tuple[int, ...]
    attributes: Mapping[str, object]
    stored: Stored
    whole_numbers: bool
    picked: Mapping[str, int] = dataclasses.field(default_factory=dict)
    """Dimensions of which one entry is wanted."""

    @property
    def sizes(self) -> dict[str, int]:
        sizes = zip(self.stored_dims, self.stored_shape, strict=True)
        return {dim: size for dim, size in sizes if dim not in self.picked}

    @property
    def bare_name(self) -> str:
        return self.name.rpartition("/")[2]

    def text(self, attribute: str) -> str:
        value = np.ravel(np.asarray(self.attributes.get(attribute, "")))[:1].tolist() or [""]
        return value[0].decode(errors="replace") if isinstance(value[0], bytes) else str(value[0])

    def hints(self) -> list[str]:
        """What CF's attributes say that it is."""
        degrees = re.fullmatch(r"degrees?_?(e|n)(ast|orth)?", self.text("units").lower())
        by_units = {"e": "longitude", "n": "latitude"}[degrees[1]] if degrees else ""
        hints = [self.text("standard_name"), by_units, f"axis {self.text('axis')}"]
        return [plain(hint) for hint in hints if hint]

    def check_degrees(self, path: Path) -> None:
        """Refuse a map projection's coordinate, where a longitude or latitude is needed."""
        kind = self.text("standard_name") or self.text("units")
        if re.fullmatch(r"(grid|projection)_\w+|k?m|met(er|re)s?", kind):
            raise InputError(
                f"{path}: {self.name} ({kind}) is a coordinate of a map projection, and the model "
                "is on the sphere. Give true longitudes and latitudes."
            )

    def column(self, values: np.ndarray) -> Column:
        return Column(self.name, values, self.text("units"), self.text("calendar"))

    def read(
        self, where: Mapping[str, Index] | None = None, fills: Sequence[float] = ()
    ) -> np.ndarray:
        """Floats with NaN where missing, or text."""
        index = {**self.picked, **(where or {})}
        raw = np.asarray(
            self.stored[tuple(index.get(dim, slice(None)) for dim in self.stored_dims)]
        )
        if raw.dtype.kind in "fiub":
            return decode(raw, self.attributes, fills)
        if raw.dtype.kind == "O":
            raw = np.array(raw.tolist())
        if raw.dtype.kind not in "SU":
            raise InputError(f"The variable {self.name} holds {raw.dtype}. Store numbers or text.")
        return np.char.decode(raw, "utf-8", "replace") if raw.dtype.kind == "S" else raw

    def read_words(self, dims: Sequence[str]) -> tuple[np.ndarray, list[str]]:
        """As `read`, with its dimensions. Characters along a last one, not in `dims`, are words."""
        values, own = self.read(), list(self.sizes)
        if values.dtype == "U1" and own and own[-1] not in dims:
            words = ["".join(row) for row in values.reshape(-1, values.shape[-1])]
            return np.array(words, str).reshape(values.shape[:-1]), own[:-1]
        return values, own


def find_variable(variables: Sequence[Variable], name: str, path: Path) -> Variable | None:
    """By its path, by its name in whichever group, or by its CF standard name."""
    for label in (lambda v: v.name, lambda v: v.bare_name, lambda v: v.text("standard_name")):
        for same in (str, plain):
            found = [v for v in variables if same(label(v)) == same(name.lstrip("/"))]
            if len(found) > 1:
                raise InputError(
                    f"{path}: '{name}' could be {' or '.join(v.name for v in found)}. Give the "
                    "whole name."
                )
            if found:
                return found[0]
    return None


def nearest_first(variables: Sequence[Variable], data: Variable) -> tuple[list[Variable], Names]:
    """The variables that may describe `data`: its own group's and its coordinates first."""
    listed = [name.rpartition("/")[2] for name in data.text("coordinates").split()]
    sizes = data.sizes
    ragged = any(v.text("sample_dimension") or v.text("instance_dimension") for v in variables)

    def along(variable: Variable) -> bool:
        own = [dim for dim, size in variable.sizes.items() if size > 1]
        return (
            ragged
            or variable.bare_name in listed
            or all(dim in sizes for dim in own)
            or (variable.stored_shape == data.stored_shape)
        )

    def distance(variable: Variable) -> tuple[bool, int, bool]:
        group = variable.name.removesuffix(variable.bare_name)
        above = len(group) if data.name.startswith(group) else -1
        return (
            not along(variable),
            -above,
            variable.bare_name not in listed and variable.name not in sizes,
        )

    ordered = sorted(variables, key=distance)
    bare = [variable.bare_name for variable in ordered]
    names = [bare[k] if bare.index(bare[k]) == k else f"/{v.name}" for k, v in enumerate(ordered)]
    hints = [
        [plain(v.name), plain(f"/{v.name}"), *(v.hints() if along(v) else ())] for v in ordered
    ]
    return ordered, Names(names, hints)


def is_vertical(dim: str, variables: Sequence[Variable]) -> bool:
    axis = next((variable for variable in variables if variable.name == dim), None)
    if axis is not None and ("axis z" in axis.hints() or axis.text("positive")):
        return True
    return bool(re.search(r"(?i)depth|lev|height|pres|altitude|^z$", dim.rpartition("/")[2]))
