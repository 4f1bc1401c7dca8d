"""Advancing a model that is not thread-safe in several processes, whenever that is faster.

The clock decides where a window runs, so the place must not change a bit of it. Each way of cutting
the members is therefore first tried on a window that this process has already done.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from functools import partial
from itertools import chain, pairwise

import numpy as np

from lpf_cli.compute.processes import Processes
from lpf_cli.compute.workers import Workers
from lpf_cli.messages.errors import describe, remark
from lpf_cli.models.base import Model
from lpf_cli.models.forecast import Course, Forecast, Forecaster, Reader
from lpf_cli.numerics.arrays import pieces

SLOW_MEMBER = 0.002
"""Seconds for a member-window, from which handing it out costs little beside it."""
WORTH_A_PROCESS = 0.02
"""Seconds of a window for each process."""
WORTH_STARTING = 0.3
"""Seconds spent in slow windows before processes are started, which takes about as long."""
RETRY_EVERY = 50
"""Every so many windows, the slower place is timed again."""


def _worker(build: Callable[[], Model], rescue: bool) -> Forecaster:
    return Forecaster(build(), Workers(1), rescue)


def _advance(forecaster: Forecaster, course: Course) -> tuple[np.ndarray, np.ndarray]:
    """The states and their fates, in one call of the model."""
    states = np.empty(course.start.shape, forecaster.model.dtype)
    return states, forecaster.advance_batch(course, states, np.empty((len(states), 0)), None)


class _PoolFailed(Exception):
    pass


@contextmanager
def _blaming_the_pool() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _PoolFailed(f"a worker process failed with {describe(error)[:200]}") from error


class PooledForecaster(Forecaster):
    """`build` makes another `model`, and can be pickled."""

    def __init__(
        self,
        model: Model,
        build: Callable[[], Model],
        processes: int,
        rescue: bool,
        stop: threading.Event | None,
    ) -> None:
        super().__init__(model, Workers(1), rescue, stop)
        self._build, self._most_processes = partial(_worker, build, rescue), processes
        self._pool: Processes[Forecaster] | None = None
        self._cuts: dict[int, list[slice]] = {}
        """For each number of members, batches that were seen to give the same bits."""
        self._pace = {"here": math.inf, "pool": 0.0}
        """Seconds for a member-step, when last timed."""
        self._windows, self._slow_seconds = 0, 0.0

    def advance(
        self,
        course: Course,
        reader: Reader | None = None,
        beside: Callable[[], None] | None = None,
        draw: Callable[[slice], None] | None = None,
    ) -> Forecast:
        members, steps = course.noise.shape[:2]
        if draw:
            draw(slice(0, members))
        if members in self._cuts and self._pool_is_next():
            began = time.perf_counter()
            try:
                forecast = self._in_pool(course, reader, self._cuts[members], beside)
                self._pace["pool"] = (time.perf_counter() - began) / (members * steps)
                return forecast
            except _PoolFailed as failure:
                reason = str(failure)
            self.close()
            forecast = super().advance(course, reader, beside)  # A fault of the model raises here.
            self._give_up(reason)
            return forecast
        began = time.perf_counter()
        forecast = super().advance(course, reader, beside)
        seconds = time.perf_counter() - began
        self._pace["here"] = seconds / max(members * steps, 1)
        wanted = min(self._most_processes, members, int(seconds / WORTH_A_PROCESS))
        if members not in self._cuts and wanted > 1 and seconds > SLOW_MEMBER * members:
            self._slow_seconds += seconds
            if self._slow_seconds > WORTH_STARTING:
                self._try_cuts(course, reader, forecast, wanted)
        return forecast

    def _pool_is_next(self) -> bool:
        assert self._pool is not None
        self._windows += 1
        here, pool = self._pace["here"], self._pace["pool"]
        if self._windows == 2 and here > 2 * self._pool.count * pool:
            return False  # Too good to be true: the model was compiling when it was timed here.
        return (pool < here) != (self._windows % RETRY_EVERY == 0)

    def _try_cuts(self, course: Course, reader: Reader | None, done: Forecast, wanted: int) -> None:
        members, count = len(course.start), self._pool.count if self._pool else wanted
        usual = pieces(members, self._batch)
        parts = min(members, count * math.ceil(len(usual) / count))
        even = [slice(*ends) for ends in pairwise(members * k // parts for k in range(parts + 1))]
        reason = "its results depend on the process, or on which members share a call"
        try:
            with _blaming_the_pool():
                self._pool = self._pool or Processes(self._build, count)
            for cut in (even, usual) if len(usual) > 1 else (even,):
                again = self._in_pool(course, reader, cut, None)
                if all(map(partial(np.array_equal, equal_nan=True), again, done)):
                    self._cuts[members] = cut
                    return
        except _PoolFailed as failure:
            reason = str(failure)
        self._give_up(reason)

    def _in_pool(
        self,
        course: Course,
        reader: Reader | None,
        cut: list[slice],
        beside: Callable[[], None] | None,
    ) -> Forecast:
        """The workers run from stop to stop, and this process reads the states at each."""
        states, values, fates = forecast = self._blank(course, reader)
        for first, stop in self._legs(course, reader):
            leg = course.leg(states.copy() if first else course.start, first, stop)
            ends = self._hand_out([leg.take(batch) for batch in cut], None if first else beside)
            for batch, (moved, met) in zip(cut, ends, strict=True):
                states[batch], fates[batch] = moved, np.maximum(fates[batch], met)
            if reader is not None:
                for batch in self._few_batches(len(states)):
                    reader.read(states[batch], stop, values[batch], self._time(course, stop))
        return forecast

    def _hand_out(
        self, courses: list[Course], beside: Callable[[], None] | None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        assert self._pool is not None
        with _blaming_the_pool():
            futures = [self._pool.submit(_advance, course) for course in courses]
        if beside:
            beside()
        while wait(futures, timeout=0.1).not_done:
            self._heed_stop()
        with _blaming_the_pool():
            results = [future.result() for future in futures]
        for text in chain.from_iterable(texts for _, texts in results):
            remark(text)
        return [end for end, _ in results]

    def _give_up(self, reason: str) -> None:
        self._heed_stop()  # The signal may be what ended a worker.
        self.close()
        self._most_processes = 1
        remark(
            f"{type(self.model).__name__} runs on one core, since {reason.rstrip('.')}. Set "
            "threads=1 to spare the attempt at more."
        )

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None
        self._cuts.clear()
