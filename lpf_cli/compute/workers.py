"""Threads for kernels that release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from lpf_cli.compute.machine import usable_cores as usable_cores

Item = TypeVar("Item")
Out = TypeVar("Out")


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, max(size, 1))]


class Workers:
    """A pool in which the calling thread works too."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def map(self, task: Callable[[Item], Out], items: Sequence[Item]) -> list[Out]:
        if self.threads == 1 or len(items) < 2:
            return [task(item) for item in items]
        results: dict[int, Out] = {}
        queue = iter(range(len(items)))

        def drain() -> None:
            for index in queue:
                results[index] = task(items[index])

        helpers = [self._pool.submit(drain) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            drain()
        finally:
            for _ in queue:  # After an error, leave the helpers nothing more to start.
                pass
            wait(helpers)
        for helper in helpers:
            helper.result()
        return [results[index] for index in range(len(items))]

    def split(self, count: int) -> list[slice]:
        """A few slices for each thread. Only for work whose result ignores how it was cut."""
        return pieces(count, -(-count // (1 if self.threads == 1 else 4 * self.threads)))

    def close(self) -> None:
        self._pool.shutdown()
