from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from geodrift.analysis.accuracy import relative_error
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.methods.paper import optional
from geodrift.methods.paper.curves import reference_curves
from geodrift.methods.paper.e_step import augment, interval_bridge, interval_forward_flow
from geodrift.methods.paper.fit import run_em
from geodrift.methods.paper.gaussian import gaussian_fit
from geodrift.methods.paper.m_step import full_path_fit, maximise
from geodrift.methods.paper.settings import em_settings
from geodrift.methods.paper.units import working_units
from geodrift.systems import SYSTEMS
from geodrift_study.marginals import bridge_distances

pytestmark = pytest.mark.skipif(not (find_spec("gpflow") and find_spec("ot")), reason="needs the study extra")

SYSTEM, NOISE = SYSTEMS["van-der-pol"], 0.25 * np.eye(2)
PATH = SYSTEM.simulate(0.5, 80, seed=1)
SERIES = SYSTEM.observe(PATH, 160)


def small(method, **overrides):
    return em_settings(method, **{"particles": 40, "score_inducing": 15, "step": 0.02, **overrides})


def iterate(series, noise, drift, settings):
    curves = reference_curves(series, settings)
    for iteration in range(1, settings.iterations + 1):
        paths = augment(series, noise, drift, curves, settings, iteration, 0)
        drift = maximise(series, noise, paths.statistics)
    return drift, paths


def error(drift):
    return relative_error(drift, SYSTEM.drift, SERIES.x)


@pytest.fixture(scope="module")
def gaussian():
    return gaussian_fit(SERIES, NOISE, small("gaussian"), 0)


@pytest.fixture(scope="module")
def curves():
    return reference_curves(SERIES, small("geometric"))


@pytest.mark.parametrize(("method", "share"), [("brownian", 0.8), ("ou", 0.7), ("geometric", 0.65)])
def test_two_iterations_improve_on_the_gaussian_fit(gaussian, method, share):
    assert error(iterate(SERIES, NOISE, gaussian, small(method))[0]) < share * error(gaussian)


def test_without_its_cost_the_script_improves_on_the_gaussian_fit(gaussian):
    """With the cost its flow is chaotic: rounding alone moves the error from 0.5 to over 1 of the Gaussian's."""
    drift, _ = iterate(SERIES, NOISE, gaussian, small("geometric-script", beta=0.0))
    assert error(drift) < 0.9 * error(gaussian)


@pytest.mark.parametrize(("iteration", "has_cost"), [(1, True), (2, False)])
def test_the_script_has_its_cost_in_the_first_iteration_only(gaussian, curves, iteration, has_cost):
    pulled, free = (
        augment(SERIES, NOISE, gaussian, curves, small("geometric-script", beta=beta), iteration, 0)
        for beta in (0.5, 0.0)
    )
    assert np.isfinite(pulled.statistics.projection).all() and pulled.statistics.projection.any()
    assert np.array_equal(pulled.statistics.projection, free.statistics.projection) != has_cost


def test_the_full_path_gives_a_far_better_fit(gaussian):
    assert error(full_path_fit(SYSTEM.observe(PATH, 1), NOISE, small("gaussian"), 0)) < 0.35 * error(gaussian)


def test_run_em_chains_the_stages(gaussian):
    reported = []
    drift, failed, iterations = run_em(SERIES, NOISE, "ou", 0, 2, lambda done, _: reported.append(done))
    staged = iterate(SERIES, NOISE, gaussian, em_settings("ou"))[0]
    np.testing.assert_allclose(drift(SERIES.x), staged(SERIES.x), atol=1e-7)
    assert (failed, iterations, reported[-1]) == (0, 2, 1.0)
    assert reported == sorted(reported)


def test_threads_do_not_change_the_result(gaussian, curves):
    one, two = (augment(SERIES, NOISE, gaussian, curves, small("geometric"), 1, 0, n) for n in (1, 2))
    np.testing.assert_array_equal(one.statistics.projection, two.statistics.projection)
    np.testing.assert_array_equal(one.misses, two.misses)


