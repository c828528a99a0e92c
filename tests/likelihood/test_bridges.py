"""Guided bridges, their likelihood and its gradient, against closed forms and a Fokker-Planck solution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from geodrift.data.observations import Intervals
from geodrift.likelihood.bridges.batches import find_bridges, make_batch
from geodrift.likelihood.bridges.derivatives import derivatives
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.bridges.paths import sample_paths
from geodrift.model.drift.prior import make_basis
from geodrift.model.noise import Noise, estimated_noise
from geodrift.model.sde import Model
from geodrift.model.written.recorder import Recorder
from geodrift.tuning import TUNING

A = np.array([[-0.3, -1.0], [1.2, -0.5]])
ROOT = np.array([[0.5, 0.0], [0.2, 0.3]])
INTERVALS = Intervals(
    np.array([[1.0, 0.0], [-0.5, 0.8], [0.2, -1.0]]),
    np.array([[-0.4, 0.6], [-0.3, -0.7], [0.9, 0.4]]),
    np.array([2.0, 1.3, 1.7]),
)


def transition(matrix, root, duration):
    """The flow and the covariance of a linear SDE, by Van Loan's block exponential."""
    block = expm(np.block([[-matrix, root @ root.T], [np.zeros((2, 2)), matrix.T]]) * duration)
    return block[2:, 2:].T, block[2:, 2:].T @ block[:2, 2:]


def exact_log_density(matrix, root, end_covariance=0.0):
    steps = [transition(matrix, root, duration) for duration in INTERVALS.duration]
    return np.array(
        [
            multivariate_normal(flow @ start, covariance + end_covariance).logpdf(end)
            for (flow, covariance), start, end in zip(steps, INTERVALS.start, INTERVALS.end, strict=True)
        ]
    )


class AnyNoise(Noise):
    """Its parameters are the entries of E, where σ becomes (I + E) σ."""

    tangents = np.eye(4).reshape(4, 2, 2)


def model_of(field, root):
    return Model.observed_exactly(field, Noise(root), np.zeros(len(root)))


def settled_batch(model, intervals, steps):
    batch = make_batch(intervals, np.arange(len(intervals)))
    return find_bridges(batch.along(batch.curves(), steps), model, 0, TUNING).settled(model, 3, TUNING)[0]


def paths_of(model, intervals, steps, paths, seed=0, end_covariance=0.0):
    batch = make_batch(intervals, np.arange(len(intervals)))
    ends = batch.ends._replace(end_covariance=batch.ends.end_covariance + np.atleast_3d(end_covariance))
    return sample_paths(model, replace(batch, ends=ends), steps, paths, seed)


@pytest.fixture
def linear(polynomial_field):
    return model_of(polynomial_field(*({(1, 0): a, (0, 1): b} for a, b in A)), ROOT)


@pytest.fixture
def van_der_pol(polynomial_field):
    return model_of(polynomial_field({(1, 0): 1, (0, 1): -1, (3, 0): -1 / 3}, {(1, 0): 1}), ROOT)


@pytest.mark.parametrize("error", [0.0, 0.05])
def test_linear_likelihood_and_bridges_match_the_closed_form(linear, error):
    end_covariance = error * np.eye(2)
    paths = paths_of(linear, INTERVALS, 101, 4000, 1, end_covariance)
    np.testing.assert_allclose(paths.log_density, exact_log_density(A, ROOT, end_covariance), atol=2e-3)
    np.testing.assert_allclose(paths.weights, 1 / 4000, rtol=1e-6)
    mean, std = paths.moments(np.array([0.5]))
    for k, duration in enumerate(INTERVALS.duration):
        flow, half = transition(A, ROOT, duration / 2)
        gain = half @ flow.T @ np.linalg.inv(flow @ half @ flow.T + half + end_covariance)
        middle = flow @ INTERVALS.start[k]
        np.testing.assert_allclose(mean[k, 0], middle + gain @ (INTERVALS.end[k] - flow @ middle), atol=1e-3)
        np.testing.assert_allclose(std[k, 0], np.sqrt(np.diag(half - gain @ flow @ half)), rtol=0.06)


