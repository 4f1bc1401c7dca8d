"""How kernels are compiled and cached.

Kernels release the GIL and run on our own thread pool. Numba's `prange` is avoided: its sums
depend on the number of threads and it does not survive a fork.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.runtime import rtsys

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


@cache
def _sources(module: str) -> frozenset[str]:
    """The files of a module and of every kernel or intrinsic that it imports, however deeply."""
    imported = {
        value.__module__
        for value in vars(sys.modules[module]).values()
        if isinstance(value, Dispatcher | _Intrinsic)
    }
    own = frozenset([str(sys.modules[module].__file__)])
    return own.union(*map(_sources, imported - {module}))


def _cache_folder(function: Callable[..., Any]) -> str:
    """A folder named after the sources of the callees, since Numba checks only the caller's."""
    files = _sources(function.__module__) | {__file__}
    name = hashlib.sha256("".join(sorted(map(_digest, files))).encode()).hexdigest()[:12]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "lpf"), name)


class _QuickCache(FunctionCache):
    """Numba's cache, less the loading of its compiler, which cached code has no use for."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function)
    try:
        with suppress(RuntimeError):  # No folder is writable: compile in every run.
            compiled._cache = _QuickCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point order."""
    return _cached(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile with sums free to vectorise. Unlike full fastmath, this still sees NaN."""
    return _cached(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def piece(function: Callable[..., Any]) -> Any:
    """A part of a kernel, always inlined and not callable from Python."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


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
