"""Choosing the terms and groups to keep, on a quadratic, and allowing in the error bars for a wrong choice."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from geodrift.arrays import Array, Indices
from geodrift.optimise.evidence import Posterior, regularised, tune_amplitudes
from geodrift.optimise.prior import Prior
from geodrift.optimise.protocol import Quadratic
from geodrift.optimise.subsets import Regression, second_moment

_VISITS_TO_CHOOSE = 8  # subsets, after the greedy choice: enough to undo a wrong drop or two
_VISITS_TO_AVERAGE = 80  # subsets, for the error bars: those that hold most of the probability


def select_terms(quadratic: Quadratic, dense: Prior) -> Posterior:
    """The terms and groups worth keeping, out of all of them."""
    start = tune_amplitudes(quadratic, dense)
    if not dense.kept.size:
        return _prune_groups(quadratic, start)
    options = [_terms_alone(quadratic, start.prior)]
    # Groups and terms stand in for each other, so try pruning either first.
    for first in (start, _prune_terms(quadratic, start)):
        option = _prune_groups(quadratic, first)
        options.append(option)
        if option.prior.group_std.any():
            options.append(_prune_groups(quadratic, _settle_terms(quadratic, option)))
    return max(options, key=lambda posterior: posterior.score)


def reselect_terms(quadratic: Quadratic, present: Posterior) -> Posterior:
    """Choose the terms again, and see whether the groups are still needed."""
    options = [_prune_groups(quadratic, _prune_terms(quadratic, present))]
    if options[0].prior.group_std.any():
        options.append(_terms_alone(quadratic, present.prior))
    return max(options, key=lambda posterior: posterior.score)


def error_root(quadratic: Quadratic, prior: Prior, weights: Array) -> Array:
    """(c, R) root of the mean square error of the coefficients at ξ = `weights`, whichever terms are right."""
    problem = _TermProblem.of(quadratic, prior)
    visits = 1 if prior.is_dense else _VISITS_TO_AVERAGE
    kept = prior.kept[prior.open_terms]
    subsets = problem.regression.search(kept, visits)
    centre = weights[problem.terms] * kept
    variances, axes = np.linalg.eigh(second_moment(subsets, centre))
    term_root = axes * np.sqrt(np.maximum(variances, 0))
    root = block_diag(term_root, solve_triangular(problem.factor, np.eye(len(problem.others))))
    root[len(axes) :, : len(axes)] = -solve_triangular(problem.factor, problem.coupling) @ term_root
    # The others' mean at that centre is their own weights, unless those were found under another prior.
    others = solve_triangular(problem.factor, problem.pull - problem.coupling @ centre)
    root = np.column_stack([root, np.append(0 * centre, others - weights[problem.others])])
    full = _with_every_term(prior)
    columns = np.append(problem.terms, problem.others)
    design = full.along(np.eye(len(full.origin))) * full.std[full.active]
    return design @ root[np.argsort(columns)]


@dataclass(frozen=True)
class _TermProblem:
    """A regression on all terms, with the groups and the shared directions integrated out."""

    regression: Regression
    terms: Indices  # where they are in ξ
    others: Indices
    factor: Array  # upper Cholesky factor of the others' precision
    coupling: Array  # factor⁻ᵀ times the precision between the others and the terms
    pull: Array  # factor⁻ᵀ times the others' gradient

    @classmethod
    def of(cls, quadratic: Quadratic, prior: Prior) -> "_TermProblem":
        prior = _with_every_term(prior)
        terms = prior.term_columns[prior.open_terms]
        others = np.setdiff1d(prior.active, terms)
        gradient, information = prior.whitened(quadratic.gradient_at(prior.origin), quadratic.information)
        order = np.searchsorted(prior.active, np.append(terms, others))
        gradient = gradient[order]
        precision = regularised(information[np.ix_(order, order)])
        count = len(terms)
        factor = cholesky(precision[count:, count:])
        coupling = solve_triangular(factor, precision[count:, :count], trans="T")
        pull = solve_triangular(factor, gradient[count:], trans="T")
        regression = Regression(
            precision[:count, :count] - coupling.T @ coupling,
            gradient[:count] - coupling.T @ pull,
            prior.term_costs[np.nonzero(prior.open_terms)[1]],
        )
        return cls(regression, terms, others, factor, coupling, pull)


def _with_every_term(prior: Prior) -> Prior:
    return replace(prior, kept=prior.open_terms)


def _prune_terms(quadratic: Quadratic, posterior: Posterior) -> Posterior:
    """Choose anew among all terms, with the directions, amplitudes and groups of `posterior`."""
    prior = posterior.prior.relinearised(posterior.mean)
    regression = _TermProblem.of(quadratic, prior).regression
    best = regression.search(regression.drop_greedily(), _VISITS_TO_CHOOSE)[0]
    kept = prior.keeping(best.kept).kept
    # An output with nothing at all would be zero with certainty. Its plain terms give it error bars.
    kept[~kept.any(axis=1) & ~prior.group_std.any(axis=1)] = prior.plain_terms
    posterior = Posterior.of(quadratic, replace(prior, kept=kept & prior.open_terms))
    return tune_amplitudes(quadratic, posterior.prior.relinearised(posterior.mean))


def _terms_alone(quadratic: Quadratic, prior: Prior) -> Posterior:
    bare = replace(_with_every_term(prior), group_std=0 * prior.group_std)
    return _settle_terms(quadratic, Posterior.of(quadratic, bare))


def _settle_terms(quadratic: Quadratic, posterior: Posterior) -> Posterior:
    """The second pass has the directions and amplitudes that suit the few terms which the first found."""
    return _prune_terms(quadratic, _prune_terms(quadratic, posterior))


def _prune_groups(quadratic: Quadratic, posterior: Posterior) -> Posterior:
    """Drop the least useful group of each output, let the others take up its share, and repeat."""
    while True:
        prior = posterior.prior
        gains = np.full(prior.group_std.shape, -np.inf)
        for output, group in np.argwhere(prior.group_std):
            columns = prior.group_columns(output, group)
            gains[output, group] = prior.group_cost + posterior.gain_by_dropping(columns)
        last = (np.count_nonzero(prior.group_std, axis=1) == 1) & ~prior.kept.any(axis=1)
        dropped = (gains > 0) & (gains == gains.max(axis=1, keepdims=True, initial=0)) & ~last[:, None]
        if not dropped.any():
            return posterior
        posterior = tune_amplitudes(
            quadratic, replace(prior, group_std=np.where(dropped, 0.0, prior.group_std))
        )
