"""Which columns may hold counts, and readings that a named law cannot have given."""

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations
from geodrift.errors import InputError

_CHANCE = 4.0  # standard errors, by which counts may scatter less than Poisson's law says
_LOUD = 15.0  # a median of `_scatter` from which the counting error is a few hundredths of a step's variance
_ROUNDING = 1e-9  # of a count that has been through a logarithm


def amounts(data: Observations) -> Array:
    """(n, d) the readings as they came."""
    x = data.x.copy()
    for axis, log in data.logs.items():
        x[:, axis] = np.floor(log.amount(x[:, axis]) + 0.25) if log.is_count else log.amount(x[:, axis])
    return x


def may_be_counts(data: Observations) -> Mask:
    """(d,) whole, never negative, and changing between readings at least as much as counting alone makes them."""
    found = ~(_are_no_counts(amounts(data)).any(axis=0) | data.is_angle | data.by_row)
    for axis in np.flatnonzero(found):
        scatter = _scatter(data, axis)
        found[axis] = len(scatter) and scatter.mean() > max(1 - _CHANCE * np.sqrt(2 / len(scatter)), 0.5)
    return found


def shows_counting(data: Observations) -> Mask:
    """(d,) they may be counts, and are so small that this matters."""
    found = may_be_counts(data)
    for axis in np.flatnonzero(found):
        found[axis] = np.nanmin(amounts(data)[:, axis]) < 1 or np.median(_scatter(data, axis)) < _LOUD
    return found


def check_counts(data: Observations, axis: int, law: str) -> None:
    values = amounts(data)[:, axis]
    _refuse(data, axis, _are_no_counts(values), f"{law} is a law of whole numbers from 0 up")


def check_positive(data: Observations, axis: int, law: str) -> None:
    _refuse(data, axis, amounts(data)[:, axis] <= 0, f"{law} is a law of positive numbers")


def _refuse(data: Observations, axis: int, is_bad: Mask, why: str) -> None:
    if len(rows := np.flatnonzero(is_bad & ~(data.is_censored[:, axis] & (data.x[:, axis] > 0)))):
        raise InputError(
            f"{data.columns[axis]!r} is {amounts(data)[rows[0], axis]:.10g} at {data.place(rows[0])}, and {why}. "
            "Correct or empty such cells, or choose another law."
        )


def _are_no_counts(values: Array) -> Mask:
    return (values < 0) | (np.abs(values - np.round(values)) > _ROUNDING * np.minimum(np.abs(values), 1e8))


def _scatter(data: Observations, axis: int) -> Array:
    """(a − b)² / (a + b) of successive readings. For two Poisson counts with one mean, its own mean is 1."""
    own = data.take(np.isfinite(data.x[:, axis]) & ~data.is_censored[:, axis])
    values = amounts(own)[:, axis]
    first, second = values[own.interval_rows], values[own.interval_rows + 1]
    is_counted = first + second > 0
    return np.asarray((first - second)[is_counted] ** 2 / (first + second)[is_counted])
