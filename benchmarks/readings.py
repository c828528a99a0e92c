"""Readings that are not Gaussian, with no option: beside the exact estimate, and Gaussian readings of the same path.

A distance is that between our estimate and the exact one, in the exact one's standard errors.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import geodrift
from benchmarks import grid
from benchmarks.fits import coverage, default_fit, in_parallel, relative_error
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array

SEEDS = range(3161, 3171)
_STEPS, _NODES = 50, 161  # of a simulation in each interval, and of the grid
_SURE = 0.9  # of the draws


class Law(NamedTuple):
    name: str  # as `Fit.readings` has it
    truth: tuple[float, ...]  # its own parameters
    draw: Callable[..., Array]  # of a generator, the states and those
    density: Callable[..., Array]  # of the readings (n, 1), the nodes and those


_POISSON = Law("poisson", (), lambda random, x: random.poisson(x), stats.poisson.pmf)
_OVERDISPERSED = Law(
    "negative_binomial",
    (8.0,),
    lambda random, x, size: random.negative_binomial(size, size / (size + x)),
    lambda y, x, size: stats.nbinom.pmf(y, size, size / (size + x)),
)
_PROPORTIONAL = Law(
    "proportional",
    (0.2,),
    lambda random, x, share: x * random.lognormal(0, share, x.shape),
    lambda y, x, share: stats.lognorm.pdf(y, share, scale=np.maximum(x, 1e-9)),
)
_HEAVY = Law(
    "student_t",
    (0.4, 3.0),
    lambda random, x, scale, degrees: x + scale * random.standard_t(degrees, x.shape),
    lambda y, x, scale, degrees: stats.t.pdf(y, degrees, x, scale),
)
_FLOOR = 3.735  # under which 40% of the readings fall
_CENSORED = Law(
    "normal",
    (0.3,),
    lambda random, x, error: np.maximum(random.normal(x, error), _FLOOR),
    lambda y, x, error: np.where(y > _FLOOR, stats.norm.pdf(y, x, error), stats.norm.cdf(_FLOOR, x, error)),
)


class Case(NamedTuple):
    """A population with the drift k x (1 − x/m) and the noise s x; or else k (m − x) with a constant noise s."""

    name: str
    law: Law
    truth: tuple[float, float, float]  # k, m and s
    rows: int
    interval: float
    is_population: bool = False

    @property
    def equations(self) -> str:
        return "x' = k*x*(1 - x/m); noise(x) = s*x" if self.is_population else "x' = k*(m - x)"

    def drift(self, x: Array) -> Array:
        k, m, _ = self.truth
        return k * x * (1 - x / m) if self.is_population else k * (m - x)

    def where_noise_is_constant(self, z: Array, k: float, m: float, s: float) -> Array:
        """The drift of the logarithm, for a population."""
        return k * (1 - np.exp(z) / m) - s**2 / 2 if self.is_population else k * (m - z)

    def series(self, seed: int) -> tuple[Array, Array]:
        """The states (n,) and their readings."""
        random = np.random.default_rng(seed)
        start = np.log(self.truth[1]) if self.is_population else self.truth[1]
        z = _path(
            lambda z: self.where_noise_is_constant(z, *self.truth),
            start,
            self.truth[2],
            self.rows,
            self.interval,
            random,
        )
        x = np.exp(z) if self.is_population else z
        return x, self.law.draw(random, x, *self.law.truth).astype(float)

    def exact(self, readings: Array) -> tuple[Array, Array]:
        """k, m and s, and their standard errors."""
        level = self.truth[1]
        z = (
            np.log(level) + np.linspace(-4.5, 2, _NODES)
            if self.is_population
            else level + np.linspace(-5, 5, _NODES)
        )
        levels, places = np.unique(readings, return_inverse=True)

        def log_likelihood(values: Array) -> float:
            densities = self.law.density(levels[:, None], np.exp(z) if self.is_population else z, *values[3:])
            drift = self.where_noise_is_constant(z, *values[:3])
            return grid.log_likelihood(z, drift, values[2], self.interval, densities[places])

        estimate, error = grid.maximum(log_likelihood, np.r_[self.truth, self.law.truth])
        return estimate[:3], error[:3]


CASES = [
    Case("Poisson about 1", _POISSON, (0.5, 1.2, 0.4), 1000, 1.0, is_population=True),
    Case("Poisson about 3", _POISSON, (0.5, 3.6, 0.4), 400, 1.0, is_population=True),
    Case("Poisson about 15", _POISSON, (0.5, 18.0, 0.4), 400, 1.0, is_population=True),
    Case("negative binomial", _OVERDISPERSED, (0.5, 18.0, 0.4), 600, 0.5, is_population=True),
    Case("proportional error", _PROPORTIONAL, (0.5, 4.0, 1.0), 600, 0.5),
    Case("heavy-tailed error", _HEAVY, (0.5, 4.0, 1.0), 600, 0.5),
    Case("40% censored", _CENSORED, (0.5, 4.0, 1.0), 600, 0.5),
]
_PREDATION = "counted predator and prey"


def _path(
    drift: Callable[[Array], Array],
    start: Array | float,
    sigma: float,
    rows: int,
    interval: float,
    random: Generator,
) -> Array:
    """By Heun's scheme."""
    z, step, states = np.asarray(start, dtype=float), interval / _STEPS, []
    for kicks in sigma * np.sqrt(step) * random.standard_normal((rows, _STEPS, *z.shape)):
        for kick in kicks:
            slope = drift(z)
            z = z + kick + step / 2 * (slope + drift(z + kick + step * slope))
        states.append(z)
    return np.array(states)


