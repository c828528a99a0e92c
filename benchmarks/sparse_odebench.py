"""ODEBench as sparse SDEs: the error, the bands and the warnings on 63 systems that nobody here chose.

Each system gets its `sigma` as noise, and is read in 12 runs of 25 intervals, from its two starts in turn. The error is
‖f̂ − f‖ / ‖f‖ at the readings, with each variable divided by its standard deviation. Coverage is the share of the
true drift's components there that lie within 1.96 `drift_std`.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy

import geodrift
from benchmarks.odebench import numbers, systems
from benchmarks.workers.protocol import Record
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift

_RUNS, _INTERVALS, _STEPS, _FEWEST_ROWS = 12, 25, 100, 60
_ESCAPE = 53.0  # times the noise of an interval, beyond the distance between the starts
_GOOD, _BAD = 0.15, 0.3


class Case(NamedTuple):
    system: int
    drift: WrittenDrift
    starts: Array  # (2, d)
    sigma: Array
    interval: float

    def series(self, seed: int) -> pd.DataFrame:
        """By Heun's scheme. A run ends where it first escapes."""
        random, step = np.random.default_rng([seed, self.system]), self.interval / _STEPS
        states = [x := self.starts[np.arange(_RUNS) % 2]]
        reach = np.abs(self.starts[0] - self.starts[1]) + _ESCAPE * self.sigma * np.sqrt(self.interval)
        with np.errstate(all="ignore"):
            for _ in range(_INTERVALS):
                for kick in random.standard_normal((_STEPS, *x.shape)) * self.sigma * np.sqrt(step):
                    slope = self.drift(x)
                    x = x + step * (slope + self.drift(x + step * slope + kick)) / 2 + kick
                states.append(x)
            is_near = (np.abs(np.array(states) - self.starts.mean(axis=0)) <= reach).all(axis=2)
        run, row = np.nonzero(np.logical_and.accumulate(is_near).T)
        frame = pd.DataFrame(np.array(states)[row, run], columns=list(self.drift.names))
        return frame.assign(t=row * self.interval, run=run)

    @property
    def is_cubic(self) -> bool:
        symbols = sympy.symbols(self.drift.names)
        parts = [sympy.nsimplify(sympy.sympify(text)) for text in self.drift.equations.values()]
        return all(p.is_polynomial(*symbols) and sympy.Poly(p, *symbols).total_degree() <= 3 for p in parts)


def cases() -> list[Case]:
    return [
        Case(
            int(row.id),
            drift,
            np.array([numbers(row.start_1), numbers(row.start_2)]),
            numbers(row.sigma),
            float(row.interval),
        )
        for row, drift in systems()
    ]


def sparse_odebench(seeds: list[int]) -> dict[str, pd.DataFrame]:
    todo = [(case, seed) for seed in seeds for case in cases()]
    with ProcessPoolExecutor() as pool:
        fits = pd.DataFrame(filter(None, pool.map(measure, *zip(*todo, strict=True))))
    rows = [{"seed": seed} | totals(own) for seed, own in [*fits.groupby("seed"), ("all", fits)]]
    return {"sparse-odebench-fits": fits, "sparse-odebench": pd.DataFrame(rows)}


def totals(fits: pd.DataFrame) -> Record:
    warns = fits.warnings > 0
    return {
        "fits": len(fits),
        "median_error": fits.error.median(),
        "bad": int((fits.error > _BAD).sum()),
        "coverage": fits.coverage.mean(),
        "coverage_off_cubics": fits.coverage[~fits.is_cubic].mean(),
        "good_that_warn": warns[fits.error < _GOOD].mean(),
        "bad_that_warn": warns[fits.error > _BAD].mean(),
        "seconds": fits.seconds.median(),
    }


def measure(case: Case, seed: int) -> Record | None:
    """None if too few rows are left."""
    frame = case.series(seed)
    if len(frame) < _FEWEST_ROWS:
        return None
    started = time.process_time()
    fit = geodrift.fit(frame, group="run", threads=1)
    seconds, warnings = time.process_time() - started, len(fit.warnings)
    x = frame[list(case.drift.names)].to_numpy()
    truth, spread = case.drift(x), x.std(axis=0)
    miss = fit.drift(x) - truth
    return {
        "seed": seed,
        "system": case.system,
        "variables": x.shape[1],
        "is_cubic": case.is_cubic,
        "rows": len(x),
        "error": np.linalg.norm(miss / spread) / np.linalg.norm(truth / spread),
        "coverage": np.mean(np.abs(miss) <= Z_95 * fit.drift_std(x)),
        "warnings": warnings,
        "status": fit.status,
        "seconds": seconds,
    }
