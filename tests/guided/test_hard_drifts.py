"""Fast transients, escapes, sines and amounts; and bands where the drift is not what the fit chose."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import geodrift
from geodrift.analysis.accuracy import relative_error
from geodrift.data.observations import Observations
from geodrift.data.screening import screen
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.model.noise import Noise
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting
from geodrift.systems import SYSTEMS
from geodrift.tuning import Tuning


def runs_of(states):
    return list(states.swapaxes(0, 1))


def error(fit, drift):
    return relative_error(fit.drift, lambda x: np.array(drift(x.T, 0)).T, fit.observations.x)


@pytest.mark.parametrize(("halvings", "is_right"), [(5, True), (0, False)])
def test_a_step_from_far_out_has_the_density_of_the_linearised_flow(polynomial_field, halvings, is_right):
    """Under weak noise, x' = −x³ has a Gaussian transition with V' = −6 x² V + σ²."""
    sigma, field = 0.02, polynomial_field({(3,): -1})._replace(restoring=0.7)
    flow = solve_ivp(lambda _, z: [-(z[0] ** 3), sigma**2 - 6 * z[0] ** 2 * z[1]], (0, 1), [4, 0], rtol=1e-9)
    mean, variance = flow.y[:, -1]
    intervals = Observations.from_arrays([4, mean + 0.01], [0, 1]).intervals()
    model = Model.observed_exactly(field, Noise(sigma * np.eye(1)), np.array([4.0]))
    likelihood = BridgeLikelihood(model, intervals, 64, 0.12, 0, 1, Tuning(most_halvings=halvings))
    expected = norm.logpdf(0.01, scale=np.sqrt(variance))
    assert (likelihood.rerouted().value() == pytest.approx(expected, abs=0.1)) == is_right


def test_runs_that_start_far_out_are_fitted_whole(walk):
    def drift(x, t):
        return -(x**3)

    states = walk(drift, 0.03, [[3.0], [1.5]] * 5, 2.0, 20, steps=200)
    fit = geodrift.fit(runs_of(states), 2.0, threads=1)
    assert (fit.failed_bridges, len(fit.observations.x)) == (0, 200)
    assert all("seldom" in warning for warning in fit.warnings)  # only the first rows lie far out
    assert error(fit, drift) < 0.25


def test_a_simulation_from_far_out_follows_the_closed_form(polynomial_field):
    """At the start one step is nine of the drift's time scales."""
    starts, field, random = np.array([[5.0], [-0.5]]), polynomial_field({(3,): -1}), np.random.default_rng(0)
    paths = Splitting(0.12).paths(field, Noise(np.zeros((1, 1))), starts, np.full(3, 0.12), random)
    assert paths[..., 0] == pytest.approx(starts / np.sqrt(1 + 2 * starts**2 * 0.12 * np.arange(4)), rel=0.05)


def test_a_first_step_that_leaps_does_not_decide_the_terms(walk):
    def drift(x, t):
        return [0.7 * x[0] * x[1], x[1] ** 2 - x[0] ** 2]

    with np.errstate(all="ignore"):  # a run that the noise takes past the origin explodes
        states = walk(drift, 0.06, [[3.3, 1.5], [1.2, 0.2]] * 6, 1.6, 20, steps=200)
    fit = geodrift.fit(
        runs_of(np.where(np.abs(states) < 4, states, np.nan)), 1.6, threads=1, noise="diagonal"
    )
    assert error(fit, drift) < 0.2 and len(fit.parameters) == 3


def test_an_excursion_that_runs_share_or_that_ends_one_is_not_screened_out():
    x = np.random.default_rng(0).uniform(size=(8, 30, 1))

    def screened(runs, row, value=4.0):
        changed = x.copy()
        changed[runs, row] = value
        return screen(geodrift.read(list(changed), 1.0).observations).unusable.sum()

    assert screened([0], 2) == screened([0], -1, 100.0) == 1
    assert screened([0, 2, 4, 6], 2) == screened([0], -1) == 0


@pytest.mark.parametrize(("unit", "word"), [(1.0, "radians"), (180 / np.pi, "degrees")])
def test_a_washboard_is_found_to_be_periodic_unless_that_is_forbidden(walk, unit, word, tmp_path):
    def drift(x, t):
        return unit * (1.2 - np.sin(x / unit))

    x = walk(drift, 0.3 * unit, [[0.0]], 0.5, 300)[:, 0]
    fit = geodrift.fit(x, 0.5, threads=1)
    assert f"acts as an angle, in {word}" in fit.notes[0] and not fit.warnings
    assert "sin(x1)" in [term.monomial for term in fit.equations().components[0].terms]
    assert error(fit, drift) < 0.1
    fit.save(tmp_path / "fit.nc")
    assert geodrift.load(tmp_path / "fit.nc").notes == fit.notes
    assert not geodrift.fit(x, 0.5, threads=1, angle=False).observations.angles


def test_a_double_well_that_spans_a_turn_is_no_angle(observe):
    assert not geodrift.fit(2 * observe("double-well", 0.7, 30, 200).x, 0.3, threads=1).observations.angles


def test_amounts_have_their_terms_about_zero_and_distant_variables_do_not(walk):
    def drift(x, t):
        return [0.8 * x[0] * (1 - x[0] / 70), 0.5 * x[1] * (1 - x[1] / 40)]

    states = walk(drift, 1.0, [[7.0, 12.0], [20.0, 4.0]] * 6, 1.5, 25)
    near, far = (geodrift.fit(runs_of(states + shift), 1.5, threads=1) for shift in (0, 300))
    assert near.drift([0.0, 0.0]) == pytest.approx(0, abs=1e-9)
    assert 1e-6 < abs(far.drift([300.0, 300.0])[0, 0]) < 4 * far.drift_std([300.0, 300.0])[0, 0]


def test_the_bands_span_a_rival_winding_and_the_period_is_that_of_the_winner(observe, tmp_path):
    data = observe("hopf", 0.3, 200, 300)
    geodrift.fit(data.x, data.t, threads=1).save(tmp_path / "fit.nc")
    fit = geodrift.load(tmp_path / "fit.nc")
    slow = SYSTEMS["hopf"].drift(data.x)
    for alias in (slow, slow + np.pi * data.x[:, ::-1] * [1, -1]):
        assert np.mean(np.abs(fit.drift(data.x) - alias) < 1.96 * fit.drift_std(data.x)) > 0.9
    assert fit.cycle().standard_error < 0.1 * fit.cycle().period
