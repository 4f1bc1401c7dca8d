"""Threads for kernels that release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from lpf_cli.numerics.arrays import pieces

Item = TypeVar("Item")
Out = TypeVar("Out")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds by its number of threads. SciPy's own may be loaded only within the block."""
    from threadpoolctl import ThreadpoolController

    name, before = "OPENBLAS_NUM_THREADS", ThreadpoolController()
    usual = max((each["num_threads"] for each in before.select(user_api="blas").info()), default=1)
    previous, os.environ[name] = os.environ.get(name), "1"
    try:
        with before.limit(limits=1):
            yield
    finally:
        del os.environ[name]
        os.environ.update({} if previous is None else {name: previous})
        if usual > 1:  # The calling program gets a late one as it would have without us.
            known = [each["filepath"] for each in before.info()]
            for late in ThreadpoolController().select(internal_api="openblas").lib_controllers:
                if late.filepath not in known:
                    late.set_num_threads(usual)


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
