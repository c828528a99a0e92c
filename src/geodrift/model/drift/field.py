"""The vector field that every fitted drift reduces to, in the form that compiled loops take.

With u = (clip(x, low, high) − origin) / scale,

    f(x) = coefficients · [monomials of u, exp(−½ Σ sharpness (u − centre)²)] − restoring · (x − clip(x)).

Outside the box the features freeze and a linear force pulls back, so no simulation can explode.

An angle θ has no box. It is lifted to two coordinates on a circle, u = r cos θ in its own place and r sin θ after
those of all variables, so every feature is periodic in it. With A angles, u has d + A entries.

The last k of a basis's D = d + k variables may be inputs, which have no equation. And a third family of features may
be written: functions of clip(x) on a tape, each with its gradient in the state.

Compiled functions take points as columns, (d, n), so that their inner loops run over points and vectorise.
"""

from collections.abc import Iterable
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import exp_negative, jit
from geodrift.arrays import Array, Indices, Mask
from geodrift.model.tape import NO_TAPE, Tape, run

_CHUNK = 512  # points at a time: their features stay in the processor's cache
_MOST_POINTS = 2000  # for a mean over the data
_RATE_PER_RADIAN = 0.3  # a step of the usual share of the time scale then turns an angle by 0.4 radians
NO_ANGLES = np.empty(0)


class Basis(NamedTuple):
    """P = T + M + W features: T monomials, M radial functions, and W that are written."""

    powers: Indices  # (T, d + A), from `monomial_powers`
    centres: Array  # (M, d + A), in units of u
    sharpness: Array  # (M, d + A): 1 / lengthscale², or zero along an axis that the function ignores
    origin: Array  # (d,)
    scale: Array  # (d,)
    low: Array  # (d,)
    high: Array  # (d,)
    radii: Array = NO_ANGLES  # or (d,): r for an angle, whose θ is (x − origin) / (scale · r); else zero
    tape: Tape = NO_TAPE  # with outputs (W, 1 + d)

    def of_states(self, dimension: int) -> "Basis":
        """Its box and its angles without the inputs, and no features."""
        origin, scale, low, high, radii = (part[:dimension].copy() for part in self[3:-1])
        none = np.empty((0, len(owners_of(dimension, radii))))
        return Basis(
            none.astype(np.int64), none, none, origin, scale, low, high, radii if radii.any() else NO_ANGLES
        )


class Field(NamedTuple):
    basis: Basis
    coefficients: Array  # (d, P), C-contiguous
    restoring: float  # a fit sets it to the drift's rate, one over its time scale

    def __call__(self, points: Array) -> Array:
        """(n, D) -> (n, d)."""
        return drift_at(self, points)

    @property
    def parameters(self) -> Array:
        return self.coefficients.ravel()

    def at(self, parameters: Array) -> "Field":
        return self._replace(coefficients=np.array(parameters.reshape(self.coefficients.shape), order="C"))

    def restricted(self, kept: Mask) -> "Field":
        """With every monomial, and those radial functions that `kept` (P,) marks."""
        basis, radial = self.basis, kept[len(self.basis.powers) :]
        basis = basis._replace(centres=basis.centres[radial], sharpness=basis.sharpness[radial])
        return Field(basis, np.ascontiguousarray(self.coefficients[:, kept]), self.restoring)

    def pruned(self) -> "Field":
        """The same drift, without the radial functions that serve only its error bars."""
        is_used = self.coefficients.any(axis=0)
        is_used[: len(self.basis.powers)] = True
        return self if len(self.basis.tape.outputs) or not is_used.any() else self.restricted(is_used)


@cache
def monomial_powers(dimension: int, degree: int) -> Indices:
    """(T, d) exponents of all monomials up to `degree`, lowest degree first; none for degree −1."""
    powers = [
        np.bincount(np.array(axes, dtype=np.int64), minlength=dimension)
        for order in range(degree + 1)
        for axes in combinations_with_replacement(range(dimension), order)
    ]
    return np.array(powers, dtype=np.int64).reshape(-1, dimension)


def owners_of(dimension: int, radii: Array) -> Indices:
    """(d + A,) the variable that each coordinate belongs to."""
    return np.append(np.arange(dimension), np.flatnonzero(radii))


def radial_field(centres: Array, lengthscales: Array, weights: Array) -> Field:
    """Σ_m weights[:, m] exp(−½‖(x − centres[m]) / lengthscales‖²); shapes (M, d), (d,) and (d, M)."""
    dimension = centres.shape[1]
    unbounded = np.full(dimension, np.inf)
    scaled = np.ascontiguousarray(centres / lengthscales)
    scale = np.array(lengthscales, dtype=float)
    powers, origin = monomial_powers(dimension, -1), np.zeros(dimension)
    basis = Basis(powers, scaled, np.ones(scaled.shape), origin, scale, -unbounded, unbounded)
    return Field(basis, np.array(weights, dtype=float, order="C"), 0.0)


