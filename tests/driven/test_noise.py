"""A noise that depends on an input, a season or the time, or on a position with inertia."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import geodrift


@pytest.fixture(scope="module")
def switched():
    """dx = −x dt + (0.5 + u) dW, exactly."""
    random = np.random.default_rng(0)
    u, x = random.integers(0, 2, 60).repeat(10), [0.0]
    for level in u[:-1]:
        x.append(x[-1] * np.exp(-0.5) + (0.5 + level) * np.sqrt(-np.expm1(-1) / 2) * random.normal())
    return pd.DataFrame({"t": 0.5 * np.arange(len(u)), "x": x, "u": u})


@pytest.mark.parametrize("options", [{"inputs": "u"}, {"equations": "x' = -k*x; noise(x) = a + b*u; b > 0"}])
def test_a_switch_may_set_the_noise(switched, options, tmp_path):
    geodrift.fit(switched, threads=1, **options).save(tmp_path / "fit.nc")
    fit = geodrift.load(tmp_path / "fit.nc")
    quiet, loud = fit.noise_at([0.0, 0.0], inputs=[0, 1]).ravel()
    assert (quiet, loud) == pytest.approx((0.25, 2.25), rel=0.3)
    assert fit.noise_at([0.0]).item() == pytest.approx(quiet + (loud - quiet) * switched.u.mean(), rel=0.25)
    t = np.arange(0, 1500, 1.0)
    assert fit.simulate(t, inputs=1).var() / fit.simulate(t, inputs=0).var() == pytest.approx(9, rel=0.4)
    assert fit.warnings == []


def test_the_likelihood_and_the_forecast_under_a_noise_of_the_time_are_the_closed_forms():
    def variance(start, end):
        return quad(lambda t: np.exp(np.cos(t) - 2 * (end - t)), start, end)[0]

    random, t, x = np.random.default_rng(0), np.arange(100.0), [0.0]
    spreads = np.sqrt([variance(start, start + 1) for start in t[:-1]])
    for spread in spreads:
        x.append(x[-1] / np.e + spread * random.normal())
    x = np.array(x)
    fit = geodrift.fit(x, t, equations="x' = -x; noise(x) = exp(cos(t)/2)", measurement_error=0, threads=1)
    assert fit.log_likelihood() == pytest.approx(norm.logpdf(x[1:], x[:-1] / np.e, spreads).sum(), abs=0.2)
    ahead = fit.forecast([101.0, 104.0]).samples[..., 0].var(axis=0)
    assert ahead == pytest.approx([variance(99, 101), variance(99, 104)], rel=0.15)


def test_a_seasonal_noise_is_found_with_no_option(walk, tmp_path):
    random, x = np.random.default_rng(0), [0.0]
    for t in np.arange(0.025, 300, 0.05):
        x.append(x[-1] * np.exp(-0.05) + np.exp(np.cos(np.pi * t / 6) / 2) * np.sqrt(0.05) * random.normal())
    fit = geodrift.fit(np.array(x[::10]), 0.5, season=12, threads=1)
    loud, quiet = fit.noise_at([0.0, 0.0], t=[24.0, 30.0]).ravel()
    assert (loud, quiet) == pytest.approx((np.e, 1 / np.e), rel=0.4)
    assert "cos(2π·t/12)" in str(fit.equations().noise[0]) or fit.equations().noise[0].factor
    fit.report(tmp_path / "report.html")


def test_the_noise_on_a_hidden_velocity_may_grow_with_the_position(walk, tmp_path):
    def sigma(z):
        return np.array([0 * z[0], 0.4 * np.sqrt(1 + 2 * z[0] ** 2)])

    x = walk(lambda z, t: [z[1], -z[0] - 0.5 * z[1]], sigma, [[0.0, 0.0]], 0.4, 1000)[:, 0, :1]
    fit = geodrift.fit(x, 0.4, order=2, threads=1)
    found = fit.noise_at([[0.0, 0.0], [1.0, 0.0]])
    assert found[:, 1, 1] == pytest.approx([0.16, 0.48], rel=0.3) and not found[:, 0].any()
    assert str(fit.equations()).startswith("dx1/dt = x1'\n") and fit.warnings == []
    fit.report(tmp_path / "report.html")
