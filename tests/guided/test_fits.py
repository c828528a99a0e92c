"""Whole fits, on data whose drift is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import geodrift
from geodrift.analysis.accuracy import relative_error
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.methods.estimate import estimate
from geodrift.systems import SYSTEMS

VAN_DER_POL = SYSTEMS["van-der-pol"]


def error(fit, truth=VAN_DER_POL.drift):
    return relative_error(fit.drift, truth, fit.observations.x)


def linear_series(matrix, covariance, step, count):
    """Exact samples of a continuous linear process."""
    d = len(matrix)
    block = expm(np.block([[-matrix, covariance], [np.zeros((d, d)), matrix.T]]) * step)
    flow = block[d:, d:].T
    x = np.random.default_rng(0).multivariate_normal(
        np.zeros(d), flow @ block[:d, d:], count, method="cholesky"
    )
    for k in range(1, count):
        x[k] += flow @ x[k - 1]
    return Observations.from_arrays(x, step)


def test_van_der_pol_with_unknown_noise(oscillator_fit):
    assert (oscillator_fit.status, oscillator_fit.warnings) == ("converged", [])
    assert error(oscillator_fit) < 0.15
    np.testing.assert_allclose(np.sqrt(np.diag(oscillator_fit.noise_covariance)), 0.5, rtol=0.2)
    truth = [{"x": 1, "y": -1, "x^3": -1 / 3}, {"x": 1}]
    for equation, expected in zip(oscillator_fit.equations().components, truth, strict=True):
        assert {term.monomial for term in equation.terms} == set(expected)
        assert equation.remainder_share == 0
        assert all(abs(t.coefficient - expected[t.monomial]) < 3.5 * t.standard_error for t in equation.terms)


def test_units_origins_and_threads_do_not_matter(oscillator, oscillator_fit):
    scale, origin = np.array([1e4, 1e-3]), np.array([3e5, -5.0])
    moved = replace(oscillator, x=oscillator.x * scale + origin, t=3600 * oscillator.t + 1.7e9)
    fit = estimate(moved, threads=2)
    np.testing.assert_allclose(
        fit.drift(moved.x) * 3600 / scale, oscillator_fit.drift(oscillator.x), atol=1e-6
    )
    np.testing.assert_allclose(
        fit.drift_std(moved.x) * 3600 / scale, oscillator_fit.drift_std(oscillator.x), 1e-5
    )
    covariance = fit.noise_covariance * 3600 / np.outer(scale, scale)
    np.testing.assert_allclose(covariance, oscillator_fit.noise_covariance, atol=1e-7)


def test_without_the_polynomial(oscillator):
    fit = estimate(oscillator, 0.5, polynomial=False)
    assert error(fit) < 0.25
    assert [(c.terms, c.remainder_share) for c in fit.equations().components] == [((), 1.0)] * 2


def test_a_drift_that_is_no_polynomial_keeps_its_remainder(observe):
    fit = estimate(observe("wilson-cowan", 0.4, 150), 0.4)
    assert error(fit, SYSTEMS["wilson-cowan"].drift) < 0.2
    assert fit.equations().components[0].remainder_share > 0.05


@pytest.mark.parametrize(("name", "sigma", "tau"), [("double-well", 0.7, 120), ("repressilator", 0.4, 120)])
def test_one_and_three_dimensions(observe, name, sigma, tau):
    assert error(estimate(observe(name, sigma, tau, 300), sigma), SYSTEMS[name].drift) < 0.35


def test_a_continuous_process_with_correlated_noise_is_not_biased():
    matrix, covariance = np.array([[-0.6, -0.8], [0.8, -0.6]]), np.array([[1.0, 0.6], [0.6, 0.7]])
    fit = estimate(linear_series(matrix, covariance, 1.0, 3000), noise="full")
    assert error(fit, lambda x: x @ matrix.T) < 0.1  # increments over the step would be off by 0.4
    np.testing.assert_allclose(fit.noise_covariance, covariance, atol=0.1)


def test_irregular_times_several_trajectories_and_a_long_gap():
    random, blocks = np.random.default_rng(0), []
    for seed in range(3):
        rows = np.cumsum(random.integers(30, 300, 60))
        rows[40:] += 20_000 * (seed == 0)
        blocks.append((VAN_DER_POL.simulate(0.4, 400, seed)[rows], rows * 0.01, np.full(60, seed)))
    fit = estimate(Observations(*map(np.concatenate, zip(*blocks, strict=True)), ("x", "y")))
    assert error(fit) < 0.15
    assert [note[:33] for note in fit.notes] == ["1 of 177 gaps are too long to bri"]
    assert len(fit.paths().rows) == 176


def test_more_than_half_a_turn_between_observations(observe):
    assert error(estimate(observe("van-der-pol", 0.25, 420), 0.25)) < 0.25


def test_aliases_of_a_symmetric_cycle_are_a_close_call_that_a_period_settles(observe):
    # A turn of 2 forwards and one of 2π − 2 backwards have exactly the same likelihood.
    data = observe("hopf", 0.3, 200, 300)
    assert any("ambiguous" in warning for warning in estimate(data, 0.3).warnings)
    for period, turning in [(2 * np.pi, 1.0), (2 * np.pi / (np.pi - 1), 1 - np.pi)]:
        fit = estimate(data, 0.3, period=period)
        assert fit.drift([[1.0, 0.0]])[0, 1] == pytest.approx(turning, abs=0.3)
        assert not fit.warnings


def test_an_outlier_a_doubled_time_stamp_and_noise_free_data(oscillator):
    x, t = oscillator.x[:120].copy(), oscillator.t[:120].copy()
    x[30], t[80] = [9.0, -9.0], t[79] + 1e-9
    fit = estimate(Observations.from_arrays(x, t), 0.5)
    assert relative_error(fit.drift, VAN_DER_POL.drift, oscillator.x) < 0.4
    assert not fit.measurement_error.any() and fit.failed_bridges == 0
    assert "between its neighbours at time 60" in fit.warnings[0]

    t = 1.6 * np.arange(40)
    circle = estimate(Observations.from_arrays(np.c_[np.cos(t), np.sin(t)], t))
    assert error(circle, lambda x: x[:, ::-1] * [-1, 1]) < 0.01


@pytest.mark.parametrize(("step", "rows"), [(1.22, 60), (1.77, 50), (1.99, 40)])
def test_an_exact_circle_survives_a_change_of_grid(step, rows):
    """Its fit takes in the integrator's error, so on another grid every observation would be an outlier."""
    t = step * np.arange(rows)
    fit = estimate(Observations.from_arrays(np.c_[np.cos(t), np.sin(t)], t))
    assert fit.failed_bridges == 0
    assert error(fit, lambda x: x[:, ::-1] * [-1, 1]) < 0.05


