"""Functions that the equations leave unknown."""

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import geodrift
from geodrift import InputError
from geodrift.analysis.formulas import short_formula
from geodrift.data.observations import Observations
from geodrift.methods.guided.written.binding import bind
from geodrift.methods.guided.written.learning import _prior
from geodrift.model.written.learned import laid_out
from geodrift.model.written.statements import Statements

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (30, 2)), columns=["x", "y"])


def response(x):
    return x / (1 + x)


@pytest.fixture(scope="module")
def populations(walk):
    def drift(z, t):
        return [z[0] * (1 - z[0] / 3) - z[1] * response(z[0]), z[1] * (response(z[0]) - 0.45)]

    states = walk(drift, lambda z: 0.1 * z, [[1.0, 1.0]], 1.5, 200)[:, 0]
    return pd.DataFrame(states, columns=["x", "y"])


@pytest.fixture(scope="module")
def fit(populations):
    equations = "g = unknown(x); x' = r*x*(1 - x/K) - g*y; y' = (e*g - m)*y"
    return geodrift.fit(populations, 1.5, equations=equations, threads=1)


def test_a_functional_response_comes_out_with_a_band_and_a_formula(fit, populations):
    found, truth = fit.function("g", populations.x), response(populations.x)
    assert np.linalg.norm(found.estimate - truth) < 0.1 * np.linalg.norm(truth)
    assert (np.abs(found.estimate - truth) < 3.5 * found.standard_error).all()
    assert found.standard_error.median() < 0.05 and fit.warnings == []
    (function,) = fit.equations().functions
    formula = sympy.lambdify(sympy.Symbol("x"), sympy.sympify(function.formula))
    assert np.mean(np.abs(formula(populations.x) - found.estimate) < 3 * found.standard_error) > 0.9
    assert f"g(x) ≈ {function.formula}" in repr(fit)


def test_the_drift_is_that_of_the_function_and_the_parameters(fit):
    (r, capacity, e, m), (x, y) = fit.parameters.estimate, (0.7, 1.2)
    g = fit.function("g", [x]).estimate[0]
    assert fit.drift([x, y])[0] == pytest.approx([r * x * (1 - x / capacity) - g * y, (e * g - m) * y])
    assert str(fit.equations().to_sympy(estimates=False)[sympy.Symbol("y")]) == "y*(e*g(x) - m)"
    assert r"\operatorname{unknown}" in fit.equations().to_latex()


def test_its_band_widens_away_from_the_data(fit, populations):
    errors = fit.function("g", populations.x.max() * np.array([0.5, 1.2, 3.0])).standard_error
    assert errors[0] < errors[1] / 2 and errors[1] < errors[2]


def test_points_may_be_a_table_and_mistakes_are_named(fit, populations):
    assert fit.function("g", populations).equals(fit.function("g", populations.x.to_numpy()))
    for name, points, message in [
        ("h", [1.0], "It has 'g'"),
        ("g", {"y": [1.0]}, "lack 'x'"),
        ("g", [[1.0, 2.0]], r"shape \(n, 1\)"),
        ("g", [np.nan], "finite"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.function(name, points)


def test_it_is_saved_drawn_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = geodrift.load(tmp_path / "fit.nc")
    assert loaded.function("g", [0.5, 9.0]).equals(fit.function("g", [0.5, 9.0])) and repr(loaded) == repr(
        fit
    )
    assert fit.plot(function="g").get_ylabel() == "g"
    fit.report(tmp_path / "report.html")
    assert 'alt="Each unknown function' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_two_forces_of_a_hidden_velocity_share_one_level(walk):
    x = walk(lambda z, t: [z[1], 1 - z[0] - 0.6 * z[1]], [0, 0.7], [[1.0, 0.0]], 0.6, 400)[:, 0, :1]
    fit = geodrift.fit(x, 0.6, equations="x'' = unknown(x) - g; g = unknown(x')", threads=1)
    assert fit.notes == ["Other terms can take up the level of g, so it is set to 0 at x' = 0."]
    assert fit.function("g", [0.0]).to_numpy() == pytest.approx(0, abs=1e-12)
    for name, truth in [("g", 0.3), ("f_x", 0.5)]:
        estimate, error = fit.function(name, [0.5]).iloc[0]
        assert abs(estimate - truth) < 3.5 * error < 0.4


def test_an_unknown_noise_far_from_zero_is_the_one_near_it(walk):
    x = walk(lambda x, t: -x, lambda x: 1 + 0.5 * np.tanh(2 * x), [[0.0]], 0.2, 500)[:, 0]
    near, far = (
        geodrift.fit(x + shift, 0.2, equations="x' = a - k*x; noise(x) = unknown(x)", threads=1).function(
            "s_x", shift + np.array([-0.5, 0.5])
        )
        for shift in (0, 1e6)
    )
    assert (np.abs(near.estimate - (1 + 0.5 * np.tanh([-1, 1]))) < 3.5 * near.standard_error).all()
    assert (np.abs(far.estimate - near.estimate) < near.standard_error).all()


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("x' = -k*g; g = unknown(x)", "'g' can take up 'k' entirely"),
        ("x' = unknown(a)", "'a' cannot be an argument"),
        ("x' = unknown(season)", "give its period with --season"),
        ("x' = unknown(x/y); y' = -y", "name it first"),
        ("x' = unknown(x, x)", "each once"),
        ("x' = -x; g = unknown(x)", "Nothing uses the unknown function 'g'"),
        ("x' = unknown(x, y, u, v, t); y' = -y; u' = -u; v' = -v", "the limit is 4"),
    ],
)
def test_what_cannot_be_learnt_is_refused(equations, message):
    with pytest.raises(InputError, match=message):
        geodrift.fit(TABLE, 1.0, equations=equations)


