"""The vector field that every fitted drift reduces to. With the features Φ of its `basis`,

    f(x) = coefficients · Φ(x) − restoring · (x − clip(x)).

Outside the box the features freeze and a linear force pulls back, so no simulation can explode.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.tensors import Stored
from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import Basis, monomial_powers
from geodrift.model.drift.program import Program, linearise_into, program_of
from geodrift.model.drift.recipe import recipe_of, registers_at

_MOST_POINTS = 2000  # for a mean over the data
_RATE_PER_RADIAN = 0.3  # a step of the usual share of the time scale then turns an angle by 0.4 radians


class Field(NamedTuple):
    basis: Basis
    coefficients: Array  # (d, P), C-contiguous
    restoring: float  # a fit sets it to the drift's rate, one over its time scale
    support: Mask | None = None  # (d, P) the coefficients that are parameters; by default all

    def __call__(self, points: Array) -> Array:
        """(n, D) -> (n, d)."""
        return drift_at(self, points)

    @property
    def parameters(self) -> Array:
        return self.coefficients.ravel() if self.support is None else self.coefficients[self.support]

    @property
    def places(self) -> Indices:
        """(2, c) the component and the feature of each parameter."""
        return np.array(
            np.nonzero(np.ones(self.coefficients.shape) if self.support is None else self.support)
        )

    def at(self, parameters: Array) -> "Field":
        coefficients = np.zeros(self.coefficients.shape)
        coefficients[*self.places] = parameters.ravel()
        return self._replace(coefficients=coefficients)

    def program(self, with_slopes: bool = True) -> Program:
        """As kernels take it."""
        return program_of(self.basis, self.coefficients, self.restoring, with_slopes)

    def restricted(self, kept: Mask) -> "Field":
        """With the features that `kept` (P,) marks."""
        support = None if self.support is None else self.support[:, kept]
        coefficients = np.ascontiguousarray(self.coefficients[:, kept])
        return Field(self.basis.only(kept), coefficients, self.restoring, support)

    def pruned(self) -> "Field":
        """The same drift, without the radial functions that serve only its error bars."""
        is_used = self.coefficients.any(axis=0)
        is_used[: len(self.basis.powers)] = True
        is_whole = len(self.basis.tape.outputs) or is_used.all() or not is_used.any()
        return self if is_whole else self.restricted(is_used)


def field_on(basis: Basis, support: Mask, parameters: Array, restoring: float) -> Field:
    return Field(basis, np.zeros(support.shape), restoring, support).at(parameters)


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
    return features(basis, np.asarray(points.T, dtype=float)).T


def drift_at(field: Field, points: Array) -> Array:
    """(n, d) -> (n, d)."""
    return evaluate(field, np.asarray(points.T, dtype=float)).T.copy()


def jacobian_at(field: Field, points: Array) -> Array:
    """(n, d) -> (n, d, d), with [n, a, b] = ∂f_a/∂x_b."""
    return linearise(field, np.asarray(points.T, dtype=float))[1].transpose(2, 0, 1)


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


def features(basis: Basis, x: Array) -> Array:
    """Φ(x), as (D, n) -> (P, n)."""
    assert len(x) >= len(basis.origin), "a kernel would read beyond the points"
    steps, terms = recipe_of(basis, 0, np.ones(basis.size, dtype=bool))
    return _features(x, out=np.empty((basis.size, x.shape[1])), recipe=steps, places=terms.registers)


def evaluate(field: Field, x: Array) -> Array:
    """f(x), as (D, n) -> (d, n)."""
    return linearise(field, x, with_slopes=False)[0]


def linearise(field: Field, x: Array, with_slopes: bool = True) -> tuple[Array, Array]:
    """f(x) (d, n) and its Jacobian (d, d, n), at x (D, n)."""
    assert len(x) >= len(field.basis.origin), "a kernel would read beyond the points"
    dimension, count = len(field.coefficients), x.shape[1]
    out = np.empty((dimension, count)), np.empty((dimension, dimension * with_slopes, count))
    return _linearise(x, out=out, program=field.program(with_slopes))


@kernel
def _features(x: Stored, *, out: Stored, recipe: Any, places: Stored) -> None:
    """out = Φ(x)."""
    out.assign(registers_at(recipe, x).take(places))


@kernel
def _linearise(x: Stored, *, out: tuple[Stored, Stored], program: Any) -> None:
    """out = f(x), ∇f(x)."""
    linearise_into(program, x, *out)
