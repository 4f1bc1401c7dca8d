"""Calling a filter on a stack, and checking its answer."""

import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

import numpy as np

from lpf_cli.filters.base import Filter
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.messages.errors import RunError, describe
from lpf_cli.models.forecast import Stopped
from lpf_cli.plugins.usercode import place_of

Out = TypeVar("Out")


class FilterCall:
    """One call of a filter's `method`. Whatever goes wrong names the cycle, block and line."""

    def __init__(self, own: Filter, method: str, seen: LocalObservations) -> None:
        self._own, self._method, self._seen = own, method, seen

    def run(self, action: Callable[[], Out]) -> Out:
        try:
            return action()
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"{self._who()} failed{place_of(error)}: {describe(error)}.") from error

    def array(self, answer: object, shape: tuple[int, ...]) -> np.ndarray:
        """The answer as a stack of `shape`, if it is finite and has that shape."""
        wanted = shape if self._own.stacked else shape[1:]
        if not hasattr(answer, "__array__") and not isinstance(answer, list):
            self._refuse(f"returned {answer!r:.40}. It must return an array of shape {wanted}")
        array = self.run(lambda: np.asarray(answer))
        if array.shape != wanted:
            self._refuse(f"returned shape {array.shape}. It must return shape {wanted}")
        if array.dtype.kind not in "biuf":
            self._refuse(f"returned numbers of type {array.dtype}. It must return real ones")
        if not np.isfinite(array).all():
            self._refuse("returned NaN or infinity. Look for a singular matrix or an overflow")
        return array.reshape(shape)

    def records(self) -> dict[str, np.ndarray]:
        """What it recorded, as one number for each block."""
        found, blocks = {}, np.shape(self._seen.block)
        for name, value in self._seen.records.items():
            array = np.asarray(value)
            if array.dtype.kind not in "biuf" or array.shape not in ((), blocks):
                self._refuse(f"recorded {name} as {value!r:.40}. Record one number for a block")
            if not re.fullmatch(r"\w+", name):
                self._refuse(f"recorded '{name}'. Use letters, digits and _ in the name")
            found[name] = array
        return found

    def _who(self) -> str:
        first, *others = np.ravel(self._seen.block)
        blocks = f"blocks {first} to {others[-1]}" if others else f"block {first}"
        return f"Cycle {self._seen.cycle}, {blocks}: {type(self._own).__name__}.{self._method}"

    def _refuse(self, fault: str) -> NoReturn:
        code = getattr(getattr(self._own, self._method), "__code__", None)
        place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        raise RunError(f"{self._who()}{place} {fault}.")
