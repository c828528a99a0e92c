"""Doses, feedback and exact switches. The systems are linear, so a regression on the steps gives the exact estimate."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError

LINEAR = "x' = -k*x + b*u"


def response(u, k, b, sigma, seed=0):
    """Exactly, at unit steps, to an input that holds from each row to the next."""
    kicks = sigma * np.sqrt(-np.expm1(-2 * k) / (2 * k)) * np.random.default_rng(seed).normal(size=len(u))
    x = np.zeros(len(u))
    for row in range(len(u) - 1):
        x[row + 1] = np.exp(-k) * x[row] - np.expm1(-k) * b / k * u[row] + kicks[row]
    return pd.DataFrame({"t": np.arange(len(u)), "x": x, "u": u})


def controlled(law, is_continuous=False, rows=400, parts=20):
    """x' = −0.3 x + u + noise, read every quarter. `law` takes x, the row and the present u."""
    random = np.random.default_rng(1)
    step = 0.25 / parts
    x = u = 0.0
    table = []
    for place, kick in enumerate(0.4 * np.sqrt(step) * random.normal(size=rows * parts)):
        if is_continuous or place % parts == 0:
            u = law(x, place // parts, u)
        table.append((place * step, x, u))
        x += (u - 0.3 * x) * step + kick
    return pd.DataFrame(table[::parts], columns=["t", "x", "u"])


def to_setpoint(x, row, _):
    return 0.8 * (2 * (row // 40 % 2) - x)


def regressed(table):
    """k and b."""
    decay, gain = np.linalg.lstsq(table[["x", "u"]][:-1], table.x[1:], rcond=None)[0]
    k = -np.log(decay) / (table.t[1] - table.t[0])
    return k, gain * k / (1 - decay)


def estimates(fit):
    """k and b of a fit that has no other term but perhaps a constant."""
    found = fit.parameters.estimate.drop("dx/dt: 1", errors="ignore")
    if "k" in found:
        return found["k"], found["b"]
    assert list(found.index) == ["dx/dt: x", "dx/dt: u"]
    return -found.iloc[0], found.iloc[1]


@pytest.mark.parametrize(
    ("rows", "doses", "k", "b", "options"),
    [
        (120, [40], 0.2, 5, {"inputs": "u"}),
        (1500, [400, 900, 1300], 0.5, -20, {"inputs": "u"}),  # the race sees a fifth of the rows
        (150, [70], 1.5, 10, {"equations": LINEAR}),  # it stands out as a wild reading does
        (120, [40], 0.2, 500, {"equations": LINEAR}),
    ],
)
def test_a_few_doses_give_a_term(rows, doses, k, b, options):
    table = response(1.0 * np.isin(range(rows), doses), k, b, 0.1)
    fit = geodrift.fit(table, threads=1, **options)
    assert not fit.failed_bridges and len(fit.observations.x) == rows
    np.testing.assert_allclose(estimates(fit), regressed(table), rtol=0.03)


def test_a_dose_between_two_readings_gives_a_term():
    table = response(1.0 * (np.arange(240) == 101), 0.1, 5, 0.1)
    fit = geodrift.fit(table.assign(x=table.x.where(table.t % 4 == 0)), inputs="u", threads=1)
    np.testing.assert_allclose(estimates(fit), regressed(table), rtol=0.15)


def test_a_missed_dose_is_still_an_outlier():
    given = 1.0 * (np.arange(200) % 40 == 20)
    table = response(given * (np.arange(200) != 100), 0.3, 5, 0.1)
    fit = geodrift.fit(table.assign(u=given), equations=LINEAR, threads=1)
    assert fit.failed_bridges == 1
    np.testing.assert_allclose(estimates(fit), regressed(table), rtol=0.03)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (lambda d: -0.8 * d.x, {"inputs": "u"}, "'u' is a linear function of 'x'"),
        (lambda d: np.clip(-3 * d.x, -0.5, 0.5), {"inputs": "u"}, "'u' is a function of 'x'"),
        (lambda d: 1 - 2 * d.v, {"inputs": "v,u"}, "'u' is a linear function of 'v'"),
        (lambda d: np.cos(d.t * np.pi / 6), {"inputs": "u", "season": 12}, "function of the season"),
        (lambda d: -0.8 * d.x, {"equations": LINEAR}, "of 'x', so the data cannot separate 'k', 'b'"),
    ],
)
def test_an_input_that_adds_nothing_is_refused(law, options, message):
    table = response(np.zeros(200), 0.3, 0, 0.3).assign(v=np.arange(200) // 20 % 2)
    with pytest.raises(InputError, match=message):
        geodrift.fit(table.assign(u=law).round(4), columns="x", **options)


def test_equations_that_stay_identifiable_are_fitted():
    table = controlled(lambda x, *_: -0.8 * x)
    fit = geodrift.fit(table, equations=f"{LINEAR}; k = 0.3", threads=1)
    decay = table.x[1:].to_numpy() @ table.x[:-1] / (table.x[:-1] @ table.x[:-1])
    exact = (np.exp(-0.3 / 4) - decay) / 0.8 * 0.3 / -np.expm1(-0.3 / 4)
    assert fit.parameters.estimate["b"] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("is_continuous", "options"), [(True, {"equations": LINEAR}), (False, {"inputs": "u"})]
)
def test_feedback_is_named_and_its_noise_explains_no_step(is_continuous, options):
    table = controlled(to_setpoint, is_continuous)
    fit = geodrift.fit(table, threads=1, **options)
    (warning,) = fit.warnings
    assert "'u' follows 'x'" in warning
    held = fit.drift([0.5, 0.5], inputs=[0.5, 0.0])[:, 0]
    assert held[0] - held[1] == pytest.approx(regressed(table)[1] / 2, rel=0.1)


def test_a_continuous_controller_can_be_written():
    table = controlled(to_setpoint, is_continuous=True).eval("w = u + 0.8 * x").round(9)
    fit = geodrift.fit(table, equations="x' = -k*x + b*(w - 0.8*x)", threads=1)
    rate, b = regressed(table.assign(u=table.w))
    np.testing.assert_allclose(estimates(fit), [rate - 0.8 * b, b], rtol=0.02)
    assert not fit.warnings


@pytest.mark.parametrize(
    "law",
    [
        lambda x, row, _: 0.8 * (np.sin(row / 8) - x),
        lambda x, row, _: np.clip(3 * (2 * (row // 40 % 2) - x), 0, 1),
        lambda x, row, _: 0.2 * x + row // 40 % 2,
        lambda x, _, u: 1.0 if x < 1 else 0.0 if x > 2 else u,
    ],
    ids=["tracking", "saturating", "positive", "thermostat"],
)
def test_a_controller_is_recognised_unless_its_course_is_given(law):
    table = controlled(law)
    reading = geodrift.read(table, inputs="u")
    assert reading.observations.inputs.signals[0].course == "held" and "feedback" in reading.doubts[0]
    assert not geodrift.read(table, inputs="u=held").doubts


def test_a_smooth_input_that_only_drives_is_no_feedback():
    u = response(np.zeros(8000), 0.005, 0, 0.1, seed=2).x.to_numpy()
    reading = geodrift.read(response(u, 0.005, 0.01, 0.03)[::20], inputs="u")
    assert reading.observations.inputs.signals[0].course == "linear" and not reading.doubts


def test_an_input_that_reads_the_state_better_than_its_column_draws_a_warning():
    table = controlled(lambda x, *_: -0.8 * x, rows=100)
    table["x"] += 0.1 * np.random.default_rng(0).normal(size=100)
    fit = geodrift.fit(table, inputs="u=held", measurement_error=0, noise="diagonal", threads=1)
    assert "with no lag" in " ".join(fit.warnings)


@pytest.mark.parametrize("options", [{"inputs": "u"}, {"equations": LINEAR}])
@pytest.mark.parametrize(("rows", "period", "k"), [(600, 100, 0.03), (140, 70, 0.1)])
def test_an_exact_step_response_gives_its_equation(rows, period, k, options):
    fit = geodrift.fit(response(np.arange(rows) // period % 2, k, 2 * k, 0), threads=1, **options)
    assert not fit.warnings
    np.testing.assert_allclose(estimates(fit), [k, 2 * k], rtol=0.005)
    assert (
        np.abs(np.abs(fit.parameters.estimate) - [k, 2 * k]) < 5 * fit.parameters.standard_error + 1e-5
    ).all()


def test_a_state_that_settles_to_its_last_digit_has_no_floor_and_no_stuck_sensor():
    table = response(np.arange(600) // 60 % 2, 0.5, 1, 0).round(4)
    assert not geodrift.fit(table, inputs="u", threads=1).warnings
