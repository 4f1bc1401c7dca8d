"""Advancing many members at once, and rescuing those that leave the physical range."""

import threading
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from operator import call
from typing import TypeVar

import numpy as np

from lpf_cli.compute.workers import Workers, pieces
from lpf_cli.models.base import Model, OutOfPlaceModel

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
        start: np.ndarray,
        noise: np.ndarray,
        out: np.ndarray,
        beside: Callable[[], None] | None = None,
        draw: Callable[[slice], None] | None = None,
    ) -> np.ndarray:
        """Fill `out` with `start` advanced along `noise`, and return each member's `Fate`.

        `beside` is one more model run, to be shared out with the rest. `draw` fills a batch of
        `noise` just before its use, while the other threads are busy.
        """
        fates = np.zeros(len(start), np.int8)

        def task(batch: slice) -> None:
            if draw:
                draw(batch)
            fates[batch] = self.advance_batch(start[batch], noise[batch], out[batch])

        tasks: list[Callable[[], None]] = [
            partial(task, batch) for batch in self._few_batches(len(start))
        ]
        self._workers.map(call, [beside, *tasks] if beside else tasks)
        return fates

    def advance_batch(self, start: np.ndarray, noise: np.ndarray, out: np.ndarray) -> np.ndarray:
        """As `advance`, on the calling thread."""
        self.unguarded(start, noise, out)
        fates = np.zeros(len(start), np.int8)
        with np.errstate(all="ignore"):
            healthy = self.model.healthy(out)
            if not healthy.all():
                for member in np.flatnonzero(np.logical_not(healthy)):
                    fates[member] = self._mend(start[member], noise[member], out[member])
        return fates

    def unguarded(self, start: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
        """The model's own `advance`, into `out`. The caller deals with a blow-up."""
        if self.stop is not None and self.stop.is_set():
            raise Stopped
        if isinstance(self.model, OutOfPlaceModel):
            self.model.advance_into(start, noise, out)
            return
        out[...] = start
        with np.errstate(all="ignore"):
            moved = self.model.advance(out, noise)
            if moved is not out:
                out[...] = moved

    def _mend(self, start: np.ndarray, noise: np.ndarray, state: np.ndarray) -> Fate:
        if not self.rescue:
            return Fate.HEALTHY if np.isfinite(state).all() else Fate.LOST
        saved = self.model.rescue(start.copy(), noise)
        if saved is None or not np.isfinite(saved).all():
            return Fate.LOST
        state[...] = saved
        return Fate.RESCUED
