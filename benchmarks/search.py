"""Whether the default finds the likeliest model of a short series with a varying noise, and whether its bands hold.

Each series is also fitted under every option that names a noise or an error, and again shifted and negated.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import geodrift
from benchmarks.fits import coverage, default_fit, in_parallel, named, relative_error
from benchmarks.varying_cases import CIR, LOGISTIC, SHARE, Case
from benchmarks.workers.protocol import Record

_SEEDS, _ROWS = range(1, 21), (150, 400, 1200)
_SHIFTS = {"shifted logistic": 1.0}
_CASES = [
    replace(case, rows=rows)
    for case, rows in product(
        [
            Case("square root", CIR, 0.5, 0),
            Case("share", SHARE, 0.4, 0),
            Case("shifted logistic", LOGISTIC, 0.5, 0),
        ],
        _ROWS,
    )
]
_OPTIONS: list[Record] = [
    *({"noise": form} for form in ("diagonal", "sqrt", "proportional", "quadratic", "smooth")),
    *({"measurement_error": error} for error in (0, "estimate")),
]
_POOR_COVERAGE = 0.7
_FAR = 40.0  # standard deviations, by which the negated series is shifted


def search() -> dict[str, pd.DataFrame]:
    fits = in_parallel(_fit, _CASES, _SEEDS, first=_CASES[:1])
    summary = fits.groupby(["case", "rows"], sort=False).agg(
        drift_error=("drift_error", "mean"),
        coverage=("coverage", "mean"),
        poorly_covered=("coverage", lambda shares: (shares < _POOR_COVERAGE).sum()),
        largest_lead=("lead", "max"),
        largest_move=("move", "max"),
        seconds=("seconds", "mean"),
    )
    return {"search-fits": fits, "search": summary.reset_index()}


def _fit(case: Case, seed: int) -> Record:
    """`lead` is the best option's, in nats. `move` is the negated fit's from the default, in standard errors."""
    states = case.states(seed)
    drift = case.system.drift(states)
    readings = states + _SHIFTS.get(case.name, 0.0)
    fit, seconds = default_fit(readings, case.interval)
    leads = {}
    for option in _OPTIONS:
        with suppress(geodrift.InputError):  # a form that ends at zero, for readings on both sides of it
            other = geodrift.fit(readings, case.interval, threads=1, **option)
            leads[named(option)] = other.log_evidence - fit.log_evidence
    mirrored = _FAR * readings.std() - readings
    moves = default_fit(mirrored, case.interval)[0].drift(mirrored) + fit.drift(readings)
    return {
        "case": case.name,
        "rows": case.rows,
        "seed": seed,
        "drift_error": relative_error(fit.drift(readings), drift),
        "coverage": coverage(fit, readings, drift),
        "best_option": max(leads, key=leads.__getitem__),
        "lead": max(leads.values()),
        "move": float(np.sqrt(np.mean((moves / fit.drift_std(readings)) ** 2))),
        "seconds": seconds,
    }
