"""Written equations with no starts, beside a fit to increments; free forms with hidden velocities; and compiling."""

import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import geodrift
from benchmarks.fits import in_parallel, relative_error
from benchmarks.processes import run_worker
from benchmarks.workers.protocol import Record
from benchmarks.written_cases import CASES, POSITIONS, Case
from geodrift.arrays import Array

_SEEDS = range(1001, 1021)  # none that the defaults were developed on
_LABELS = ["case", "interval", "rows"]
_Z = 1.96
_LOST = 5.0  # standard errors from the truth: the fit has then found another peak


class Series(NamedTuple):
    case: Case
    states: dict[int, Array]  # by seed; 0 is for warming up


def accuracy() -> dict[str, pd.DataFrame]:
    """`error` is that of the worst parameter, relative to its true value. The times and errors are medians."""
    series = _simulated(CASES)
    fits = in_parallel(_fit, series, _SEEDS, first=[series[3], series[-2]])
    summary = fits.groupby(_LABELS, sort=False).agg(
        increments_error=("increments_error", "median"),
        error=("error", "median"),
        coverage=("coverage", "mean"),
        converged=("converged", "sum"),
        lost=("lost", "sum"),
        false_omissions=("false_omission", "sum"),
        seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
    )
    return {"written-fits": fits, "written-accuracy": summary.reset_index()}


def second_order() -> dict[str, pd.DataFrame]:
    """The error is ‖f̂ − f‖ / ‖f‖ of the acceleration, at the true states."""
    series = _simulated(POSITIONS)
    fits = in_parallel(_fit_positions, series, _SEEDS, first=series[:1])
    summary = fits.groupby(_LABELS, sort=False).agg(
        error=("error", "mean"),
        most_error=("error", "max"),
        coverage=("coverage", "mean"),
        converged=("converged", "sum"),
        seconds=("seconds", "median"),
    )
    return {"second-order-fits": fits, "second-order": summary.reset_index()}


def compiling() -> dict[str, pd.DataFrame]:
    """One process with an empty cache fits each model twice. What the first fit takes longer is compiling."""
    names = "Van der Pol", "double well", "Duffing, hidden", "predator and prey", "repressor"
    series = _simulated([case for name in names for case in CASES if case.name == name])
    tasks = [{"table": case.table(x[0], 0).to_dict("list"), "equations": case.text} for case, x in series]
    tasks.insert(0, tasks[0] | {"equations": None})
    with tempfile.TemporaryDirectory() as folder:
        twice = [task for task in tasks for _ in range(2)]
        results = run_worker("write_geodrift", twice, environment={"NUMBA_CACHE_DIR": folder})
    first, second = np.reshape([result["seconds"] for result in results], (-1, 2)).T
    table = {"model": ["free form", *names], "compiling_seconds": first - second, "seconds": second}
    return {"written-compiling": pd.DataFrame(table)}


def _simulated(cases: Sequence[Case]) -> list[Series]:
    seeds = [0, *_SEEDS]
    with ProcessPoolExecutor() as pool:
        states = pool.map(Case.states, cases, repeat(seeds))
        return [Series(case, dict(zip(seeds, x, strict=True))) for case, x in zip(cases, states, strict=True)]


def _timed_fit(series: Series, seed: int, **options: object) -> tuple[geodrift.Fit, Record]:
    case = series.case
    table, started = case.table(series.states[seed], seed), time.process_time()
    fit = geodrift.fit(table, threads=1, **options)
    labels = {"case": case.name, "interval": case.interval, "rows": len(table), "seed": seed}
    return fit, labels | {
        "converged": int(fit.status == "converged"),
        "seconds": time.process_time() - started,
    }


def _fit(series: Series, seed: int) -> Record:
    case = series.case
    fit, record = _timed_fit(series, seed, equations=case.text)
    truth, found = pd.Series(case.truth), fit.parameters.loc[list(case.truth)]
    distances = (found.estimate - truth).abs() / found.standard_error
    return record | {
        "increments_error": np.abs(_by_increments(case, series.states[seed]) / truth - 1).max(),
        "error": (found.estimate / truth - 1).abs().max(),
        "coverage": (distances < _Z).mean(),
        "lost": int(distances.max() > _LOST),
        "false_omission": int(bool(fit.equations().omission.terms)),
    }


@np.errstate(all="ignore")  # on its way a Hill function may overflow
def _by_increments(case: Case, states: Array) -> Array:
    """Euler's likelihood at its best: from the true values, with the true noise, and all the states without error."""
    starts, slopes = np.vstack(states[:, :-1]), np.vstack(np.diff(states, axis=1)) / case.interval
    sigma = case.sigma(starts)
    sigma = np.where(sigma.any(axis=0), np.maximum(sigma, sigma.mean(axis=0) / 10), np.inf)

    def misses(values: Array) -> Array:
        return ((case.drift(dict(zip(case.truth, values, strict=True)))(starts) - slopes) / sigma).ravel()

    truth = np.array(list(case.truth.values()))
    return least_squares(misses, truth, x_scale=truth, bounds=(0, np.inf)).x


def _fit_positions(series: Series, seed: int) -> Record:
    fit, record = _timed_fit(series, seed, order=2)
    states = np.vstack(series.states[seed])
    points, drift = states[:, :-1], series.case.drift()(states)[:, :-1]
    is_covered = np.abs(fit.drift(points) - drift)[:, 1] < _Z * fit.drift_std(points)[:, 1]
    return record | {
        "error": relative_error(fit.drift(points)[:, 1], drift[:, 1]),
        "coverage": is_covered.mean(),
    }
