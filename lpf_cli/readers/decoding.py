"""CF's conventions for packed and missing numbers.

xarray unpacks. What is missing is decided here, since xarray heeds neither valid ranges nor
NetCDF's default fills, and netCDF4 passes over marks that are not of the variable's own type.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lpf_cli.readers.columns import is_filled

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


def _unpack(raw: np.ndarray, packing: Mapping[str, np.float64]) -> np.ndarray:
    if not packing:
        return raw.astype(float)
    import xarray as xr

    coded = xr.Dataset({"values": ("entry", raw.astype(float).ravel(), packing)})
    return xr.decode_cf(coded)["values"].to_numpy().reshape(raw.shape)


def _likelier(expected: np.ndarray, other: np.ndarray, present: np.ndarray) -> np.ndarray:
    """CF wants a valid range in packed units, but many files give it unpacked, mostly as floats.

    Of the entries outside it in each sense, trust the other sense if only that keeps most.
    """
    half = np.count_nonzero(present) / 2
    mistaken = np.count_nonzero(expected & present) > half > np.count_nonzero(other & present)
    return other if mistaken else expected


def decode(raw: np.ndarray, attributes: Mapping[str, object], fills: Sequence[float]) -> np.ndarray:
    """The numbers meant, in float64, with NaN for those marked missing or out of range.

    `fills` are the user's own marks, in packed or unpacked units.
    """

    def numbers(name: str) -> list[np.number]:
        values = np.ravel(np.asarray(attributes.get(name, ())))
        try:
            return list(values.astype(float) if values.dtype.kind in "SUO" else values)
        except ValueError:
            return []

    usual = _DEFAULT_FILL.get(raw.dtype.str[1:], np.nan)
    unsigned = raw.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower()
    if unsigned:
        raw, usual = raw.view(raw.dtype.str.replace("i", "u")), np.nan

    def stored(mark: np.number | float) -> np.number | float:
        """A mark as the variable would hold it."""
        if unsigned and -np.inf < mark < 0:
            return int(mark) + 256**raw.itemsize
        with np.errstate(over="ignore"):
            return raw.dtype.type(mark) if raw.dtype.kind == "f" else mark

    names = [name for name in ("scale_factor", "add_offset") if numbers(name)]
    packing = {name: np.float64(numbers(name)[0]) for name in names}
    values = _unpack(raw, packing)
    missing = is_filled(values, fills)
    marks: list[np.number | float] = [*numbers("_FillValue"), *numbers("missing_value"), *fills]
    if not numbers("_FillValue"):
        marks.append(usual)
    for mark in marks:
        missing |= raw == stored(mark)

    whole_range = numbers("valid_range")
    lows, highs = numbers("valid_min") or whole_range[:1], numbers("valid_max") or whole_range[1:]
    if limits := lows + highs:
        low, high = lows[0] if lows else -np.inf, highs[0] if highs else np.inf
        outside = (raw < stored(low)) | (raw > stored(high))
        if packing:
            rounding = abs(packing.get("scale_factor", 1.0)) / 2 * (raw.dtype.kind != "f")
            unpacked = (values < low - rounding) | (values > high + rounding)
            floats = limits[0].dtype.kind == "f" != raw.dtype.kind
            outside = _likelier(*((unpacked, outside) if floats else (outside, unpacked)), ~missing)
        missing |= outside
    return np.where(missing, np.nan, values)
