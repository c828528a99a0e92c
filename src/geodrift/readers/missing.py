"""Numbers that stand for a missing value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodrift.arrays import Array, Mask

# Rows of nines, such as -99.9 and 9999, and the ends of the 16- and 32-bit integers.
_NINES = [10.0**whole - 10.0**-decimals for whole in range(2, 10) for decimals in range(5)]
_CODES = np.array([*np.negative(_NINES), *_NINES[5:], -32768, -32767, 32767, 65535, -(2**31), 1 - 2**31])
_SINGLE_PRECISION = 1e-7
_SMALLEST_FILL = 1e19  # programs fill gaps with 1e20, 1e30, 1e36, 9.97e36 or the largest float
_FILL_RATIO = 1e6  # to the largest true value


def coded_as_missing(values: Array) -> Mask:
    """Codes count only if they lie farther from the column's other values than those are spread."""
    size = np.where(np.isfinite(values), np.abs(values), 0.0)
    coded = size >= _SMALLEST_FILL
    if size[coded].min(initial=np.inf) < _FILL_RATIO * size[~coded].max(initial=0):
        coded[:] = False  # the data themselves are that large
    large = np.flatnonzero(size > 98)
    for code in _CODES:
        coded[large] |= np.abs(values[large] - code) <= min(_SINGLE_PRECISION * abs(code), _nearness(code))
    rest = values[~coded & np.isfinite(values)]
    if not len(rest):
        return np.zeros(len(values), dtype=bool)
    margin = 2 * np.ptp(rest)
    return coded & ((values < rest.min() - margin) | (values > rest.max() + margin))


def _nearness(code: float) -> float:
    """9999.9999 is a code, but 10000 is none."""
    return abs(abs(code) - 10 ** round(np.log10(abs(code)))) / 2


def within_valid_range(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Unpacked `values`, with NaN outside the range that the CF attributes give."""
    if values.dtype.kind not in "fiu" or not {"valid_range", "valid_min", "valid_max"} & attributes.keys():
        return values
    given = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    low, high = (_unpacked(end, attributes, side) for end, side in zip(given, (-1, 1), strict=True))
    return np.where((values < low) | (values > high), np.nan, values)


def _unpacked(end: Any, attributes: Mapping[str, Any], side: int) -> float:
    """CF gives the range of packed integers as integers. Where it is given as floats, it is unpacked."""
    if np.asarray(end).dtype.kind not in "fiu":
        return side * np.inf
    if np.asarray(end).dtype.kind == "f":
        return float(end)
    scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
    return (float(end) + side * 0.5 * (scale != 1)) * scale + offset  # half a step allows for rounding
