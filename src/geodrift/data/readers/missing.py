"""Numbers that stand for a missing value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geodrift.arrays import Array, Mask

# Rows of nines, such as -99.9 and 9999, and the ends of the 16- and 32-bit integers.
_NINES = [10**whole - 10**-decimals for whole in range(1, 10) for decimals in range(max(7 - whole, 1))][1:]
_OTHER_CODES = [-999.25, -6999, -32768, -32767, 32767, 65535, -(2**31), 1 - 2**31]
_CODES = np.sort([*(-nines for nines in _NINES), *(nines for nines in _NINES if nines > 99), *_OTHER_CODES])
_SINGLE_PRECISION = 1e-7
_SMALLEST_FILL = 1e19  # programs fill gaps with 1e20, 1e30, 1e36, 9.97e36 or the largest float
_FILL_RATIO = 1e6  # to the largest true value


def coded_as_missing(values: Array) -> Mask:
    """Codes count only if they lie well away from the column's other values."""
    size = np.where(np.isfinite(values), np.abs(values), 0.0)
    coded = size >= _SMALLEST_FILL
    if size[coded].min(initial=np.inf) < _FILL_RATIO * size[~coded].max(initial=0):
        coded[:] = False  # the data themselves are that large
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, np.nan_to_num(values))]
    coded |= np.abs(values - nearest) <= np.minimum(_SINGLE_PRECISION * np.abs(nearest), 0.01)
    rest = values[~coded & np.isfinite(values)]
    if not len(rest):
        return np.zeros(len(values), dtype=bool)
    distance = np.maximum(rest.min() - values, values - rest.max())
    # A true value may be -99.9 once by chance, but hardly twice. A pressure of 999 is near others of 1010.
    margin = np.ptp(rest) * (0.25 if coded.sum() > 1 else 2)
    is_far = (distance > margin) & (distance > 0.1 * size)
    return coded & (is_far | ((values <= -99) & (rest.min() >= 0)))


def within_valid_range(
    values: NDArray[Any], attributes: Mapping[str, Any], stored: DTypeLike
) -> NDArray[Any]:
    """Unpacked `values`, with NaN outside the range that the CF attributes give. `stored` is their packed type.

    CF gives the range in packed units, but many archives give it unpacked. Floats on packed integers are the sign of
    that. Where the types mislead, the range would reject most of the values, and is read the other way.
    """
    given = np.ravel(attributes.get("valid_range", []))
    stated: Any = given if len(given) == 2 else [attributes.get("valid_min"), attributes.get("valid_max")]
    ends = {
        side: end for side, end in zip((-1, 1), map(np.ravel, stated), strict=True) if end.dtype.kind in "fiu"
    }
    if values.dtype.kind not in "fiu" or not ends:
        return values
    scale = float(attributes.get("scale_factor", 1))
    offset = float(attributes.get("add_offset", 0))
    is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
    is_whole = np.dtype(stored).kind in "iu"
    rounding: Any = 0.0  # by which unpacking may have moved a value, in packed units
    if (scale, offset) != (1, 0):
        rounding = 0.5 if is_whole else 2 * np.spacing(np.abs(values) + abs(offset)) / abs(scale)
    packed = (values.astype(float) - offset) / scale
    if_packed = np.zeros(values.shape, dtype=bool)
    if_unpacked = np.zeros(values.shape, dtype=bool)
    for side, end in ends.items():
        limit = int(end[0]) % 256**end.itemsize if is_unsigned and end.dtype.kind == "i" else float(end[0])
        if_packed |= side * (packed - limit) > rounding
        if_unpacked |= side * (values - float(limit)) > 0
    seems_unpacked = (scale, offset) == (1, 0) or (
        is_whole and any(end.dtype.kind == "f" for end in ends.values())
    )
    invalid, otherwise = (if_unpacked, if_packed) if seems_unpacked else (if_packed, if_unpacked)
    if invalid.sum() > np.isfinite(values).sum() / 2 > otherwise.sum():
        invalid = otherwise
    return np.where(invalid, np.nan, values)
