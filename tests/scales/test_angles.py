"""`angle=`: recognising and unwrapping angles, and fits to them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import geodrift
from geodrift.data.readers.rescaling import rescaled
from geodrift.data.screening import screen

TURN = 2 * np.pi


def walk(drift, sigma, start, t, substeps=10):
    """Heun's scheme."""
    random, path = np.random.default_rng(0), [np.array(start, dtype=float)]
    for h in np.diff(t) / substeps:
        x = path[-1]
        for kick in np.sqrt(h) * np.array(sigma) * random.normal(size=(substeps, len(x))):
            x = x + h * (drift(x) + drift(x + h * drift(x) + kick)) / 2 + kick
        path.append(x)
    return np.array(path)


def pendulum(x):
    return np.array([x[1], -np.sin(x[0]) - 0.2 * x[1]])


def wrapped(x, turn=TURN, low=-np.pi):
    return (x - low) % turn + low


def as_angle(x, t=1.0, angle="x1", period=None):
    return rescaled(geodrift.read(x, t), None, angle, period)


def rotation(advance, scatter=0.3, rows=300):
    return np.cumsum(advance + scatter * np.random.default_rng(0).normal(size=rows))


def assert_same_path(found, true):
    np.testing.assert_allclose(np.diff(found), np.diff(true), atol=1e-8)


def assert_has_terms(equation, truth):
    found = {term.monomial: term for term in equation.terms}
    for name, value in truth.items():
        assert abs(found[name].coefficient - value) < 4 * found[name].standard_error < abs(value)


@settings(max_examples=40)
@given(st.floats(0.3, 1.4), st.sampled_from([-1, 1]), st.sampled_from([TURN, 360.0]), st.floats(-1, 0))
def test_any_wrap_in_either_unit_is_undone(speed, sign, turn, cut):
    true = rotation(sign * speed) * turn / TURN
    given_as = wrapped(true, turn, cut * turn)
    reading = as_angle(given_as)
    data = reading.observations
    assert (data.angles[0].turn, reading.doubts) == (turn, ())
    assert_same_path(data.x[:, 0], true)
    assert np.isclose(data.as_given(data.x)[:, 0], given_as).mean() > 0.97  # a cut is known only so well
    assert "--angle" in screen(geodrift.read(given_as, 1.0).observations).warnings[0]


def test_an_unwrapped_angle_is_trusted_and_a_guessed_unit_is_owned_up_to():
    true = rotation(4.0)
    reading = as_angle(true)
    np.testing.assert_array_equal(reading.observations.as_given(reading.observations.x)[:, 0], true)
    assert "is a guess" in reading.doubts[0]
    for data, angle, turn in [(true, "x1=degrees", 360), (true, "1=24", 24), ({"a (rad)": true}, "a", TURN)]:
        reading = as_angle(data, angle=angle)
        assert (reading.observations.angles[0].turn, reading.doubts) == (turn, ())


def test_steps_of_over_half_a_turn_need_a_period_or_uneven_times():
    true = rotation(0.6 * TURN)
    assert "--period" in as_angle(wrapped(true)).doubts[0]
    t = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, 300))
    uneven = 1.3 * TURN * t + rotation(0)
    for reading, path in [
        (as_angle(wrapped(true), period=1.6), true),
        (as_angle(wrapped(uneven), t), uneven),
    ]:
        assert_same_path(reading.observations.x[:, 0], path)
        assert not reading.doubts


def test_a_velocity_tells_how_far_its_angle_went():
    t = np.arange(400.0)
    velocity = 3 * np.sin(t / 9) + 1.5 * np.sin(t / 4)
    true = -27 * np.cos(t / 9) - 6 * np.cos(t / 4) + rotation(0, 0.2, 400)
    assert np.mean(np.abs(np.diff(true)) > np.pi) > 0.1
    assert_same_path(as_angle(np.column_stack([wrapped(true), velocity])).observations.x[:, 0], true)


def test_the_turns_behind_a_stuck_sensor_are_counted():
    true = rotation(1.0, 0.1)
    readings = wrapped(true)
    readings[100:130] = readings[100]
    data = as_angle(readings).observations
    usable = ~screen(data).unusable[:, 0]
    assert np.flatnonzero(~usable).tolist() == list(range(101, 130))
    assert_same_path(data.x[usable, 0], true[usable])


def test_directions_drawn_at_random_are_called_ambiguous():
    assert "either way" in as_angle(np.random.default_rng(0).uniform(0, 360, 300)).doubts[-1]


