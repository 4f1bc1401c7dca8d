"""The bounds of a run's fields, from `Model.bounds` and the keys `bounds.FIELD`."""

import difflib
import math
from collections.abc import Mapping
from typing import SupportsFloat, cast

import numpy as np

from lpf_cli.messages.errors import InputError, describe, remark, suggest
from lpf_cli.models.base import Model
from lpf_cli.numerics.bounding import edges_of

Pair = tuple[float | None, float | None]
"""Low and high, as a user gives them. None is no bound."""
Bounds = Mapping[int, tuple[float, float]]
"""Low and high by the field's index, for the fields that have a bound. The other may be ±∞."""


def read_pair(name: str, value: object) -> Pair:
    """The value of a key `bounds.FIELD`, checked. Null lifts both bounds."""
    mend = f"Write {name}=[LOW,HIGH], with null for no bound, such as {name}=[0,null]."
    return _checked(name, (None, None) if value is None else value, mend)


def bounds_of(model: Model, keys: Mapping[str, Pair]) -> Bounds:
    fields, pairs, dtype = list(model.fields), dict(keys), np.dtype(model.dtype)
    for field in keys:
        if field not in fields:
            raise InputError(
                f"bounds.{field} names no field of the model. {suggest(field, fields)}"
            )
    for field, pair in _declared(model).items():
        if field not in keys:
            mend = (
                "Write (low, high), with None for no bound. If it means something else, rename it."
            )
            pairs[field] = _checked(f"{type(model).__name__}.bounds[{field!r}]", pair, mend)
    bounds = {}
    for field, (low, high) in pairs.items():
        if low is None and high is None:
            continue
        both = -math.inf if low is None else low, math.inf if high is None else high
        first, last = edges_of(*both, dtype)
        if not np.nextafter(first, last) < last or first > last:
            raise InputError(f"No {dtype} lies between the bounds of {field}, {both}. Widen them.")
        bounds[fields.index(field)] = both
    return dict(sorted(bounds.items()))


def _declared(model: Model) -> Mapping[str, object]:
    """`model.bounds` if it maps fields to pairs. A model may use the name for something else."""
    name = f"{type(model).__name__}.bounds"
    try:
        given = getattr(model, "bounds", None)
    except Exception as error:
        remark(f"{name} is ignored, since reading it raised {describe(error)}.")
        return {}
    if not isinstance(given, Mapping):
        return {}
    strays = [key for key, pair in given.items() if key not in model.fields or not _is_pair(pair)]
    if strays and any(difflib.get_close_matches(str(k), model.fields, cutoff=0.7) for k in given):
        remark(
            f"{name} is ignored because of its entry {strays[0]!r}. To bound fields, map only "
            f"their names ({', '.join(model.fields)}) to pairs (low, high)."
        )
    return {} if strays else given


def _is_pair(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.shape == (2,)
    return isinstance(value, tuple | list) and len(value) == 2


def _checked(name: str, value: object, mend: str) -> Pair:
    low = high = math.nan
    if _is_pair(value):
        low, high = map(_number, cast(Pair, value), (-math.inf, math.inf))
    if math.isnan(low) or math.isnan(high):
        raise InputError(f"{name} must be a pair of numbers, not {value!r}. {mend}")
    if low >= high:
        raise InputError(f"{name} has a low bound of {low:g}, not below the high {high:g}. {mend}")
    return (low if low > -math.inf else None), (high if high < math.inf else None)


def _number(value: SupportsFloat | str | None, unbounded: float) -> float:
    """NaN for what is no number. Text may be one, since YAML reads 1e-3 as text."""
    if value is None:
        return unbounded
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
