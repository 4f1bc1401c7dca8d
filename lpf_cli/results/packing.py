"""NetCDF's conventions for missing and packed numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# What NetCDF leaves in unwritten entries of a variable that names no fill value.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def unpack(raw: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """The numbers meant, in float64, with NaN for those marked missing or out of range."""

    def numbers(name: str, *default: float) -> np.ndarray:
        values = np.ravel(attributes.get(name, default))
        return values.astype(float) if values.dtype.kind in "SUO" else values

    missing = np.zeros(raw.shape, bool)
    usual = _DEFAULT_FILL.get(raw.dtype.str[1:], np.nan)
    for fill in (*numbers("_FillValue", usual), *numbers("missing_value")):
        missing |= raw == (raw.dtype.type(fill) if raw.dtype.kind == "f" else fill)
    low, high = numbers("valid_range", -np.inf, np.inf)
    missing |= (raw < numbers("valid_min", low)[0]) | (raw > numbers("valid_max", high)[0])
    values = raw.astype(float) * numbers("scale_factor", 1)[0] + numbers("add_offset", 0)[0]
    values[missing] = np.nan
    return values