@pytest.mark.parametrize(
    ("source", "unknowns"),
    [
        ({"x": "unknown(x)"}, {"f_x": ("x",)}),
        ({"x": "g - x", "g": "unknown(x)"}, {"g": ("x",)}),
        ("x' = f_x*unknown(x) + unknown (t)", {"f_x2": ("x",), "f_x3": ("t",)}),
        ("noise(x) = s*x", {"f_x": ("x",)}),
        ("x' = g; g = unknown(r); r = log(x)", {"g": ("r",)}),
    ],
)
def test_every_unknown_function_has_a_name_that_survives_saving(source, unknowns):
    statements = bind(Statements.of(source), Observations.from_arrays(TABLE.x, 1.0)).system.statements
    assert statements.unknowns == Statements.parsed(str(statements)).unknowns == unknowns


@settings(max_examples=20)
@given(st.floats(-1e3, 1e3), st.floats(0.01, 100), st.floats(0.5, 400))
def test_the_features_are_the_cosines_and_harmonics_that_they_stand_for(low, width, period):
    plain, periodic = laid_out({"g": ["x"], "h": ["season"]}, {"season": period}, 0)
    share = np.linspace(0, 1, 9)[:, None]
    x, angle = low + width * share, np.pi * (share + 0.25) / 1.5
    features = np.hstack([x, np.cos(angle * np.arange(1, 33)), (2 * share - 1) ** [2, 3]])
    design = plain.design(plain.basis_for(x, x[2]), x)
    np.testing.assert_allclose(design[:, 1:], features - features[2], atol=1e-7)
    phases = 2 * np.pi * share * np.arange(1, 7)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(9, -1)
    t = period * (share + 3)
    np.testing.assert_allclose(periodic.design(periodic.basis_for(t, t[2]), t)[:, 1:], waves, atol=1e-9)


def test_the_evidence_of_the_waves_is_that_of_a_gaussian_process_regression():
    (function,), random = laid_out({"g": ["x"]}, {}, 0), np.random.default_rng(0)
    x = random.uniform(size=(40, 1))
    waves = function.design(function.basis_for(x, x[0]), x)[:, 2:]
    y = 4 * np.sin(7 * x[:, 0]) + random.normal(size=40)
    variances, cost = _prior(function, waves.T @ waves, waves.T @ y, 1.0)
    top = y @ waves @ np.linalg.solve(waves.T @ waves + np.diag(1 / variances), waves.T @ y) / 2
    least = min(np.linalg.norm(waves * np.sqrt(shares), 2) ** -1 for shares in function.spectra)
    densities = [
        multivariate_normal(cov=np.eye(40) + amplitude**2 * (waves * shares) @ waves.T).pdf(y)
        for shares in function.spectra
        for amplitude in np.geomspace(least, 1e3 * least, 25)
    ]
    assert top - cost == pytest.approx(
        np.log(np.mean(densities)) - multivariate_normal(np.zeros(40)).logpdf(y)
    )


@pytest.mark.parametrize(
    ("truth", "formula"),
    [
        (lambda x: 2 * x / (0.5 + x), "2*x/(0.5 + x)"),
        (lambda x: x - 0.25 * x**3, "1*x - 0.25*x^3"),
        (lambda x: np.sin(9 * x) * x, ""),
    ],
)
def test_a_formula_is_given_only_if_it_fits(truth, formula):
    x = np.linspace(0.1, 3, 60)
    assert short_formula(["x"], [0.0], x[:, None], truth(x), 0.01 * np.eye(60)) == formula
