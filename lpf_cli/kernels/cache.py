"""Keeping compiled kernels on disk. No state of the cache may change a result or stop a run.

Numba's own cache notices only an edit to the kernel's file, so ours is a folder named after all
that the machine code depends on. Whatever cannot be read from it is compiled again.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.extending import is_jitted

from lpf_cli.compute import cache_files
from lpf_cli.compute.cache_files import digest

KNOWN_NUMBA = ((0, 62), (0, 68))
"""The first and last release whose internals `_Entries` has been tried with."""


def _target() -> tuple[object, ...]:
    """The processor, the compiler and its settings."""
    harmless = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
    settings = [s for s in os.environ.items() if s[0].startswith("NUMBA_") and s[0] not in harmless]
    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them for every processor.
        processor.append(binding.get_host_cpu_features().flatten())
    versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
    return processor, versions, sorted(settings)


def machine() -> str:
    """A name for all that a kernel's rounding depends on, besides its source."""
    return digest(_target())


def _constant(value: object) -> object:
    """A global that Numba would freeze into the code, in a form with a stable repr."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, type) and issubclass(value, Enum):
        return list(value)
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return value if isinstance(value, int | float | complex | str | np.generic | Enum) else None


def _ingredients(name: str, seen: set[str]) -> Iterator[object]:
    """The source and constants of a module, and of every module whose kernels it can reach."""
    seen.add(name)
    module = sys.modules[name]
    yield hashlib.sha256(Path(str(module.__file__)).read_bytes()).hexdigest()
    for label, value in vars(module).items():
        if not label.startswith("__") and (constant := _constant(value)) is not None:
            yield label, constant
        if isinstance(value, ModuleType):
            home = value.__name__
            reached = home.partition(".")[0] == name.partition(".")[0]
        else:
            home = str(getattr(value, "__module__", ""))
            reached = is_jitted(value) or home.startswith(f"{__package__}.")
        if reached and home not in seen:
            yield from _ingredients(home, seen)


@cache
def _folder(module: str) -> Path:
    return cache_files.root() / digest(_target(), *_ingredients(module, set()))


class _Entries:
    """A stand-in for Numba's cache that does not load its compiler.

    Each signature has one file. There is no index, so processes need no lock.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.cache_path, self._function = _folder(function.__module__), function

    def _path(self, signature: Any) -> Path:
        function = self._function
        closure = [_constant(cell.cell_contents) for cell in function.__closure__ or ()]
        key = digest(function.__code__.co_firstlineno, closure, str(signature))
        return self.cache_path / f"{function.__name__}-{key}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with suppress(Exception):
            if content := cache_files.read(self._path(signature)):
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:  # They are addresses in this process.
            return
        cache_files.write(self._path(signature), dumps((signature, compiled._reduce())))


def _guard(public: Any, folder: Path) -> None:
    """Let one process at a time use Numba's own cache, and empty it rather than fail."""
    from filelock import FileLock

    def guarded(action: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*arguments: Any, **named: Any) -> Any:
            with suppress(Exception), FileLock(folder / ".lock", timeout=10):
                with suppress(Exception):
                    return action(*arguments, **named)
                public.flush()
            return None

        return attempt

    public.load_overload = guarded(public.load_overload)
    public.save_overload = guarded(public.save_overload)


def _publicly_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    folder, previous = _folder(function.__module__), numba.config.CACHE_DIR
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        numba.config.CACHE_DIR = str(folder)
        compiled = numba.njit(cache=True, **options)(function)
        # Numba may have fallen back on a folder that does not notice an edited callee.
        if Path(compiled.stats.cache_path).is_relative_to(folder):
            _guard(compiled._cache, folder)
            return compiled
    except (OSError, RuntimeError, AttributeError):
        pass
    finally:
        numba.config.CACHE_DIR = previous
    return numba.njit(**options)(function)


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit(**options)(function)`, compiled once for each machine."""
    release = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    if not KNOWN_NUMBA[0] <= release <= KNOWN_NUMBA[1]:
        return _publicly_cached(function, options)
    compiled = numba.njit(**options)(function)
    compiled._cache = _Entries(function)
    return compiled
