"""Files of model states: a truth for each cycle, or an initial ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from lpf_cli.dates import Calendar, seconds_in
from lpf_cli.errors import InputError, remark
from lpf_cli.models.base import Model, field_offset, state_shape
from lpf_cli.readers import schedule
from lpf_cli.readers.arrays import Index, Variable, find_variable, open_variables
from lpf_cli.readers.columns import Column, from_text
from lpf_cli.readers.dimensions import Dimensions, find_dimensions, wrong_shape
from lpf_cli.readers.names import plain
from lpf_cli.readers.placement import Placement, along
from lpf_cli.readers.sources import Source, find_files
from lpf_cli.readers.times import Clock, is_dated

BATCH = 10**6
"""Numbers read at a time."""


@dataclass
class _Stack:
    """One field's states in one file."""

    source: Source
    variable: str
    dims: list[str | None]
    """The names of those that count states, rows and columns."""
    fixed: Mapping[str, int]
    """The entry to take along each of the others."""
    count: int
    size: int
    """Of one of its arrays."""
    placement: Placement
    times: Column | None
    whole_times: bool

    def read(self, variables: Sequence[Variable], entries: list[int]) -> np.ndarray:
        data = next(variable for variable in variables if variable.name == self.variable)
        kept = [dim for dim in data.sizes if dim not in self.fixed]
        consecutive = entries == list(range(entries[0], entries[-1] + 1))
        step = max(1, BATCH // self.size) if consecutive else 1
        parts = []
        for start in range(0, len(entries), step):
            run = entries[start : start + step]
            where: dict[str, Index] = {self.dims[0] or "": slice(run[0], run[-1] + 1), **self.fixed}
            values = data.read(where)
            if values.dtype.kind != "f":
                raise InputError(f"{data.name} holds text, and the model needs numbers.")
            values = values.transpose([kept.index(dim) for dim in self.dims if dim])
            shape = [data.sizes[dim] if dim else 1 for dim in self.dims[1:]]
            parts.append(self.placement(values.reshape(len(run), *shape)))
        return np.concatenate(parts)


class StateFile:
    """The states in `PATTERN[:VARIABLE+VARIABLE...][:DIMENSION=VALUE]...`, on the model's grid.

    `name` is "truth" or "initial", and `window` is the model time of one cycle.
    """

    def __init__(
        self, path: Path, name: str, model: Model, calendar: Calendar | None, window: float
    ) -> None:
        self.path, self._name, self._model = path, name, model
        self._calendar, self._window, self._label = calendar, window, f"{name}={path}"
        self._remarks: list[str] = []
        self.paths, suffixes = find_files(path, name)
        self._picks = [suffix for suffix in suffixes if "=" in suffix]
        self._given = [
            word for suffix in suffixes if "=" not in suffix for word in suffix.split("+")
        ]

        stacks: list[list[_Stack]] = [[] for _ in model.fields]
        for source in map(Source, self.paths):
            if source.kind in ("text", "xlsx"):
                raise InputError(
                    f"{source.path} is not a NetCDF, HDF5 or .npy file, or is damaged. Save the states as one of those."
                )
            with open_variables(source, self._picks) as variables:
                for field, (data, fields) in self._find_fields(variables, source.path).items():
                    stacks[field].append(self._stack(source, variables, data, fields, field))
        for field_name, found in zip(model.fields, stacks, strict=True):
            if not found:
                raise InputError(
                    f"{self._label} has no variable for the field {field_name}. Name one for each field, as in {self._example()}."
                )
        self._entries = [self._in_order(found) for found in stacks]
        self.count = min(map(len, self._entries))
        self._numbers = len(model.fields) * model.grid.points
        self._recent = range(0), np.empty((0, *state_shape(model)))
        for text in dict.fromkeys(self._remarks):
            remark(f"{self._label} {text}")

    def _example(self) -> str:
        return f"{self._name}=FILE:{'+'.join(['NAME'] * len(self._model.fields))}"

    def _find_fields(
        self, variables: list[Variable], path: Path
    ) -> dict[int, tuple[Variable, int]]:
        """For each field that the file holds: its variable, and how many fields that holds."""
        fields = self._model.fields
        if len(self._given) not in (0, 1, len(fields)):
            raise InputError(
                f"{self._label} names {len(self._given)} variables. Name one for each of {', '.join(fields)}."
            )
        stacked = self._given[0] if len(self._given) == 1 else "states"
        if len(self._given) < 2 and (data := find_variable(variables, stacked, path)):
            return dict.fromkeys(range(len(fields)), (data, len(fields)))
        each = [find_variable(variables, name, path) for name in self._given or fields]
        found = {field: (data, 1) for field, data in enumerate(each) if data}
        if found:
            return found

        described = " ".join(
            v.text(link) for v in variables for link in ("coordinates", "bounds", "climatology")
        )
        dims = {dim for variable in variables for dim in variable.sizes}
        candidates = [
            v
            for v in variables
            if v.sizes and v.name not in dims and v.bare_name not in described.split()
        ]
        if len(candidates) == len(fields) == 1 and not self._given:
            self._remarks.append(
                f"gives the field {fields[0]} from its only variable, {candidates[0].name}."
            )
            return {0: (candidates[0], 1)}
        wanted = (
            " and ".join(self._given) or f"`states`, or one for each field ({', '.join(fields)})"
        )
        raise InputError(
            f"{path} needs a variable {wanted}. It has: {', '.join(v.name for v in candidates)[:400]}. "
            f"Name the right ones, as in {self._example()}."
        )

    def _field_entry(
        self, found: Dimensions, data: Variable, fields: int, field: int, path: Path
    ) -> int:
        labels = found.coordinates.get("field")
        if labels is not None and labels.values.dtype.kind == "U":
            wanted, names = self._model.fields[field], [name.strip() for name in labels.values]
            for same in (str, plain):
                if same(wanted) in map(same, names):
                    return [*map(same, names)].index(same(wanted))
            raise InputError(
                f"{path} holds the fields {', '.join(names)}, and the model needs {wanted}. Rename "
                "them, or drop the labels to have them read in the model's order."
            )
        if data.sizes[found.by_role["field"]] != fields:
            raise wrong_shape(data, self._model.grid, fields, path)
        return field if fields > 1 else 0

    def _placement(
        self, found: Dimensions, data: Variable, fields: int, field: int, path: Path
    ) -> Placement:
        grid, offset = self._model.grid, field_offset(self._model, field)
        nx, ny = (data.sizes[found.by_role[role]] if role in found.by_role else 1 for role in "xy")
        for role in found.coordinates.keys() & {"x", "y"}:
            variable, values = found.coordinates[role]
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                raise InputError(f"{path}: {variable.name} has missing coordinates. Fill them in.")
        if (nx, ny) != (grid.x.size, grid.y.size):
            # With no labels, only a truth on the same domain with its cells split or merged will do.
            ratio = max(nx / grid.x.size, grid.x.size / nx) if nx else 0.5
            alike = ratio % 1 == 0 and (
                ny == grid.y.size == 1 or nx * grid.y.size == ny * grid.x.size
            )
            flattened = (nx > 1, ny > 1) != (grid.x.size > 1, grid.y.size > 1)
            if flattened or (found.guessed and not (alike and self._name == "truth")):
                raise wrong_shape(data, grid, fields, path)
        x = along(grid.x, offset[0], nx, found.coordinates.get("x"), grid.sphere)
        y = along(grid.y, offset[1], ny, found.coordinates.get("y"), False)
        placement = Placement(grid, offset, x, y)
        sizes = [
            " × ".join(map(str, shape)) for shape in ((ny, nx)[-len(grid.shape) :], grid.shape)
        ]
        if placement.regrids:
            assumed = (
                ""
                if "x" in found.coordinates
                else " It has no coordinates, and is taken to span the same domain."
            )
            self._remarks.append(
                f"is on another grid ({sizes[0]} points), and is regridded to the model's ({sizes[1]}).{assumed}"
            )
        elif sizes[0] != sizes[1]:
            self._remarks.append(
                f"is on a larger grid ({sizes[0]} points), from which the model's ({sizes[1]}) is cut out."
            )
        return placement

    def _stack(
        self, source: Source, variables: list[Variable], data: Variable, fields: int, field: int
    ) -> _Stack:
        path, sizes = source.path, data.sizes
        found = find_dimensions(data, variables, self._model.grid, fields, path)
        by_role, times = found.by_role, None
        labels = found.coordinates.get("cycle") or found.coordinates.get("time")
        if labels is not None:
            variable, values = labels
            if values.dtype.kind == "U":
                values = from_text(
                    values.astype(object), variable.name, "time", (), lambda _: str(path)
                )
            times = variable.column(
                values * self._window if "cycle" in found.coordinates else values
            )

        roles = (
            ("entry", "time", "member") if self._name == "truth" else ("entry", "member", "time")
        )
        long = [by_role[role] for role in roles if role in by_role and sizes[by_role[role]] != 1]
        dims = [long[0] if long else None, by_role.get("y"), by_role.get("x")]
        fixed = {dim: 0 for dim in sizes if dim not in dims}
        if len(long) > 1 and self._name == "initial" and times and self._can_tell(times):
            start = schedule.by_time(
                self._model_time(times, path, self._calendar),
                self._window,
                self._calendar,
                self._label,
            )
            fixed[long[1]] = int(start.entries[0])
        elif len(long) > 1:
            raise InputError(
                f"{path}: {data.name} has both '{long[0]}' and '{long[1]}'. Choose one entry with {self._name}=FILE:{long[1]}=VALUE."
            )
        if "field" in by_role:
            fixed[by_role["field"]] = self._field_entry(found, data, fields, field, path)

        count = sizes[long[0]] if long else 1
        size = int(np.prod([sizes[dim] for dim in dims[1:] if dim]))
        placement = self._placement(found, data, fields, field, path)
        times = times if times and len(times.values) == count else None
        whole = (
            labels is not None
            and labels.variable.whole_numbers
            and "cycle" not in found.coordinates
        )
        return _Stack(source, data.name, dims, fixed, count, size, placement, times, whole)

    def _can_tell(self, times: Column) -> bool:
        """Whether the run's keys are enough to turn these into model times."""
        if is_dated(times):
            return self._calendar is not None and self._calendar.start is not None
        return self._calendar is not None or not seconds_in(times.units)

    @staticmethod
    def _model_time(times: Column, path: Path, calendar: Calendar | None) -> np.ndarray:
        return Clock(calendar, path, lambda row: f"{path}, entry {row}").model_time(times)

    def _in_order(self, stacks: list[_Stack]) -> list[tuple[_Stack, int]]:
        """Members in the files' order, and a truth by its times."""
        entries = [(stack, entry) for stack in stacks for entry in range(stack.count)]
        timed = [(stack.times, stack.source.path) for stack in stacks if stack.times]
        if self._name != "truth" or len(timed) < len(stacks) or not entries:
            return entries
        told = all(self._can_tell(times) for times, _ in timed)
        calendar = self._calendar if told else Calendar(datetime(2000, 1, 1), "days")
        times = np.concatenate([self._model_time(*each, calendar) for each in timed])
        bare = all(stack.whole_times and stack.times and not stack.times.units for stack in stacks)
        if not told or (bare and schedule.are_counters(times, self._window)):
            why = (
                "its times only count them"
                if told
                else "start and time_unit do not tie its times to the run"
            )
            self._remarks.append(
                f"gives its states to cycles 0, 1, 2 and so on in turn, since {why}."
            )
            return [entries[k] for k in np.argsort(times, kind="stable")]
        chosen, remarks = schedule.by_time(times, self._window, calendar, self._label)
        self._remarks += remarks
        return [entries[k] for k in chosen]

    def _load(self, which: range) -> np.ndarray:
        model = self._model
        states = np.empty((len(which), *state_shape(model)))
        for field, entries in enumerate(self._entries):
            done = 0
            for _, group in groupby(entries[which.start : which.stop], key=lambda e: id(e[0])):
                stacks, mine = zip(*group, strict=True)
                with open_variables(stacks[0].source, self._picks) as variables:
                    try:
                        states[done : done + len(mine), field] = stacks[0].read(
                            variables, list(mine)
                        )
                    except InputError as error:
                        raise InputError(f"{self._label}: {error}") from error
                done += len(mine)
        if model.grid.masked:  # Zero spares a model the NaN that it would multiply by its mask.
            states[~np.isfinite(states) & ~model.grid.active.reshape(model.grid.shape)] = 0
        return states

    def read(self, which: slice, dtype: DTypeLike) -> np.ndarray:
        """States (count, fields, *grid.shape): of these members, or of these cycles."""
        wanted = range(self.count)[which]
        held, states = self._recent
        if wanted.start not in held or wanted.stop > held.stop:
            ahead = BATCH // 10 // self._numbers  # Opening a file costs more than a small state.
            held = range(wanted.start, min(max(wanted.stop, wanted.start + ahead), self.count))
            states = self._load(held)
            if len(held) > len(wanted):
                self._recent = held, states
        states = states[wanted.start - held.start : wanted.stop - held.start].astype(
            dtype, order="C"
        )
        if not np.isfinite(states).all():
            entry, field = np.argwhere(~np.isfinite(states))[0, :2]
            stack, index = self._entries[field][wanted[entry]]
            raise InputError(
                f"{stack.source.path} has missing values in entry {index} of {stack.variable}, on "
                "cells that the model uses. Fill them in, or mask those cells in the model's grid."
            )
        return states

    def require(self, count: int) -> None:
        """Check that the first `count` states are there and whole."""
        if self.count < count:
            mend = (
                "fewer cycles; the first state is cycle 0"
                if self._name == "truth"
                else "particles to that or fewer"
            )
            raise InputError(f"{self._label} holds {self.count} states, not {count}. Set {mend}.")
        step = max(1, BATCH // self._numbers)
        for start in range(0, count, step):
            self.read(slice(start, min(start + step, count)), self._model.dtype)
