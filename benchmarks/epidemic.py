"""A seasonal epidemic that is read as weekly totals of new cases, with the susceptible and the infected both hidden.

Its likelihood is set beside that of a bootstrap particle filter, which shares no code with the library.
"""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.special import logsumexp

import geodrift
from benchmarks.fits import in_parallel
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array

SEEDS = range(3301, 3307)
EQUATIONS = """
infection = beta*(1 + a*cos(2*pi*t/52))*S*I/10000
S' = w*(10000 - S - I) - infection
I' = infection - I
cases ~ poisson(0.5*total(infection))
noise(S) = 0; noise(I) = v*I
beta > 0; w > 0; 0 < a < 1
"""
_PEOPLE, _REPORTED = 10_000, 0.5
_WEEKS, _STEPS = 260, 20  # and steps in each
_FORGOTTEN = 52  # weeks, after which the two filters' different first states have ceased to matter
_PARTICLES, _REPEATS = 10_000, 5


class Values(NamedTuple):
    beta: float = 2.0
    a: float = 0.15
    w: float = 0.04
    v: float = 0.1


def _week(state: Array, week: int, values: Values, random: Generator) -> tuple[Array, Array]:
    """S and ln I (2, n) a week on, by Heun's scheme; and the new cases."""

    def slopes(own: Array, t: float) -> Array:
        susceptible, infected = own[0], np.exp(own[1])
        rate = values.beta * (1 + values.a * np.cos(2 * np.pi * t / 52)) * susceptible / _PEOPLE
        waning = values.w * (_PEOPLE - susceptible - infected)
        return np.array([waning - rate * infected, rate - 1 - values.v**2 / 2, rate * infected])

    whole, step = np.vstack([state, 0 * state[0]]), 1 / _STEPS
    for t in week - 1 + step * np.arange(_STEPS):
        first, kicked = slopes(whole, t), whole.copy()
        kicked[1] += values.v * np.sqrt(step) * random.standard_normal(whole.shape[1])
        whole = kicked + step / 2 * (first + slopes(kicked + step * first, t + step))
    return whole[:2], whole[2]


def series(seed: int, weeks: int = _WEEKS) -> tuple[pd.DataFrame, Array]:
    """The readings, and the true S."""
    random, state, rows = np.random.default_rng(seed), np.array([[5000.0], [np.log(200)]]), []
    for week in range(-52, weeks):
        state, new = _week(state, week, Values(), random)
        rows.append((week, random.poisson(_REPORTED * new[0]), state[0, 0]))
    t, cases, susceptible = np.array(rows[52:]).T
    return pd.DataFrame({"t": t, "cases": cases}), susceptible


def bootstrap(cases: Array, values: Values, seed: int, particles: int = _PARTICLES) -> Array:
    """Each week's log mass, given those before."""
    random = np.random.default_rng(seed)
    state = random.normal(
        [[_PEOPLE / values.beta], [np.log(cases[0] / _REPORTED)]], [[700], [0.5]], (2, particles)
    )
    masses = []
    for week, count in enumerate(cases):
        state, new = _week(state, week, values, random)
        weights = stats.poisson.logpmf(count, _REPORTED * new)
        masses.append(logsumexp(weights) - np.log(particles))
        shares = np.cumsum(np.exp(weights - weights.max()))
        state = state[
            :, np.searchsorted(shares, shares[-1] * (np.arange(particles) + random.random()) / particles)
        ]
    return np.array(masses)


def recovery() -> dict[str, pd.DataFrame]:
    return {"epidemic": in_parallel(epidemic_fit, [_WEEKS], SEEDS, first=[])}


def epidemic_fit(weeks: int, seed: int) -> Record:
    table, susceptible = series(seed, weeks)
    started = time.process_time()
    fit = geodrift.fit(table, equations=EQUATIONS, threads=1)
    seconds = time.process_time() - started
    found = fit.parameters.loc[list(Values._fields)]
    plain = [
        bootstrap(table.cases.to_numpy(), Values(*found.estimate), own)[_FORGOTTEN:].sum()
        for own in range(_REPEATS)
    ]
    misses = fit.states().mean[:, fit.names.index("S")] - susceptible
    return {
        "seed": seed,
        **found.estimate,
        "farthest": np.max(np.abs(found.estimate - Values()) / found.standard_error),
        "susceptible_error": np.sqrt(np.mean(misses**2)) / susceptible.mean(),
        "above_plain": fit.log_likelihood() - fit.log_likelihood(table[:_FORGOTTEN]) - np.mean(plain),
        "plain_error": np.std(plain, ddof=1),
        "warned": bool(fit.warnings),
        "seconds": seconds,
    }
