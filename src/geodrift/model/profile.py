"""How the noise's variance changes with the state and the inputs. For each variable,

    g(x) = √(max(q, 0)² + floor²) · exp(r),

where q(x) is a polynomial and r(x) a sum of radial functions. The first factor is q itself, but for a rounded corner
where q nears zero, so g stays positive. Points are columns, (d + k, n): the state, then the inputs.
"""

from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.traced.functions import at_least, at_most, exp, of_llvm
from geodrift._numerics.traced.numbers import Number, where
from geodrift._numerics.traced.tensors import Stored, elementwise, empty, held
from geodrift.arrays import Array, Mask
from geodrift.model.drift.field import Field, evaluate, features, linearise
from geodrift.model.drift.program import Program, linearise_into


class Profile(NamedTuple):
    polynomial: Field  # q
    remainder: Field  # r
    floor: Array  # (d,) the first factor, where q is not positive
    walls: Array  # (2, d) the least and the greatest value that a simulation may reach

    @property
    def coefficients(self) -> Array:
        """(d, F) the polynomial's, then the remainder's."""
        return np.hstack([self.polynomial.coefficients, self.remainder.coefficients])

    def program(self) -> tuple[Program, Program, Array, Array]:
        """As kernels take it."""
        return self.polynomial.program(False), self.remainder.program(False), self.floor, self.walls

    def at(self, coefficients: Array) -> "Profile":
        first, second = np.hsplit(coefficients, [self.polynomial.coefficients.shape[1]])
        return self._replace(polynomial=self.polynomial.at(first), remainder=self.remainder.at(second))

    def times(self, factors: Array) -> "Profile":
        """Each variable's g, multiplied by its one of the `factors` (d,)."""
        polynomial = self.polynomial.at(self.polynomial.coefficients * factors[:, None])
        return self._replace(polynomial=polynomial, floor=self.floor * factors)

    def within(self, box: Array) -> "Profile":
        """Held as it is beyond the `box` (2, d)."""
        basis = self.polynomial.basis
        low, high = np.hstack([box, np.array([basis.low, basis.high])[:, len(self.floor) :]])
        polynomial, remainder = (
            part._replace(basis=part.basis._replace(low=low, high=high)) for part in self[:2]
        )
        return self._replace(polynomial=polynomial, remainder=remainder)

    @property
    def varies(self) -> Mask:
        """(d,) whose g is not constant."""
        return self.coefficients[:, 1:].any(axis=1)

    def rate(self, variance: Array, x: Array) -> float:
        """How fast a noise of `variance` (d,) times g changes its own size, at the points `x`.

        It is the variance that the fastest σ gains in unit time, as a share of σ².
        """
        values = self.values(x)
        gains = np.einsum("b,bn,abn->an", variance, values, self.slopes(x) ** 2)
        return float(np.max(gains.mean(axis=1) / (4 * (values**2).mean(axis=1))))

    def values(self, x: Array) -> Array:
        """g, (d + k, ...) -> (d, ...)."""
        return self._parts(_columns(x))[0].reshape(-1, *x.shape[1:])

    def slopes(self, x: Array) -> Array:
        """∂g_a/∂x_b, (d + k, ...) -> (d, d, ...)."""
        columns = _columns(x)
        value, in_polynomial = self._parts(columns)
        slopes = in_polynomial[:, None] * linearise(self.polynomial, columns)[1]
        if self.remainder.coefficients.any():
            slopes += value[:, None] * linearise(self.remainder, columns)[1]
        return slopes.reshape(*slopes.shape[:2], *x.shape[1:])

    def means(self, x: Array, weights: Array) -> tuple[Array, Array]:
        """The mean of g over the J points in `x` (d + k, ..., J, B), and its derivative in the mean of q·exp(r).

        The corner is rounded after averaging. Points that stand for a law's moments lie beyond the end of the noise,
        where the state never is, and the polynomial's own values there keep its mean exact.
        """
        mean = np.maximum(weights @ self._bare_parts(_columns(x))[0].reshape(-1, *x.shape[1:]), 0)
        value = np.hypot(mean.T, self.floor).T
        return value, mean / value

    def pulled_back(self, x: Array, loads: Array, is_bare: bool = False) -> tuple[Array, Array]:
        """For the sums Σ_s load_s g(x_s) over S points in each of B groups, `x` (d + k, S, B) and `loads` (d, S, B):

        their values (B, d), and their derivatives in the coefficients, (B, d, F). `is_bare` takes q·exp(r) for g.
        """
        columns, count = _columns(x.swapaxes(1, 2)), x.shape[2]
        value, in_polynomial = (
            loads.transpose(2, 0, 1) * part.reshape(len(loads), count, -1).swapaxes(0, 1)
            for part in (self._bare_parts if is_bare else self._parts)(columns)
        )
        parts = [
            weights @ features(field.basis, columns).reshape(-1, count, x.shape[1]).transpose(1, 2, 0)
            for weights, field in [(in_polynomial, self.polynomial), (value, self.remainder)]
        ]
        return value.sum(axis=2), np.concatenate(parts, axis=2)

    def _bare_parts(self, x: Array) -> tuple[Array, Array]:
        """q·exp(r), and its derivative in q."""
        q = evaluate(self.polynomial, x)
        factor = (
            np.exp(evaluate(self.remainder, x)) if self.remainder.coefficients.any() else np.ones(q.shape)
        )
        return q * factor, factor

    def _parts(self, x: Array) -> tuple[Array, Array]:
        """g, and its derivative in q."""
        q = np.maximum(evaluate(self.polynomial, x), 0)
        square = q**2 + self.floor[:, None] ** 2
        value = np.sqrt(square)
        if self.remainder.coefficients.any():
            value *= np.exp(evaluate(self.remainder, x))
        return value, value * q / (square + 1e-300)


