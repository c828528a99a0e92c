"""Evidence and the choice of terms, on regressions where both are known exactly."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

from geodrift.model.drift.field import features_at
from geodrift.model.drift.prior import DriftPrior, make_basis
from geodrift.optimise.alternatives import dropped_groups_root
from geodrift.optimise.evidence import Posterior
from geodrift.optimise.outliers import inlier_chance
from geodrift.optimise.protocol import Quadratic
from geodrift.optimise.selection import error_root, select_terms
from geodrift.optimise.subsets import Regression, second_moment
from geodrift.tuning import TUNING


def regression_problem(function, count=300, noise=0.3):
    """The log-likelihood of noisy values of a function of one variable is exactly quadratic."""
    random = np.random.default_rng(0)
    x = random.uniform(-2, 2, size=(count, 1))
    y = function(x[:, 0]) + noise * random.normal(size=count)
    basis = make_basis(x, x, 0.7, True, TUNING)
    values = features_at(basis, x)
    at_zero = multivariate_normal(np.zeros(count), noise**2).logpdf(y)
    quadratic = Quadratic(
        at_zero, np.zeros(values.shape[1]), y @ values / noise**2, values.T @ values / noise**2
    )
    return quadratic, DriftPrior.dense(basis, 1.0, 0.3, 0.1, TUNING), values, y


def test_evidence_and_error_match_the_gaussian_process():
    quadratic, prior, values, y = regression_problem(np.sin, count=40)
    design = np.array([prior.coefficients(unit) for unit in np.eye(len(prior.std))]).T
    kernel = values @ design @ design.T @ values.T
    total = kernel + 0.3**2 * np.eye(40)
    posterior = Posterior.of(quadratic, prior)
    assert posterior.log_evidence == pytest.approx(multivariate_normal(cov=total).logpdf(y), abs=1e-5)
    np.testing.assert_allclose(
        values @ design @ posterior.mean, kernel @ np.linalg.solve(total, y), atol=1e-6
    )
    root = values @ error_root(quadratic, prior, posterior.mean)
    np.testing.assert_allclose(root @ root.T, kernel - kernel @ np.linalg.solve(total, kernel), atol=1e-6)

    without = Posterior.of(quadratic, replace(prior, group_std=np.zeros((1, 1))))
    gain = posterior.gain_by_dropping(prior.group_columns(0, 0))
    assert gain == pytest.approx(without.log_evidence - posterior.log_evidence, abs=1e-5)


def test_a_cubic_loses_its_remainder_and_a_saturating_function_keeps_it():
    cubic = select_terms(*regression_problem(lambda x: x - x**3)[:2]).prior
    assert cubic.kept.tolist() == [[False, True, False, True]]
    assert not cubic.group_std.any()
    assert select_terms(*regression_problem(lambda x: 2 * np.tanh(3 * x))[:2]).prior.group_std.all()


def test_the_search_agrees_with_enumeration():
    random = np.random.default_rng(1)
    x = random.normal(size=(30, 6)) + random.normal(size=(30, 1))
    y = x[:, 0] - 0.5 * x[:, 3] + random.normal(size=30)
    subsets = [np.array(kept) for kept in product([False, True], repeat=6)]
    totals = [x[:, kept] @ x[:, kept].T + np.eye(30) for kept in subsets]
    scores = [
        multivariate_normal(cov=c).logpdf(y) - kept.sum() for c, kept in zip(totals, subsets, strict=True)
    ]
    expected = np.zeros((6, 6))
    for kept, total, probability in zip(subsets, totals, softmax(scores), strict=True):
        gain = (x * kept).T @ np.linalg.inv(total)
        expected += probability * (np.diag(kept) - gain @ (x * kept) + np.outer(gain @ y, gain @ y))

    regression = Regression(x.T @ x + np.eye(6), y @ x, np.ones(6))
    assert (
        regression.search(regression.drop_greedily(), 4)[0].kept.tolist()
        == subsets[np.argmax(scores)].tolist()
    )
    found = regression.search(np.zeros(6, dtype=bool), 64)
    np.testing.assert_allclose(second_moment(found, np.zeros(6)), expected, atol=1e-9)


def test_a_dropped_group_adds_what_enumerating_its_amplitudes_gives():
    quadratic, dense, values, _ = regression_problem(lambda x: x + 0.15 * np.sin(3 * x), count=100)
    bare = replace(dense, group_std=0 * dense.group_std)
    amplitudes = np.geomspace(TUNING.faintest_remainder, 1, 12)
    priors = [bare, *(replace(bare, group_std=np.array([[amplitude]])) for amplitude in amplitudes)]
    posteriors = [Posterior.of(quadratic, prior) for prior in priors]
    log_odds = np.log([1, *[TUNING.remainder_odds / 12] * 12])
    chances = softmax([posterior.log_evidence for posterior in posteriors] + log_odds)
    centre, squares = bare.coefficients(posteriors[0].mean), []
    for prior, posterior in zip(priors, posteriors, strict=True):
        design = np.array([prior.coefficients(unit) for unit in np.eye(len(prior.std))]).T
        miss = np.column_stack(
            [design[:, prior.active] @ posterior.root, prior.coefficients(posterior.mean) - centre]
        )
        squares.append(((values @ miss) ** 2).sum(axis=1))
    added = ((values @ dropped_groups_root(quadratic, bare, np.ones(1))) ** 2).sum(axis=1)
    np.testing.assert_allclose(added, chances @ np.array(squares) - squares[0], rtol=1e-3)


def test_a_hopeless_reading_has_no_weight_at_all_and_any_other_has_its_share():
    log_density = np.array([-np.inf, -200.0, -30.0, -12.0, 0.0, 800.0])
    chances = inlier_chance(log_density, np.full(6, -12.0))
    shares = softmax([log_density, np.full(6, -12.0)], axis=0)[0]
    np.testing.assert_allclose(chances[2:], shares[2:], rtol=1e-6)
    assert not (chances[:2] * 1e300).any()
