"""One model simulates and forecasts, whether its drift is written or fitted. Linear ones have closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.optimize import approx_fprime

from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import EulerMaruyama
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.noise import NOISE_FORMS, Noise, estimated_noise
from geodrift.model.noise_prior import NoisePrior
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting
from geodrift.systems import SYSTEMS

A = np.array([[-0.5, -1.0], [1.2, -0.8]])
ROOT = np.array([[0.5, 0.0], [0.2, 0.3]])
ERROR = np.array([[0.3, 0.0], [-0.2, 0.1]])
STATIONARY = solve_continuous_lyapunov(A, -ROOT @ ROOT.T)


@pytest.fixture(params=["written", "field"])
def linear(request, polynomial_field):
    """A model, and a solver for its kind of drift."""
    if request.param == "written":
        drift, solver = (
            WrittenDrift({"x": "-0.5 * x - y", "y": "k * x - 0.8 * y"}, {"k": 1.2}),
            EulerMaruyama(),
        )
    else:
        drift, solver = polynomial_field(*({(1, 0): a, (0, 1): b} for a, b in A)), Splitting(0.1)
    return Model(drift, Noise(ROOT), ObservationLaw(ERROR), InitialLaw.known([1.0, 0.0])), solver


def test_readings_have_the_stationary_covariance_plus_the_errors(linear):
    model, solver = linear
    durations = np.random.default_rng(0).uniform(0.2, 0.8, 4000)
    readings = model.simulate(durations, solver, seed=1)
    states = replace(model, observation=ObservationLaw.exact(2)).simulate(durations, solver, seed=1)
    np.testing.assert_array_equal(states[0], [1, 0])
    np.testing.assert_allclose(np.cov(states.T), STATIONARY, atol=0.02)
    np.testing.assert_allclose(np.cov((readings - states).T), ERROR @ ERROR.T, atol=0.01)


def test_a_forecast_has_the_transitions_moments(linear):
    model, solver = linear
    starts, durations = np.array([[1.0, 0.0], [-2.0, 1.0]]), np.array([0.5, 1.5])
    means, covariances = model.forecast(starts, durations, 20_000, solver, np.random.default_rng(0))
    for start, duration, mean, covariance in zip(starts, durations, means, covariances, strict=True):
        flow = expm(A * duration)
        np.testing.assert_allclose(mean, flow @ start, atol=0.02)
        np.testing.assert_allclose(
            covariance, STATIONARY - flow @ STATIONARY @ flow.T + ERROR @ ERROR.T, atol=0.01
        )


def test_a_path_starts_from_the_initial_law():
    model = replace(SYSTEMS["hopf"].model(), initial=InitialLaw(np.array([1.0, -2.0]), ROOT))
    starts = np.array([model.simulate(np.empty(0), EulerMaruyama(), seed)[0] for seed in range(1500)])
    np.testing.assert_allclose(starts.mean(axis=0), [1, -2], atol=0.06)
    np.testing.assert_allclose(np.cov(starts.T), ROOT @ ROOT.T, atol=0.04)


def test_a_built_in_system_and_a_fit_are_the_same_kind_of_model(example_fit):
    for model in (SYSTEMS["van-der-pol"].model(), example_fit.model):
        model = replace(model, noise=estimated_noise("full", ROOT))
        assert type(model) is Model and model.parameters.ndim == 1
        np.testing.assert_allclose(model.at(model.parameters + 0.5).parameters, model.parameters + 0.5)
    np.testing.assert_allclose(
        SYSTEMS["van-der-pol"].model().at(np.array([2.0])).drift([[3.0, 1.0]]), [[-14, 1.5]]
    )


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.sampled_from(list(NOISE_FORMS)))
def test_the_noises_prior_has_the_gradient_of_its_value(seed, dimension, form):
    random = np.random.default_rng(seed)
    root = np.tril(random.normal(size=(dimension, dimension)), -1) + np.diag(
        random.uniform(0.3, 2, dimension)
    )
    noise = estimated_noise(form, root)
    np.testing.assert_allclose(noise.root, root if form == "full" else np.diag(np.diag(root)), atol=1e-12)
    prior = NoisePrior(noise, np.full(dimension, 0.1), 50, 0.25)
    slopes = approx_fprime(noise.parameters, lambda parameters: prior.expand(parameters).value)
    np.testing.assert_allclose(prior.expand(noise.parameters).gradient, slopes, atol=1e-4)
    np.testing.assert_allclose(noise.at(noise.parameters + prior.log_scales).root, np.e * noise.root)


@given(st.floats(0.1, 3), st.floats(-3, 3))
def test_written_arithmetic_is_pythons(x, y):
    drift = WrittenDrift(
        {"x": "-x**2 / 3 - -y + 2**-x * sin(pi * y)", "y": " +sqrt(fabs(k)) - log(x) "}, {"k": -4}
    )
    expected = [-(x**2) / 3 + y + 2**-x * np.sin(np.pi * y), 2 - np.log(x)]
    np.testing.assert_allclose(drift([[x, y]])[0], expected, atol=1e-12)
    np.testing.assert_allclose([component([x, y]) for component in drift.on_floats()], expected, atol=1e-12)
