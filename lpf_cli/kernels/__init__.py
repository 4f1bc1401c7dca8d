"""Tuned loops behind array functions. Each has a plain NumPy twin in the tests.

Numba is slow to load, so `kernels.NAME` imports a module only when it is first used.
"""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    try:
        return import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        if error.name != f"{__name__}.{name}":
            raise
        raise AttributeError(name) from None
