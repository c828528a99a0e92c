"""A dose that is absorbed and then eliminated. Its curve has a closed form, which SciPy fits by least squares."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import geodrift

HIDDEN_DEPOT = "A' = -ka*A; C' = ka*A/10 - ke*C"
WRITTEN_IN_TIME = "C' = ka*100/V*exp(-ka*t) - ke*C"
ERROR = 0.3


def concentration(t, ka, ke, amplitude):
    return amplitude * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


def readings(ka, ke, seed):
    t = np.arange(25.0)
    errors = ERROR * np.random.default_rng(seed).standard_normal(len(t))
    return pd.DataFrame({"t": t, "C": concentration(t, ka, ke, 10) + errors})


def least_squares(data, ka, ke):
    """Estimates of ka, ke and the amplitude, and their standard errors."""
    errors = np.full(len(data), ERROR)
    found, covariance = curve_fit(concentration, data.t, data.C, [ka, ke, 10], errors, absolute_sigma=True)
    return found, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_variable_may_start_far_from_its_later_states(seed):
    data = readings(1.2, 0.15, seed)
    fit = geodrift.fit(data, equations=f"{HIDDEN_DEPOT}; ka > 0.6", measurement_error=ERROR)
    expected, errors = least_squares(data, 1.2, 0.15)
    found = [*fit.parameters.estimate[["ka", "ke"]], fit.states().mean[0, 0] / 10]
    assert (np.abs(found - expected) < errors).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_follows_a_forcing_that_is_faster_than_the_state(seed):
    data = readings(2.5, 0.1, seed)
    fit = geodrift.fit(data, equations=f"{WRITTEN_IN_TIME}; ka > 1", measurement_error=ERROR)
    expected, errors = least_squares(data, 2.5, 0.1)
    ka, ke, volume = fit.parameters.estimate[["ka", "ke", "V"]]
    assert (np.abs([ka, ke, 100 / volume] - expected) < errors).all() and not fit.failed_bridges


@pytest.mark.parametrize("equations", [HIDDEN_DEPOT, WRITTEN_IN_TIME])
@pytest.mark.parametrize("seed", range(3))
def test_the_peak_with_the_rates_swapped_is_reported(equations, seed):
    fit = geodrift.fit(readings(1.2, 0.15, seed), equations=equations, measurement_error=ERROR)
    (warning,) = (warning for warning in fit.warnings if "ambiguous" in warning)
    other_ka = float(re.search(r"ka = ([\d.]+)", warning)[1])
    assert other_ka == pytest.approx(fit.parameters.estimate["ke"], rel=0.2)


def test_a_bound_leaves_one_peak():
    fit = geodrift.fit(readings(1.2, 0.15, 0), equations=f"{HIDDEN_DEPOT}; ka > 0.6")
    assert not any("ambiguous" in warning for warning in fit.warnings)
