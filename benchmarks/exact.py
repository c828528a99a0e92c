"""Noisy readings of one nonlinear variable: written fits beside the exact maximum of the likelihood, found on a grid.

A distance is that between the two estimates, in the exact one's standard errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

import geodrift
from benchmarks import grid
from benchmarks.fits import in_parallel
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array

_SEEDS = range(3001, 3006)  # none that the defaults were developed on
_ROWS, _STEPS = 3000, 50  # and steps of the simulation in each interval
_NODES, _MARGIN = 301, 0.3  # of the grid; and beyond the readings, as a share of their spread


class Setting(NamedTuple):
    case: str
    equation: str
    drift: Callable[..., Array]  # of x and the parameters
    truth: dict[str, float]
    sigma: float
    interval: float
    error: float  # the standard deviation of the readings
    is_error_given: bool = True

    def readings(self, seed: int) -> Array:
        """By Heun's scheme."""
        random, step = np.random.default_rng(seed), self.interval / _STEPS
        x, states = np.float64(0.5), []
        for kicks in self.sigma * np.sqrt(step) * random.standard_normal((_ROWS, _STEPS)):
            for kick in kicks:
                slope = self.drift(x, *self.truth.values())
                x += kick + step / 2 * (slope + self.drift(x + kick + step * slope, *self.truth.values()))
            states.append(x)
        return states + self.error * random.standard_normal(_ROWS)


_GIVEN = [
    Setting("double well", "k*(x - x^3)", lambda x, k: k * (x - x**3), {"k": 1}, 0.7, 0.5, 0.3),
    Setting("double well", "a*x - b*x^3", lambda x, a, b: a * x - b * x**3, {"a": 1, "b": 1}, 0.7, 1.0, 0.25),
    Setting("quartic well", "-k*x^3", lambda x, k: -k * x**3, {"k": 1}, 1.0, 0.5, 0.3),
    Setting("saturating pull", "-k*tanh(3*x)", lambda x, k: -k * np.tanh(3 * x), {"k": 1}, 0.7, 0.5, 0.3),
    Setting("log population", "r - c*exp(x)", lambda x, r, c: r - c * np.exp(x), {"r": 1, "c": 1}, 0.8, 0.5, 0.4),
]  # fmt: skip
SETTINGS = [*_GIVEN, *(setting._replace(is_error_given=False) for setting in _GIVEN)]


def distances() -> dict[str, pd.DataFrame]:
    fits = in_parallel(_fit, range(len(SETTINGS)), _SEEDS, first=[])
    summary = fits.groupby(["error_is", "case", "interval", "error"], sort=False).agg(
        drift_distance=("drift_distance", "max"),
        noise_distance=("noise_distance", "max"),
        error_bar_ratio=("error_bar_ratio", "mean"),
    )
    return {"exact-fits": fits, "exact": summary.reset_index()}


def _fit(place: int, seed: int) -> Record:
    setting = SETTINGS[place]
    readings, count = setting.readings(seed), len(setting.truth)
    fit = geodrift.fit(
        readings,
        setting.interval,
        equations=f"x' = {setting.equation}",
        measurement_error=setting.error if setting.is_error_given else "estimate",
        threads=1,
    )
    found = fit.parameters.loc[list(setting.truth)]
    ours = np.r_[found.estimate, np.sqrt(fit.noise_covariance[0]), fit.measurement_error]
    truth = np.r_[list(setting.truth.values()), setting.sigma, setting.error]

    margin = _MARGIN * readings.std()
    x = np.linspace(readings.min() - margin, readings.max() + margin, _NODES)

    def log_likelihood(free: Array) -> float:
        *parameters, sigma, error = np.r_[free, truth[len(free) :]]
        densities = norm.pdf(readings[:, None], x, error)
        return grid.log_likelihood(x, setting.drift(x, *parameters), sigma, setting.interval, densities)

    exact, standard_error = grid.maximum(log_likelihood, truth[: len(truth) - setting.is_error_given])
    distance = np.abs(ours[: len(exact)] - exact) / standard_error
    return {
        "error_is": "given" if setting.is_error_given else "estimated",
        "case": setting.case,
        "interval": setting.interval,
        "error": setting.error,
        "seed": seed,
        "drift_distance": distance[:count].max(),
        "noise_distance": distance[count:].max(),
        "error_bar_ratio": np.mean(found.standard_error / standard_error[:count]),
    }
