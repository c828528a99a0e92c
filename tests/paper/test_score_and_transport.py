from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from geodrift.methods.paper.bridges import products
from geodrift.methods.paper.bridges.score import ScoreEstimator, empty_scores, fit_score, score_at
from geodrift.methods.paper.bridges.transport import ensemble_transform, restore_spread, surplus_transform
from geodrift.methods.paper.optional import import_pot

needs_pot = pytest.mark.skipif(find_spec("ot") is None, reason="needs the study extra")
quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def fitted(x, weights=None, ridge=0.1, base=True, inducing=40):
    estimator = ScoreEstimator(np.random.default_rng(0).random((len(x), inducing)), ridge, base)
    scores = empty_scores(1, estimator)
    weights = np.ones(x.shape[1]) if weights is None else weights / weights.mean()
    at_cloud = fit_score(estimator, x, weights, scores, 0)
    return estimator, at_cloud, lambda points: score_at(scores, 0, np.ascontiguousarray(points))


def relative(estimate, exact):
    return np.linalg.norm(estimate - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(("base", "ridge"), [(True, 0.1), (False, 2e-3)])
def test_score_of_a_curved_density(base, ridge):
    """x ~ N(0, 1) and y | x ~ N(x² / 2, 0.6²)."""
    x, noise = np.random.default_rng(1).standard_normal((2, 5000))
    cloud = np.array([x, x**2 / 2 + 0.6 * noise])
    exact = np.array([-x + x * noise / 0.6, -noise / 0.6])
    gaussian = -np.linalg.solve(np.cov(cloud), cloud - cloud.mean(axis=1, keepdims=True))
    assert relative(fitted(cloud, ridge=ridge, base=base)[1], exact) < 0.3
    assert relative(gaussian, exact) > 0.6


def test_weights_tilt_the_score():
    x = stats.logistic.ppf((np.arange(2000) + 0.5) / 2000)[None]
    score = fitted(x, np.exp(-0.1 * (x[0] - 1) ** 2))[2]
    points = np.linspace(-2, 3, 11)[None]
    assert relative(score(points), -np.tanh(points / 2) - 0.2 * (points - 1)) < 0.05


def test_far_from_the_cloud_only_the_base_remains():
    cloud, far = np.random.default_rng(2).standard_normal((2, 100)), np.array([[30.0], [-20.0]])
    home = -np.linalg.solve(np.cov(cloud, bias=True), far - cloud.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(fitted(cloud)[2](far), home, rtol=1e-6)
    np.testing.assert_allclose(fitted(cloud, base=False)[2](far), 0.0, atol=1e-6)


@quick
@given(st.integers(1, 4), st.booleans(), st.integers(0, 1000))
def test_score_equals_a_naive_loop(dimension, base, seed):
    rng = np.random.default_rng(seed)
    x = rng.gamma(3.0, size=(30, dimension)) * rng.uniform(0.1, 10, dimension)
    weights = rng.uniform(0.5, 1.5, 30)
    weights /= weights.mean()
    estimator, at_cloud, score = fitted(x.T.copy(), weights, base=base, inducing=8)

    mean = np.average(x, axis=0, weights=weights)
    covariance = np.atleast_2d(np.cov(x.T, aweights=weights, bias=True))
    lengthscale = 2 * np.sqrt(np.diag(covariance))
    z = x.min(axis=0) + np.ptp(x, axis=0) * estimator.sites.T

    def kernel(point):
        return np.exp(-0.5 * (((point - z) / lengthscale) ** 2).sum(axis=1))

    def base_score(point):
        return -np.linalg.solve(covariance, point - mean) * base

    system, right = 0.1 * np.array([kernel(site) for site in z]) + 1e-6 * np.eye(8), np.zeros(z.shape)
    for point, weight in zip(x, weights, strict=True):
        system += weight * np.outer(kernel(point), kernel(point))
        right -= weight * kernel(point)[:, None] * ((z - point) / lengthscale**2 + base_score(point))
    naive = np.array([base_score(point) + kernel(point) @ np.linalg.solve(system, right) for point in x])
    assert relative(at_cloud.T, naive) < 1e-5
    np.testing.assert_allclose(score(x.T), at_cloud, rtol=1e-8, atol=1e-8)


@needs_pot
@quick
@given(st.integers(1, 4), st.integers(3, 60), st.floats(1e-6, 1e3), st.integers(0, 1000))
def test_transport_keeps_the_weighted_mean_and_adds_no_spread(dimension, count, scale, seed):
    rng = np.random.default_rng(seed)
    x, weights = scale * rng.standard_normal((dimension, count)), rng.exponential(size=count)
    moved, mean = ensemble_transform(x, weights), np.average(x, axis=1, weights=weights)
    np.testing.assert_allclose(moved.mean(axis=1), mean, atol=1e-9 * scale)
    assert (moved.var(axis=1) <= np.average((x.T - mean) ** 2, axis=0, weights=weights) * (1 + 1e-9)).all()


@quick
@given(st.integers(1, 4), st.integers(0, 1000))
def test_restored_spread_is_the_weighted_cloud_s_and_parts_copies(dimension, seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.gamma(2.0, size=(dimension, 40)), rng.exponential(size=40)
    restored = restore_spread(np.repeat(x[:, :10], 4, axis=1) / 4, x, weights, rng)
    np.testing.assert_allclose(restored.mean(axis=1), np.average(x, axis=1, weights=weights))
    np.testing.assert_allclose(np.cov(restored, bias=True), np.cov(x, aweights=weights, bias=True), atol=1e-9)
    assert len(np.unique(restored[0])) == 40


@needs_pot
def test_transport_on_a_line_matches_quantiles():
    """In one dimension the optimal plan is monotone: each new particle is the mean of one quantile bin."""
    x, copies = np.array([0.0, 1.0, 3.0, 7.0]), np.array([1, 6, 3, 2])
    moved = ensemble_transform(x[None], copies.astype(float))[0]
    np.testing.assert_allclose(moved, np.repeat(x, copies).reshape(4, 3).mean(axis=1))


@needs_pot
@quick
@given(st.integers(2, 4), st.integers(0, 1000))
def test_moving_the_surpluses_alone_is_the_whole_transport_under_a_distance(dimension, seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.standard_normal((dimension, 30)), rng.dirichlet(np.full(30, 20.0))
    plan = import_pot().emd(weights, np.full(30, 1 / 30), np.linalg.norm(x[:, :, None] - x[:, None], axis=0))
    np.testing.assert_allclose(surplus_transform(x, weights), 30 * x @ plan, atol=1e-9)


@given(st.integers(0, 2**32 - 1), st.integers(1, 11), st.integers(1, 70))
def test_the_products_are_numpys(seed, blocks, count):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(products.BLOCK * blocks, count))
    gram, size = products.lower_gram(rows), len(rows) - seed % products.BLOCK
    np.testing.assert_allclose(np.tril(gram), np.tril(rows @ rows.T), atol=1e-10)
    some = random.normal(size=(2, size))
    np.testing.assert_allclose(products.product(some, rows[:size]), some @ rows[:size], atol=1e-10)
    matrix = rows[:size] @ rows[:size].T + np.eye(size)
    expected = np.linalg.solve(matrix, some.T).T
    products.cholesky_solve(np.tril(matrix), some)
    np.testing.assert_allclose(some, expected, atol=1e-9)
    with pytest.raises(np.linalg.LinAlgError):
        products.cholesky_solve(-matrix, some)
