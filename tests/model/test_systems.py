import numpy as np
import pytest

from geodrift.errors import InputError
from geodrift.systems import SYSTEMS, System, named_system


def test_simulation_has_the_stationary_variance_of_a_linear_system():
    path = System({"x": "-rate * x"}, (0.0,), {"rate": 2.0}).simulate(1.0, 2000, seed=0)
    assert path.var() == pytest.approx(1 / 4, rel=0.08)


@pytest.mark.parametrize("name", SYSTEMS)
def test_steps_are_the_drift_plus_noise_and_a_longer_path_continues_a_shorter(name):
    system = SYSTEMS[name]
    path = system.simulate(0.3, 40, seed=1)
    kicks = np.diff(path, axis=0) - 0.01 * system.drift(path[:-1])
    assert np.std(kicks / system.model().noise.sizes_at(path[:-1])) == pytest.approx(0.03, rel=0.04)
    np.testing.assert_array_equal(system.simulate(0.3, 20, seed=1), path[:2001])
    np.testing.assert_array_equal(system.observe(path, 80).x[::3], system.observe(path, 240).x)


def test_the_banana_is_the_hopf_cycle_bent():
    points = np.random.default_rng(0).normal(size=(20, 2))
    x, speed = points[:, 0], SYSTEMS["hopf"].drift(points)
    bent = SYSTEMS["banana"].drift(points + np.outer(1.5 * x**2, [0, 1]))
    np.testing.assert_allclose(bent, speed + np.outer(3 * x * speed[:, 0], [0, 1]), atol=1e-9)


@pytest.mark.parametrize("equation", ["x +", "y", "x % 2", "x.real", "open(x)", "'x'", "sin", "[x]", "x # y"])
def test_only_arithmetic_is_an_equation(equation):
    with pytest.raises(InputError, match="equation"):
        System({"x": equation}, (0.0,))


def test_mistakes_are_named():
    with pytest.raises(InputError, match="diverged"):
        System({"x": "x**3"}, (5.0,)).simulate(0.1, 10, 0)
    with pytest.raises(InputError, match="initial value"):
        System({"x": "-x"}, (0.0, 1.0))
    with pytest.raises(InputError, match="van-der-pol"):
        named_system("vanderpol")
