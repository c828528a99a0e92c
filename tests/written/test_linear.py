"""A linear model with a hidden variable has an exact likelihood: statsmodels' Kalman filter gives it."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.statespace.mlemodel import MLEModel

import geodrift
from geodrift.likelihood.sequential import SequentialFilter

INTERVAL = 0.8


class Spring(MLEModel):
    """x″ = −k x − g x′ + σ noise, with x read. The parameters are k, g, σ and the error."""

    def __init__(self, readings, error=None):
        super().__init__(readings, k_states=2, loglikelihood_burn=1)
        self["design"], self["selection"], self.error = [[1.0, 0.0]], np.eye(2), error

    def update(self, params, **options):
        k, g, sigma, error = (*params, self.error)[:4]
        slope = np.array([[0, 1], [-k, -g]])
        stationary = solve_continuous_lyapunov(slope, -np.diag([0, sigma**2]))
        self["transition"] = flow = expm(INTERVAL * slope)
        self["state_cov"], self["obs_cov"] = stationary - flow @ stationary @ flow.T, [[error**2]]
        self.initialize_known(np.zeros(2), stationary)


@pytest.fixture(scope="module", params=[0.0, 0.15])
def fitted(request, walk):
    states = walk(lambda x, t: [x[1], -x[0] - 0.4 * x[1]], [0, 0.5], [[0.3, 0]], INTERVAL, 400)
    x = states[:, 0, 0] + request.param * np.random.default_rng(1).standard_normal(400)
    x[[50, 51, 200]] = np.nan
    return x, request.param, geodrift.fit(x, INTERVAL, equations="x'' = -k*x - g*x'", threads=1)


def test_the_estimates_their_errors_and_the_likelihood_are_those_of_statsmodels(fitted):
    x, error, fit = fitted
    start = [1, 0.4, 0.5, error] if error else [1, 0.4, 0.5]
    model = Spring(x, 0.0)
    exact = model.fit(start, method="nm", maxiter=2000, disp=False, return_params=True)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(exact, model.loglike))))
    found = [*fit.parameters.estimate, np.sqrt(fit.noise_covariance[1, 1]), *fit.measurement_error]
    assert (np.abs(found[: len(start)] - exact) < 0.2 * errors).all()
    assert (
        (fit.parameters.standard_error / errors[:2]).between(0.9, 1.25).all()
    )  # a skewed profile widens them
    assert fit.log_likelihood() == pytest.approx(model.loglike(exact), abs=1)
    assert bool(fit.measurement_error[0]) == bool(error)


def test_the_gaussian_filter_converges_to_kalmans_as_the_square_of_its_step(fitted):
    x, error, fit = fitted
    system, values, model = fit.posterior.system, fit.posterior.values.copy(), Spring(x, error)
    slots, truth = system.slots, [1, 0.4, 0.5]
    values[slots.own], values[slots.variance], values[slots.error] = [1, 0.4], [0, 0.25], error**2
    values[slots.first_mean], values[slots.first_variance] = 0, 0.25 / 0.8
    exact = model.filter(truth, return_ssm=True).forecasts_error[0, 1:]

    def largest_gap(steps):
        misses, _ = SequentialFilter(
            system, fit.observations, fit.measurement.laws, INTERVAL / steps, np.inf, 1, np.zeros(1)
        )(values[:, None])
        return np.abs(misses[:, 0] - exact[np.isfinite(exact)]).max()

    assert largest_gap(32) < 1e-3 and largest_gap(8) / largest_gap(32) == pytest.approx(16, rel=0.2)
