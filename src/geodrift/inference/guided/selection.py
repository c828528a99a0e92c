"""Choosing the monomials and remainders to keep, and allowing in the error bars for a wrong choice."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from geodrift.arrays import Array, Indices
from geodrift.drift.prior import REMAINDER_COST, Prior
from geodrift.inference.guided.evidence import Posterior, Quadratic, regularised, tune_amplitudes
from geodrift.inference.guided.subsets import Regression, second_moment

_VISITS_TO_CHOOSE = 8
_VISITS_TO_AVERAGE = 80


def select_terms(quadratic: Quadratic, dense: Prior, least_std: float) -> Posterior:
    """The monomials and remainders worth keeping, out of all of them."""
    start = tune_amplitudes(quadratic, dense, least_std)
    if not dense.kept.size:
        return _prune_remainders(quadratic, start, least_std)
    options = [_polynomial_alone(quadratic, start.prior, least_std)]
    # Remainders and monomials stand in for each other, so try pruning either first.
    for first in (start, _prune_monomials(quadratic, start, least_std)):
        option = _prune_remainders(quadratic, first, least_std)
        options.append(option)
        if option.prior.remainder_std.any():
            settled = _settle_monomials(quadratic, option, least_std)
            options.append(_prune_remainders(quadratic, settled, least_std))
    return max(options, key=lambda posterior: posterior.score)


def reselect_terms(quadratic: Quadratic, present: Posterior, least_std: float) -> Posterior:
    """Choose the monomials again, and see whether the remainders are still needed."""
    options = [_prune_remainders(quadratic, _prune_monomials(quadratic, present, least_std), least_std)]
    if options[0].prior.remainder_std.any():
        options.append(_polynomial_alone(quadratic, present.prior, least_std))
    return max(options, key=lambda posterior: posterior.score)


def error_root(quadratic: Quadratic, prior: Prior, weights: Array) -> Array:
    """(d·P, R) root of the mean square error of the coefficients at ξ = `weights`, whichever monomials are right."""
    problem = _MonomialProblem.of(quadratic, prior)
    subsets = problem.regression.search(prior.kept.ravel(), 1 if prior.kept.all() else _VISITS_TO_AVERAGE)
    variances, axes = np.linalg.eigh(second_moment(subsets, weights[problem.monomials] * prior.kept.ravel()))
    monomial_root = axes * np.sqrt(np.maximum(variances, 0))
    root = block_diag(monomial_root, solve_triangular(problem.factor, np.eye(len(problem.others))))
    root[len(axes) :, : len(axes)] = -solve_triangular(problem.factor, problem.coupling) @ monomial_root
    full, columns = _with_every_monomial(prior), np.append(problem.monomials, problem.others)
    design = full.along(np.eye(len(full.offset))) * full.std[full.active]
    return design @ root[np.argsort(columns)]


@dataclass(frozen=True)
class _MonomialProblem:
    """A regression on all monomials, with the remainders and the pivot integrated out."""

    regression: Regression
    monomials: Indices  # where they are in ξ
    others: Indices
    factor: Array  # upper Cholesky factor of the others' precision
    coupling: Array  # factor⁻ᵀ times the precision between the others and the monomials

    @classmethod
    def of(cls, quadratic: Quadratic, prior: Prior) -> "_MonomialProblem":
        prior = _with_every_monomial(prior)
        monomials = prior.monomial_columns.ravel()
        others = np.setdiff1d(prior.active, monomials)
        gradient, information = prior.whitened(quadratic.gradient_at(prior.offset), quadratic.information)
        order = np.searchsorted(prior.active, np.append(monomials, others))
        gradient, precision = gradient[order], regularised(information[np.ix_(order, order)])
        count = len(monomials)
        factor = cholesky(precision[count:, count:])
        coupling = solve_triangular(factor, precision[count:, :count], trans="T")
        regression = Regression(
            precision[:count, :count] - coupling.T @ coupling,
            gradient[:count] - coupling.T @ solve_triangular(factor, gradient[count:], trans="T"),
            prior.monomial_costs.ravel(),
        )
        return cls(regression, monomials, others, factor, coupling)


def _with_every_monomial(prior: Prior) -> Prior:
    return replace(prior, kept=np.ones_like(prior.kept))


def _prune_monomials(quadratic: Quadratic, posterior: Posterior, least_std: float) -> Posterior:
    """Choose anew among all monomials, with the pivot, amplitudes and remainders of `posterior`."""
    prior = posterior.prior.repivoted(posterior.mean)
    regression = _MonomialProblem.of(quadratic, prior).regression
    best = regression.search(regression.drop_greedily(), _VISITS_TO_CHOOSE)[0]
    kept = best.kept.reshape(prior.kept.shape).copy()
    # A component with no term at all would be zero with certainty. Let it be linear, with error bars.
    kept[~kept.any(axis=1) & ~prior.remainder_std.any(axis=1)] = prior.basis.powers.sum(axis=1) <= 1
    posterior = quadratic.posterior(replace(prior, kept=kept))
    return tune_amplitudes(quadratic, posterior.prior.repivoted(posterior.mean), least_std)


def _polynomial_alone(quadratic: Quadratic, prior: Prior, least_std: float) -> Posterior:
    bare = replace(_with_every_monomial(prior), remainder_std=0 * prior.remainder_std)
    return _settle_monomials(quadratic, quadratic.posterior(bare), least_std)


def _settle_monomials(quadratic: Quadratic, posterior: Posterior, least_std: float) -> Posterior:
    """The second pass has the pivot and amplitudes that suit the few terms which the first found."""
    return _prune_monomials(quadratic, _prune_monomials(quadratic, posterior, least_std), least_std)


def _prune_remainders(quadratic: Quadratic, posterior: Posterior, least_std: float) -> Posterior:
    """Drop the least useful remainder of each component, let the others take up its share, and repeat."""
    while True:
        prior = posterior.prior
        gains = np.full(prior.remainder_std.shape, -np.inf)
        for component, kernel in np.argwhere(prior.remainder_std):
            columns = prior.remainder_columns(component, kernel)
            gains[component, kernel] = REMAINDER_COST + posterior.gain_by_dropping(columns)
        last = (np.count_nonzero(prior.remainder_std, axis=1) == 1) & ~prior.kept.any(axis=1)
        dropped = (gains > 0) & (gains == gains.max(axis=1, keepdims=True, initial=0)) & ~last[:, None]
        if not dropped.any():
            return posterior
        remainder_std = np.where(dropped, 0.0, prior.remainder_std)
        posterior = tune_amplitudes(quadratic, replace(prior, remainder_std=remainder_std), least_std)
