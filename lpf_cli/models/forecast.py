"""Advancing many members at once, and rescuing those that leave the physical range."""

import threading
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import partial
from itertools import pairwise
from operator import call
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from lpf_cli.compute.workers import Workers
from lpf_cli.models.base import Model, OutOfPlaceModel, call_with, finite, own_parameters
from lpf_cli.numerics.arrays import pieces

Out = TypeVar("Out")
BATCH_NUMBERS = 50_000
LARGEST_BATCH = 16
"""The most that `_few_batches` joins of those, since a run cannot stop within one."""


class Fate(IntEnum):
    HEALTHY = 0
    RESCUED = 1
    LOST = 2


class Stopped(Exception):
    """A stop was asked for while the model ran. The start states are untouched."""


class Course(NamedTuple):
    """All that decides where some members end up."""

    start: np.ndarray
    noise: np.ndarray
    """(members, steps, noise_size)"""
    parameters: dict[str, np.ndarray]
    """(members,) for each one that is being estimated."""
    first_step: int
    """The steps taken since model time zero."""

    def take(self, members: slice) -> "Course":
        parameters = {name: values[members] for name, values in self.parameters.items()}
        return Course(self.start[members], self.noise[members], parameters, self.first_step)

    def leg(self, start: np.ndarray, first: int, stop: int) -> "Course":
        """Some of the steps, from the states that the earlier ones led to."""
        return Course(start, self.noise[:, first:stop], self.parameters, self.first_step + first)


class Reader(Protocol):
    """What reads values at sites off the states, after some of a window's steps."""

    def __len__(self) -> int: ...

    @property
    def stops(self) -> tuple[int, ...]: ...

    def is_whole_state(self, step: int) -> bool: ...

    def read(self, states: np.ndarray, step: int, values: np.ndarray, time: float) -> None: ...


class Forecast(NamedTuple):
    states: np.ndarray
    """A member that is lost stays at its last sound state."""
    values: np.ndarray
    """A view of the states, where the two are the same."""
    fates: np.ndarray


class Forecaster:
    def __init__(
        self, model: Model, workers: Workers, rescue: bool, stop: threading.Event | None = None
    ) -> None:
        self.model, self.rescue, self.stop = model, rescue, stop
        self._workers = workers if model.thread_safe else Workers(1)
        # Batches ignore the number of threads, as a model's rounding may depend on them.
        self._batch = max(1, BATCH_NUMBERS // (len(model.fields) * model.grid.points))

    def in_batches(self, task: Callable[[slice], Out], members: int) -> list[Out]:
        """Call the model on slices of the members, on several threads if it allows that."""
        return self._workers.map(task, pieces(members, self._batch))

    def in_few_batches(self, task: Callable[[slice], Out], members: int) -> list[Out]:
        """As `in_batches`, for a task whose result ignores how the members were cut."""
        return self._workers.map(task, self._few_batches(members))

    def _few_batches(self, members: int) -> list[slice]:
        """Large ones first, since each costs some Python, then small ones to keep threads even."""
        if not self.model.batch_invariant:
            return pieces(members, self._batch)
        batches, done = [], 0
        while done < members:
            share = -(-(members - done) // (2 * self._workers.threads - 1))
            size = min(share, LARGEST_BATCH * self._batch)
            batches.append(slice(done, done + size))
            done += size
        return batches

    def advance(
        self,
        course: Course,
        reader: Reader | None = None,
        beside: Callable[[], None] | None = None,
        draw: Callable[[slice], None] | None = None,
    ) -> Forecast:
        """The members at the end of their course, and what `reader` read on the way.

        `beside` is one more model run, to be shared out with the rest. `draw` fills a batch of
        the noise just before its use, while the other threads are busy.
        """
        states, values, fates = forecast = self._blank(course, reader)

        def task(batch: slice) -> None:
            if draw:
                draw(batch)
            fates[batch] = self.advance_batch(
                course.take(batch), states[batch], values[batch], reader
            )

        tasks: list[Callable[[], None]] = [
            partial(task, batch) for batch in self._few_batches(len(states))
        ]
        self._workers.map(call, [beside, *tasks] if beside else tasks)
        return forecast

    def _blank(self, course: Course, reader: Reader | None) -> Forecast:
        states = np.empty(course.start.shape, self.model.dtype)
        shape = (len(states), 0 if reader is None else len(reader))
        shared = reader is not None and reader.is_whole_state(course.noise.shape[1])
        values = states.reshape(shape) if shared else np.empty(shape, states.dtype)
        return Forecast(states, values, np.zeros(len(states), np.int8))

    @staticmethod
    def _legs(course: Course, reader: Reader | None) -> Iterator[tuple[int, int]]:
        """The window's steps, cut wherever `reader` reads."""
        stops = {course.noise.shape[1], *(() if reader is None else reader.stops)}
        return pairwise([0, *sorted(stops)])

    def _time(self, course: Course, step: int = 0) -> float:
        return (course.first_step + step) * float(self.model.dt)

    def _heed_stop(self) -> None:
        if self.stop is not None and self.stop.is_set():
            raise Stopped

    def close(self) -> None:
        """At the run's end."""

    def advance_batch(
        self,
        course: Course,
        out: np.ndarray,
        values: np.ndarray,
        reader: Reader | None,
        guard: bool = True,
    ) -> np.ndarray:
        """As `advance`, on the calling thread. Without `guard`, `out` may be the start."""
        fates = np.zeros(len(out), np.int8)
        for first, stop in self._legs(course, reader):
            leg = course.leg(out.copy() if first else course.start, first, stop)
            with np.errstate(all="ignore"):
                self._step(leg, out)
                if guard:
                    np.maximum(fates, self._mend(leg, out), out=fates)
                elif not finite(self.model, out).all():
                    return np.full(len(out), Fate.LOST, np.int8)
            if reader is not None:
                reader.read(out, stop, values, self._time(course, stop))
        return fates

    def _step(self, course: Course, out: np.ndarray) -> None:
        """The model's own `advance`, into `out`."""
        self._heed_stop()
        model = self.model
        if isinstance(model, OutOfPlaceModel):
            call_with(model.advance_into, course.start, course.noise, out, **self._offer(course))
            return
        out[...] = course.start
        # The noise is a copy, since a rerun needs it as it was.
        moved = call_with(model.advance, out, course.noise.copy(), **self._offer(course))
        if moved is not out:
            out[...] = moved

    def _offer(self, course: Course) -> dict[str, object]:
        """What a model's methods may ask for by name."""
        parameters = own_parameters(self.model, len(course.start)) | course.parameters
        return {"time": self._time(course), "parameters": parameters}

    def _mend(self, course: Course, states: np.ndarray) -> np.ndarray:
        """Each member's fate, after rescuing those outside the physical range."""
        fates = np.zeros(len(states), np.int8)
        for member in np.flatnonzero(np.logical_not(self.model.healthy(states))):
            own, saved = course.take(slice(member, member + 1)), states[member]
            if self.rescue:
                start, noise = own.start[0].copy(), own.noise[0].copy()
                saved = call_with(self.model.rescue, start, noise, **self._offer(own))
            if saved is None or not finite(self.model, np.asarray(saved)[None]).all():
                states[member], fates[member] = own.start[0], Fate.LOST
            elif self.rescue:
                states[member], fates[member] = saved, Fate.RESCUED
        return fates
