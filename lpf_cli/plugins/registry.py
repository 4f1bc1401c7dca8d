"""Finding the parts that ship by name: filters, models, operators and so on."""

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import TypeVar

Part = TypeVar("Part")
Added = TypeVar("Added")


class Registry(Mapping[str, Part]):
    """The parts that a package's modules `add`. All are imported at the first look-up.

    `lpf run --help` does that too, so those modules leave slow imports until they are used.
    """

    def __init__(self, package: str, nested: bool = False) -> None:
        """With `nested`, the modules of its sub-packages count too."""
        self._package = package
        self._modules = pkgutil.walk_packages if nested else pkgutil.iter_modules
        self._added: dict[str, Part] = {}

    def add(self, name: str) -> Callable[[Added], Added]:
        def register(part: Added) -> Added:
            self._added[name] = part  # type: ignore[assignment]
            return part

        return register

    @cached_property
    def _parts(self) -> dict[str, Part]:
        folders = getattr(import_module(self._package), "__path__", ())
        for module in self._modules(folders, f"{self._package}."):
            import_module(module.name)
        return self._added

    def __getitem__(self, name: str) -> Part:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._parts))

    def __len__(self) -> int:
        return len(self._parts)
