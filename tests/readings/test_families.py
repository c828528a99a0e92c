"""The laws of readings against SciPy's, and the quadrature against a fine grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geodrift.likelihood.filter.quadrature import Nodes
from geodrift.model.families import FAMILIES

LAWS = {
    "normal": ((2.0, 0.7), stats.norm(2, 0.7)),
    "lognormal": ((0.5, 0.3), stats.lognorm(0.3, scale=np.exp(0.5))),
    "student_t": ((5.0, 2.0, 0.6), stats.t(5, 2, 0.6)),
    "poisson": ((2.5,), stats.poisson(2.5)),
    "negative_binomial": ((2.5, 4.0), stats.nbinom(4, 4 / 6.5)),
    "binomial": ((12.0, 0.3), stats.binom(12, 0.3)),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_family_has_scipys_density_and_both_its_tails(name):
    family, (arguments, law), y = FAMILIES[name], LAWS[name], np.array([1.0, 2, 3, 5])
    arguments = [np.full((1, len(y)), value) for value in arguments]
    density = law.logpmf(y) if family.is_discrete else law.logpdf(y)
    for side, expected in {0: density, -1: law.logcdf(y), 1: law.logsf(y - family.is_discrete)}.items():
        assert family.log_likelihood(y, np.full(len(y), side), *arguments)[0] == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize("name", LAWS)
def test_its_draws_have_scipys_law(name):
    arguments, law = LAWS[name]
    draws = FAMILIES[name].draw(np.random.default_rng(0), *(np.full(20_000, value) for value in arguments))
    places = law.ppf([0.1, 0.5, 0.9])
    assert np.mean(draws[:, None] <= places, axis=0) == pytest.approx(law.cdf(places), abs=0.012)


@given(st.floats(-4, 4), st.floats(-3, 1))
def test_the_quadrature_has_the_closed_form_for_a_gaussian_of_any_width(peak, log_width):
    width = 10.0**log_width
    nodes = Nodes.of(np.array([peak]), np.array([width]))
    found = nodes.tilted(stats.norm.logpdf(peak, nodes.u, width))
    share = 1 / (1 + width**2)
    assert found.log_mass[0] == pytest.approx(stats.norm.logpdf(peak, 0, share**-0.5), abs=0.01)
    assert found.mean[0] == pytest.approx(peak * share, abs=0.02 * width * share**0.5)
    assert found.variance[0] == pytest.approx(1 - share, rel=0.04)


@pytest.mark.parametrize("peak", [0.0, 1.5, 6.0])
def test_and_follows_a_heavy_tail(peak):
    nodes, u = Nodes.of(np.array([peak]), np.array([0.4])), np.linspace(-9, 9, 20_001)
    found = nodes.tilted(stats.t.logpdf(peak, 3, nodes.u, 0.3))
    weights = stats.norm.pdf(u) * stats.t.pdf(peak, 3, u, 0.3)
    assert found.log_mass[0] == pytest.approx(np.log(weights.sum() * (u[1] - u[0])), abs=0.02)
    assert found.mean[0] == pytest.approx(np.average(u, weights=weights), abs=0.03)
