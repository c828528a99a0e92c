import numpy as np

from geodrift.systems import SYSTEMS, System
from geodrift_study.simulation import simulated

LORENZ = System({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, (1.0, 1.0, 20.0))


def path_of(system, sigma, duration, seed):
    return simulated(system.model(sigma), np.full(round(100 * duration), 0.01), seed)


def test_the_papers_system_keeps_the_papers_scheme():
    system, kicks = SYSTEMS["van-der-pol"], 0.05 * np.random.default_rng(3).standard_normal((300, 2))
    path = path_of(system, 0.5, 3, seed=3)
    np.testing.assert_allclose(np.diff(path, axis=0), 0.01 * system.drift(path[:-1]) + kicks, atol=1e-12)


def test_a_script_gets_the_studys_path_of_a_fast_system():
    np.testing.assert_array_equal(LORENZ.simulate(1, 0.5, seed=2), path_of(LORENZ, 1, 0.5, seed=2))