def test_the_scheme_is_of_second_order(linear):
    errors = [
        np.abs(paths_of(linear, INTERVALS, steps, 2).log_density - exact_log_density(A, ROOT)).max()
        for steps in (20, 40, 80)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)


def test_double_well_density_matches_fokker_planck(polynomial_field):
    sigma, duration, x = 0.7, 1.5, np.linspace(-3, 3, 601)
    dx, drift = x[1] - x[0], x - x**3
    up, down = (sigma**2 / 2 / dx**2 + sign * drift / 2 / dx for sign in (1, -1))
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    starts, ends = [400, 400, 300, 220], [390, 200, 380, 310]
    expected = np.log(expm(generator * duration)[starts, ends] / dx)

    model = model_of(polynomial_field({(1,): 1, (3,): -1}), np.array([[sigma]]))
    intervals = Intervals(x[starts, None], x[ends, None], np.full(4, duration))
    np.testing.assert_allclose(paths_of(model, intervals, 60, 8000).log_density, expected, atol=0.03)


def test_linear_gradient_matches_finite_differences_of_the_closed_form(linear):
    batch, linear = settled_batch(linear, INTERVALS, 200), replace(linear, noise=AnyNoise(ROOT))
    score = derivatives(batch.sample(linear, 2, 0), linear, batch).score
    for a, b in np.ndindex(2, 2):
        change = 1e-6 * np.outer(np.eye(2)[a], np.eye(2)[b])
        in_drift = (exact_log_density(A + change, ROOT) - exact_log_density(A - change, ROOT)) / 2e-6
        in_noise = exact_log_density(A, ROOT + change @ ROOT) - exact_log_density(A, ROOT - change @ ROOT)
        # One antithetic pair is enough: on a linear drift the control variate leaves no Monte Carlo error.
        np.testing.assert_allclose(score[10 * a + 1 + b], in_drift, atol=3e-3)
        np.testing.assert_allclose(score[20 + 2 * a + b], in_noise / 2e-6, atol=3e-3)


def likelihood_of(model):
    return BridgeLikelihood(
        model=model, intervals=INTERVALS, paths=2, step_times_rate=0.005, seed=0, threads=1, tuning=TUNING
    )


