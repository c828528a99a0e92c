"""Choosing the monomials and remainders to keep, and allowing in the error bars for a wrong choice."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from geodrift.arrays import Array, Indices
from geodrift.drift.prior import REMAINDER_COST, Prior
from geodrift.inference.guided.evidence import (
    Posterior,
    Quadratic,
    regularised,
    settle_pivot,
    tune_amplitudes,
)
from geodrift.inference.guided.subsets import Regression, second_moment

_VISITS_TO_CHOOSE = 12
_VISITS_TO_AVERAGE = 150


def select_terms(quadratic: Quadratic, dense: Prior, least_std: float) -> Posterior:
    """The monomials and remainders worth keeping, out of all of them."""
    start = tune_amplitudes(quadratic, dense, least_std)
    if not dense.kept.size:
        return _prune_remainders(quadratic, start, least_std)
    # Remainders and monomials stand in for each other, so prune either first, and try no remainder at all.
    choices = (
        _prune_remainders(quadratic, _prune_monomials(quadratic, start, least_std), least_std),
        _prune_remainders(quadratic, start, least_std),
    )
    amplitudes = [np.zeros(dense.remainder_std.shape), *(choice.prior.remainder_std for choice in choices)]
    options = []
    for remainder_std in {(amplitude > 0).tobytes(): amplitude for amplitude in amplitudes}.values():
        restart = quadratic.posterior(replace(start.prior, remainder_std=remainder_std))
        options.append(_prune_monomials(quadratic, restart, least_std))
    return max(choices[0], *options, key=lambda posterior: posterior.score)


def error_root(quadratic: Quadratic, prior: Prior, weights: Array) -> Array:
    """(d·P, R) root of the mean square error of the coefficients at ξ = `weights`, whichever monomials are right."""
    problem = _MonomialProblem.of(quadratic, prior)
    subsets = problem.regression.search(prior.kept.ravel(), _VISITS_TO_AVERAGE)
    variances, axes = np.linalg.eigh(second_moment(subsets, weights[problem.monomials] * prior.kept.ravel()))
    monomial_root = axes * np.sqrt(np.maximum(variances, 0))
    root = block_diag(monomial_root, solve_triangular(problem.factor, np.eye(len(problem.others))))
    root[len(axes) :, : len(axes)] = -solve_triangular(problem.factor, problem.coupling) @ monomial_root
    return _with_every_monomial(prior).design[:, np.append(problem.monomials, problem.others)] @ root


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
        others = np.setdiff1d(np.flatnonzero(prior.std), monomials)
        _, gradient, information = quadratic.along(
            prior.offset, prior.design[:, np.append(monomials, others)]
        )
        precision, count = regularised(information), len(monomials)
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
    # The second pass starts from all terms again, with the pivot and amplitudes that the first found.
    for _ in range(2):
        prior = posterior.prior.repivoted(posterior.mean)
        regression = _MonomialProblem.of(quadratic, prior).regression
        kept = regression.search(regression.drop_greedily(), _VISITS_TO_CHOOSE)[0].kept
        kept = kept.reshape(prior.kept.shape).copy()
        # A component with no term at all would be zero with certainty. Let it be linear, with error bars.
        kept[~kept.any(axis=1) & ~prior.remainder_std.any(axis=1)] = prior.basis.powers.sum(axis=1) <= 1
        posterior = tune_amplitudes(
            quadratic, settle_pivot(quadratic, replace(prior, kept=kept)).prior, least_std
        )
    return posterior


def _prune_remainders(quadratic: Quadratic, posterior: Posterior, least_std: float) -> Posterior:
    """Drop the least useful remainder of each component, let the others take up its share, and repeat."""
    while True:
        prior = posterior.prior
        gains = np.full(prior.remainder_std.shape, -np.inf)
        for component, kernel in np.argwhere(prior.remainder_std):
            columns = prior.remainder_columns(component, kernel)
            gains[component, kernel] = REMAINDER_COST + posterior.gain_by_dropping(columns)
        last = (np.count_nonzero(prior.remainder_std, axis=1) == 1) & ~prior.kept.any(axis=1)
        dropped = (gains > 0) & (gains == gains.max(axis=1, keepdims=True)) & ~last[:, None]
        if not dropped.any():
            return posterior
        remainder_std = np.where(dropped, 0.0, prior.remainder_std)
        posterior = tune_amplitudes(quadratic, replace(prior, remainder_std=remainder_std), least_std)
