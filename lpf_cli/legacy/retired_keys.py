"""The keys that `ienks` and `hybrid` had up to release 0.5, and what has become of each."""

from collections.abc import Mapping
from dataclasses import dataclass

from lpf_cli.keys.declaration import (
    FRACTION,
    POSITIVE,
    Field,
    Named,
    at_least,
    between,
    fields_of,
    key,
)

SMOOTHERS = ("ienks", "hybrid")


@dataclass
class Retired:
    """With their old defaults and rules. The text says what happens now."""

    steering: int = key(3, "it is the first of filter.directions", at_least(0))
    components: int = key(25, "it is the second of filter.directions", at_least(1))
    finite_size: float = key(0.0, "filter.inflation alone sets the spread", between(0, 10))
    fallback: bool = key(
        False, "every rerun is checked, and only filter.inflation=auto widens a lost filter"
    )
    refits: int = key(0, "the noise is always fitted once before the first step", between(0, 100))
    steering_inflation: float = key(1.0, "the noise is fitted with the analysis's σ", POSITIVE)
    ess: float = key(0.2, "the particle step takes all of a site's likelihood or none", FRACTION)


RENAMED = ("steering", "components")
"""In the order of filter.directions."""


def retired_keys(filter_name: object) -> Mapping[str, Field]:
    """Those that a filter had."""
    keys = fields_of(Retired) if filter_name in SMOOTHERS else {}
    return {name: field for name, field in keys.items() if name != "ess" or filter_name == "hybrid"}


def retired_field(dotted: str, filter_name: object = "hybrid") -> "Field | None":
    section, _, name = dotted.partition(".")
    return retired_keys(filter_name).get(name) if section == "filter" else None


def is_gone(dotted: str, chosen: Named) -> bool:
    """Whether a key is accepted for this filter, and yet no key of today takes its value."""
    kept = (*RENAMED, *fields_of(type(chosen)))
    return bool(retired_field(dotted, chosen.name)) and dotted.partition(".")[2] not in kept
