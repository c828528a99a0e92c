"""What a fit says about data, against the hidden path and against held-out data."""

from dataclasses import replace

import numpy as np
import pytest

from geodrift.errors import InputError
from geodrift.systems import SYSTEMS


def test_paths_cover_the_hidden_path(oscillator, oscillator_fit):
    hidden = SYSTEMS["van-der-pol"].simulate(0.5, 500, 11)
    np.testing.assert_array_equal(hidden[::200], oscillator.x)
    paths = oscillator_fit.paths(nodes=5)
    truth = hidden[np.rint(paths.t / 0.01).astype(int)]
    np.testing.assert_allclose(paths.mean[:, [0, -1]], truth[:, [0, -1]], atol=1e-9)
    assert np.std((truth - paths.mean)[:, 1:-1] / paths.std[:, 1:-1]) == pytest.approx(1, abs=0.15)


def test_held_out_residuals_are_standard(oscillator_fit, observe):
    residuals = oscillator_fit.residuals(observe("van-der-pol", 0.5, 200, 1500, seed=12)).standardised
    np.testing.assert_allclose(residuals.mean(axis=0), 0, atol=0.2)
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(2), atol=0.25)


def test_held_out_likelihood_prefers_the_right_noise(oscillator_fit, observe):
    held_out = observe("van-der-pol", 0.5, 200, 300, seed=12)
    own = oscillator_fit.dynamics
    scaled = [replace(own, noise_covariance=factor * own.noise_covariance) for factor in (0.5, 1, 2)]
    scores = [replace(oscillator_fit, dynamics=dynamics).log_likelihood(held_out) for dynamics in scaled]
    assert scores[1] > max(scores[0], scores[2]) + 5


def test_simulations_look_like_the_data_and_return_from_afar(oscillator, oscillator_fit):
    path = oscillator_fit.simulate(np.arange(0, 2000, 2.0), x0=[1e6, -1e6])
    np.testing.assert_allclose(path[100:].std(axis=0), oscillator.x.std(axis=0), rtol=0.1)
    np.testing.assert_array_equal(oscillator_fit.simulate(seed=3), oscillator_fit.simulate(seed=3))


def test_error_bars_admit_ignorance_far_from_the_data(oscillator_fit):
    far = np.array([[12.0, 0.0], [0.0, -30.0], [100.0, 100.0]])
    assert (
        np.abs(oscillator_fit.drift(far) - SYSTEMS["van-der-pol"].drift(far))
        < 2 * oscillator_fit.drift_std(far)
    ).all()


@pytest.mark.parametrize("points", [[1.0, 2.0, 3.0], [[np.nan, 0.0]], "here"])
def test_bad_points_are_refused(oscillator_fit, points):
    with pytest.raises(InputError, match="Points must"):
        oscillator_fit.drift(points)