def noise_drive(drive: Array) -> Array:
    """(n, k, B) -> (n + 1, k, B). Each noise stands for half of one step of flow, and half of the next."""
    return np.concatenate([drive[:1], (drive[1:] + drive[:-1]) / 2, drive[-1:]])


def with_drive(states: Array, drive: Array) -> Array:
    """States (d, n, J, B) under the inputs (n, k, B), as points (d + k, n, J, B)."""
    if not drive.size:
        return states
    return np.concatenate([states, drive.swapaxes(0, 1)[:, :, None].repeat(states.shape[2], axis=2)])


def _columns(x: Array) -> Array:
    return np.ascontiguousarray(x, dtype=float).reshape(len(x), -1)


def stretched(profile: Any, state: Stored, drive: Stored, assumed: Any) -> Stored:
    """In a kernel: √(g(x) / assumed), the factor (d,) on a kick. `profile` is the `Profile.program`."""
    (dimension,) = state.shape
    polynomial, remainder, floor, _ = profile
    x = empty(dimension + drive.shape[0])
    x[:dimension], x[dimension:] = state, drive
    q, r, none = empty(dimension), empty(dimension), empty(dimension, 0)
    linearise_into(polynomial, x, q, none)
    linearise_into(remainder, x, r, none)

    def factor(q: Number, r: Number, floor: Number, assumed: Number) -> Number:
        q = at_least(q, 0.0)
        return of_llvm("sqrt", of_llvm("sqrt", q * q + floor * floor) * exp(r) / assumed)

    return held(elementwise(factor, q, r, floor, assumed))


def reflected(before: Number, after: Number, low: Number, high: Number) -> Number:
    """In a kernel: the mirror image of `after`, if the step from `before` has crossed a wall."""
    image = where(after < low, at_most(2 * low - after, high), at_least(2 * high - after, low))
    return where(((after < low) | (after > high)) & ~((before < low) | (before > high)), image, after)