def test_thinning_hardly_changes_the_drift(gaussian):
    thinned, whole = (
        iterate(SERIES, NOISE, gaussian, em_settings("geometric", iterations=1, **options))[0]
        for options in ({}, {"thinning": 1})
    )
    assert relative_error(thinned, whole, SERIES.x) < 0.04


def test_other_units_give_the_same_drift():
    """Two units, both far from the paper's, for a series with two trajectories and unequal steps."""
    rows = np.cumsum(np.random.default_rng(0).integers(60, 160, 50))
    series = Observations(PATH[rows], rows * 0.01, np.repeat([0, 1], 25), SERIES.names)
    drifts = []
    for length, time in [(np.array([1e3, 1e-2]), 3600.0), (np.array([1e-4, 50.0]), 1e-3)]:
        scaled = replace(series, x=(series.x + 40) * length, t=series.t * time)
        noise = NOISE * np.outer(length, length) / time
        first = gaussian_fit(scaled, noise, small("gaussian"), 0)
        drift, paths = iterate(scaled, noise, first, small("geometric"))
        assert paths.failed.tolist() == [False] * 48
        drifts.append(np.array([drift(scaled.x), drift.std(scaled.x)]) * time / length)
    np.testing.assert_allclose(*drifts, atol=0.02)
    assert relative_error(lambda _: drifts[0][0], SYSTEM.drift, series.x) < 0.35


@pytest.mark.parametrize("sigma", [0.25, 1.0])
@pytest.mark.parametrize("tau", [80, 320, 480])
def test_the_paper_s_experiment_runs_in_its_own_units(sigma, tau):
    units = working_units(SYSTEM.observe(SYSTEM.simulate(sigma, 500, 0), tau))
    assert (*units.length, units.time) == (1.0, 1.0, 1.0)


@pytest.mark.parametrize(("name", "every"), [("double-well", 60), ("repressilator", 50)])
def test_other_dimensions(name, every):
    system = SYSTEMS[name]
    series, noise = system.observe(system.simulate(0.5, 120, 0), every), 0.25 * np.eye(len(system.names))
    first = gaussian_fit(series, noise, small("gaussian", gaussian_inducing=40), 0)
    drift, paths = iterate(series, noise, first, small("geometric"))
    assert not paths.failed.any()
    assert relative_error(drift, system.drift, series.x) < relative_error(first, system.drift, series.x)


def test_broken_bridges_are_counted_and_left_out(gaussian):
    violent = replace(gaussian, weights=gaussian.weights * 1e200)
    paths = augment(SERIES, NOISE, violent, None, small("geometric", beta=0.0), 1, 0)
    assert paths.failed.all()
    assert not paths.statistics.gram.any()


def test_one_interval_s_clouds(gaussian, curves):
    settings = small("geometric")
    bridge = interval_bridge(SERIES, NOISE, gaussian, curves, settings, 1, 0, 3)
    flow = interval_forward_flow(SERIES, NOISE, gaussian, settings, 0, 3)
    assert bridge.states.shape == flow.shape == (81, 40, 2)
    np.testing.assert_allclose(bridge.states[[0, -1], 0], SERIES.x[3:5])
    assert np.linalg.norm(flow[-1].mean(axis=0) - SERIES.x[4]) > 0.3


def test_under_a_good_drift_the_particle_flow_is_nearest_the_true_bridge(curves):
    good = full_path_fit(SYSTEM.observe(SYSTEM.simulate(0.5, 500, 2), 1), NOISE, small("gaussian"), 0)
    candidates = {name: em_settings(name) for name in ("brownian", "geometric")}
    rows = bridge_distances(SERIES, NOISE, SYSTEM.drift, good, curves, candidates, 0, count=3)
    mean = {
        name: np.mean([row["distance"] for row in rows if row["bridge"] == name])
        for name in [*candidates, "true"]
    }
    assert mean["geometric"] < 1.5 * mean["true"] < mean["brownian"]


@pytest.mark.parametrize("setting", [{"beta": -1.0}, {"particles": 2.5}, {"step": 0.0}, {"betta": 1.0}])
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        em_settings("geometric", **setting)


def test_a_missing_package_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(optional, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"geodrift\[study\]"):
        run_em(SERIES, NOISE, "geometric", 0)
