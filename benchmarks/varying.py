"""A noise that depends on the state: accuracy and time, and `guided` beside SFI.

The errors are ‖f̂ − f‖ / ‖f‖ and ‖σ̂² − σ²‖ / ‖σ²‖ at the true states, where σ² is the diagonal of σσᵀ.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.fits import coverage, default_fit, in_parallel, named, relative_error
from benchmarks.processes import run_worker
from benchmarks.varying_cases import CASES, Case
from benchmarks.workers.protocol import Record
from benchmarks.written_cases import Case as WrittenCase
from geodrift.arrays import Array

_SEEDS, _PEER_SEEDS = range(1, 21), range(1, 6)
_LONG_CASES = ("CIR", "oscillator", "predator and prey")
_LONG_ROWS, _LONG_RUNS, _LONG_SEEDS = 20_000, 40, range(1, 5)
_LABELS = ["case", "interval", "rows"]

_WORKERS = {"guided": "fit_geodrift", "SFI": "fit_sfi_varying"}
_SFI_PARAMETRIC = {"n_substeps": 8, "max_outer": 40}  # with two substeps it loses the oscillator
_SFI_LINEAR_UP_TO = 1.0  # the interval: beyond it the linear estimators are far behind, and slow


def accuracy() -> dict[str, pd.DataFrame]:
    fits = in_parallel(_fit, CASES, _SEEDS, first=CASES)
    means = fits.drop(columns="seed").groupby(_LABELS, sort=False).mean()
    return {"varying-fits": fits, "varying-accuracy": means.reset_index()}


def long() -> dict[str, pd.DataFrame]:
    cases = [case for case in CASES if case.name in _LONG_CASES]
    fits = in_parallel(_long_fit, cases, _LONG_SEEDS, first=())
    means = fits.drop(columns="seed").groupby(_LABELS, sort=False).mean()
    return {"varying-long-fits": fits, "varying-long": means.reset_index()}


def peers() -> dict[str, pd.DataFrame]:
    """A peer's best drift and its best σ² are picked afterwards in each case, each by its own true error.

    `interval_share` is the interval over the time in which the drift, at its root mean square speed, moves the state
    by one standard deviation. That is the relaxation time of a linear drift, and about 1/2π of a cycle's period.
    """
    series = {(case.name, seed): case.states(seed) for case in CASES for seed in [0, *_PEER_SEEDS]}
    fits = pd.DataFrame([row for package in _WORKERS for row in _peer_fits(package, series)])
    drifts, variances = (_best(fits, quantity) for quantity in ("drift", "variance"))
    best = drifts.merge(variances.drop(columns="variance_seconds"), on=["case", "package"])
    shares = {
        case.name: np.mean([_interval_share(case, series[case.name, seed]) for seed in _PEER_SEEDS])
        for case in CASES
    }
    best = pd.Series(shares, name="interval_share").rename_axis("case").reset_index().merge(best)
    return {"varying-peer-fits": fits, "varying-peers": best.rename(columns={"drift_seconds": "seconds"})}


def _fit(case: Case, seed: int) -> Record:
    return _scored(case, case.states(seed), seed)


def _long_fit(case: Case, seed: int) -> Record:
    """At this length the bias of Euler's scheme would show, so the runs are simulated by Heun's."""
    system = case.system
    rows = _LONG_ROWS // _LONG_RUNS
    accurate = WrittenCase(
        "", system.equations, {}, system.noise, system.initial, case.interval, rows, _LONG_RUNS
    )
    runs = accurate.states([seed])[0, :, :, :-1]
    return _scored(replace(case, rows=_LONG_ROWS), np.vstack(runs), seed, _LONG_RUNS)


def _scored(case: Case, states: Array, seed: int, runs: int = 1) -> Record:
    fit, seconds = default_fit(np.split(case.readings(states, seed), runs), case.interval)
    drift, variance = case.system.drift(states), np.diagonal(fit.noise_at(states), axis1=1, axis2=2)
    return {
        "case": case.name,
        "interval": case.interval,
        "rows": case.rows,
        "seed": seed,
        "drift_error": relative_error(fit.drift(states), drift),
        "variance_error": relative_error(variance, case.variance(states)),
        "varying_found": int(fit.noise_profile is not None),
        "coverage": coverage(fit, states, drift),
        "converged": int(fit.status == "converged"),
        "seconds": seconds,
    }


def _setups(package: str, case: Case) -> list[Record]:
    """SFI's set-ups for measurement error, `robust` and `eiv`, only where there is some, as its docs advise."""
    if package == "guided":
        return [{}]
    presets, instruments = (
        (["clean", "KM", "robust"], [False, True]) if case.error else (["clean", "KM"], [False])
    )
    linear = [{"preset": preset} for preset in presets if case.interval <= _SFI_LINEAR_UP_TO]
    return linear + [{"eiv": eiv, **_SFI_PARAMETRIC} for eiv in instruments]


def _peer_fits(package: str, series: dict[tuple[str, int], Array]) -> Iterator[Record]:
    """A row for each drift and each σ² that a set-up gives. Seed 0 only compiles."""
    plan = [(case, *run) for case in CASES for run in product(_setups(package, case), [0, *_PEER_SEEDS])]
    tasks = []
    for case, setup, seed in plan:
        states = series[case.name, seed]
        task = {"x": case.readings(states, seed), "step": case.interval, "sigma": None, "points": states}
        tasks.append(task | {"setup": setup, "variances": True})
    for (case, setup, seed), result in zip(plan, run_worker(_WORKERS[package], tasks), strict=True):
        if not seed:
            continue
        states = series[case.name, seed]
        labels = {"case": case.name, "seed": seed, "package": package, "setup": named(setup)}
        for quantity, truth in (("drift", case.system.drift(states)), ("variance", case.variance(states))):
            for terms, estimate in result[f"{quantity}s"].items():
                score = {"error": relative_error(estimate, truth), "seconds": result["seconds"]}
                yield labels | {"quantity": quantity, "terms": terms} | score


def _best(fits: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """Each package's set-up with the least mean error. One failure makes that infinite; then the fewest decide."""
    own = fits[fits.quantity == quantity].assign(failures=lambda rows: np.isinf(rows.error))
    means = own.groupby(["case", "package", "setup", "terms"], sort=False).agg(
        error=("error", "mean"), failures=("failures", "sum"), seconds=("seconds", "mean")
    )
    best = means.reset_index().sort_values(["failures", "error"]).drop_duplicates(["case", "package"])
    return best.sort_index().set_index(["case", "package"]).add_prefix(f"{quantity}_").reset_index()


def _interval_share(case: Case, states: Array) -> float:
    speed, spread = np.linalg.norm(case.system.drift(states)), np.linalg.norm(states - states.mean(axis=0))
    return float(case.interval * speed / spread)
