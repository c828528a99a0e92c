"""Many variables: six beside the first release, and up to twenty, which that refused.

Nothing is given to a fit but the readings and their interval. The error is ‖f̂ − f‖ / ‖f‖ at the readings.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy

from benchmarks.fits import relative_error
from benchmarks.processes import run_worker, versions
from benchmarks.workers.protocol import Record
from geodrift.analysis.measurement import Z_95
from geodrift.systems import System

_STEP, _SETTLING = 0.001, 10.0  # of the simulation; the time that is left out at its start
_SEEDS = (1, 2, 3)
_MOST_RELEASED = 6  # variables
_RINGS = {  # the equation of each variable x, whose neighbours are a, b, x, c in turn
    "lorenz-96": "({c} - {a}) * {b} - {x} + 8",
    "double-wells": "{x} - {x}**3 + 0.3 * ({c} - {x})",
}


class Case(NamedTuple):
    system: str
    variables: int
    sigma: float
    interval: float
    rows: int

    @property
    def ring(self) -> System:
        names = [f"x{place + 1}" for place in range(self.variables)]
        equations = {
            x: _RINGS[self.system].format(a=names[i - 2], b=names[i - 1], x=x, c=names[(i + 1) % len(names)])
            for i, x in enumerate(names)
        }
        return System(equations, (1.0,) * len(names))

    def series(self, seed: int) -> np.ndarray:
        path = self.ring.simulate(self.sigma, _SETTLING + self.rows * self.interval, seed, _STEP)
        return path[:: round(self.interval / _STEP)][-self.rows :]

    @property
    def terms(self) -> set[tuple[int, ...]]:
        """Each as its equation's place, and then its powers."""
        symbols, texts = sympy.symbols(self.ring.names), self.ring.equations.values()
        return {
            (i, *powers) for i, text in enumerate(texts) for powers in sympy.Poly(text, *symbols).monoms()
        }


CASES = [
    Case("double-wells", 6, 0.7, 0.5, 1000),
    *(Case("lorenz-96", variables, 1.0, 0.1, 2000) for variables in (6, 10, 20)),
    Case("double-wells", 10, 0.7, 0.5, 1000),
]


def variables() -> dict[str, pd.DataFrame]:
    fits = pd.DataFrame(
        row
        for case in CASES
        for version, environment in versions().items()
        if version == "present" or case.variables <= _MOST_RELEASED
        for row in _fits(case, version, environment)
    )
    means = fits.drop(columns="seed").groupby([*Case._fields, "version"], sort=False).mean()
    return {"variables-fits": fits, "variables": means.reset_index()}


def _fits(case: Case, version: str, environment: dict[str, str]) -> list[Record]:
    """A short fit comes first, to leave out imports and compilation."""
    series, rows = [case.series(seed) for seed in _SEEDS], []
    tasks = [
        {"x": x, "step": case.interval, "sigma": None, "points": x, "describes": True}
        for x in (series[0][:300, :2], *series)
    ]
    for seed, x, found in zip(
        _SEEDS, series, run_worker("fit_geodrift", tasks, 1, environment)[1:], strict=True
    ):
        drift, truth, terms = (
            np.array(found["drifts"]["defaults"]),
            case.ring.drift(x),
            {*map(tuple, found["terms"])},
        )
        rows.append(
            case._asdict()
            | {
                "version": version,
                "seed": seed,
                "error": relative_error(drift, truth),
                "coverage": np.mean(np.abs(drift - truth) <= Z_95 * np.array(found["std"])),
                "true_terms": len(case.terms),
                "missed_terms": len(case.terms - terms),
                "false_terms": len(terms - case.terms),
            }
            | {key: found[key] for key in ("warnings", "seconds", "peak_gb")}
        )
    return rows
