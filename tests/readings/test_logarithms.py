"""A population behind counts is followed as its logarithm, and answered for in its own units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import geodrift
from benchmarks import readings
from geodrift.model.drift.field import Field, jacobian_at
from geodrift.model.drift.per_head import on_logarithms
from geodrift.model.drift.prior import make_basis
from geodrift.model.tape import values_at
from geodrift.tuning import TUNING

GOMPERTZ = "x' = k*x*(m - log(x))"


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.booleans(), min_size=2, max_size=2))
def test_features_per_head_are_the_drift_over_the_amount(seed, is_logged):
    """Two variables, an angle and an input."""
    random, is_logged, zeros = np.random.default_rng(seed), np.array([*is_logged, False]), np.r_[-1.0, -2, 0]
    points = random.uniform(-0.5, 1, (30, 4))
    basis = make_basis(points, 10 * points, 1.5, True, TUNING, np.r_[0, 0, 0.7, 0], inputs=1)
    drift = Field(basis, random.normal(size=(3, basis.size)), 0.0)
    amounts = np.where(is_logged, points[:, :3] - zeros, 1.0)
    z = points.copy()
    z[:, :3] = np.where(is_logged, np.log(amounts), points[:, :3])

    found = values_at(on_logarithms(basis, drift.places, is_logged, zeros), z) * drift.parameters[:, None]
    found = found.reshape(len(z), 3, basis.size, 4).sum(axis=2)
    per_head = drift(points) / amounts
    slopes = jacobian_at(drift, points) * amounts[:, None] / amounts[..., None]
    np.testing.assert_allclose(found[..., 0], per_head, atol=1e-9)
    np.testing.assert_allclose(found[..., 1:], slopes - np.diag(is_logged) * per_head[..., None], atol=1e-9)


@pytest.fixture(scope="module")
def gompertz(relaxing):
    """Its logarithm relaxes at the rate 0.5 to 0.3, with a σ of 0.7."""
    return np.random.default_rng(1).poisson(np.exp(relaxing(0.5, 0.3, 0.7, 0.5, 300, seed=4)))


def test_the_states_and_the_likelihood_are_those_of_a_grid(gompertz):
    fit = geodrift.fit(gompertz, 0.5, equations=f"{GOMPERTZ}; noise(x) = s*x", readings="poisson", threads=1)
    rate, level, sigma = fit.parameters.estimate[["k", "m", "s"]]
    z, centre, decay = np.linspace(-4, 4, 321), level - sigma**2 / (2 * rate), np.exp(-rate / 2)
    spread = abs(sigma) * np.sqrt((1 - decay**2) / (2 * rate))
    moves = stats.norm.pdf(z, centre + decay * (z[:, None] - centre), spread) * (z[1] - z[0])
    densities = stats.poisson.pmf(gompertz[:, None], np.exp(z))
    forward, backward = np.ones((2, len(gompertz), len(z)))
    for row in range(1, len(gompertz)):
        forward[row] = forward[row - 1] / forward[row - 1].sum() @ moves * densities[row]
        later = moves @ (densities[-row] * backward[-row])
        backward[-row - 1] = later / later.sum()
    laws = (forward * backward)[20:]
    mean, square = (laws @ np.exp(power * z) / laws.sum(axis=1) for power in (1, 2))

    states, paths = fit.states(), fit.paths(5)
    np.testing.assert_allclose(states.mean[20:, 0], mean, rtol=0.02)
    np.testing.assert_allclose(states.std[20:, 0], np.sqrt(square - mean**2), rtol=0.1)
    assert np.mean(paths.mean[20:, 0, 0] / mean[:-1]) == pytest.approx(1, abs=0.02)
    assert np.mean(paths.std[20:, 0, 0] / states.std[20:-1, 0]) == pytest.approx(1, abs=0.05)
    assert fit.course.log_densities[20:].sum() == pytest.approx(np.log(forward[21:].sum(axis=1)).sum(), abs=1)
    assert np.std(fit.residuals().marginal) == pytest.approx(1, abs=0.1)


def test_the_evidence_finds_that_noise_where_it_is_not_written(gompertz):
    fit = geodrift.fit(gompertz, 0.5, equations=GOMPERTZ, threads=1)
    assert abs(fit.parameters.estimate["k"] - 0.5) < 3 * fit.parameters.standard_error["k"] < 0.9
    assert np.divide(*fit.noise_at([[4.0], [1.0]]).ravel()) == pytest.approx(16)


@pytest.mark.parametrize("other", ["s2", "s2*sqrt(y)"])
def test_the_parameters_of_the_logarithms_follow_those_of_the_amounts(gompertz, other):
    equations = f"{GOMPERTZ}; y' = x - y; noise(x) = s*x; noise(y) = {other}; s2 = 0.3"
    bridges = geodrift.fit(gompertz[:60], 0.5, equations=equations, threads=1).course.bridges
    model, logarithms = bridges.model, bridges.logarithms
    assert bridges.logged == (0,)
    points = np.array([[2.0, 1.0], [3.0, 2.5]])
    z = logarithms.guessed(points)
    variances = np.diagonal(model.noise.covariance_at(points), axis1=1, axis2=2) / points ** [2, 0]
    np.testing.assert_allclose(
        np.diagonal(bridges.whole.noise.covariance_at(z), 0, 1, 2), variances, rtol=0.01
    )
    wanted = model.drift(points) / points ** [1, 0] - variances / 2 * [1, 0]
    np.testing.assert_allclose(bridges.whole.drift(z), wanted, rtol=0.01, atol=1e-3)

    nudges = 1e-6 * np.eye(len(model.parameters))
    moved = (logarithms.of(model.at(model.parameters + nudge), logarithms.rough).logged for nudge in nudges)
    changes = np.transpose([own.parameters - bridges.whole.parameters for own in moved])
    np.testing.assert_allclose(bridges.whole_slopes, changes / 1e-6, atol=1e-4)


def test_a_free_form_finds_the_bend_of_a_counted_population():
    case = readings.CASES[2]
    x, y = case.series(1)
    fit = geodrift.fit(y, case.interval, threads=1)
    assert fit.readings == {"x1": "poisson"}
    assert (
        np.mean(np.abs(fit.drift(x[:, None]) - case.drift(x)[:, None]) < 2 * fit.drift_std(x[:, None])) > 0.9
    )
    terms = {term.monomial: term for term in fit.equations().components[0].terms}
    assert terms.keys() == {"x1", "x1^2"}
    for monomial, truth in [("x1", 0.5), ("x1^2", -0.5 / 18)]:
        assert abs(terms[monomial].coefficient - truth) < 3 * terms[monomial].standard_error
