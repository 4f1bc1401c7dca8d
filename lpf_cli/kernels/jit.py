"""How kernels are compiled.

Kernels release the GIL and run on our own thread pool. Numba's `prange` is avoided: its sums
depend on the number of threads and it does not survive a fork.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

from lpf_cli.kernels.cache import cached

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point order."""
    return cached(function, _OPTIONS)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile with sums free to vectorise. Unlike full fastmath, this still sees NaN."""
    return cached(function, {**_OPTIONS, "fastmath": {"reassoc", "contract", "arcp", "nsz"}})


def piece(function: Callable[..., Any]) -> Any:
    """A part of a kernel, always inlined and not callable from Python."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def passage(function: Callable[..., Any]) -> Any:
    """A long piece with one caller. It is pasted in, so that it is not optimised twice."""
    return numba.njit(inline="always", **_OPTIONS)(function)


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything is compiled rather than loaded from the cache."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
