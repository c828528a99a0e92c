"""The guided estimator's prior on the drift: a sparse cubic polynomial plus Gaussian process remainders.

On standardised coordinates, the d·P coefficients of a `Field` are offset + directions · (std ∘ ξ), with ξ ~ N(0, I).
There is a direction for each monomial and each whitened radial function of each component; a dropped one has std 0.

Which monomials a polynomial needs depends on the point it is expanded about. The user's origin would make the fit
depend on that origin, and the data's mean is only near the right point, so the point is a parameter too: d further
directions, linearised about its current value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.drift.field import Basis, monomial_powers
from geodrift.drift.polynomials import derivative_matrices, expansion_matrix
from geodrift.drift.radial import centre_whitening, kernel_of_centres, radial_layout

# Minus the log prior odds of keeping a monomial of each degree; of the drift being no polynomial; of each remainder.
_MONOMIAL_COSTS = np.array([1.5, 0.0, 1.5, 1.5])
_NONPOLYNOMIAL_COST = 3.0
REMAINDER_COST = 0.5
_DEGREE = 3
_SHRINK_PER_DEGREE = 0.65
_PIVOT_STD = 0.5
_MARGIN = 0.3  # of the data's range, on each side: hidden paths reach further than the observations


def make_basis(points: Array, observed: Array, lengthscale: float, polynomial: bool) -> Basis:
    """Features for paths through `points` (n, d), in a box round the `observed` states."""
    dimension = points.shape[1]
    margin = _MARGIN * np.ptp(observed, axis=0)
    powers = monomial_powers(dimension, _DEGREE if polynomial else -1)
    # In many dimensions, products of three different variables would be a large share of the terms, and they are rare.
    return Basis(
        powers[np.count_nonzero(powers, axis=1) <= 2] if dimension > 3 else powers,
        *radial_layout(points, lengthscale),
        np.zeros(dimension),
        np.ones(dimension),
        observed.min(axis=0) - margin,
        observed.max(axis=0) + margin,
    )


@dataclass(frozen=True)
class Prior:
    basis: Basis
    whitening: Array  # (M, M) of the basis's radial features
    polynomial_std: float  # of a constant term
    remainder_std: Array  # (d, G) for each component and each of the basis's Gaussian processes
    kept: Mask  # (d, T) monomials
    pivot: Array  # (d,) the point about which the polynomial is expanded
    pivot_slopes: Array  # (d·P, d) how the coefficients change with the pivot

    @classmethod
    def dense(cls, basis: Basis, polynomial_std: float, remainder_std: Array | float) -> "Prior":
        """Every term, expanded about the data's mean."""
        dimension, size = len(basis.origin), len(basis.powers) + len(basis.centres)
        kept = np.ones((dimension, len(basis.powers)), dtype=bool)
        slopes = np.zeros((dimension * size, dimension))
        remainder_std = remainder_std * np.ones((dimension, kernel_of_centres(basis)[-1] + 1))
        return cls(
            basis, centre_whitening(basis), polynomial_std, remainder_std, kept, np.zeros(dimension), slopes
        )

    @property
    def shape(self) -> tuple[int, int]:
        """(d, P)."""
        return len(self.kept), len(self.basis.powers) + len(self.basis.centres)

    @cached_property
    def _block(self) -> Array:
        """(P, P) the directions within any one component."""
        terms = len(self.basis.powers)
        block = np.zeros((self.shape[1], self.shape[1]))
        block[:terms, :terms] = expansion_matrix(self.basis.powers, self.pivot)
        block[terms:, terms:] = self.whitening
        return block

    @cached_property
    def active(self) -> Indices:
        """(R,) the entries of ξ that are not dropped."""
        return np.flatnonzero(self.std)

    def coefficients(self, weights: Array) -> Array:
        """(d, P) at ξ = `weights`."""
        values, dimension = self.std * weights, len(self.kept)
        by_pivot = self.offset + self.pivot_slopes @ values[-dimension:]
        return values[:-dimension].reshape(self.shape) @ self._block.T + by_pivot.reshape(self.shape)

    def along(self, rows: Array) -> Array:
        """(..., d·P) -> (..., R): the product with the active directions, one component's block at a time."""
        active = self.std[: -len(self.kept)].reshape(self.shape) > 0
        size = self.shape[1]
        parts = [rows[..., a * size : (a + 1) * size] @ self._block[:, used] for a, used in enumerate(active)]
        return np.concatenate([*parts, rows @ self.pivot_slopes], axis=-1)

    def whitened(self, gradient: Array, information: Array) -> tuple[Array, Array]:
        """A gradient and a curvature in the active entries of ξ. Parameters after the coefficients stay as they are."""

        def transformed(rows: Array) -> Array:
            size = len(self.pivot_slopes)
            return np.concatenate(
                [self.along(rows[..., :size]) * self.std[self.active], rows[..., size:]], axis=-1
            )

        return transformed(gradient), transformed(transformed(information).T)

    @property
    def offset(self) -> Array:
        """(d·P,)."""
        return -self.pivot_slopes @ self.pivot

    @cached_property
    def std(self) -> Array:
        """(d·P + d,)."""
        monomials = self.kept * self.polynomial_std * _SHRINK_PER_DEGREE ** self.basis.powers.sum(axis=1)
        radial = self.remainder_std[:, self._kernels]
        return np.append(np.hstack([monomials, radial]), np.full(len(self.kept), _PIVOT_STD))

    @property
    def monomial_columns(self) -> Indices:
        """(d, T) where in ξ each monomial is."""
        return np.arange(np.prod(self.shape)).reshape(self.shape)[:, : len(self.basis.powers)]

    def remainder_columns(self, component: int, kernel: int) -> Indices:
        """Where in ξ the radial functions of one remainder are."""
        return component * self.shape[1] + len(self.basis.powers) + np.flatnonzero(self._kernels == kernel)

    @property
    def monomial_costs(self) -> Array:
        """(d, T)."""
        return np.broadcast_to(_MONOMIAL_COSTS[self.basis.powers.sum(axis=1)], self.kept.shape)

    @property
    def cost(self) -> float:
        """Minus the log prior probability of this choice of terms, up to a constant.

        Half of all drifts are taken to be sparse, each monomial being kept at its odds, and half to need them all.
        """
        remainders = np.count_nonzero(self.remainder_std)
        remainder_cost = _NONPOLYNOMIAL_COST + REMAINDER_COST * remainders if remainders else 0.0
        if self.kept.all():
            return remainder_cost
        costs = self.monomial_costs
        return float(costs[self.kept].sum() + np.log1p(np.exp(-costs)).sum() + remainder_cost)

    @property
    def terms(self) -> tuple[bytes, int]:
        """Tells choices of terms apart: the kept monomials, and how many remainders."""
        return self.kept.tobytes(), np.count_nonzero(self.remainder_std)

    @cached_property
    def _kernels(self) -> Indices:
        return kernel_of_centres(self.basis)

    def without_unused_kernels(self) -> tuple["Prior", Mask]:
        """The same prior on fewer features, and which entries of ξ remain."""
        used = self.remainder_std.any(axis=0)
        radial = used[self._kernels]
        basis = self.basis._replace(
            centres=self.basis.centres[radial], sharpness=self.basis.sharpness[radial]
        )
        remains = np.tile(np.append(np.ones(len(basis.powers), dtype=bool), radial), len(self.kept))
        prior = replace(
            self,
            basis=basis,
            whitening=self.whitening[np.ix_(radial, radial)],
            remainder_std=self.remainder_std[:, used],
            pivot_slopes=self.pivot_slopes[remains],
        )
        return prior, np.append(remains, np.ones(len(self.kept), dtype=bool))

    def repivoted(self, weights: Array) -> "Prior":
        """Linearise the dependence on the pivot anew, at ξ = `weights`."""
        dimension, powers = len(self.kept), self.basis.powers
        values = self.std * weights
        pivot = values[-dimension:]
        polynomials = values[self.monomial_columns] @ expansion_matrix(powers, pivot).T
        slopes = np.zeros((*self.shape, dimension))
        slopes[:, : len(powers)] = -np.einsum("bij,aj->aib", derivative_matrices(powers), polynomials)
        return replace(self, pivot=pivot, pivot_slopes=slopes.reshape(-1, dimension))