def test_ordinary_series_are_no_angles_even_if_they_span_a_turn():
    random = np.random.default_rng(0)
    kicks = random.normal(size=(20, 400))
    kinds = [kicks, lfilter([1], [1, -0.9], kicks), kicks.cumsum(axis=1), random.random(kicks.shape)]
    kinds.append(np.sin(np.outer(np.linspace(0.1, 2.5, 20), np.arange(400))) + 0.1 * kicks)
    for series in np.concatenate(kinds):
        data = geodrift.read((series - series.min()) / np.ptp(series) * 6.27, 1.0).observations
        assert not [warning for warning in screen(data).warnings if "angle" in warning]


@pytest.fixture(scope="module")
def swing():
    """A pendulum that goes over the top: its true states, and readings with error and missing cells."""
    t, random = 0.5 * np.arange(800), np.random.default_rng(1)
    states = walk(pendulum, [0.1, 0.7], [0, 4], t)
    assert np.ptp(states[:, 0]) > TURN
    readings = states + [0.15, 0] * random.normal(size=states.shape)
    readings[::7, 0] = np.nan
    return states, pd.DataFrame({"t": t, "theta": wrapped(readings[:, 0], low=0), "v": readings[:, 1]})


@pytest.fixture(scope="module")
def swing_fit(swing):
    return geodrift.fit(swing[1][:600], angle=["theta"], threads=1)


def test_a_pendulum_is_found_from_noisy_and_missing_readings(swing, swing_fit):
    assert swing_fit.status == "converged"
    assert_has_terms(swing_fit.equations().components[0], {"v": 1})
    assert_has_terms(swing_fit.equations().components[1], {"sin(theta)": -1})
    assert swing_fit.measurement_error[0] == pytest.approx(0.15, rel=0.25)
    states = swing_fit.states()
    assert np.std(wrapped(states.mean[:, 0] - swing[0][:600, 0])) < 0.13
    given = [states.mean, swing_fit.paths(3).mean, swing_fit.simulate(), swing_fit.residuals().predicted]
    for values in given:
        assert 0 <= np.nanmin(values[..., 0]) < 1 < 5 < np.nanmax(values[..., 0]) <= TURN
    for function in (swing_fit.drift, swing_fit.drift_std):
        np.testing.assert_allclose(function([1 + 100 * TURN, 0.5]), function([1, 0.5]), atol=1e-8)


def test_held_out_angles_count_alike_in_any_wrap_and_after_loading(swing, swing_fit, tmp_path):
    swing_fit.save(tmp_path / "fit.nc")
    loaded, later = geodrift.load(tmp_path / "fit.nc"), swing[1][600:]
    assert loaded.observations.angles == swing_fit.observations.angles
    assert str(loaded.equations()) == str(swing_fit.equations())
    other_cut = later.assign(theta=wrapped(later.theta))
    assert loaded.log_likelihood(other_cut) == pytest.approx(swing_fit.log_likelihood(later), abs=1)
    assert np.nanstd(loaded.residuals(other_cut).standardised) == pytest.approx(1, abs=0.2)


def test_the_report_shows_the_waves(swing_fit, tmp_path):
    swing_fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<var>sin(theta)</var>" in page and "an angle in radians" in page


def test_coupled_phases_come_out_as_the_sine_of_their_difference():
    t = 0.6 * np.arange(600)
    x = walk(lambda x: np.array([1, 1.8]) + 0.35 * np.sin(x[::-1] - x), [0.3, 0.3], [0, 1], t)
    fit = geodrift.fit(wrapped(x), t, angle=True, threads=1)
    assert_has_terms(fit.equations().components[0], {"1": 1, "sin(x1 - x2)": -0.35})
    assert_has_terms(fit.equations().components[1], {"1": 1.8, "sin(x1 - x2)": 0.35})
    assert not [warning for warning in fit.warnings if "trend" in warning]


def test_degrees_give_the_fit_that_radians_do():
    t = np.arange(400.0)
    x = walk(lambda x: -0.5 * np.sin(x), [0.4], [0], t)
    radians, degrees = (geodrift.fit(y, t, angle=True, threads=1) for y in (x, np.degrees(x) % 360))
    points = np.linspace(-1, 1, 5)
    np.testing.assert_allclose(
        np.radians(degrees.drift(np.degrees(points))), radians.drift(points), atol=0.02
    )
    assert (
        np.abs(radians.drift(points)[:, 0] + 0.5 * np.sin(points)) < 4 * radians.drift_std(points)[:, 0]
    ).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"angle": True, "method": "ou"}, "no periodic drift"),
        ({"angle": ["phi"]}, "not one of the variables"),
        ({"angle": "x1=grad"}, "no unit"),
        ({"angle": True, "log": True}, "both a logarithm and an angle"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(geodrift.InputError, match=message):
        geodrift.fit(rotation(1.0) % TURN, 1.0, **options)
