"""Files of model states: a truth for each cycle, or an initial ensemble."""

from datetime import datetime
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from lpf_cli.dates.calendar import Calendar, seconds_in
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.models.base import Model, state_shape
from lpf_cli.readers import schedule
from lpf_cli.readers.arrays import open_variables
from lpf_cli.readers.columns import Column
from lpf_cli.readers.sources import Source, find_files
from lpf_cli.readers.stack import BATCH, Stack
from lpf_cli.readers.times import Clock, is_dated
from lpf_cli.readers.variables import Variable, find_variable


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

        stacks: list[list[Stack]] = [[] for _ in model.fields]
        for source in map(Source, self.paths):
            if source.kind in ("text", "xlsx"):
                raise InputError(
                    f"{source.path} is not a NetCDF, HDF5 or .npy file, or is damaged. Save the "
                    "states as one of those."
                )
            with open_variables(source, self._picks) as variables:
                for field, (data, fields) in self._find_fields(variables, source.path).items():
                    stack = Stack(source, variables, data, model, fields, field, name == "truth")
                    self._settle_second_count(stack)
                    self._remarks += stack.remarks()
                    stacks[field].append(stack)
        for field_name, found in zip(model.fields, stacks, strict=True):
            if not found:
                raise InputError(
                    f"{self._label} has no variable for the field {field_name}. Name one for each "
                    f"field, as in {self._example()}."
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
                f"{self._label} names {len(self._given)} variables. Name one for each of "
                f"{', '.join(fields)}."
            )
        stacked = self._given[0] if len(self._given) == 1 else "states"
        if len(self._given) < 2 and (data := find_variable(variables, stacked, path)):
            return dict.fromkeys(range(len(fields)), (data, len(fields)))
        # A field may be called x, and so may a coordinate.
        data_variables = [v for v in variables if v.stored_dims != (v.name,)]
        each = [find_variable(data_variables, name, path) for name in self._given or fields]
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
            f"{path} needs a variable {wanted}. It has: "
            f"{', '.join(v.name for v in candidates)[:400]}. "
            f"Name the right ones, as in {self._example()}."
        )

    def _can_tell(self, times: Column) -> bool:
        """Whether the run's keys are enough to turn these into model times."""
        if is_dated(times):
            return self._calendar is not None and self._calendar.start is not None
        return self._calendar is not None or not seconds_in(times.units)

    def _model_time(self, stack: Stack, calendar: Calendar | None) -> np.ndarray:
        assert stack.times is not None
        if stack.in_cycles:
            return stack.times.values * self._window
        return Clock(calendar, stack.source.path, stack.place).model_time(stack.times)

    def _settle_second_count(self, stack: Stack) -> None:
        """An initial ensemble that has times too is taken at the start."""
        if len(stack.counting) < 2:
            return
        first, second = stack.counting[:2]
        if self._name == "truth" or not (stack.times and self._can_tell(stack.times)):
            raise InputError(
                f"{stack.source.path}: {stack.variable} has both '{first}' and '{second}'. "
                f"Choose one entry with {self._name}=FILE:{second}=VALUE."
            )
        times = self._model_time(stack, self._calendar)
        chosen = schedule.by_time(times, self._window, self._calendar, self._label)
        stack.fixed[second] = int(chosen.entries[0])

    def _in_order(self, stacks: list[Stack]) -> list[tuple[Stack, int]]:
        """Members in the files' order, and a truth by its times."""
        entries = [(stack, entry) for stack in stacks for entry in range(stack.count)]
        labels = [s.times for s in stacks if s.times and len(s.times.values) == s.count]
        if self._name != "truth" or len(labels) < len(stacks) or not entries:
            return entries
        told = all(map(self._can_tell, labels))
        # Any calendar will do to put them in order.
        calendar = self._calendar if told else Calendar(datetime(2000, 1, 1), "days")
        times = np.concatenate([self._model_time(stack, calendar) for stack in stacks])
        if not told:
            why = "start and time_unit do not tie its times to the run"
        elif all(s.bare_integers for s in stacks) and schedule.are_counters(times, self._window):
            why = "its times only count them"
        else:
            chosen, remarks = schedule.by_time(times, self._window, calendar, self._label)
            self._remarks += remarks
            return [entries[k] for k in chosen]
        self._remarks.append(f"gives its states to cycles 0, 1, 2 and so on in turn, since {why}.")
        return [entries[k] for k in np.argsort(times, kind="stable")]

    def _load(self, which: range) -> np.ndarray:
        model = self._model
        states = np.empty((len(which), *state_shape(model)))
        for field, entries in enumerate(self._entries):
            done = 0
            for _, group in groupby(entries[which.start : which.stop], key=lambda entry: entry[0]):
                stacks, mine = zip(*group, strict=True)
                with open_variables(stacks[0].source, self._picks) as variables:
                    try:
                        states[done : done + len(mine), field] = stacks[0].read(variables, mine)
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
