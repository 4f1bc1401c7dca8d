"""Each stack's own copy of the filter, and what the copies remember between cycles."""

import copy
from collections.abc import Iterable, Mapping

from lpf_cli.filters.base import Filter
from lpf_cli.messages.errors import RunError
from lpf_cli.results.trees import pack, unpack

FilterState = dict[str, dict[str, object]]
"""By the stack's blocks, the attributes in which its copy differs from a new filter."""


def _packed(value: object) -> tuple[bytes, bytes] | None:
    try:
        return pack(value)
    except (TypeError, RecursionError):
        return None


def _label(stack: range) -> str:
    return f"{stack.start}:{stack.stop}"


class BlockFilters:
    """Attributes that are not plain data, such as functions, are shared, and must stay as built."""

    def __init__(self, original: Filter) -> None:
        self._original = original
        self._built = {name: _packed(value) for name, value in vars(original).items()}
        self._filters: dict[range, Filter] = {}
        self._remembered: Mapping[str, Mapping[str, object]] = {}

    def restore(self, memory: FilterState) -> None:
        self._filters, self._remembered = {}, memory

    def of(self, stack: range) -> Filter:
        if stack not in self._filters:
            own = self._filters[stack] = copy.copy(self._original)
            plain = {name: vars(own)[name] for name, packed in self._built.items() if packed}
            vars(own).update(copy.deepcopy({**plain, **self._remembered.get(_label(stack), {})}))
        return self._filters[stack]

    def spare(self, stack: range) -> Filter:
        """A copy of the stack's filter as it now is, whose memory counts for nothing."""
        spare, original = copy.copy(self.of(stack)), vars(self._original)
        own = {name: v for name, v in vars(spare).items() if v is not original.get(name)}
        vars(spare).update(copy.deepcopy(own))
        return spare

    def memory(self, stacks: Iterable[range]) -> FilterState:
        """A snapshot, which later cycles do not alter."""
        changes = {_label(stack): self._changes(self.of(stack)) for stack in stacks}
        return {label: changed for label, changed in changes.items() if changed}

    def _changes(self, own: Filter) -> dict[str, object]:
        changed, original = {}, vars(self._original)
        for name, value in vars(own).items():
            shared = name in original and value is original[name]
            if shared:
                continue
            packed = _packed(value)
            if packed is None:
                raise RunError(
                    f"{type(own).__name__} stored a {type(value).__name__} in self.{name}, which "
                    "a checkpoint cannot hold. Keep only numbers, text, arrays, and lists and "
                    "dicts of them."
                )
            if packed != self._built.get(name):
                changed[name] = unpack(*packed)
        return changed