def written() -> dict[str, pd.DataFrame]:
    fits = in_parallel(written_fit, range(len(CASES)), SEEDS, first=[0])
    summary = fits.groupby("case", sort=False).agg(
        right_law=("right_law", "mean"),
        distance=("squared_distance", lambda squares: np.sqrt(squares.mean())),
        error_bar_ratio=("error_bar_ratio", "median"),
        coverage=("coverage", "mean"),
        warned=("warned", "mean"),
        seconds=("seconds", "median"),
    )
    return {"readings-written-fits": fits, "readings-written": summary.reset_index()}


def written_fit(place: int, seed: int) -> Record:
    case = CASES[place]
    readings = case.series(seed)[1]
    started = time.process_time()
    fit = geodrift.fit(readings, case.interval, equations=case.equations, threads=1)
    seconds = time.process_time() - started
    found = fit.parameters.loc[["k", "m", "s"][: 2 + case.is_population]]
    exact, error = (part[: len(found)] for part in case.exact(readings))
    return {
        "case": case.name,
        "seed": seed,
        "right_law": fit.readings["x"] == case.law.name,
        "k": found.estimate["k"],
        "exact_k": exact[0],
        "squared_distance": np.mean(((found.estimate - exact) / error) ** 2),
        "error_bar_ratio": found.standard_error["k"] / error[0],
        "coverage": np.mean(np.abs(found.estimate - case.truth[: len(found)]) < 1.96 * found.standard_error),
        "warned": bool(fit.warnings),
        "seconds": seconds,
    }


def free_form() -> dict[str, pd.DataFrame]:
    fits = in_parallel(free_form_fit, range(len(CASES) + 1), SEEDS, first=[])
    summary = fits.groupby("case", sort=False).agg(
        right_law=("right_law", "mean"),
        error=("error", "mean"),
        gaussian_error=("gaussian_error", "mean"),
        coverage=("coverage", "mean"),
        gaussian_coverage=("gaussian_coverage", "mean"),
        warned=("warned", "mean"),
        false_states=("false_states", "sum"),
        seconds=("seconds", "median"),
    )
    return {"readings-fits": fits, "readings": summary.reset_index()}


def free_form_fit(place: int, seed: int) -> Record:
    """Beside a fit under a Gaussian error with the same root mean square; for a limit, that of the uncensored."""
    if place < len(CASES):
        case = CASES[place]
        x, readings = (part[:, None] for part in case.series(seed))
        name, law, interval, drift, rest = case.name, case.law, case.interval, case.drift(x), [case.truth[1]]
    else:
        x, readings = _predation(seed)
        name, law, interval, drift, rest = _PREDATION, _POISSON, 1.0, x * _growth(x), [40.0, 24.0]
    size = law.truth[0] if law is _CENSORED else np.sqrt(np.mean((readings - x) ** 2, axis=0))
    fit, seconds = default_fit(readings, interval)
    gaussian = default_fit(np.random.default_rng([seed, 1]).normal(x, size), interval)[0]
    sure = [point for point in fit.fixed_points() if point.stable_probability >= _SURE]
    is_false = [
        (np.abs(point.state - rest) > np.maximum(3 * point.standard_error, x.std(axis=0))).any()
        for point in sure
    ]
    return {
        "case": name,
        "seed": seed,
        "right_law": {*fit.readings.values()} == {law.name},
        "error": relative_error(fit.drift(x), drift),
        "gaussian_error": relative_error(gaussian.drift(x), drift),
        "coverage": coverage(fit, x, drift),
        "gaussian_coverage": coverage(gaussian, x, drift),
        "warned": bool(fit.warnings),
        "false_states": max(sum(is_false), len(sure) - 1),
        "seconds": seconds,
    }


def _growth(x: Array) -> Array:
    """For each head of the prey and of the predators, (..., 2). They are at rest at 40 and 24."""
    prey, predators = np.moveaxis(x, -1, 0)
    return np.stack([1 - prey / 200 - predators / 30, prey / 80 - 0.5], axis=-1)


def _predation(seed: int) -> tuple[Array, Array]:
    random, sigma = np.random.default_rng(seed), 0.15
    x = np.exp(_path(lambda z: _growth(np.exp(z)) - sigma**2 / 2, np.log([40, 24]), sigma, 400, 1.0, random))
    return x, random.poisson(x).astype(float)


def false_laws() -> dict[str, pd.DataFrame]:
    """How often Gaussian readings are given another law, or are taken for means."""
    fits = in_parallel(
        _gaussian_fit,
        [(error, rows) for error in (0.0, 0.3, 0.7) for rows in (100, 400)],
        range(3201, 3241),
        [],
    )
    summary = fits.groupby(["error", "rows"]).agg(
        fits=("seed", "size"), other_law=("other_law", "sum"), averaged=("averaged", "sum")
    )
    return {"false-laws": summary.reset_index()}


def _gaussian_fit(setting: tuple[float, int], seed: int) -> Record:
    """A positive series, so that a proportional error is on offer; every other one with its equation written."""
    (error, rows), random = setting, np.random.default_rng(seed)
    x = _path(lambda x: 0.5 * (6 - x), 6.0, 1.0, rows, 0.5, random)
    fit = geodrift.fit(
        random.normal(x, error), 0.5, equations="x' = k*(m - x)" if seed % 2 else None, threads=1
    )
    is_other = not {*fit.readings.values()} <= {"exact", "normal"}
    return {"error": error, "rows": rows, "seed": seed, "other_law": is_other, "averaged": bool(fit.averaged)}
