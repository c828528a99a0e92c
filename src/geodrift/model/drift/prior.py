"""The guided estimator's prior on the drift: a sparse cubic polynomial plus Gaussian process remainders.

In the words of `optimise.prior`, the outputs are the drift's components, the terms are the monomials, and each
remainder is a group of whitened radial functions. Coordinates are standardised.

Which monomials a polynomial needs depends on the point it is expanded about. The user's origin would make the fit
depend on that origin, and the data's mean is only near the right point. So that point, the pivot, is a parameter too:
d shared directions, linearised about its current value.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices
from geodrift.model.drift.field import Basis, features_at, monomial_powers
from geodrift.model.drift.polynomials import derivative_matrices, expansion_matrix
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres, lengthscale_of, radial_layout
from geodrift.optimise.evidence import solve_regularised
from geodrift.optimise.prior import Prior
from geodrift.tuning import Tuning

_DEGREE = 3


def make_basis(points: Array, observed: Array, lengthscale: float, polynomial: bool, tuning: Tuning) -> Basis:
    """Features for paths through `points` (n, d), in a box round the `observed` states."""
    dimension = points.shape[1]
    margin = tuning.box_margin * np.ptp(observed, axis=0)
    powers = monomial_powers(dimension, _DEGREE if polynomial else -1)
    # In many dimensions, products of three different variables would be a large share of the terms, and they are rare.
    return Basis(
        powers[np.count_nonzero(powers, axis=1) < _DEGREE] if dimension > _DEGREE else powers,
        *radial_layout(points, lengthscale, tuning),
        np.zeros(dimension),
        np.ones(dimension),
        observed.min(axis=0) - margin,
        observed.max(axis=0) + margin,
    )


@dataclass(frozen=True, kw_only=True)
class DriftPrior(Prior):
    powers: Indices  # (T, d) of the monomials

    @classmethod
    def dense(
        cls,
        basis: Basis,
        polynomial_std: float,
        remainder_std: Array | float,
        least_std: float,
        tuning: Tuning,
    ) -> Self:
        """Every term, expanded about the data's mean. `polynomial_std` is that of a constant."""
        dimension, degrees, kernels = len(basis.origin), basis.powers.sum(axis=1), kernel_of_centres(basis)
        size = dimension * (len(degrees) + len(kernels))
        unusual = np.log(lengthscale_of(basis) / tuning.usual_lengthscale) / tuning.lengthscale_log_std
        return cls(
            powers=basis.powers,
            directions=block_diag(np.eye(len(degrees)), centre_whitening(basis)),
            term_scales=tuning.shrink_per_degree**degrees,
            term_costs=np.where(degrees == 1, 0.0, tuning.monomial_cost),
            plain_terms=degrees <= 1,
            groups=kernels,
            any_group_cost=tuning.any_remainder_cost + float(unusual) ** 2 / 2,
            shared=np.zeros((size, dimension)),
            shared_std=np.full(dimension, tuning.pivot_std),
            offset=np.zeros(size),
            kept=np.ones((dimension, len(degrees)), dtype=bool),
            term_std=polynomial_std,
            group_std=remainder_std * np.ones((dimension, kernels[-1] + 1)),
            least_std=least_std,
            tuning=tuning,
        )

    def relinearised(self, weights: Array) -> Self:
        """Expand the monomials about the pivot at ξ = `weights`, and linearise the dependence on it there."""
        dimension, terms = self.kept.shape
        values = self.std * weights
        pivot = values[-dimension:]
        directions = self.directions.copy()
        directions[:terms, :terms] = expansion_matrix(self.powers, pivot)
        polynomials = values[self.term_columns] @ directions[:terms, :terms].T
        slopes = np.zeros((*self.shape, dimension))
        slopes[:, :terms] = -np.einsum("bij,aj->aib", derivative_matrices(self.powers), polynomials)
        shared = slopes.reshape(-1, dimension)
        return replace(self, directions=directions, shared=shared, offset=-shared @ pivot)


def regress(prior: Prior, basis: Basis, points: Array, drifts: Array, precision: Array) -> Array:
    """The mean of ξ under a dense prior, given `drifts` (n, d) at `points` (n, d), each with its `precision` (n,)."""
    values = features_at(basis, points)
    weighted = values.T * precision
    information = np.kron(np.eye(points.shape[1]), weighted @ values)
    gradient, information = prior.whitened((weighted @ drifts).T.ravel(), information)
    return solve_regularised(information, gradient)
