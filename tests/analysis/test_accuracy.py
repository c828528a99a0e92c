from importlib.util import find_spec

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from geodrift.analysis.accuracy import angle_error, angles, evaluation_grid, relative_error, wrmse
from geodrift.errors import InputError
from geodrift_study.marginals import marginal_distance

X = np.random.default_rng(0).standard_normal((43, 2)) * [1.0, 2.0]


def rotation(x):
    return x @ np.array([[0.0, 1.0], [-1.0, 0.0]])


def test_wrmse_follows_its_definition_step_by_step():
    def density(points, data, bandwidth):
        return np.mean([multivariate_normal(centre, bandwidth**2).pdf(points) for centre in data], axis=0)

    def held_out(bandwidth):
        folds = [(0, 9), (9, 18), (18, 27), (27, 35), (35, 43)]
        return sum(np.log(density(X[a:b], [*X[:a], *X[b:]], bandwidth) + 1e-300).sum() for a, b in folds)

    bandwidth = max(np.geomspace(0.1, 10, 20), key=held_out)
    first, second = (np.linspace(axis.min(), axis.max(), 20) for axis in X.T)
    points = np.array([[a, b] for a in first for b in second])
    weights = density(points, X, bandwidth)
    errors = [
        np.sqrt(np.average(error**2, weights=weights)) for error in (np.sin(points) - rotation(points)).T
    ]
    grid = evaluation_grid(X)
    assert grid.bandwidth == pytest.approx(bandwidth)
    assert wrmse(np.sin, rotation, grid) == pytest.approx(np.mean(errors))


@pytest.mark.parametrize("dimension", [1, 3, 6])
def test_a_constant_error_is_its_own_wrmse(dimension):
    offset = np.arange(1.0, dimension + 1)
    grid = evaluation_grid(100 * np.random.default_rng(1).standard_normal((12, dimension)))
    assert wrmse(lambda x: x + offset, lambda x: x, grid) == pytest.approx(offset.mean())


def test_angles_and_relative_error():
    np.testing.assert_allclose(angles(np.array([[1.0, 1.0], [0.0, -2.0]])), [np.pi / 4, -np.pi / 2])
    assert angle_error(lambda x: x + rotation(x), rotation, evaluation_grid(X)) == pytest.approx(np.pi / 4)
    assert relative_error(lambda x: 0.7 * rotation(x), rotation, X) == pytest.approx(0.3)


def test_too_few_observations_are_refused():
    with pytest.raises(InputError, match="at least 5"):
        evaluation_grid(X[:4])


@pytest.mark.skipif(find_spec("ot") is None, reason="needs the study extra")
def test_distance_between_shifted_clouds_is_the_shift():
    clouds = np.random.default_rng(2).standard_normal((21, 30, 2))
    assert marginal_distance(clouds, clouds[::2, ::-1] + np.array([3.0, 4.0])) == pytest.approx(5.0)
    assert marginal_distance(clouds, clouds * np.nan) == np.inf
