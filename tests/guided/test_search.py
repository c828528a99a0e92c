"""The default finds the likeliest model, wherever its noise ends, and averages over those that are level."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ncx2

import geodrift
from geodrift.analysis.answers.draws import posterior_draws
from geodrift.model.barrier import barrier
from geodrift.model.varying_noise import VaryingNoise
from geodrift.systems import SYSTEMS


@pytest.fixture(scope="module")
def logistic(walk):
    return walk(lambda x, t: x - x**2, lambda x: x / 2, [[1.0]], 0.5, 150, steps=100)[:, 0]


@pytest.fixture(scope="module")
def fit(logistic):
    return geodrift.fit(logistic, 0.5, threads=1)


def test_shifting_and_negating_change_only_the_units(fit, logistic):
    mirrored = geodrift.fit(30 - logistic, 0.5, threads=1)
    assert (np.abs(mirrored.drift(30 - logistic) + fit.drift(logistic)) < fit.drift_std(logistic)).all()
    assert mirrored.log_evidence == pytest.approx(fit.log_evidence, abs=1.5)


@pytest.mark.parametrize("option", [{"noise": "sqrt"}, {"noise": "proportional"}, {"noise": "diagonal"}])
def test_no_option_beats_the_default_by_a_close_call(fit, logistic, option):
    assert geodrift.fit(logistic, 0.5, threads=1, **option).log_evidence < fit.log_evidence + 5


@pytest.fixture(scope="module")
def near_a_wall():
    """dx = (0.6 − x) dt + √(0.8 x) dW, drawn from its own transitions; and their log density."""
    random, decay = np.random.default_rng(0), np.exp(-0.4)
    scale = 0.8 * (1 - decay) / 4
    x = [0.6]
    for _ in range(600):
        x.append(scale * random.noncentral_chisquare(3, x[-1] * decay / scale))
    x = np.array(x)
    return x, ncx2.logpdf(x[1:], 3, x[:-1] * decay / scale, scale=scale).sum()


@pytest.mark.parametrize("error", [None, "estimate"])
def test_near_a_wall_the_likelihood_is_the_exact_one_and_the_evidence_is_less(near_a_wall, error):
    x, at_the_truth = near_a_wall
    fit = geodrift.fit(x, 0.4, measurement_error=error, threads=1)
    assert fit.log_likelihood() == pytest.approx(at_the_truth + 2, abs=7)
    assert at_the_truth - 25 < fit.log_evidence < at_the_truth


def test_a_noise_that_proves_constant_is_fitted_as_if_it_had_been_named():
    """Taken as exact, these readings show a varying noise. Their error then explains that."""
    states = replace(SYSTEMS["double-well"], initial=(1.0,)).simulate(0.7, 499.75, 20, 0.002)[::125]
    x = states + 0.3 * states.std() * np.random.default_rng([20, 1]).normal(size=states.shape)
    found, named = (geodrift.fit(x, 0.25, noise=noise, threads=1) for noise in ("auto", "diagonal"))
    assert found.noise_profile is None
    assert (np.abs(found.drift([-0.6, 0.6]) - named.drift([-0.6, 0.6])) < named.drift_std([-0.6, 0.6])).all()


@pytest.mark.parametrize("seed", range(3))
def test_an_error_that_grows_with_the_value_is_not_taken_for_a_varying_noise(seed):
    t = np.linspace(0, 10, 200)
    x = 90 / (1 + 17 * np.exp(-0.35 * t))
    fit = geodrift.fit(x * (1 + 0.05 * np.random.default_rng(seed).normal(size=200)), t, threads=1)
    assert np.sqrt(0.05 * fit.noise_at([45.0])[0, 0, 0]) < fit.measurement_error[0] / 2
    assert fit.drift([30.0])[0, 0] == pytest.approx(0.35 * 30 * (1 - 30 / 90), rel=0.15)


def test_level_models_enter_the_bands_the_draws_and_the_saved_fit(fit, logistic, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, points = geodrift.load(tmp_path / "fit.nc"), np.quantile(logistic, [0.1, 0.5, 0.9])[:, None]
    assert loaded.alternatives and "Also likely:" in repr(loaded) and repr(loaded) == repr(fit)
    draws = posterior_draws(loaded, 2000)
    shares = np.bincount([draw.candidate for draw in draws]) / 2000
    assert shares == pytest.approx([probability for _, probability in fit.candidates], abs=0.005)
    misses = np.array([draw.drift(points) for draw in draws]) - fit.drift(points)
    assert np.sqrt(np.mean(misses**2, axis=0)) == pytest.approx(fit.drift_std(points), rel=0.05)


@pytest.mark.parametrize("options", [{}, {"equations": "x' = a - b*x"}], ids=["free", "written"])
def test_a_noise_may_end_at_two_walls(walk, options):
    def sigma(p):
        return np.sqrt(np.maximum(0.4 * p * (1 - p), 0))

    share = 5 + walk(lambda p, t: 0.3 - 0.8 * p, sigma, [[0.4]], 0.4, 800, steps=100)[:, 0]
    fit = geodrift.fit(share, 0.4, threads=1, **options)
    assert fit.noise_at([5.1, 5.5, 5.8]).ravel() == pytest.approx([0.036, 0.1, 0.064], abs=0.025)
    assert (
        np.abs(fit.drift([5.1, 5.8]).ravel() - [0.22, -0.34]) < 3 * fit.drift_std([5.1, 5.8]).ravel()
    ).all()


def test_a_noise_that_no_form_has_leaves_the_drift_of_dense_readings_straight():
    """As a school's polarisation does, it moves along the unit circle more freely than across it."""
    random, step = np.random.default_rng(0), 0.02
    z, path = np.full(12, 0.5 + 0j), []
    for _ in range(1500):
        across, along = np.sqrt(step) * random.normal(size=(2, len(z)))
        room = np.maximum(1 - np.abs(z) ** 2, 0)
        z = (
            z
            - 0.2 * z * step
            + z / np.abs(z) * (across * np.sqrt(0.2 * room) + 1j * along * np.sqrt(0.2 * room + 0.1))
        )
        path.append(z)
    runs = [np.c_[run.real, run.imag] for run in np.array(path[::5]).T]
    fit = geodrift.fit(runs, 5 * step, threads=1)
    states = np.vstack(runs)
    assert np.linalg.norm(fit.drift(states) + 0.2 * states) < 0.5 * np.linalg.norm(0.2 * states)
    assert fit.noise_at([0, 0])[0, 0, 0] > 2 * fit.noise_at([0.95, 0])[0, 0, 0]


def test_the_barrier_has_its_own_gradient_and_lifts_the_noise_in_one_step(fit, logistic):
    profile = fit.noise_profile
    directions = np.eye(profile.coefficients.size, 1)[None]
    noise = VaryingNoise(np.eye(1), profile, directions, np.zeros(1), np.zeros(1))
    least = profile.polynomial(logistic).min()
    for weight in (0.0, -least - 0.2):
        here, ahead = (barrier(noise.at(np.array([0, weight + nudge])), logistic) for nudge in (0, 1e-7))
        assert (ahead.value - here.value) / 1e-7 == pytest.approx(here.gradient[1], rel=1e-3)
    assert here.gradient[1] / here.information[1, 1] == pytest.approx(0.2, rel=0.05)
