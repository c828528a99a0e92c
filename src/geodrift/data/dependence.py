"""Inputs that are functions of the state or of other inputs. No fit can tell their effect from that of their causes."""

from itertools import combinations_with_replacement, compress
from math import comb
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.fittable import rounding_error
from geodrift.data.inputs import CLOCK, Inputs
from geodrift.data.observations import MIN_INTERVALS, Observations
from geodrift.data.scales import RADIANS

_EXACT = 1e-6  # of an input's spread: a relation that holds so well is exact, however it was rounded
_LOOSE = 0.1  # likewise: one that misses a single row by more is no identity, however coarse the rounding
_ROUNDING_ERRORS = 3.0  # root mean squares: the largest is √3 of them, and the fit adds its own
_DEGREE = 3  # that of the free form's terms
_POINTS_FOR_EACH_TERM = 3  # a curve goes through any few points
_MOST_TERMS = 120
_FIRST_ROWS = 2000
_OF_ROUGHNESS = 0.1  # of the input's second differences, which any curve along a smooth course would match


class Relation(NamedTuple):
    """Of one column to m others."""

    is_cause: Mask  # (m,)
    fitted: Array  # (n,) free of rounding, if it is a polynomial
    is_linear: bool


class Dependence(NamedTuple):
    """An input that adds nothing to the state and the other inputs."""

    name: str
    causes: tuple[str, ...]  # their names, quoted
    is_linear: bool
    axis: int  # of the input, in the points
    points: Array  # (n, m + k) readings and inputs at which the relation holds exactly

    def __str__(self) -> str:
        kind = "a linear function" if self.is_linear else "a function"
        return f"The input {self.name!r} is {kind} of {' and '.join(self.causes)}"


def dependent_inputs(data: Observations) -> list[Dependence]:
    """Each is compared with the inputs before it and the seasons, and then with the state too."""
    complete = data.take(np.isfinite(data.x).all(axis=1))
    if len(complete.x) <= MIN_INTERVALS:
        return []
    found = (_dependence(complete, place) for place in range(len(data.inputs.columns)))
    return [dependence for dependence in found if dependence]


def relation(values: Array, causes: Array, curves: int = 0) -> Relation | None:
    """By which `values` (n,), in order of time, follow from the `causes` (n, m). None if there is none.

    It is a polynomial, or any curve in one of the first `curves` causes.
    """
    if not np.ptp(values):
        return None
    if len(values) > 2 * _FIRST_ROWS:  # nearly always a few rows rule it out
        some = np.union1d(
            np.arange(0, len(values), len(values) // _FIRST_ROWS + 1), [values.argmin(), values.argmax()]
        )
        if not relation(values[some], causes[some], curves):
            return None
    roughness = _OF_ROUGHNESS * np.std(np.diff(values, 2))
    distinct = len(np.unique(causes, axis=0))
    for degree in range(1, _DEGREE + 1):
        terms = comb(causes.shape[1] + degree, degree)
        if degree > 1 and terms > min(distinct / _POINTS_FOR_EACH_TERM, _MOST_TERMS):
            break
        found = _polynomial(values, causes, degree)
        if found and (found.is_linear or np.std(values - found.fitted) < roughness):
            return found
    for axis in range(curves):
        if _scatter_about_curve(values, causes[:, axis]) < roughness:
            return Relation(np.arange(causes.shape[1]) == axis, values, is_linear=False)
    return None


def _dependence(data: Observations, place: int) -> Dependence | None:
    signal = data.inputs.signals[place]
    points = data.inputs.beside(data.x)
    axis = data.dimension + place
    names, causes = _drivers(data.inputs, place, data.inputs.clock)
    found = relation(points[:, axis], causes)
    if found and not _holds_between_readings(data.inputs, place):
        return None
    if not found:
        names = [*map(repr, data.names), *names]
        found = relation(points[:, axis], np.hstack([data.folded.x, causes]), data.dimension)
    if not found:
        return None
    points[:, axis] = found.fitted
    listed = tuple(dict.fromkeys(compress(names, found.is_cause)))
    return Dependence(signal.name, listed, found.is_linear, axis, points)


def _holds_between_readings(inputs: Inputs, place: int) -> bool:
    """Inputs may be recorded more often than the state, and differ only there."""
    knots = np.unique(np.concatenate([signal.knots for signal in inputs.signals]))
    return bool(relation(inputs.signals[place].at(knots), _drivers(inputs, place, knots)[1]))


def _drivers(inputs: Inputs, count: int, clock: Array) -> tuple[list[str], Array]:
    """The names and values (n, j) of the first `count` inputs, and of each season's sine and cosine."""
    names = [repr(signal.name) for signal in inputs.signals[:count]]
    columns = [signal.at(clock) for signal in inputs.signals[:count]]
    for signal in inputs.signals:
        if signal.course == CLOCK and signal.period:
            phases = RADIANS * signal.at(clock) / signal.period
            names += ["the season"] * 2
            columns += [np.sin(phases), np.cos(phases)]
    return names, np.reshape(columns, (len(columns), len(clock))).T


def _polynomial(values: Array, causes: Array, degree: int) -> Relation | None:
    """If it misses no row by more than the rounding of all the columns explains."""
    spreads = np.where(np.ptp(causes, axis=0) > 0, causes.std(axis=0), np.inf)
    standard = (causes - causes.mean(axis=0)) / spreads
    target = (values - values.mean()) / values.std()
    design = _monomials(standard, degree)
    coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
    fitted = design @ coefficients
    miss = np.abs(target - fitted).max()
    if miss > _LOOSE:
        return None
    nudged = (_monomials(standard + _EXACT * unit, degree) for unit in np.eye(len(spreads)))
    slopes = np.array([np.abs(other @ coefficients - fitted).max() / _EXACT for other in nudged])
    roundings = np.array([rounding_error(column) for column in causes.T]) / spreads
    explained = rounding_error(values) / values.std() + slopes @ roundings
    if miss > max(_ROUNDING_ERRORS * explained, _EXACT):
        return None
    return Relation(slopes > miss + _EXACT, values.mean() + values.std() * fitted, degree == 1)


def _monomials(points: Array, degree: int) -> Array:
    """(n, m) -> (n, T)."""
    factors = np.column_stack([np.ones(len(points)), points])
    choices = combinations_with_replacement(range(factors.shape[1]), degree)
    return np.column_stack([factors[:, choice].prod(axis=1) for choice in choices])


def _scatter_about_curve(values: Array, cause: Array) -> float:
    """In order of the `cause`, how far each value lies from the line between its neighbours."""
    x, y = np.unique(np.column_stack([cause, values]), axis=0).T
    if len(np.unique(x)) < _POINTS_FOR_EACH_TERM * MIN_INTERVALS:
        return np.inf
    shares = (x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-300)
    return float(np.std(y[1:-1] - y[:-2] - shares * (y[2:] - y[:-2])))
