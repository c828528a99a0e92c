"""ODEBench as published: rebuild a deterministic trajectory from 200 readings with 5% error.

Each system of up to three variables is run from both its starts. The fitted drift is integrated from the clean start,
and the case counts as rebuilt if the variance-weighted R² against the clean series is over 0.9.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import geodrift
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift

TIMES, _ERROR, _REBUILT, _MOST_VARIABLES = np.linspace(0, 10, 200), 0.05, 0.9, 3


class Case(NamedTuple):
    system: int
    start: int
    drift: WrittenDrift
    state: Array

    def series(self, seed: int) -> tuple[Array, Array]:
        """The clean states and their readings."""
        clean = _solution(self.drift, self.state, tolerance=1e-9)
        errors = np.random.default_rng([seed, self.system, self.start]).standard_normal(clean.shape)
        return clean, clean * (1 + _ERROR * errors)


def systems() -> Iterator[tuple[Any, WrittenDrift]]:
    """Each row of the table, with its drift."""
    for row in pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", dtype=str).itertuples():
        yield row, WrittenDrift(dict(zip("xyzw", map(str.strip, row.drift.split(";")), strict=False)))


def numbers(cell: str) -> Array:
    return np.array(cell.split(";"), dtype=float)


def cases() -> list[Case]:
    return [
        Case(int(row.id), number, drift, numbers(start))
        for row, drift in systems()
        for number, start in enumerate([row.start_1, row.start_2], 1)
        if len(drift.names) <= _MOST_VARIABLES
    ]


def odebench(seed: int) -> dict[str, pd.DataFrame]:
    todo = cases()
    with ProcessPoolExecutor() as pool:
        fits = pd.DataFrame(pool.map(rebuild, todo, [seed] * len(todo)))
    everything = pd.concat([fits, fits.assign(variables="all")]).groupby("variables", sort=False)
    shares = everything.agg(cases=("r2", "size"), rebuilt=("r2", lambda r2: (r2 > _REBUILT).mean()))
    return {
        "odebench-fits": fits,
        "odebench": shares.join(everything.seconds.median()).reset_index().assign(seed=seed),
    }


def rebuild(case: Case, seed: int) -> Record:
    clean, readings = case.series(seed)
    row = {"system": case.system, "start": case.start, "variables": len(case.state)}
    started = time.process_time()
    try:
        fit = geodrift.fit(readings, TIMES, threads=1)
    except geodrift.InputError:
        return row | {"r2": -np.inf, "status": "refused"}
    row |= {"seconds": time.process_time() - started, "status": fit.status, "warnings": len(fit.warnings)}
    rebuilt = _solution(fit.drift, case.state, tolerance=1e-6)
    return row | {"r2": 1 - ((rebuilt - clean) ** 2).sum() / ((clean - clean.mean(axis=0)) ** 2).sum()}


def _solution(drift: Callable[[Array], Array], start: Array, tolerance: float) -> Array:
    """Infinite if the solver fails."""
    found = solve_ivp(
        lambda _, x: drift(x[None])[0],
        TIMES[[0, -1]],
        start,
        t_eval=TIMES,
        rtol=tolerance,
        atol=tolerance / 1000,
    )
    return found.y.T if found.success else np.full((len(TIMES), len(start)), np.inf)
