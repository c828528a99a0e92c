"""Equations do not depend on where zero lies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import geodrift
from geodrift.methods.estimate import estimate


def figures(terms, degree=None):
    return {t.powers: (t.coefficient, t.standard_error) for t in terms if degree in (None, sum(t.powers))}


@pytest.mark.parametrize("seed", range(3))
def test_a_slope_far_from_zero_is_that_of_the_centred_series_and_of_the_autoregression(seed):
    x = lfilter([1], [1, -0.8], np.random.default_rng(seed).standard_normal(1000))
    near, far = (geodrift.fit(x + shift, 1.0).equations().components[0] for shift in (0, 1000 * x.std()))
    np.testing.assert_allclose(figures(far.terms)[1,], figures(near.terms)[1,], rtol=0.01)
    (memory, _), covariance = np.polyfit(x[:-1], x[1:], 1, cov=True)
    expected = np.log(memory), np.sqrt(covariance[0, 0]) / memory
    np.testing.assert_allclose(figures(far.terms)[1,], expected, rtol=0.15)


def test_a_distant_polynomial_is_printed_about_its_centre(oscillator, oscillator_fit):
    moved = estimate(replace(oscillator, x=oscillator.x + np.array([1400, -1700])))
    equations = moved.equations()
    assert "·(x - 1" in str(equations) and "·(y + 1" in str(equations)
    for axis, (near, far) in enumerate(
        zip(oscillator_fit.equations().components, equations.components, strict=True)
    ):
        assert near.centred == near.terms
        for powers, expected in figures(near.terms, degree=1).items():
            np.testing.assert_allclose(figures(far.centred)[powers], expected, rtol=0.1)
        x = moved.observations.x
        about_zero = sum(t.coefficient * np.prod(x**t.powers, axis=1) for t in far.terms + far.negligible)
        np.testing.assert_allclose(about_zero, moved.drift(x)[:, axis], atol=1e-4)
