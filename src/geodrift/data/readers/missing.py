"""Numbers that stand for a missing value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def within_valid_range(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Unpacked `values`, with NaN outside the range that the CF attributes give."""
    if values.dtype.kind not in "fiu":
        return values
    given = np.ravel(attributes.get("valid_range", []))
    ends: Any = given if len(given) == 2 else [attributes.get("valid_min"), attributes.get("valid_max")]
    scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
    for end, side in zip(map(np.ravel, ends), (-1, 1), strict=True):
        # CF asks for packed integers here, but many archives give the unpacked range as floats.
        if end.dtype.kind == "f":
            values = np.where(side * (values - float(end[0])) > 0, np.nan, values)
        elif end.dtype.kind in "iu":
            is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
            packed = int(end[0]) % 256**end.itemsize if is_unsigned else int(end[0])
            slack = 0.5 if scale != 1 else 0.0  # for the rounding in unpacking
            values = np.where(
                side * ((values.astype(float) - offset) / scale - packed) > slack, np.nan, values
            )
    return values
