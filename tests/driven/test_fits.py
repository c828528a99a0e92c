"""Free-form drifts with inputs, seasons and hidden velocities; and what is said when the option is left out."""

import io

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError


def assert_near(fit, truth):
    found = fit.parameters.loc[list(truth)]
    assert (np.abs(found.estimate - pd.Series(truth)) < 3 * found.standard_error).all(), found
    assert (found.standard_error < 0.3 * np.abs(found.estimate)).all() and not fit.warnings, found


@pytest.fixture(scope="module")
def switched(walk):
    x = walk(lambda x, t: -0.8 * x + 1.5 * (t // 10 % 2), 0.4, [[0]], 0.5, 300)[:, 0, 0]
    return pd.DataFrame({"t": 0.5 * np.arange(300), "x": x, "u": np.arange(300) // 20 % 2})


@pytest.fixture(scope="module")
def dosed(walk):
    doses = np.arange(1.0, 7)
    x = walk(lambda x, t: doses - x, 0.3, np.zeros((6, 1)), 0.5, 30)
    columns = {"run": np.arange(6).repeat(30), "t": np.tile(0.5 * np.arange(30), 6)}
    return pd.DataFrame({**columns, "dose": doses.repeat(30), "x": x.T.ravel()})


@pytest.fixture(scope="module")
def daily(walk):
    x = walk(lambda x, t: 0.3 * (10 - x) + np.sin(2 * np.pi * t / 24), 0.6, [[10]], 1.0, 600)[:, 0, 0]
    return pd.DataFrame({"date": pd.date_range("2024-03-01", periods=600, freq="h"), "x": x})


@pytest.fixture(scope="module")
def daily_fit(daily):
    return geodrift.fit(daily[:400], season="day", threads=1)


def test_a_switch_through_the_command(switched, command):
    switched.to_csv("data.csv", index=False)
    status, _, error = command("fit data.csv")
    assert status == 2 and "--inputs" in error
    assert "'u', which holds from its row" in command("fit data.csv --inputs u")[1]
    fit = geodrift.load("data-fit")
    assert_near(fit, {"dx/dt: x": -0.8, "dx/dt: u": 1.5})
    predicted = pd.read_csv(io.StringIO(command("predict data-fit data.csv")[1]))
    np.testing.assert_allclose(
        predicted[["drift_x"]], fit.drift(switched.x, inputs=switched[["u"]]), rtol=1e-6
    )
    assert "--inputs" in command("predict data-fit --at 0")[2]
    held = pd.read_csv(io.StringIO(command("simulate data-fit --inputs 1 --duration 500")[1]))
    assert held.x.mean() == pytest.approx(1.5 / 0.8, rel=0.1)
    assert np.corrcoef(fit.simulate()[:, 0], switched.x)[0, 1] > 0.7


def test_a_dose_for_each_run(dosed):
    fit = geodrift.fit(dosed, inputs=["dose"], threads=1)
    assert_near(fit, {"dx/dt: x": -1, "dx/dt: dose": 1})
    with pytest.raises(InputError, match="inputs="):
        fit.drift([1.0])
    with pytest.raises(InputError, match="--inputs"):
        geodrift.fit(dosed)


def test_a_daily_cycle_is_named_and_then_fitted(daily, daily_fit):
    assert "--season day" in " ".join(geodrift.fit(daily, threads=1).warnings)
    assert_near(daily_fit, {"dx/dt: x": -0.3})
    forces = daily_fit.drift([10.0] * 3, t=[6, 18, 24 * 365 + 6])[:, 0]
    np.testing.assert_allclose(forces, [1, -1, 1], atol=0.2)
    assert daily_fit.drift([10.0], t=pd.Timestamp("2025-01-01 18:00")) == pytest.approx(forces[1])


def test_held_out_dates_keep_the_phase_of_a_saved_season(daily, daily_fit, tmp_path):
    daily_fit.save(tmp_path / "fit.nc")
    residuals = geodrift.load(tmp_path).residuals(daily[420:])  # it starts at noon
    assert residuals.standardised.std() == pytest.approx(1, abs=0.15)


def test_a_written_forcing_has_one_phase(daily):
    fit = geodrift.fit(daily[:300], equations="x' = k*(m - x) + A*sin(2*pi*t/P + phase)", threads=1)
    assert_near(fit, {"k": 0.3, "m": 10, "A": 1, "P": 24})
    assert abs(fit.parameters.estimate["phase"]) < 3 * fit.parameters.standard_error["phase"] < 0.6


def test_positions_alone_give_the_acceleration(walk, tmp_path):
    states = walk(lambda x, t: [x[1], x[0] - x[0] ** 3 - 0.4 * x[1]], [0, 0.6], [[1, 0]], 0.4, 600)[:, 0]
    assert "--order 2" in " ".join(geodrift.fit(states[:, 0], 0.4, threads=1).warnings)
    geodrift.fit(states[:, 0], 0.4, order=2, threads=1).save(tmp_path / "fit.nc")
    fit = geodrift.load(tmp_path)
    assert_near(fit, {"dx1'/dt: x1": 1, "dx1'/dt: x1^3": -1, "dx1'/dt: x1'": -0.4})
    np.testing.assert_allclose(fit.drift(states)[:, 0], states[:, 1], atol=1e-9)
    assert np.std(fit.states().mean[:, 1] - states[:, 1]) < 0.3 * states[:, 1].std()
    assert fit.noise_covariance[0, 0] == 0 and fit.simulate().shape == (600, 2)
