"""Equations with no starts, on short series. benchmarks/written.py has the statistics over many seeds."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError
from geodrift.methods.guided.written import noise


def assert_near(fit, **truth):
    found = fit.parameters.loc[list(truth)]
    assert (np.abs(found.estimate - pd.Series(truth)) < 3 * found.standard_error).all(), found
    assert (found.standard_error < 0.4 * np.abs(found.estimate)).all(), found
    assert fit.status == "converged"


@pytest.fixture(scope="module")
def well(walk):
    return walk(lambda x, t: x - x**3, 0.7, [[1.0]], 0.5, 400)[:, 0]


@pytest.fixture(scope="module")
def well_fit(well):
    return geodrift.fit(well, 0.5, equations={"x": "a*x - b*x**3"}, threads=1)


@pytest.fixture(scope="module")
def relaxing(walk):
    x = walk(lambda x, t: 0.5 * (3 - x), 0.5, [[3.0]], 1.0, 300)[:, 0, 0]
    return pd.DataFrame({"t": np.arange(300.0), "x": x})


def test_a_hill_function_in_large_units_under_a_written_noise(walk):
    doses = np.array([10, 30, 100, 200, 400, 1000.0])
    x = walk(
        lambda x, t: 5e4 * doses**2 / (150**2 + doses**2) - 0.5 * x,
        lambda x: 0.1 * x,
        np.full((6, 1), 2e4),
        2,
        30,
    )
    table = pd.DataFrame({"t": np.tile(2.0 * np.arange(30), 6), "x": x.T.ravel(), "dose": doses.repeat(30)})
    equations = "x' = v * dose^n / (K^n + dose^n) - k*x; noise(x) = s*x"
    fit = geodrift.fit(table, equations=equations, group="dose", threads=1)
    assert_near(fit, v=5e4, n=2, K=150, k=0.5, s=0.1)
    np.testing.assert_allclose(fit.noise_at([1e4]), (1e4 * fit.parameters.estimate["s"]) ** 2)
    assert fit.simulate().min() > 0


def test_an_oscillator_with_a_hidden_variable_also_gives_that_variable(walk):
    def drift(x, t):
        return [x[0] - x[0] ** 3 / 3 - x[1], 0.2 * (x[0] + 0.3 - 0.6 * x[1])]

    states = walk(drift, [0.3, 0.05], [[1, 0]], 2.0, 200, steps=40)[:, 0]
    equations = {"v": "v - v**3 / 3 - w", "w": "eps * (v + a - b * w)"}
    fit = geodrift.fit(pd.DataFrame({"v": states[:, 0]}), 2.0, equations=equations, threads=1)
    assert_near(fit, eps=0.2, a=0.3, b=0.6)
    smoothed = fit.states()
    assert np.std((smoothed.mean - states)[:, 1] / smoothed.std[:, 1]) == pytest.approx(1, abs=0.3)
    assert "Hidden:       w" in repr(fit) and not fit.warnings


def test_a_column_may_read_a_function_of_the_state(relaxing):
    table = relaxing.assign(light=np.exp(relaxing.x / 2)).drop(columns="x")
    mapped = geodrift.fit(table, equations="x' = k*(m - x); light = exp(x/2)", threads=1)
    direct = geodrift.fit(relaxing, equations="x' = k*(m - x)", threads=1)
    np.testing.assert_allclose(mapped.parameters.estimate, direct.parameters.estimate, rtol=0.03)
    np.testing.assert_allclose(mapped.states().mean[:, 0], relaxing.x, atol=0.01)
    jacobian = -np.log(table.light[1:] / 2).sum()
    assert mapped.log_likelihood() == pytest.approx(direct.log_likelihood() + jacobian, abs=1)


@pytest.mark.parametrize("noise", ["", "; noise(n) = s*n"])
def test_equations_keep_their_meaning_when_the_logarithm_is_fitted(noise, walk):
    n = walk(lambda n, t: n * (1 - n / 5e4), lambda n: 0.7 * n, [[5e4]], 0.5, 500)[:, 0, 0]
    fit = geodrift.fit({"n": n}, 0.5, equations="n' = r*n*(1 - n/K)" + noise, log=True, threads=1)
    assert_near(fit, r=1, K=5e4)
    r, variance = fit.parameters.estimate["r"], fit.noise_covariance[0, 0]
    assert fit.names == ("ln(n)",) and fit.noise_profile is None and variance == pytest.approx(0.49, rel=0.2)
    assert fit.drift([-20.0]) == pytest.approx(r - variance / 2)


def test_a_strong_proportional_noise_gives_the_same_parameters_on_either_scale(walk):
    n = walk(lambda n, t: n * (1 - n / 500), lambda n: 0.7 * n, [[500]], 1.0, 200, steps=40)[:, 0, 0]
    options = {"equations": "n' = r*n*(1 - n/K)", "measurement_error": 0, "threads": 1}
    plain, logged = geodrift.fit(n, 1.0, **options), geodrift.fit(n, 1.0, log=True, **options)
    np.testing.assert_allclose(plain.parameters, logged.parameters, rtol=0.05)
    np.testing.assert_allclose(plain.noise_at([100.0])[0], 1e4 * logged.noise_covariance, rtol=0.05)


def test_the_bridges_overrule_a_gaussian_filters_wrong_noise_and_error(walk, monkeypatch):
    def misjudged(summit):
        assert summit.has_error
        return noise.with_forms(summit, ((2,),)).climbed()

    monkeypatch.setattr("geodrift.methods.guided.written.space.structured", misjudged)
    x = walk(lambda x, t: -(x - 2) * (x - 3) * (x - 4), 0.6, [[2.0]], 1.5, 400)[:, 0]
    fit = geodrift.fit(x, 1.5, equations={"x": "-k * (x - 2) * (x - 3) * (x - 4)"}, threads=1)
    assert fit.noise_at([2.0]) == pytest.approx(fit.noise_at([4.0]))
    assert not fit.measurement_error.any()
    assert_near(fit, k=1)


def test_parameters_that_cannot_be_separated_are_named_and_get_no_error_bar(relaxing):
    fit = geodrift.fit(relaxing, equations="x' = a*b*(m - x)", threads=1)
    assert np.isinf(fit.parameters.standard_error).tolist() == [True, True, False]
    assert "cannot determine 'a', 'b'" in fit.warnings[0] and "a = not determined" in repr(fit)
    assert abs(fit.drift([0.0]) - 1.5) < 3 * fit.drift_std([0.0]) < 1


def test_a_parameter_may_be_fixed_or_bounded(relaxing):
    fit = geodrift.fit(relaxing, equations="x' = k*(m - x); m = 3; 0 < k < 0.2; k ~ 0.1", threads=1)
    assert fit.parameters.estimate.to_dict() == {"k": 0.2, "m": 3} and not fit.parameters.standard_error["m"]
    assert "'k' ended at a bound" in fit.warnings[0]


def test_the_evidence_and_the_free_form_both_tell_wrong_equations_from_right_ones(well, well_fit):
    wrong, free = geodrift.fit(well, 0.5, equations="x' = a*x", threads=1), geodrift.fit(well, 0.5, threads=1)
    assert_near(well_fit, a=1, b=1)
    assert wrong.log_evidence + 10 < free.log_evidence < well_fit.log_evidence + 1 < free.log_evidence + 10
    assert "finds nothing" in repr(well_fit) and not well_fit.warnings
    assert "The equations miss something" in wrong.warnings[0] and "dx/dt" in wrong.warnings[0]


def test_the_band_is_that_of_the_parameters(well_fit):
    root, x = well_fit.posterior.root[:2], np.array([0.5, 2.0])
    expected = np.linalg.norm(np.column_stack([x, -(x**3)]) @ root, axis=1)
    np.testing.assert_allclose(well_fit.drift_std(x)[:, 0], expected)


def test_a_saved_fit_comes_back_exactly_and_reports(well_fit, tmp_path):
    well_fit.save(tmp_path / "fit.nc")
    again = geodrift.load(tmp_path)
    assert repr(again) == repr(well_fit) and again.log_likelihood() == well_fit.log_likelihood()
    np.testing.assert_array_equal(again.simulate(seed=2), well_fit.simulate(seed=2))
    again.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a*x - b*x**3" in page and "finds nothing" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 2}, "leave out `order`"),
        ({"method": "ou"}, "takes no equations"),
        ({"sigma": 1}, "Keep one of the two"),
        ({"noise": "full"}, "no correlations"),
    ],
)
def test_options_that_contradict_the_equations_are_refused(options, message, relaxing):
    with pytest.raises(InputError, match=message):
        geodrift.fit(relaxing, equations="x' = k*(m - x); noise(x) = s*x", **options)


def test_a_column_that_reads_a_function_of_the_state_goes_through_the_bridges(walk):
    x = walk(lambda x, t: x - x**3, 0.7, [[1.0]], 1.0, 500)[:, 0, 0]
    plain, doubled, scaled = (
        geodrift.fit(pd.DataFrame({name: factor * x}), 1.0, equations=text, measurement_error=0, threads=1)
        for name, factor, text in [
            ("x", 1, "x' = a*x - b*x^3"),
            ("y", 2, "x' = a*x - b*x^3; y = 2*x"),
            ("y", 1, "x' = a*(x - x^3); y = c*x; c > 0"),
        ]
    )
    (a, b), errors = plain.parameters.estimate, plain.parameters.standard_error
    assert (np.abs(doubled.parameters.estimate - [a, b]) < errors).all()
    assert scaled.parameters.estimate["c"] == pytest.approx(np.sqrt(a / b), abs=0.015)
    for fit in (doubled, scaled):
        assert "by bridges" in repr(fit)
        assert fit.parameters.standard_error["a"] == pytest.approx(errors["a"], rel=0.4)


def test_twenty_variables_may_be_written(walk):
    x = walk(lambda x, t: 0.5 * np.roll(x, 1, axis=0) - x, 0.5, [np.zeros(20)], 0.2, 50)[:, 0]
    equations = "; ".join(f"x{1 + axis}' = c*x{1 + (axis - 1) % 20} - k*x{1 + axis}" for axis in range(20))
    assert_near(geodrift.fit(x, 0.2, 0.5, equations=equations, measurement_error=0), c=0.5, k=1)
