"""Written fits about far origins, against the same data near zero and the change of parameters worked by hand."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError

UNIX = 1.7e9


@pytest.fixture(scope="module")
def table(walk):
    def drift(x, t):
        return [0.2 - 0.5 * x[0] + 0.01 * t + t // 10 % 2, x[0] - x[1]]

    x, y = walk(drift, [0.4, 0.3], [[0, 0]], 0.5, 150)[:, 0].T
    t = 0.5 * np.arange(150)
    return pd.DataFrame({"t": t, "x": x, "y": y, "u": t // 10 % 2})


def both(table, equations, **offsets):
    far = table.assign(**{name: table[name] + offset for name, offset in offsets.items()})
    return [geodrift.fit(data, equations=equations, threads=1) for data in (table, far)]


def assert_changed(near, far, change):
    """`change` takes and gives the parameters, in order. It is differentiated by a complex step."""
    values = near.parameters.estimate.to_numpy()
    slopes = np.array([np.imag(change(*(values + 1e-30j * unit))) / 1e-30 for unit in np.eye(len(values))]).T
    errors = np.linalg.norm(slopes @ near.posterior.root[: len(values)], axis=1)
    assert (np.abs(far.parameters.estimate - change(*values)) < 0.1 * errors).all()
    np.testing.assert_allclose(far.posterior.stated.standard_errors[: len(values)], errors, rtol=0.05)
    assert [other.probability for other in far.alternatives] == pytest.approx(
        [other.probability for other in near.alternatives], abs=0.02
    )
    assert len(far.warnings) == len(near.warnings)


def test_a_trend_in_unix_time_is_the_exact_regression(table):
    fit = geodrift.fit(table.assign(t=table.t + UNIX), equations="x' = a - k*x + b*t + c*u", threads=1)
    design = table[["x", "t"]].assign(u=table.u, one=1)[:-1]
    decay, slope = np.linalg.lstsq(design, table.x[1:], rcond=None)[0][:2]
    k = -2 * np.log(decay)
    np.testing.assert_allclose(fit.parameters.estimate[["k", "b"]], [k, slope * k / (1 - decay)], rtol=0.02)
    assert not fit.warnings


def test_the_time_an_input_and_two_variables_may_all_be_far(table, tmp_path):
    equations = "x' = k*(m - x) + b*t + c*u; y' = g*(x - y); k > 0"
    near, far = both(table, equations, t=UNIX, u=1e5, x=1e9, y=1e9)
    assert_changed(near, far, lambda k, m, b, c, g: [k, m + 1e9 - (b * UNIX + c * 1e5) / k, b, c, g])

    far.save(tmp_path / "fit.nc")
    loaded = geodrift.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.parameters, far.parameters)
    here, there = ([[1.0, 2.0]], 1, 30), ([[1e9 + 1, 1e9 + 2]], 1e5 + 1, UNIX + 30)
    np.testing.assert_allclose(loaded.drift(*there), near.drift(*here), atol=0.01)
    np.testing.assert_allclose(loaded.drift_std(*there), near.drift_std(*here), rtol=0.05)
    spreads = loaded.forecast([UNIX + 80]).samples.std(axis=0), near.forecast([80]).samples.std(axis=0)
    np.testing.assert_allclose(*spreads, rtol=0.2)


def test_a_variable_may_be_read_through_a_far_column(table):
    doubled = table.assign(z=2 * table.x).drop(columns=["x", "y"])
    near, far = both(doubled, "x' = a - k*x + b*t + c*u; z = 2*x", z=2e6)
    assert_changed(near, far, lambda a, k, b, c: [a + 1e6 * k, k, b, c])


def test_a_parabola_in_years_with_measurement_error(table):
    noisy = table.assign(x=table.x + 0.3 * np.random.default_rng(0).normal(size=len(table)))
    near, far = both(noisy, "x' = a - k*x + b*t + q*t^2 + c*u", t=1950, x=1e6)
    assert_changed(
        near, far, lambda a, k, b, q, c: [a + 1e6 * k - 1950 * b + 1950**2 * q, k, b - 3900 * q, q, c]
    )


def test_a_phase_stays_within_a_turn_and_a_fixed_moment_keeps_its_place(walk):
    x = walk(lambda x, t: np.sin(0.7 * t + 1) + 2 * (t > 30) - x, 0.3, [[0]], 0.5, 120)[:, 0, 0]
    near, far = (
        geodrift.fit(
            pd.DataFrame({"t": start + 0.5 * np.arange(120), "x": x}),
            equations=f"x' = A*sin(0.7*t + p) + B*step(t - {start + 30}) - k*x",
            threads=1,
        )
        for start in (0, UNIX)
    )
    turns = np.round((near.parameters.estimate["p"] - 0.7 * UNIX) / (2 * np.pi))
    assert_changed(near, far, lambda a, p, b, k: [a, p - 0.7 * UNIX - 2 * np.pi * turns, b, k])


def test_equations_that_do_depend_on_the_origin_are_fitted_as_written(table):
    """Both have the same constant, so it cannot take up the time's origin in one alone."""
    equations = "x' = a - k*x + b*t + c*u; y' = a + g*(x - y)"
    late = table.assign(t=table.t + 100)
    fit = geodrift.fit(late, equations=equations, threads=1)
    spelt = geodrift.fit(table, equations=equations.replace("b*t", "b*(t + 100)"), threads=1)
    np.testing.assert_allclose(fit.parameters, spelt.parameters, rtol=0.05, atol=1e-3)


def test_a_parameter_that_no_number_can_hold_is_explained(walk):
    x = walk(lambda x, t: 3 * np.exp(-0.05 * t) - x, 0.2, [[0]], 0.5, 100)[:, 0, 0]
    with pytest.raises(InputError, match="'A', which refers to zero"):
        geodrift.fit({"x": x}, UNIX + 0.5 * np.arange(100), equations="x' = A*exp(-r*t) - k*x", threads=1)