def test_a_given_noise_far_below_the_first_misfit_is_reached_in_stages():
    t = 1.6 * np.arange(80)
    path = solve_ivp(
        lambda _, x: VAN_DER_POL.drift(x[None])[0], t[[0, -1]], [0.5, -0.4], t_eval=t, rtol=1e-9, atol=1e-11
    )
    assert error(estimate(Observations.from_arrays(path.y.T, t), 3e-4)) < 0.02


def test_nonsense_times_are_not_trusted(observe):
    x = observe("van-der-pol", 0.4, 160, 130, seed=3).x
    fit = geodrift.fit(x, np.geomspace(1e-3, 1e3, len(x)))
    assert "too long to bridge" in " ".join(fit.notes)
    assert "The residuals contradict the model" in " ".join(fit.warnings)


def test_strong_noise_on_a_long_series_does_not_lead_the_fit_astray(observe):
    assert error(estimate(observe("double-well", 0.7, 100, 2000, seed=1)), SYSTEMS["double-well"].drift) < 0.4


@pytest.mark.parametrize("seed", [6, 9, 16])
def test_a_last_ascent_that_strong_noise_leads_past_the_top_is_made_again_on_a_finer_grid(observe, seed):
    fit = estimate(observe("double-well", 0.7, 120, seed=seed), seed=seed)
    assert error(fit, SYSTEMS["double-well"].drift) < 0.6  # astray, it is 0.7 to 1.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": -1}, "positive"),
        ({"sigma": [1, 2, 3]}, "shape"),
        ({"sigma": [[1, 1], [1, 1]]}, "singular"),
        ({"sigma": "big"}, "numbers"),
        ({"method": "best"}, "guided"),
        ({"period": 0}, "period"),
        ({"noise": "white"}, "diagonal"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_named(oscillator, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(oscillator, **options)


def test_times_that_grow_geometrically_until_the_gaps_are_too_long():
    t, random, x = np.geomspace(0.01, 1000, 60), np.random.default_rng(0), [5.0]
    for gap in np.diff(t):
        x.append(x[-1] * np.exp(-gap) + 0.3 * np.sqrt(-np.expm1(-2 * gap) / 2) * random.normal())
    fit = geodrift.fit(np.array(x), t, threads=1)
    assert fit.drift([[3.0]]).item() == pytest.approx(-3, rel=0.3)
