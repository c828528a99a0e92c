"""Simulations of written systems against an ODE solver and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from geodrift.errors import InputError
from geodrift.model.heun import Heun, fastest_rates
from geodrift.systems import System

LORENZ = System({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, (1.0, 1.0, 20.0))
SPIKING = System({"x": "100*(x - x^3/3 - y)", "y": "3*x"}, (2.0, 0.0))


def path_of(system, sigma, duration, seed=0):
    return system.model(sigma).simulate(np.full(round(100 * duration), 0.01), Heun(), seed)


@pytest.mark.parametrize(("system", "tolerance"), [(LORENZ, 0.02), (SPIKING, 0.005)])
def test_without_noise_the_path_is_the_equations_solution(system, tolerance):
    t = np.arange(151) / 100
    exact = solve_ivp(
        lambda _, x: system.drift(x[None])[0], (0, 1.5), system.initial, "LSODA", t, rtol=1e-9, atol=1e-9
    )
    np.testing.assert_allclose(path_of(system, 0, 1.5), exact.y.T, atol=tolerance)


def test_a_fast_spring_has_its_exact_transition():
    """In a step of 0.01 it turns by 0.8 and shrinks by a third. Euler's scheme is off by a fifth in both."""
    path = System({"x": "-40*x - 80*y", "y": "80*x - 40*y"}, (0.0, 0.0)).simulate(1.0, 40, seed=0)
    z = path @ [1, 1j]
    factor = np.vdot(z[:-1], z[1:]) / np.vdot(z[:-1], z[:-1])
    assert factor == pytest.approx(np.exp(-0.4 + 0.8j), abs=0.03)
    assert path.var(axis=0) == pytest.approx(1 / 80, rel=0.07)


def test_halving_steps_keeps_the_noise():
    slow, fast = (
        System({"w": "0", "x": f"-{rate}*x"}, (0.0, 0.0)).simulate(1.0, 3, seed=4) for rate in (1, 90)
    )
    np.testing.assert_allclose(fast[:, 0], slow[:, 0], atol=1e-12)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 220))
def test_a_longer_path_continues_a_shorter_one(seed, steps):
    np.testing.assert_array_equal(
        LORENZ.simulate(1, steps / 100, seed), LORENZ.simulate(1, 2.2, seed)[: steps + 1]
    )


def test_the_fastest_rate_does_not_depend_on_units():
    spring = System({"x": "v", "v": "-900*x"}, (1.0, 0.0)).model().drift
    assert fastest_rates(spring, np.array([[0.0, 0.0], [1e-3, 5.0]])) == pytest.approx(30, rel=1e-4)


def test_a_path_is_given_up_to_its_explosion():
    explosive = System({"x": "x^2"}, (1.0,))
    assert path_of(explosive, 0, 0.9)[-1, 0] == pytest.approx(10, rel=0.005)
    with pytest.raises(InputError, match="diverged"):
        path_of(explosive, 0, 1.1)


def test_a_system_too_fast_for_the_finest_step_is_refused():
    with pytest.raises(InputError, match=r"rate of 2e\+04 .* shorter unit of time"):
        System({"x": "-20000*x"}, (1.0,)).simulate(1.0, 0.05, seed=0)
