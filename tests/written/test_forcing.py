"""Pulses that equations write in the time, against the exact regression of a linear system."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import geodrift
from geodrift.methods.preparation import prepare
from geodrift.model.written.forcing import with_forcing

HALF_WIDTH = 10 * np.arccos(0.999) / (2 * np.pi)  # of each pulse of the train


def next_means(x, t, pulses, k, size):
    """Of dx = (−k x + size · [in a pulse]) dt + σ dW, one unit of time after each x."""
    ends = np.clip(np.array(pulses).T[:, :, None], t, t + 1)
    return x * np.exp(-k) + size / k * np.diff(np.exp(-k * (t + 1 - ends)), axis=0)[0].sum(axis=0)


def series(rows, pulses, size, seed=0):
    t, x = np.arange(float(rows)), [0.0]
    pushes = next_means(0, t[:-1], pulses, 0.5, size) + np.random.default_rng(seed).normal(0, 0.1, rows - 1)
    for push in pushes:
        x.append(x[-1] * np.exp(-0.5) + push)
    return pd.DataFrame({"t": t, "x": x})


def regression(data, pulses, size):
    t, x = data.t.to_numpy(), data.x.to_numpy()
    found = least_squares(lambda p: next_means(x[:-1], t[:-1], pulses, *p) - x[1:], [0.5, size])
    return found.x, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)) * np.mean(found.fun**2))


@pytest.mark.parametrize(
    ("forcing", "pulses", "size", "rows"),
    [
        (
            "A*step(cos(2*pi*(t - 0.73)/10) - 0.999)",
            [(c - HALF_WIDTH, c + HALF_WIDTH) for c in np.arange(0.73, 300, 10)],
            10,
            300,
        ),
        ("A*step(t - 40.3)*step(40.75 - t)", [(40.3, 40.75)], 10, 100),
        ("step(t - 500.3)*A*step(500.301 - t)", [(500.3, 500.301)], 3000, 600),  # outside the first search
        ("A*exp(-((t - 60.31)/0.01)^2)", [60.31 + np.sqrt(np.pi) * np.array([-0.005, 0.005])], 300, 100),
    ],
    ids=["train", "one", "brief", "smooth"],
)
def test_a_pulse_between_readings_gets_its_exact_size(forcing, pulses, size, rows):
    data = series(rows, pulses, size)
    fit = geodrift.fit(data, equations=f"x' = -k*x + {forcing}", measurement_error=0, threads=1)
    found, (exact, error) = fit.parameters.loc[["k", "A"]], regression(data, pulses, size)
    assert (np.abs(found.estimate - exact) < 0.7 * error).all()
    np.testing.assert_allclose(found.standard_error, error, rtol=0.15)
    assert fit.warnings == []


def test_residuals_simulations_and_forecasts_have_the_pulses_too(tmp_path):
    pulses = [(20.3, 20.31), (70.6, 70.61)]
    data = series(60, pulses, 500)
    data.loc[21, "x"] = np.nan  # the next reading is then far from its neighbours
    equations = "x' = -k*x + A*(step(t - 20.3)*step(20.31 - t) + step(t - 70.6)*step(70.61 - t))"
    geodrift.fit(data, equations=equations, threads=1).save(tmp_path / "fit.nc")
    fit = geodrift.load(tmp_path / "fit.nc")
    assert np.isfinite(fit.observations.x).sum() == 59
    assert np.abs(fit.residuals().standardised).max() < 4
    after = next_means(0, np.array([20.0, 70.0]), pulses, *fit.parameters.estimate[["k", "A"]])
    assert fit.simulate([20, 21], x0=[0])[1, 0] == pytest.approx(after[0], abs=0.5)
    np.testing.assert_allclose(fit.forecast([70, 71]).mean[:, 0], [0, after[1]], atol=0.3)


def test_exact_readings_at_rest_before_a_pulse_are_no_stuck_sensor():
    t = np.arange(80.0)
    x = np.where(t > 20.3, 50 / 0.2 * (np.exp(-0.2 * (t - 20.4)) - np.exp(-0.2 * (t - 20.3))), 0)
    fit = geodrift.fit(x, t, equations="x' = -k*x + A*step(t - 20.3)*step(20.4 - t)", threads=1)
    np.testing.assert_allclose(fit.parameters.estimate[["k", "A"]], [0.2, 50], rtol=0.01)
    assert fit.warnings == []


def driven(forcing, runs=1):
    table = pd.DataFrame({"t": np.arange(50.0), "x": np.sin(np.arange(50.0))})
    prepared = prepare([table] * runs, None, {}, None, None, None, f"x' = -k*x + {forcing}")
    return with_forcing(prepared.system, prepared.reading.observations)[1]


@settings(max_examples=15)
@given(st.floats(1, 40), st.floats(-5, 0.5))
def test_no_pulse_is_too_brief_to_count_in_any_run(start, log_width):
    data = driven(f"A*step(t - {start})*step({start + 10**log_width} - t)/2", runs=2)
    steps = data.intervals()
    areas = steps.inputs.over(steps.duration, 3)[:, -1].sum(axis=0) / 3
    np.testing.assert_allclose(areas.reshape(2, -1).sum(axis=1), 10**log_width, rtol=1e-3)


@pytest.mark.parametrize("forcing", ["A*sin(2*pi*t/12)", "A*(t - 3)^2", "A*exp(-t/9)", "A*sin(w*t)"])
def test_a_smooth_forcing_is_left_as_written(forcing):
    assert driven(forcing).inputs.names == ("t",)
