import numpy as np
import pytest

from geodrift.drift.field import Basis, Field, monomial_powers
from geodrift.inference.estimate import estimate
from geodrift.systems import SYSTEMS


@pytest.fixture(scope="session")
def polynomial_field():
    """Builds an unbounded cubic field from one {exponents: coefficient} for each component."""

    def build(*components):
        d = len(components)
        powers, far = monomial_powers(d, 3), np.full(d, np.inf)
        basis = Basis(powers, *np.empty((2, 0, d)), np.zeros(d), np.ones(d), -far, far)
        coefficients = [[terms.get(tuple(row), 0.0) for row in powers] for terms in components]
        return Field(basis, np.array(coefficients, dtype=float), 0.0)

    return build


@pytest.fixture(scope="session")
def observe():
    def simulated(name, sigma, tau, duration=500, seed=11):
        return SYSTEMS[name].observe(SYSTEMS[name].simulate(sigma, duration, seed), tau)

    return simulated


@pytest.fixture(scope="session")
def oscillator(observe):
    return observe("van-der-pol", 0.5, 200)


@pytest.fixture(scope="session")
def oscillator_fit(oscillator):
    return estimate(oscillator, threads=1)
