"""Data-assimilation experiments. The public API is `__all__`; every submodule is private."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lpf_cli.cli.api import collect, run
    from lpf_cli.filters.base import Filter
    from lpf_cli.geometry.grid import Grid
    from lpf_cli.messages.errors import InputError, RunError
    from lpf_cli.models.base import Model
    from lpf_cli.results.reader import Result, load

__version__ = "0.6.0"
__all__ = ["Filter", "Grid", "InputError", "Model", "Result", "RunError", "collect", "load", "run"]

# Imported on first use, so that `lpf --help` does not wait for the numerical libraries.
_HOMES = {
    "Filter": "filters.base",
    "Grid": "geometry.grid",
    "InputError": "messages.errors",
    "Model": "models.base",
    "Result": "results.reader",
    "RunError": "messages.errors",
    "collect": "cli.api",
    "load": "results.reader",
    "run": "cli.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'lpf_cli' has no attribute {name!r}")
    return getattr(import_module(f"lpf_cli.{_HOMES[name]}"), name)
