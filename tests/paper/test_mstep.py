"""The M-step, the Gaussian fit and the drift table, against GPflow, the paper's formulas and naive loops."""

from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodrift.data.observations import Intervals
from geodrift.methods.paper.bridges.table import look_up, tabulate
from geodrift.methods.paper.gaussian import regress_increments
from geodrift.methods.paper.optional import import_gpflow
from geodrift.methods.paper.regression import PathStatistics, posterior_drift
from geodrift.model.drift.field import drift_at, radial_field

needs_gpflow = pytest.mark.skipif(find_spec("gpflow") is None, reason="needs the study extra")
quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
LENGTHSCALES = np.array([0.8, 1.5])


def kernel(a, b, lengthscales=LENGTHSCALES):
    return np.exp(-0.5 * (((a[:, None] - b) / lengthscales) ** 2).sum(axis=2))


def regression(count):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (count, 2))
    return x, np.sin(2 * x[:, ::-1]) + 0.3 * rng.standard_normal(x.shape), rng.uniform(-3, 3, (25, 2))


@needs_gpflow
def test_m_step_is_gpflow_s_sparse_regression():
    gpflow, (x, g, points) = import_gpflow(), regression(700)
    statistics = PathStatistics.empty(x[:30], LENGTHSCALES).including(x, g, np.full(700, 0.01))
    drift = posterior_drift(statistics, 0.25 * np.eye(2), 1.0)
    prior = gpflow.kernels.SquaredExponential(lengthscales=LENGTHSCALES)
    mean, variance = gpflow.models.SGPR((x, g), prior, x[:30], noise_variance=0.25 / 0.01).predict_f(points)
    np.testing.assert_allclose(drift(points), mean, atol=1e-7)
    np.testing.assert_allclose(drift.std(points) ** 2, variance, atol=1e-7)


def test_with_every_state_inducing_it_is_exact_regression_under_correlated_noise():
    x, g, points = regression(20)
    times, noise = np.linspace(0.1, 2.0, 20), np.array([[0.5, 0.3], [0.3, 0.25]])
    drift = posterior_drift(PathStatistics.empty(x, LENGTHSCALES).including(x, g, times), noise, 2.0)
    covariance = np.kron(2 * kernel(x, x), np.eye(2)) + np.kron(np.diag(1 / times), noise)
    cross = np.kron(2 * kernel(points, x), np.eye(2))
    variance = 2 - np.diag(cross @ np.linalg.solve(covariance, cross.T))
    np.testing.assert_allclose(
        drift(points).ravel(), cross @ np.linalg.solve(covariance, g.ravel()), atol=2e-3
    )
    np.testing.assert_allclose(drift.std(points).ravel() ** 2, variance, atol=2e-3)


@quick
@given(st.integers(1, 1200), st.floats(0, 1))
def test_streamed_statistics_equal_a_naive_loop(count, share):
    x, g, centres = regression(count)
    times, cut = np.linspace(0.5, 1.5, count), int(share * count)
    empty = PathStatistics.empty(centres, LENGTHSCALES)
    total = empty.including(x[:cut], g[:cut], times[:cut]) + empty.including(x[cut:], g[cut:], times[cut:])
    rows = list(zip(kernel(x, centres), g, times, strict=True))
    np.testing.assert_allclose(total.gram, sum(w * np.outer(k, k) for k, _, w in rows), atol=1e-8)
    np.testing.assert_allclose(total.projection, sum(w * np.outer(k, v) for k, v, w in rows), atol=1e-8)


def test_without_data_the_posterior_is_the_prior():
    points = regression(1)[2]
    drift = posterior_drift(PathStatistics.empty(points, LENGTHSCALES), np.eye(2), 4.0)
    np.testing.assert_array_equal(drift(points), 0.0)
    np.testing.assert_array_equal(drift.std(points), 2.0)


@needs_gpflow
def test_gaussian_fit_is_a_trained_gpflow_model():
    gpflow, (x, g, points) = import_gpflow(), regression(150)
    drift = regress_increments(
        Intervals(x, x + 2 * g, np.full(150, 2.0)), 0.2 * np.eye(2), 40, np.random.default_rng(0)
    )
    prior = gpflow.kernels.SquaredExponential(lengthscales=[1.0, 1.0])
    model = gpflow.models.SGPR((x, g), prior, drift.centres, noise_variance=0.1)
    gpflow.optimizers.Scipy().minimize(model.training_loss, prior.trainable_variables, compile=False)
    mean, variance = model.predict_f(points)
    np.testing.assert_allclose(drift.lengthscales, prior.lengthscales.numpy(), rtol=0.01)
    np.testing.assert_allclose(drift(points), mean, atol=0.01)
    np.testing.assert_allclose(drift.std(points) ** 2, variance, atol=0.01)


@needs_gpflow
def test_gaussian_fit_weighs_unequal_intervals_and_unequal_noise():
    rng = np.random.default_rng(3)
    x, durations = rng.uniform(-2, 2, (200, 2)), np.resize([1e-4, 1.0], 200)
    factor = np.array([[0.1, 0.0], [0.1, 0.2]])
    moves = (
        np.sin(x) * durations[:, None] + np.sqrt(durations)[:, None] * rng.normal(size=(200, 2)) @ factor.T
    )
    drift = regress_increments(Intervals(x, x + moves, durations), factor @ factor.T, 30, rng)
    assert np.sqrt(np.mean((drift(x) - np.sin(x)) ** 2)) < 0.2  # half of the increments have an error of 10
    assert (drift.std(x)[:, 0] < drift.std(x)[:, 1]).all()


@quick
@given(st.integers(1, 4), st.sampled_from([1.0, 2.0, 5.0]), st.integers(0, 1000))
def test_table_agrees_with_the_drift_inside_and_outside(dimension, reach, seed):
    rng = np.random.default_rng(seed)
    field = radial_field(
        rng.normal(size=(9, dimension)), np.full(dimension, 1.5), rng.normal(size=(dimension, 9))
    )
    points = rng.uniform(-reach, reach, (50, dimension))
    table = tabulate(field, np.full(dimension, -2.0), np.full(dimension, 2.5))
    assert (table.nodes > 0) == (dimension <= 3)
    np.testing.assert_allclose(look_up(table, points.T.copy()).T, drift_at(field, points), atol=0.01)
