"""The guided estimator's prior on the drift: a sparse cubic polynomial plus a Gaussian process remainder.

On standardised coordinates, the d·P coefficients of a `Field` are offset + directions · (std ∘ ξ), with ξ ~ N(0, I).
There is a direction for each monomial and each whitened radial function of each component; a dropped one has std 0.

Which monomials a polynomial needs depends on the point it is expanded about. The user's origin would make the fit
depend on that origin, and the data's mean is only near the right point, so the point is a parameter too: d further
directions, linearised about its current value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.drift.field import Basis, monomial_powers
from geodrift.drift.laplace import centre_whitening
from geodrift.drift.polynomials import derivative_matrices, expansion_matrix

_DEGREE = 3
_SHRINK_PER_DEGREE = 0.4
_PIVOT_STD = 0.5
_MARGIN = 0.3  # of the data's range, on each side: hidden paths reach further than the observations
_UNREPRESENTED_VARIANCE = 0.01
_MOST_CENTRES = 80


def make_basis(points: Array, observed: Array, lengthscale: float, polynomial: bool) -> Basis:
    """Features for paths through `points` (n, d), in a box round the `observed` states."""
    dimension = points.shape[1]
    margin = _MARGIN * np.ptp(observed, axis=0)
    return Basis(
        monomial_powers(dimension, _DEGREE if polynomial else -1),
        _choose_centres(points, lengthscale),
        float(lengthscale),
        np.zeros(dimension),
        np.ones(dimension),
        observed.min(axis=0) - margin,
        observed.max(axis=0) + margin,
    )


def _choose_centres(points: Array, lengthscale: float) -> Array:
    """Pivoted Cholesky: add the point that the centres so far represent worst, until all are represented well."""
    factor = np.zeros((_MOST_CENTRES, len(points)))
    unrepresented = np.ones(len(points))
    chosen = [int(np.argmin((points**2).sum(axis=1)))]
    for row in factor:
        pivot = chosen[-1]
        kernel = np.exp(-0.5 * ((points - points[pivot]) ** 2).sum(axis=1) / lengthscale**2)
        row[:] = (kernel - factor[:, pivot] @ factor) / np.sqrt(unrepresented[pivot])
        unrepresented -= row**2
        if unrepresented.max() < _UNREPRESENTED_VARIANCE or len(chosen) == _MOST_CENTRES:
            break
        chosen.append(int(np.argmax(unrepresented.round(7))))  # far points tie at 1, up to rounding
    return points[chosen]


@dataclass(frozen=True)
class Prior:
    basis: Basis
    polynomial_std: float  # of a constant term
    remainder_std: Array  # (d,)
    kept: Mask  # (d, T) monomials
    pivot: Array  # (d,) the point about which the polynomial is expanded
    pivot_slopes: Array  # (d·P, d) how the coefficients change with the pivot

    @classmethod
    def dense(cls, basis: Basis, polynomial_std: float, remainder_std: Array) -> "Prior":
        """Every term, expanded about the data's mean."""
        dimension, size = len(basis.origin), len(basis.powers) + len(basis.centres)
        kept = np.ones((dimension, len(basis.powers)), dtype=bool)
        slopes = np.zeros((dimension * size, dimension))
        return cls(basis, polynomial_std, remainder_std, kept, np.zeros(dimension), slopes)

    @property
    def shape(self) -> tuple[int, int]:
        """(d, P)."""
        return len(self.kept), len(self.basis.powers) + len(self.basis.centres)

    @cached_property
    def directions(self) -> Array:
        """(d·P, d·P + d)."""
        block = block_diag(expansion_matrix(self.basis.powers, self.pivot), centre_whitening(self.basis))
        return np.hstack([np.kron(np.eye(len(self.kept)), block), self.pivot_slopes])

    @property
    def offset(self) -> Array:
        """(d·P,)."""
        return -self.pivot_slopes @ self.pivot

    @property
    def std(self) -> Array:
        """(d·P + d,)."""
        monomials = self.kept * self.polynomial_std * _SHRINK_PER_DEGREE ** self.basis.powers.sum(axis=1)
        radial = np.repeat(self.remainder_std[:, None], len(self.basis.centres), axis=1)
        return np.append(np.hstack([monomials, radial]), np.full(len(self.kept), _PIVOT_STD))

    @property
    def design(self) -> Array:
        """(d·P, d·P + d): the coefficients are offset + design ξ."""
        return self.directions * self.std

    @property
    def monomial_columns(self) -> Indices:
        """(d, T) where in ξ each monomial is."""
        return np.arange(np.prod(self.shape)).reshape(self.shape)[:, : len(self.basis.powers)]

    @property
    def remainder_columns(self) -> Indices:
        """(d, M) where in ξ each radial function is."""
        return np.arange(np.prod(self.shape)).reshape(self.shape)[:, len(self.basis.powers) :]

    def repivoted(self, weights: Array) -> "Prior":
        """Linearise the dependence on the pivot anew, at ξ = `weights`."""
        dimension, powers = len(self.kept), self.basis.powers
        values = self.std * weights
        pivot = values[-dimension:]
        polynomials = values[self.monomial_columns] @ expansion_matrix(powers, pivot).T
        slopes = np.zeros((*self.shape, dimension))
        slopes[:, : len(powers)] = -np.einsum("bij,aj->aib", derivative_matrices(powers), polynomials)
        return replace(self, pivot=pivot, pivot_slopes=slopes.reshape(-1, dimension))
