"""Explaining a long wait. Unlike a remark, it is no warning and is not kept with the run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], None]] = []


def explain_wait(text: str) -> None:
    if _listeners:
        _listeners[-1](text)


@contextmanager
def on_wait(show: Callable[[str], None]) -> Iterator[None]:
    """Hand the explanations to `show`, in place of any outer listener."""
    _listeners.append(show)
    try:
        yield
    finally:
        _listeners.remove(show)
