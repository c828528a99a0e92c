"""Readings with errors and missing cells, against statsmodels' Kalman filter and a filter on a grid."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import geodrift
from geodrift.analysis.course import Course, Pace
from geodrift.analysis.readers import Reader
from geodrift.analysis.views import View
from geodrift.data.observations import Observations
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.filter.trend import find_trend
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.noise import estimated_noise
from geodrift.model.reading_law import Law
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting
from geodrift.tuning import Tuning

A = np.array([[-0.3, -1.0], [1.2, -0.5]])
ROOT = np.array([[0.5, 0.0], [0.2, 0.3]])


def noisy_model(field, root, errors):
    d = len(root)
    observation = ObservationLaw(np.diag(errors), tuple(np.flatnonzero(errors).tolist()))
    initial = InitialLaw(np.zeros(d), np.eye(d))
    return Model(field._replace(restoring=1.0), estimated_noise("full", root), observation, initial)


def readings(model, t, seed):
    states = model.simulate(np.diff(t), Splitting(0.01), seed)
    return model.observation.read(states, np.random.default_rng([seed, 1]))


def likelihood_of(model, data, paths, step):
    no_outliers = Tuning(outlier_rate=1e-12)  # as in the other filters
    return BridgeLikelihood(model, data.bridged_intervals(1.0), paths, step, 0, 1, no_outliers).rerouted()


def kalman(model, t, x, by_row):
    """statsmodels' smoother on the exact transitions, which come from Van Loan's block exponential."""
    matrix = model.drift.coefficients[:, 1:3]
    generator = np.block([[-matrix, model.noise.covariance], [np.zeros((2, 2)), matrix.T]])
    blocks = [expm(generator * step) for step in np.diff(t, append=t[-1])]
    smoother = KalmanSmoother(2, 2, 2, nobs=len(t))
    smoother.bind(np.ascontiguousarray(x))
    smoother["design"] = smoother["selection"] = np.eye(2)
    smoother["transition"] = np.stack([block[2:, 2:].T for block in blocks], axis=-1)
    smoother["state_cov"] = np.stack([block[2:, 2:].T @ block[:2, 2:] for block in blocks], axis=-1)
    smoother["obs_cov"] = model.observation.covariance[:, :, None] + np.eye(2)[:, :, None] * by_row.T**2
    smoother.initialize_known(model.initial.mean, model.initial.covariance)
    return smoother.smooth()


@pytest.fixture(params=["both", "one exact", "one by row"])
def linear(request, polynomial_field):
    """Uneven times, a replicate, a third of the cells missing, and so some rows with none."""
    random, field = np.random.default_rng(0), polynomial_field(*({(1, 0): a, (0, 1): b} for a, b in A))
    model = noisy_model(field, ROOT, [0.2, 0.3 * (request.param == "both")])
    t = np.cumsum(random.uniform(0.2, 1.5, 60))
    by_row = random.uniform(0.1, 0.5, (60, 2)) * [0, request.param == "one by row"]
    x = readings(model, t, 0) + by_row * random.standard_normal(by_row.shape)
    t[31], x[31] = t[30], [x[30, 0] + 0.1, np.nan]
    x[1:29][random.random((28, 2)) < 0.35] = np.nan
    data = Observations(x, t, np.zeros(60, dtype=int), ("x", "y"), errors=by_row if by_row.any() else None)
    return model, data.without(np.isnan(x)), (t, x, by_row)


def test_a_linear_likelihood_and_its_gradient_are_kalmans(linear):
    model, data, table = linear

    def exact(parameters):
        return kalman(model.at(parameters), *table).llf_obs[1:].sum()

    expansion = likelihood_of(model, data, 4, 0.01).expand(model.parameters)[1]
    assert expansion.value == pytest.approx(exact(model.parameters), abs=0.005)
    free = [1, 2, 11, 12, *range(20, len(model.parameters))]  # the drift's matrix, the noise, the errors
    gradient = slopes(exact, model.parameters, np.eye(len(model.parameters))[free], 1e-6)
    assert np.abs(gradient).max() > 3
    np.testing.assert_allclose(expansion.gradient[free], gradient, atol=0.01)


def test_linear_states_are_kalmans_at_every_row(linear):
    model, data, table = linear
    error, pace = (
        np.diag(model.observation.root),
        Pace(10.0, noise_rate=0.0, usual_step=1.0, seed=0, threads=1),
    )
    laws = (Law(),) * len(error)
    course = Course.of(model, Reader(View(), laws, error, data), data, View().lift(data, error, laws), pace)
    states, exact = course.states(), kalman(course.bridges.model, *table)
    mean, std = exact.smoothed_state.T, np.sqrt(np.abs(np.diagonal(exact.smoothed_state_cov)))
    is_read = np.isfinite(table[1]).any(axis=1)
    assert not is_read.all()
    np.testing.assert_array_equal(states.t, table[0])
    np.testing.assert_allclose(states.mean[is_read], mean[is_read], atol=1e-3)
    np.testing.assert_allclose(states.std[is_read], std[is_read], atol=1e-3)
    # Rows with no reading come from sampled paths.
    np.testing.assert_allclose(states.mean[~is_read], mean[~is_read], atol=0.01)
    np.testing.assert_allclose(states.std[~is_read], std[~is_read], rtol=0.15)


def grid_filter(model, y, step):
    """The log-likelihood and the smoothed means, with the transition from the Fokker-Planck equation."""
    x = np.linspace(-2.6, 2.6, 261)
    dx, drift, error = x[1] - x[0], model.drift(x[:, None])[:, 0], model.observation.root[0, 0]
    up, down = (model.noise.covariance[0, 0] / 2 / dx**2 + sign * drift / 2 / dx for sign in (1, -1))
    transition = expm((np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)) * step)
    seen, laws, totals = norm.pdf(y, x, error), [], []
    for weights in seen:
        law = weights * (laws[-1] @ transition if laws else norm.pdf(x))
        totals.append(law.sum())
        laws.append(law / law.sum())
    later, means = np.ones(len(x)), []
    for law, weights in zip(laws[::-1], seen[::-1], strict=True):
        means.append(np.average(x, weights=law * later))
        later = transition @ (weights * later / later.max())
    return np.log(totals[1:]).sum(), np.array(means[::-1])


def noisy_well(polynomial_field, step, error, rows):
    model = noisy_model(polynomial_field({(1,): 1, (3,): -1}), np.array([[0.7]]), [error])
    model = replace(model, drift=model.drift._replace(restoring=2.5))  # its rate, as a fit would set it
    t = step * np.arange(rows)
    return model, Observations.from_arrays(readings(model, t, 1), t)


def slopes(function, point, directions, nudge):
    return (
        np.array([function(point + nudge * d) - function(point - nudge * d) for d in directions]) / 2 / nudge
    )


@pytest.mark.parametrize(("step", "error"), [(0.25, 0.27), (1.0, 0.1), (1.0, 0.27)])
def test_the_double_wells_likelihood_and_states_match_a_grid_filter(polynomial_field, step, error):
    model, data = noisy_well(polynomial_field, step, error, 400)
    likelihood, expansion = likelihood_of(model, data, 256, 0.075).expand(model.parameters)
    value, means = grid_filter(model, data.x, step)
    assert expansion.value == pytest.approx(value, abs=0.002 * len(data.x))
    assert np.std(likelihood.filtered().smoothed().mean[0, 0] - means) < 0.05 * error

    directions = np.eye(len(model.parameters))
    exact = slopes(lambda p: grid_filter(model.at(p), data.x, step)[0], model.parameters, directions, 1e-5)
    miss = expansion.gradient - exact
    assert miss @ np.linalg.solve(expansion.information, miss) < 0.4**2  # the mode's move, in standard errors


def test_the_gradient_is_that_of_the_value_on_a_long_noisy_double_well(polynomial_field):
    model, data = noisy_well(polynomial_field, 0.5, 0.3, 2000)
    likelihood, expansion = likelihood_of(model, data, 96, 0.12).expand(model.parameters)
    directions = np.array([[0, 1, 0, -1, 0, 0], [0, 0, 0, 0, 1, 0]])  # the rate k of k (x − x³), and ln σ
    covariance = np.linalg.inv(directions @ expansion.information @ directions.T)
    for value in (
        lambda p: likelihood.expand(p)[1].value,
        lambda p: grid_filter(model.at(p), data.x, 0.5)[0],
    ):
        miss = directions @ expansion.gradient - slopes(value, model.parameters, directions, 0.02)
        assert miss @ covariance @ miss < 0.5**2


def test_a_written_fit_of_a_noisy_double_well_is_the_grids(polynomial_field):
    model, data = noisy_well(polynomial_field, 0.5, 0.3, 2000)
    fit = geodrift.fit(data.x, 0.5, equations="x' = k*(x - x^3)", measurement_error=0.3, threads=1)
    (rate, error), sigma = fit.parameters.loc["k", ["estimate", "standard_error"]], fit.noise_covariance**0.5

    def gradient(point):
        def exact(p):
            return grid_filter(model.at(np.array([0, p[0], 0, -p[0], p[1], np.log(0.3)])), data.x, 0.5)[0]

        return slopes(exact, point, np.eye(2), 1e-3)

    found = np.array([rate, np.log(sigma.item())])
    covariance = np.linalg.inv(-slopes(gradient, found, np.eye(2), 1e-2))
    assert np.abs(covariance @ gradient(found) / np.diag(covariance) ** 0.5).max() < 0.4
    assert error == pytest.approx(covariance[0, 0] ** 0.5, rel=0.15)


def test_the_trend_finds_the_error_of_a_smooth_curve_and_takes_it_out():
    t = np.linspace(0, 10, 400)
    curve = np.sin(t)[:, None]
    intervals = Observations.from_arrays(
        curve + np.random.default_rng(0).normal(0, 0.2, (400, 1)), 1.0
    ).intervals()
    trend = find_trend(intervals)
    assert trend.error[0] == pytest.approx(0.2, rel=0.1)
    assert np.std(trend.intervals.end - curve[1:]) < 0.05
