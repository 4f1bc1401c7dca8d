"""One field's states in one file: where they are in its variable, and how they are read."""

import math
from collections.abc import Sequence

import numpy as np

from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model, field_offset
from lpf_cli.readers.columns import Column, from_text
from lpf_cli.readers.dimensions import find_dimensions, wrong_shape
from lpf_cli.readers.names import plain
from lpf_cli.readers.placement import Placement, along
from lpf_cli.readers.sources import Source
from lpf_cli.readers.variables import Index, Variable

BATCH = 10**6
"""Numbers read at a time."""


class Stack:
    """`data` holds `fields` of the model's fields, among them the one of index `field`."""

    def __init__(
        self,
        source: Source,
        variables: Sequence[Variable],
        data: Variable,
        model: Model,
        fields: int,
        field: int,
        truth: bool,
    ) -> None:
        self.source, self.variable, self.sizes = source, data.name, data.sizes
        self._found = find_dimensions(data, variables, model.grid, fields, source.path)
        self._wrong_shape = wrong_shape(data, model.grid, fields, source.path)
        by_role = self._found.by_role
        roles = ("entry", "time", "member") if truth else ("entry", "member", "time")
        self.counting = [by_role[r] for r in roles if r in by_role and self.sizes[by_role[r]] != 1]
        """The dimensions that count states. The first is read along."""
        self._dims = [next(iter(self.counting), ""), by_role.get("y", ""), by_role.get("x", "")]
        self.count, *self.shape = (self.sizes.get(dim, 1) for dim in self._dims)
        self.fixed = {dim: 0 for dim in self.sizes if dim not in self._dims}
        """The entry to take along each other dimension."""
        if "field" in by_role:
            self.fixed[by_role["field"]] = self._field_entry(model.fields[field], fields, field)
        self.placement = self._place(model, field, truth)

        coordinates = self._found.coordinates
        labels = coordinates.get("cycle") or coordinates.get("time")
        self.times: Column | None = None
        self.in_cycles = "cycle" in coordinates
        self.bare_integers = False
        """Whether the times are such that they may be mere counters."""
        if labels is not None:
            variable, values = labels
            if values.dtype.kind == "U":
                values = from_text(values.astype(object), variable.name, "time", (), self.place)
            self.times = variable.column(values)
            self.bare_integers = variable.whole_numbers and not (self.times.units or self.in_cycles)

    def place(self, entry: int) -> str:
        return f"{self.source.path}, entry {entry}"

    def _field_entry(self, wanted: str, fields: int, field: int) -> int:
        labels = self._found.coordinates.get("field")
        if labels is None or labels.values.dtype.kind != "U":
            if self.sizes[self._found.by_role["field"]] != fields:
                raise self._wrong_shape
            return field if fields > 1 else 0
        names = [name.strip() for name in labels.values]
        for same in (str, plain):
            if same(wanted) in map(same, names):
                return [*map(same, names)].index(same(wanted))
        raise InputError(
            f"{self.source.path} holds the fields {', '.join(names)}, and the model needs "
            f"{wanted}. "
            "Rename them, or drop the labels to have them read in the model's order."
        )

    def _place(self, model: Model, field: int, truth: bool) -> Placement:
        grid, offset, (ny, nx) = model.grid, field_offset(model, field), self.shape
        coordinates = self._found.coordinates
        for role in coordinates.keys() & {"x", "y"}:
            variable, values = coordinates[role]
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                raise InputError(
                    f"{self.source.path}: {variable.name} has missing coordinates. Fill them in."
                )
        if (nx, ny) != (grid.x.size, grid.y.size):
            # With no labels, only a truth whose cells are the model's split or merged will do.
            ratio = max(nx / grid.x.size, grid.x.size / nx) if nx else 0.5
            alike = ratio % 1 == 0 and (ny == 1 or nx * grid.y.size == ny * grid.x.size)
            flattened = (nx > 1, ny > 1) != (grid.x.size > 1, grid.y.size > 1)
            if flattened or (self._found.guessed and not (alike and truth)):
                raise self._wrong_shape
        x = along(grid.x, offset[0], nx, coordinates.get("x"), grid.sphere)
        y = along(grid.y, offset[1], ny, coordinates.get("y"), False)
        for role, own, axis in (("x", x, grid.x), ("y", y, grid.y)):
            if not grid.sphere and np.ptp(own.centres) > len(own.centres) * axis.length:
                raise InputError(
                    f"{self.source.path} has {role} from {own.centres.min():g} to "
                    f"{own.centres.max():g}, and the model {grid.extent()}. Give both in the same "
                    "units."
                )
        return Placement(grid, offset, x, y)

    def remarks(self) -> list[str]:
        """What the user should know of its grid."""
        grid = self.placement.grid
        own, wanted = (
            " × ".join(map(str, shape)) for shape in (self.shape[-len(grid.shape) :], grid.shape)
        )
        if self.placement.regrids:
            assumed = " It has no coordinates, and is taken to span the same domain."
            assumed *= "x" not in self._found.coordinates
            return [
                f"is on another grid ({own} points), and is regridded to the model's "
                f"({wanted}).{assumed}"
            ]
        if own != wanted:
            return [
                f"is on a larger grid ({own} points), from which the model's ({wanted}) is cut out."
            ]
        return []

    def read(self, variables: Sequence[Variable], entries: Sequence[int]) -> np.ndarray:
        """(entries, *grid.shape), from the variables of the file opened anew."""
        data = next(variable for variable in variables if variable.name == self.variable)
        kept = [dim for dim in self.sizes if dim not in self.fixed]
        consecutive = (np.diff(entries) == 1).all()
        step = max(1, BATCH // math.prod(self.shape)) if consecutive else 1
        parts = []
        for start in range(0, len(entries), step):
            run = entries[start : start + step]
            where: dict[str, Index] = {self._dims[0]: slice(run[0], run[-1] + 1), **self.fixed}
            values = data.read(where)
            if values.dtype.kind != "f":
                raise InputError(f"{data.name} holds text, and the model needs numbers.")
            values = values.transpose([kept.index(dim) for dim in self._dims if dim])
            parts.append(self.placement(values.reshape(len(run), *self.shape)))
        return np.concatenate(parts)