def features_at(basis: Basis, points: Array) -> Array:
    """(n, d) -> (n, P)."""
    return features(basis, np.array(points.T, dtype=float, order="C")).T


def drift_at(field: Field, points: Array) -> Array:
    """(n, d) -> (n, d)."""
    return np.concatenate([evaluate(field, chunk).T for chunk in _column_chunks(points)])


def jacobian_at(field: Field, points: Array) -> Array:
    """(n, d) -> (n, d, d), with [n, a, b] = ∂f_a/∂x_b."""
    return np.concatenate([linearise(field, chunk)[1].transpose(2, 0, 1) for chunk in _column_chunks(points)])


def drift_rate(field: Field, points: Array, scale: Array) -> float:
    """One over the drift's time scale: the RMS singular value of ∇f at `points` (n, d), axes in units of `scale`.

    A steady rotation has no gradient, yet a step must not carry an angle past the features of the drift.
    """
    points, basis = points[:: 1 + len(points) // _MOST_POINTS], field.basis
    scale = scale[: len(field.coefficients)]
    jacobians = jacobian_at(field, points) * scale / scale[:, None]
    rates = [np.sqrt(np.mean(jacobians**2) * len(scale))]
    for axis in np.flatnonzero(basis.radii[: len(scale)]):
        speed = np.sqrt(np.mean(drift_at(field, points)[:, axis] ** 2)) / (
            basis.scale[axis] * basis.radii[axis]
        )
        rates.append(_RATE_PER_RADIAN * speed)
    return float(max(rates))


def season_rate(periods: Iterable[float]) -> float:
    """Nor must a step pass over the features of a season."""
    return _RATE_PER_RADIAN * 2 * np.pi / min(periods, default=np.inf)


def _column_chunks(points: Array) -> list[Array]:
    starts = range(0, max(len(points), 1), _CHUNK)
    return [np.array(points[first : first + _CHUNK].T, dtype=float, order="C") for first in starts]


@jit
def coordinates(basis: Basis, x: Array) -> Array:
    """u = (clip(x, low, high) − origin) / scale, with each angle lifted to its circle: (d, n) -> (d + A, n)."""
    u = np.empty((basis.powers.shape[1], x.shape[1]))
    for axis in range(len(x)):
        low, high, origin, scale = basis.low[axis], basis.high[axis], basis.origin[axis], basis.scale[axis]
        for i in range(x.shape[1]):
            u[axis, i] = (min(max(x[axis, i], low), high) - origin) / scale
    sine = len(x)
    for axis, radius in enumerate(basis.radii):
        if radius:
            for i in range(x.shape[1]):
                angle = u[axis, i] / radius
                u[axis, i], u[sine, i] = radius * np.cos(angle), radius * np.sin(angle)
            sine += 1
    return u


def features(basis: Basis, x: Array) -> Array:
    """Φ(x), as (D, n) -> (P, n)."""
    own = features_of_coordinates(basis, coordinates(basis, x))
    return np.vstack([own, written_features(basis, x)[:, 0]]) if len(basis.tape.outputs) else own


def written_features(basis: Basis, x: Array) -> Array:
    """(D, n) -> (W, 1 + d, n): their values, then their gradients."""
    return run(basis.tape, np.clip(x, basis.low[:, None], basis.high[:, None]), len(basis.tape.outputs))


@jit
def features_of_coordinates(basis: Basis, u: Array) -> Array:
    """Φ(u) = [Π_a u_a^powers_a, exp(−½ Σ_a sharpness_a (u_a − centre_a)²)], as (d + A, n) -> (T + M, n)."""
    dimension, count = u.shape
    terms = len(basis.powers)
    values = np.empty((terms + len(basis.centres), count))
    for term in range(terms):
        row = values[term]
        for i in range(count):
            row[i] = 1.0
        for axis in range(dimension):
            for _ in range(basis.powers[term, axis]):
                for i in range(count):
                    row[i] *= u[axis, i]
    for m in range(len(basis.centres)):
        row = values[terms + m]
        centre, rate = basis.centres[m, 0], 0.5 * basis.sharpness[m, 0]
        for i in range(count):
            row[i] = rate * (u[0, i] - centre) ** 2
        for axis in range(1, dimension):
            centre, rate = basis.centres[m, axis], 0.5 * basis.sharpness[m, axis]
            if rate > 0:
                for i in range(count):
                    row[i] += rate * (u[axis, i] - centre) ** 2
        for i in range(count):
            row[i] = exp_negative(row[i])
    return values


@jit
def _add_restoring_force(field: Field, x: Array, drift: Array) -> None:
    """drift ← drift − restoring · (x − clip(x))."""
    for axis in range(len(drift)):
        low, high = field.basis.low[axis], field.basis.high[axis]
        for i in range(x.shape[1]):
            drift[axis, i] -= field.restoring * (x[axis, i] - min(max(x[axis, i], low), high))


@jit
def _add_written(field: Field, x: Array, drift: Array, jacobian: Array) -> None:
    """drift ← drift + coefficients · Φ(x), over the written features up to the last that is used.

    Likewise the `jacobian` (d, d or 0, n), inside the box.
    """
    basis, tape = field.basis, field.basis.tape
    first, used = field.coefficients.shape[1] - len(tape.outputs), 0
    for a in range(len(drift)):
        for w in range(len(tape.outputs)):
            if field.coefficients[a, first + w]:
                used = max(used, w + 1)
    boxed = np.empty(x.shape)
    for b in range(len(x)):
        for i in range(x.shape[1]):
            boxed[b, i] = min(max(x[b, i], basis.low[b]), basis.high[b])
    values = run(tape, boxed, used)
    for a in range(len(drift)):
        for w in range(used):
            weight = field.coefficients[a, first + w]
            if weight:
                for i in range(x.shape[1]):
                    drift[a, i] += weight * values[w, 0, i]
                for b in range(jacobian.shape[1]):
                    for i in range(x.shape[1]):
                        if boxed[b, i] == x[b, i]:
                            jacobian[a, b, i] += weight * values[w, 1 + b, i]


@jit
def evaluate(field: Field, x: Array) -> Array:
    """f(x) = coefficients · Φ(x) − restoring · (x − clip(x)), as (D, n) -> (d, n)."""
    own = features_of_coordinates(field.basis, coordinates(field.basis, x))
    coefficients = np.empty((len(field.coefficients), len(own)))
    for a in range(len(coefficients)):
        for p in range(len(own)):
            coefficients[a, p] = field.coefficients[a, p]
    drift = np.dot(coefficients, own)
    if len(field.basis.tape.outputs):
        _add_written(field, x, drift, np.empty((len(drift), 0, 0)))
    _add_restoring_force(field, x, drift)
    return drift


@jit
def _derivative_coefficients(field: Field) -> Array:
    """(d, 2(d + A) + 1, T + M): each component's coefficients of f, then of each p and q in ∂f/∂u_b = p_b − u_b q_b.

    All are combinations of the features themselves, so one matrix product gives the Jacobian too.
    """
    basis, coefficients = field.basis, field.coefficients
    terms, dimension = basis.powers.shape
    table = np.zeros((len(coefficients), 2 * dimension + 1, terms + len(basis.centres)))
    for a in range(len(coefficients)):
        for p in range(table.shape[2]):
            table[a, 0, p] = coefficients[a, p]
        for m in range(len(basis.centres)):
            for b in range(dimension):
                slope = coefficients[a, terms + m] * basis.sharpness[m, b]
                table[a, 1 + b, terms + m] = slope * basis.centres[m, b]
                table[a, 1 + dimension + b, terms + m] = slope
    for term in range(terms):
        for lower in range(term):
            distance, b = 0, 0
            for axis in range(dimension):
                difference = basis.powers[term, axis] - basis.powers[lower, axis]
                distance += abs(difference)
                if difference == 1:
                    b = axis
            if distance == 1:
                for a in range(len(coefficients)):
                    table[a, 1 + b, lower] = basis.powers[term, b] * coefficients[a, term]
    return table


@jit
def linearise(field: Field, x: Array) -> tuple[Array, Array]:
    """f(x) (d, n) and its Jacobian (d, d, n), at x (D, n).

    ∂f_a/∂x_b = (p_ab − u_b q_ab) / scale_b where x_b is inside the box, and −restoring · δ_ab where it is not.
    For an angle with the coordinates b and s it is (u_b p_as − u_s p_ab) / (r scale_b): on a circle the q cancel.
    """
    basis = field.basis
    dimension, count = len(field.coefficients), x.shape[1]
    u = coordinates(basis, x)
    rows = 2 * len(u) + 1
    table = _derivative_coefficients(field).reshape(dimension * rows, len(basis.powers) + len(basis.centres))
    sums = np.dot(table, features_of_coordinates(basis, u))
    drift, jacobian = np.empty((dimension, count)), np.empty((dimension, dimension, count))
    for a in range(dimension):
        first = a * rows
        for i in range(count):
            drift[a, i] = sums[first, i]
        for b in range(dimension):
            low, high, scale = basis.low[b], basis.high[b], basis.scale[b]
            outside = -field.restoring if a == b else 0.0
            for i in range(count):
                slope = (sums[first + 1 + b, i] - u[b, i] * sums[first + 1 + len(u) + b, i]) / scale
                jacobian[a, b, i] = slope if low <= x[b, i] <= high else outside
        sine = len(x)
        for b, radius in enumerate(basis.radii[:dimension]):
            if radius:
                for i in range(count):
                    turning = u[b, i] * sums[first + 1 + sine, i] - u[sine, i] * sums[first + 1 + b, i]
                    jacobian[a, b, i] = turning / (radius * basis.scale[b])
                sine += 1
    if len(basis.tape.outputs):
        _add_written(field, x, drift, jacobian)
    _add_restoring_force(field, x, drift)
    return drift, jacobian
