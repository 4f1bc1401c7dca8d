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

    def __init__(self, package: str) -> None:
        self._package = package
        self._added: dict[str, Part] = {}

    def add(self, name: str) -> Callable[[Added], Added]:
        def register(part: Added) -> Added:
            self._added[name] = part  # type: ignore[assignment]
            return part

        return register

    @cached_property
    def _parts(self) -> dict[str, Part]:
        for module in pkgutil.iter_modules(getattr(import_module(self._package), "__path__", ())):
            import_module(f"{self._package}.{module.name}")
        return self._added

    def __getitem__(self, name: str) -> Part:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._parts))

    def __len__(self) -> int:
        return len(self._parts)
