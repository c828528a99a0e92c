"""Fits of a noise that depends on the state, and what can be asked of them."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ncx2

import geodrift
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.methods.guided.free_form.catalogue import Catalogue
from geodrift.methods.guided.free_form.noise_forms import Form
from geodrift.methods.guided.free_form.noise_proposals import Option, Survey
from geodrift.methods.guided.free_form.priors import basis_for
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.model.noise import Noise
from geodrift.model.reading_law import Law
from geodrift.model.walls import learned_bounds, walls_of
from geodrift.systems import SYSTEMS, System
from geodrift.tuning import TUNING

BOUNDED = System({"m": "-0.3 * m"}, (0.0,), noise={"m": "sqrt(0.5 - 0.45 * m**2)"})
PREY = System({"x": "x * (1.2 - 0.2 * x - y)", "y": "y * (x - 1)"}, (1.0, 1.0), noise={"x": "x", "y": "y"})


def exact_cir(rows, interval, seed):
    """dr = (2 − r/2) dt + √r dW, from its own transition law."""
    random, r, scale = np.random.default_rng(seed), [4.0], -np.expm1(-interval / 2) / 2
    for _ in range(rows - 1):
        r.append(ncx2.rvs(8, r[-1] * np.exp(-interval / 2) / scale, scale=scale, random_state=random))
    return pd.DataFrame({"t": interval * np.arange(rows), "r": r})


def variance_error(fit, states, truth):
    found = np.diagonal(fit.noise_at(states), axis1=1, axis2=2)
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def largest_miss(fit, states, truth):
    return np.max(np.abs(fit.drift(states) - truth) / fit.drift_std(states))


@pytest.fixture(scope="module")
def rates():
    return exact_cir(3000, 0.25, seed=0)


@pytest.fixture(scope="module")
def cir_fit(rates):
    return geodrift.fit(rates, threads=1)


@pytest.fixture(scope="module")
def bounded_fit():
    return geodrift.fit(BOUNDED.simulate(1.0, 450, 0, step=0.005)[::60], 0.3, threads=1)


def test_a_square_root_noise_comes_out_as_such(cir_fit):
    (equation,) = cir_fit.equations().noise
    (term,) = equation.terms
    assert (term.monomial, equation.factor_range) == ("r", None)
    assert abs(term.coefficient - 1) < 3 * term.standard_error
    # A variance from n Gaussian steps has a relative error of √(2/n). The drift and the tails add a little.
    assert 0.9 < term.standard_error / np.sqrt(2 / 3000) < 1.6
    r = np.array([[1.0], [4.0], [8.0]])
    assert largest_miss(cir_fit, r, 2 - r / 2) < 3
    assert (cir_fit.status, cir_fit.warnings) == ("converged", [])
    assert "Itô" in repr(cir_fit) and "σ²(r) = " in repr(cir_fit)


def test_the_noise_covariance_is_the_mean_over_the_data(cir_fit, rates):
    assert cir_fit.noise_at(rates).shape == (3000, 1, 1)
    np.testing.assert_allclose(cir_fit.noise_at(rates).mean(axis=0), cir_fit.noise_covariance, rtol=1e-6)


def test_a_constant_noise_is_the_same_at_every_point(example_fit):
    assert example_fit.noise_profile is None and example_fit.equations().noise == ()
    assert (example_fit.noise_at([[0, 0], [1, 5]]) == example_fit.noise_covariance).all()


def test_the_evidence_and_the_log_likelihood_are_near_the_exact_ones(cir_fit, rates):
    r, scale = rates.r.to_numpy(), -np.expm1(-0.125) / 2
    exact = ncx2(8, r[:-1] * np.exp(-0.125) / scale, scale=scale).logpdf(r[1:]).sum()
    assert cir_fit.log_likelihood() == pytest.approx(exact, abs=20)
    assert exact - 40 < cir_fit.log_evidence < exact + 5


def test_a_bounded_noise_invents_no_wells(bounded_fit):
    m = np.linspace(-1, 1, 9)[:, None]
    assert [term.monomial for term in bounded_fit.equations().noise[0].terms] == ["1", "x1^2"]
    assert variance_error(bounded_fit, m, 0.5 - 0.45 * m**2) < 0.15
    assert (np.diff(bounded_fit.drift(m)[:, 0]) < 0).all()
    assert largest_miss(bounded_fit, m, -0.3 * m) < 3.5


def test_a_simulation_has_the_right_spread_and_stays_positive_or_bounded(cir_fit, bounded_fit):
    r = cir_fit.simulate(np.arange(0, 8000, 2.0))
    assert r.min() >= 0 and r.var() / r.mean() == pytest.approx(1, rel=0.3)  # a gamma law of scale 1
    assert np.mean((r - r.mean()) ** 3) / r.std() ** 3 > 0.6
    assert 0.95 < np.abs(bounded_fit.simulate(np.arange(0, 1000, 0.5))).max() < 1.12
    with pytest.raises(geodrift.InputError, match="'r' stays between 0 and inf"):
        cir_fit.simulate(x0=[-1.0])


@pytest.mark.parametrize(
    ("low", "high", "roots", "walls"),
    [
        (0.01, 0.99, (0.03, 1.02), (0, 1)),  # a fraction, whatever the error of the roots
        (-0.98, 0.99, (-1.2, 1.2), (-1, 1)),
        (-2.0, 2.0, (-2.2, 2.4), (-2.2, 2.4)),
        (300.0, 900.0, (-1e4, 1e4), (0, np.inf)),
    ],
)
def test_walls_are_natural_bounds_or_the_ends_of_the_noise(cir_fit, low, high, roots, walls):
    found = walls_of(arch(cir_fit, low, high, roots), np.linspace(low, high, 50)[:, None], np.zeros(1))
    np.testing.assert_allclose(found[:, 0], walls, atol=1e-3)


def arch(fit, low, high, roots):
    """A profile that is a parabola of height 1 with these roots, for readings from `low` to `high`."""
    polynomial, margin = fit.noise_profile.polynomial, 0.3 * (high - low)
    box = {"low": np.array([low - margin]), "high": np.array([high + margin])}
    basis = polynomial.basis._replace(origin=np.zeros(1), scale=np.ones(1), **box)
    coefficients = np.append(-np.poly(roots)[::-1], 0) / (np.ptp(roots) / 2) ** 2
    return fit.noise_profile._replace(polynomial=polynomial._replace(basis=basis).at(coefficients))


@pytest.mark.parametrize(
    ("top", "rows", "held_at", "wall"),
    [
        (200.0, 50, 200 * 39 / 49, np.inf),  # a few readings near the end of the noise
        (200.0, 500, 260.0, 200.0),  # a crowd of them
        (100.0, 50, 130.0, 100.0),  # a percentage
    ],
)
def test_a_learned_noise_ends_only_where_the_readings_bear_that_out(cir_fit, top, rows, held_at, wall):
    profile, states = arch(cir_fit, 0, top, (0, top)), np.linspace(0, top, rows)[:, None]
    box, walls = learned_bounds(profile, states, np.zeros(1))
    np.testing.assert_allclose(box[:, 0], [-0.3 * top, held_at])
    np.testing.assert_allclose(walls[:, 0], [0, wall], atol=0.1)


def test_a_noise_that_levels_off_does_not_collapse_among_the_highest_readings(walk, tmp_path):
    """A parabola suits the bulk of such data, and would reach zero just past them."""

    def variance(x):
        return 900 * np.tanh(np.maximum(x, 0) / 40) * (1 - 0.6 * (x > 110))

    x = walk(lambda x, t: 0.2 * (60 - x), lambda x: variance(x) ** 0.5, [[50.0]], 0.5, 600, seed=1)[:, 0]
    fit = geodrift.fit(x, 0.5, noise="quadratic", measurement_error=0, threads=1)
    far = x.max() * np.array([[1.0], [1.2]])
    assert (fit.noise_at(far)[:, 0] > variance(far) / 3).all()
    assert "held above x1 = " in str(fit.equations())
    assert fit.noise_at(x).mean() == pytest.approx(fit.noise_covariance.item())
    assert fit.simulate([0, 1], x0=far[1]).shape == (2, 1)
    fit.save(tmp_path / "fit.nc")
    assert (geodrift.load(tmp_path / "fit.nc").noise_at(far) == fit.noise_at(far)).all()


def test_it_is_saved_whole(cir_fit, tmp_path):
    cir_fit.save(tmp_path / "fit.nc")
    loaded, r = geodrift.load(tmp_path / "fit.nc"), np.linspace(-1, 20, 30)
    assert (loaded.noise_at(r) == cir_fit.noise_at(r)).all()
    assert (loaded.simulate(r) == cir_fit.simulate(r)).all()
    assert repr(loaded) == repr(cir_fit)


def test_the_report_has_its_equation_and_picture(bounded_fit, tmp_path):
    bounded_fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Itô" in page and "σ<sup>2</sup> of" in page and 'alt="The noise against the state"' in page


def test_no_result_depends_on_the_units(rates):
    first = geodrift.fit(rates[:600], threads=1)
    second = geodrift.fit(rates[:600] * [60, 1e-4], threads=2)
    r = np.array([1.0, 4.0, 9.0])
    np.testing.assert_allclose(second.noise_at(1e-4 * r), first.noise_at(r) * 1e-8 / 60, rtol=1e-4)
    np.testing.assert_allclose(second.drift(1e-4 * r), first.drift(r) * 1e-4 / 60, rtol=1e-4)


def test_it_is_told_from_measurement_error_with_cells_missing(rates):
    random, r = np.random.default_rng(1), rates[["r"]].to_numpy()
    readings = np.where(random.random(r.shape) < 0.1, np.nan, r + 0.6 * random.standard_normal(r.shape))
    fit = geodrift.fit(readings, 0.25, threads=1)
    assert fit.measurement_error[0] == pytest.approx(0.6, rel=0.15)
    assert variance_error(fit, r, r) < 0.3


def test_predators_and_prey_seen_six_times_a_cycle():
    states = PREY.simulate(0.2, 440, 0)[::110]
    fit = geodrift.fit(states, 1.1, threads=1)
    assert variance_error(fit, states, 0.04 * states**2) < 0.25
    assert np.linalg.norm(fit.drift(states) - PREY.drift(states)) < 0.1 * np.linalg.norm(PREY.drift(states))


def test_at_long_intervals_the_bridges_find_it():
    system = System(SYSTEMS["van-der-pol"].equations, (1.81, -1.41), {"mu": 1.0}, {"y": "sqrt(0.2 + x**2)"})
    states = system.simulate(0.3, 700, 0)[::170]
    fit = geodrift.fit(states, 1.7, threads=1)
    quiet, loud = fit.noise_at([[0.0, 1.5], [2.0, 0.0]])[:, 1, 1]
    assert loud > 3 * quiet
    assert np.linalg.norm(fit.drift(states) - system.drift(states)) < 0.1 * np.linalg.norm(
        system.drift(states)
    )


def test_the_noise_of_an_angle_is_periodic():
    system = System({"phi": "1 - 0.5 * sin(phi)"}, (0.0,), noise={"phi": "sqrt(1 + 0.8 * cos(phi))"})
    phi = system.simulate(0.4, 400, 0)[::20]
    fit = geodrift.fit(phi % (2 * np.pi), 0.2, angle=True, threads=1)
    assert variance_error(fit, phi, 0.16 * (1 + 0.8 * np.cos(phi))) < 0.15
    assert "cos(x1)" in str(fit.equations().noise[0])


@pytest.mark.parametrize(
    ("form", "monomials"),
    [("sqrt", ["r"]), ("proportional", ["r^2"]), ("quadratic", ["1", "r", "r^2"]), ("smooth", ["1"])],
)
def test_a_named_form_is_kept(rates, form, monomials):
    (equation,) = geodrift.fit(rates[:400], noise=form, threads=1).equations().noise
    assert [term.monomial for term in equation.terms] == monomials
    assert (equation.factor_range is not None) == (form == "smooth")


def test_a_named_form_is_kept_even_under_a_dominant_error():
    t = np.linspace(0, 10, 200)
    readings = 10 / (1 + 9 * np.exp(-t)) * (1 + 0.05 * np.random.default_rng(0).standard_normal(len(t)))
    fractions = []
    fit = geodrift.fit(readings, t, noise="proportional", progress=lambda done, _: fractions.append(done))
    assert fit.noise_profile is not None and fractions == sorted(fractions)


@pytest.mark.parametrize(
    ("shift", "options", "message"),
    [
        (0, {"noise": "sqrt", "sigma": 1.0}, "A given `sigma` is the same in all states"),
        (4, {"noise": "sqrt"}, "'r' is often negative"),
        (4, {"noise": "proportional"}, "ends at zero"),
        (0, {"noise": "sqrt", "angle": "r=30"}, "the angle 'r' has none"),
        (0, {"noise": "cubic"}, "must be one of 'auto'"),
    ],
)
def test_a_form_that_cannot_apply_is_refused(rates, shift, options, message):
    with pytest.raises(geodrift.InputError, match=re.escape(message)):
        geodrift.fit(rates[:100] - [0, shift], **options)


def test_advice_names_only_what_could_help():
    counts = np.round(
        5 * System({"x": "0.4 - 0.4 * x"}, (1.0,), noise={"x": "sqrt(x)"}).simulate(1, 150, 0)[::50]
    )
    assert (counts == 0).any()
    held = " ".join(geodrift.fit(counts, 0.5, noise="diagonal", measurement_error=0, threads=1).warnings)
    assert "Leave out noise='diagonal'" in held and "allows for the zeros" in held
    assert "negative values" not in " ".join(geodrift.fit(counts, 0.5, threads=1).warnings)

    jumps = np.cumsum(np.random.default_rng(0).standard_t(2, 400))
    warnings = " ".join(geodrift.fit(jumps - jumps.mean(), 1.0, noise="diagonal", threads=1).warnings)
    assert "jumps" in warnings and "logarithm" not in warnings


def test_a_smooth_noise_keeps_its_shape_when_readings_are_set_aside(rates):
    data = geodrift.read(rates[:300]).observations
    problem = Problem(data, None, GuidedSettings(), TUNING, 0, 1, None, (Law(),), BridgeLikelihood)
    points = problem.observed
    box = basis_for(problem, points, 1.0)
    first = Catalogue.of(problem, box, Noise(np.eye(1)))
    values = np.r_[1, np.zeros(first.terms - 1), np.sin(np.arange(len(first.kernels)))][None]
    noise = first.noise((Form((0,), 0, 0.4),), values, np.eye(1), points, 1.0)
    opened = Catalogue.of(replace(problem, wild=data.x > 7), box, noise).opened(noise)
    assert opened.covariance_at(points) == pytest.approx(noise.covariance_at(points))


def test_a_climb_over_forms_ends_where_they_lead_in_a_circle():
    first, second = (Option((Form(terms),), np.ones((1, 1)), 0.0, 0.0) for terms in [(0, 1), (0, 2)])
    steps = iter([second, first] * 5)
    survey = SimpleNamespace(catalogue=SimpleNamespace(axes=[0]), _near=lambda *_: [next(steps)])
    assert Survey._climbed(survey, first, None) is first
    assert len(list(steps)) == 8
