"""The guided estimator's prior on the drift: a sparse cubic polynomial plus Gaussian process remainders.

In the words of `optimise.prior`, the outputs are the drift's components, the terms are the monomials, and each
remainder is a group of whitened radial functions. Coordinates are standardised.

Which monomials a polynomial needs depends on the point it is expanded about. The user's origin would make the fit
depend on that origin, and the data's mean is only near the right point. So that point, the pivot, is a parameter too:
d shared directions, linearised about its current value. In an angle the terms are waves, which need no pivot.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import NO_ANGLES, Basis, owners_of
from geodrift.model.drift.field import features_at
from geodrift.model.drift.harmonics import Waves, lifted_powers
from geodrift.model.drift.polynomials import divisions, expansion_matrix, partial_derivatives
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres, lengthscale_of, radial_layout
from geodrift.optimise.evidence import solve_regularised
from geodrift.optimise.prior import Prior
from geodrift.tuning import Tuning

_DEGREE = 3
_ANY_REMAINDER_COST = 3.0  # without it, polynomial drifts keep remainders that only fit the noise
_GROUP_COST = 0.5  # each further remainder is little less likely, once there is one
_SHRINK_PER_DEGREE = 0.65  # about the inverse of how the powers of a standard normal variable grow
_PIVOT_STD = 0.5  # a centre of symmetry lies well inside the data
_LENGTHSCALE_LOG_STD = 0.4  # half or twice the usual one is still within two standard deviations
_LEAST_PIVOT_STD = 1e-6  # zero would drop its direction
_FEW_ANGLES = 2  # with more, the waves of the highest degree would outnumber all other terms several times


def make_basis(
    points: Array,
    observed: Array,
    lengthscale: float,
    polynomial: bool,
    tuning: Tuning,
    radii: Array = NO_ANGLES,
    inputs: int = 0,
) -> Basis:
    """Features for paths through `points` (n, D), in a box round the `observed` ones. `radii` are as in `Basis`.

    The last columns are the `inputs`. They cannot run away, and so need no box.
    """
    dimension = points.shape[1]
    owners, margin = owners_of(dimension, radii), tuning.box_margin * np.ptp(observed, axis=0)
    margin[owners[dimension:]] = margin[dimension - inputs :] = np.inf
    degree = _DEGREE - int(np.count_nonzero(radii) > _FEW_ANGLES)
    powers = lifted_powers(dimension, radii, degree if polynomial else -1)
    for axis in np.setdiff1d(range(dimension - inputs, dimension), owners[dimension:]):
        powers = powers[powers[:, axis] < len(np.unique(observed[:, axis]))]  # a switch's square is itself
    # In many dimensions, products of three different variables would be a large share of the terms, and they are rare.
    variables = np.count_nonzero(powers @ np.eye(dimension)[owners], axis=1)
    monomials = Basis(
        powers[variables < _DEGREE] if dimension > _DEGREE else powers,
        np.empty((0, len(owners))),
        np.empty((0, len(owners))),
        np.zeros(dimension),
        np.ones(dimension),
        observed.min(axis=0) - margin,
        observed.max(axis=0) + margin,
        radii,
    )
    return with_radial_functions(monomials, points, lengthscale)


def with_radial_functions(basis: Basis, points: Array, lengthscale: float) -> Basis:
    """In place of its own, those for paths through `points` (n, d)."""
    dimension = points.shape[1]
    unboxed = basis._replace(low=np.full(dimension, -np.inf), high=np.full(dimension, np.inf))
    lifted = unboxed.coordinates(points)
    centres, sharpness = radial_layout(lifted, owners_of(dimension, basis.radii), lengthscale)
    return basis._replace(centres=centres, sharpness=sharpness)


@dataclass(frozen=True, kw_only=True)
class DriftPrior(Prior):
    powers: Indices  # (T, d + A) of the monomials
    waves: Array  # (T, T) from the terms to the monomials, about a pivot of zero
    has_pivot: Mask  # (d,) the variables that are neither angles nor anchored
    anchor: Array  # (d,) the point of expansion, where that is no parameter
    fixed: Array  # (given, T) the monomials' coefficients in the outputs that are given

    @classmethod
    def dense(
        cls,
        basis: Basis,
        polynomial_std: float,
        remainder_std: Array | float,
        least_std: float,
        tuning: Tuning,
        inputs: int = 0,
    ) -> Self:
        """Every term, expanded about the data's mean. `polynomial_std` is that of a constant."""
        dimension, degrees, kernels = len(basis.origin), basis.powers.sum(axis=1), kernel_of_centres(basis)
        outputs = dimension - inputs
        size = outputs * (len(degrees) + len(kernels))
        unusual = np.log(lengthscale_of(basis) / tuning.usual_lengthscale) / _LENGTHSCALE_LOG_STD
        waves, radii = Waves.of(basis), basis.radii if len(basis.radii) else np.zeros(dimension)
        # An angle that keeps to a short arc sees only the slope of a wave, which is its height over the radius.
        heights = np.max((waves.harmonics != 0) * radii, axis=1, initial=1)
        # However many variables there are, an equation has only so many terms.
        crowding = float(np.log(max(dimension / tuning.few_variables, 1)))
        return cls(
            powers=basis.powers,
            waves=waves.monomials,
            has_pivot=radii == 0,
            anchor=np.zeros(dimension),
            fixed=np.empty((0, len(degrees))),
            directions=block_diag(waves.monomials, centre_whitening(basis)),
            term_scales=_SHRINK_PER_DEGREE**degrees * heights,
            term_costs=np.where(degrees == 1, 0.0, tuning.monomial_cost) + crowding * np.minimum(degrees, 2),
            plain_terms=degrees <= 1,
            groups=kernels,
            any_group_cost=_ANY_REMAINDER_COST + float(unusual) ** 2 / 2,
            group_cost=_GROUP_COST + 2 * crowding,
            shared=np.zeros((size, dimension)),
            shared_std=np.full(dimension, _PIVOT_STD),
            offset=np.zeros(size),
            support=np.ones((outputs, size // outputs), dtype=bool),
            kept=np.ones((outputs, len(degrees)), dtype=bool),
            term_std=polynomial_std,
            group_std=remainder_std * np.ones((outputs, kernels[-1] + 1)),
            least_std=least_std,
            tuning=tuning,
        )

    def with_given(self, fixed: Array) -> Self:
        """With these monomials' coefficients (given, T) as the first outputs."""
        is_free = np.arange(len(self.kept))[:, None] >= len(fixed)
        prior = replace(
            self, fixed=fixed, given=len(fixed), kept=self.kept & is_free, group_std=self.group_std * is_free
        )
        return prior.relinearised(np.zeros(len(self.std)))

    def closure(self, chosen: Mask) -> Mask:
        """(d, P) the least support that holds the `chosen` directions, about any pivot."""
        terms, (lower, upper, *_) = len(self.powers), divisions(self.powers)
        support, reaches = chosen.copy(), (self.waves != 0).astype(float)
        support[: self.given, :terms], reaches[lower, upper] = self.fixed != 0, 1.0
        while (more := (support[:, :terms] @ reaches.T > 0) & ~support[:, :terms]).any():
            support[:, :terms] |= more
        return support

    def anchored(self, axes: Mask, point: Array) -> Self:
        """With the monomials in these `axes` (d,) expanded about `point` (d,), and about no other.

        About a point that means something, the terms are those of a Taylor series, and each order is less likely.
        """
        costs = self.term_costs * np.maximum(self.powers.sum(axis=1) - 1, 1)
        inputs = 0, len(self.anchor) - len(axes)
        axes, point = np.pad(axes, inputs), np.pad(point, inputs)
        prior = replace(self, has_pivot=self.has_pivot & ~axes, anchor=point * axes, term_costs=costs)
        return prior.relinearised(np.zeros(len(self.std)))

    def near(self, places: dict[int, tuple[float, float]]) -> Self:
        """With the pivot of each of these axes at a place that is known to a standard error, and where its noise ends.

        The drift is then likely to be the distance from there times a rate per head, which is likely to be linear.
        """
        axes = list(places)
        anchor = np.zeros(len(self.anchor))
        shared_std = self.shared_std.copy()
        anchor[axes], shared_std[axes] = np.transpose(list(places.values()))
        prior = replace(self, shared_std=np.maximum(shared_std, _LEAST_PIVOT_STD))
        prior = replace(prior.anchored(anchor != 0, anchor), has_pivot=self.has_pivot)
        degrees = self.powers.sum(axis=1)
        costs = np.where(degrees == 2, self.term_costs[degrees == 1].min(), prior.term_costs)
        return replace(prior, term_costs=costs)

    def relinearised(self, weights: Array) -> Self:
        """Expand the monomials about the pivot at ξ = `weights`, and linearise the dependence on it there."""
        dimension, terms = len(self.anchor), len(self.powers)
        values = self.std * weights
        pivot = values[-dimension:] * self.has_pivot
        lifted_pivot = np.pad(pivot + self.anchor, (0, self.powers.shape[1] - dimension))
        directions = self.directions.copy()
        expansion = expansion_matrix(self.powers, lifted_pivot)
        directions[:terms, :terms] = expansion @ self.waves if len(lifted_pivot) > dimension else expansion
        polynomials = values[self.term_columns] @ directions[:terms, :terms].T
        slopes = np.zeros((*self.shape, dimension))
        slopes[:, :terms] = -partial_derivatives(self.powers, polynomials)[..., :dimension] * self.has_pivot
        shared = slopes.reshape(-1, dimension)
        offset = -shared @ pivot
        offset.reshape(self.shape)[: self.given, :terms] = self.fixed
        return replace(self, directions=directions, shared=shared, offset=offset)


def regress(prior: Prior, basis: Basis, points: Array, drifts: Array, precision: Array) -> Array:
    """The mean of ξ under a dense prior, given `drifts` (n, d) at `points` (n, D), each with its `precision` (n,)."""
    values = features_at(basis, points)
    weighted, (outputs, features) = values.T * precision, np.nonzero(prior.support)
    information = (weighted @ values)[np.ix_(features, features)] * (outputs[:, None] == outputs)
    gradient, information = prior.whitened((weighted @ drifts)[features, outputs], information)
    weights = np.zeros(len(prior.std))
    weights[prior.active] = solve_regularised(information, gradient)
    return weights