@pytest.mark.parametrize("form", ["diagonal", "full"])
def test_the_likelihood_is_the_closed_form_in_the_models_parameters_and_holds_no_prior(linear, form):
    model = replace(linear, drift=linear.drift._replace(restoring=1.0), noise=estimated_noise(form, 2 * ROOT))

    def exact(parameters):
        at = model.at(parameters)
        return exact_log_density(at.drift.coefficients[:, 1:3], at.noise.root).sum()

    expansion = likelihood_of(model).rerouted().expand(model.parameters)[1]
    assert expansion.value == pytest.approx(exact(model.parameters), abs=3e-3)
    linear_or_noise = [1, 2, 11, 12, *range(20, len(model.parameters))]
    nudges = 1e-6 * np.eye(len(model.parameters))[linear_or_noise]
    slopes = [(exact(model.parameters + nudge) - exact(model.parameters - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(expansion.gradient[linear_or_noise], slopes, atol=0.02)


def test_nonlinear_gradient_matches_finite_differences(van_der_pol):
    random = np.random.default_rng(0)
    basis = make_basis(random.normal(size=(30, 2)), np.array([[-9.0, -9], [9, 9]]), 1.5, True, TUNING)
    coefficients = np.hstack(
        [van_der_pol.drift.coefficients, 0.05 * random.normal(size=(2, len(basis.centres)))]
    )
    field = van_der_pol.drift._replace(basis=basis, coefficients=coefficients)
    intervals = Intervals(INTERVALS.start, np.array([[1.0, 1.1], [-1.6, -0.2], [1.8, 0.2]]), np.ones(3))
    batch = settled_batch(model_of(field, ROOT), intervals, 40)
    model = replace(model_of(field, ROOT), noise=AnyNoise(ROOT))
    score = derivatives(batch.sample(model, 2000, 0), model, batch).score

    def log_density(in_drift, in_noise):
        moved = model_of(field._replace(coefficients=coefficients + in_drift), ROOT + in_noise @ ROOT)
        return batch.sample(moved, 2000, 0).log_density

    no_drift, no_noise = np.zeros(coefficients.shape), np.zeros((2, 2))
    radial = random.normal(size=coefficients.shape) * (np.arange(coefficients.shape[1]) >= 10)
    directions = [(radial, no_noise), (random.normal(size=radial.shape) * (radial == 0), no_noise)]
    directions += [(no_drift, np.diag([1.0, 0])), (no_drift, np.array([[0, 0], [1.0, 1]]))]
    for in_drift, in_noise in directions:
        numerical = log_density(1e-5 * in_drift, 1e-5 * in_noise) - log_density(
            -1e-5 * in_drift, -1e-5 * in_noise
        )
        analytic = np.append(in_drift, in_noise) @ score
        np.testing.assert_allclose(analytic, numerical / 2e-5, rtol=0.02, atol=0.05)


def test_the_gradient_needs_few_paths_where_a_curved_drift_moves_a_quiet_variable(polynomial_field):
    field = polynomial_field({(1, 0): -1, (0, 1): 1, (0, 2): 0.5, (1, 1): -0.3}, {(0, 1): -1, (1, 0): -0.5})
    intervals = Intervals(INTERVALS.start, np.array([[0.4, -0.3], [0.3, 0.5], [-0.2, -0.2]]), np.ones(3))
    model = replace(model_of(field, ROOT), noise=AnyNoise(np.diag([0.008, 0.4]), quiet=(0,)))
    batch = make_batch(intervals, np.arange(3))
    batch = replace(batch, ends=batch.ends._replace(end_covariance=np.dstack([0.02 * np.eye(2)] * 3)))
    batch = find_bridges(batch.along(batch.curves(), 20), model, 0, TUNING).settled(model, 3, TUNING)[0]

    def log_density(coefficients):
        moved = replace(model, drift=field._replace(coefficients=coefficients))
        return batch.sample(moved, 4000, 0).log_density

    nudges = 1e-5 * np.eye(20).reshape(20, 2, 10)
    numerical = [
        (log_density(field.coefficients + n) - log_density(field.coefficients - n)) / 2e-5 for n in nudges
    ]
    found = derivatives(batch.sample(model, 100, 1), model, batch).score[:20]
    assert np.linalg.norm(found - numerical) < 0.03 * np.linalg.norm(numerical)


def test_a_wide_bridges_gradient_has_no_bias_of_first_order(polynomial_field):
    model = model_of(polynomial_field({(1,): 1, (3,): -1}), np.array([[0.7]]))
    alike = Intervals(np.ones((128, 1)), np.ones((128, 1)), np.ones(128))

    def bias(steps):
        batch = settled_batch(model, alike, steps)
        above, below, sample = (
            batch.sample(replace(model, drift=polynomial_field({(1,): 1, (3,): cubic})), 2000, 0)
            for cubic in (-1 + 1e-5, -1 - 1e-5, -1)
        )
        numerical = (above.log_density - below.log_density) / 2e-5
        return abs(np.mean(derivatives(sample, model, batch).score[3] - numerical))

    assert bias(40) < min(0.007, bias(10) / 10)


def test_a_written_feature_has_the_score_of_the_same_monomial(van_der_pol):
    recorder, field = Recorder(2), van_der_pol.drift
    x, y = recorder.arguments
    basis = field.basis._replace(tape=recorder.tape([x, y], [[x * x * y, x * y * 2, x * x]]))
    written = field._replace(basis=basis, coefficients=np.pad(field.coefficients, [(0, 0), (0, 1)]))
    model = model_of(written, ROOT)
    batch = settled_batch(model, INTERVALS, 20)
    score = derivatives(batch.sample(model, 12, 0), model, batch).score[:22].reshape(2, 11, -1)
    np.testing.assert_allclose(score[:, 10], score[:, basis.powers.tolist().index([2, 1])], atol=1e-9)
