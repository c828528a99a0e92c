"""Readings with errors and missing cells: accuracy, false alarms, and `guided` beside SFI and cd-dynamax.

The error of a drift is ‖f̂ − f‖ / ‖f‖ at the true states. A measurement error is a share of the variable's spread.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.fits import coverage, default_fit, in_parallel, named, relative_error
from benchmarks.processes import run_worker
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array
from geodrift.systems import SYSTEMS

_STEP = 0.002  # of the simulation
_SEEDS, _PEER_SEEDS, _EXACT_SEEDS = range(1, 21), range(1, 4), range(1, 6)


class Setting(NamedTuple):
    system: str
    sigma: float
    interval: float
    rows: int
    error_share: float = 0.0
    missing_share: float = 0.0

    def series(self, seed: int) -> tuple[Array, Array]:
        """The states, from 1 in each variable, and their readings."""
        system = replace(SYSTEMS[self.system], initial=(1.0,) * len(SYSTEMS[self.system].initial))
        path = system.simulate(self.sigma, (self.rows - 1) * self.interval, seed, _STEP)
        states, random = path[:: round(self.interval / _STEP)], np.random.default_rng([seed, 1])
        readings = states + self.error_share * states.std(axis=0) * random.standard_normal(states.shape)
        return states, np.where(random.random(states.shape) < self.missing_share, np.nan, readings)

    def drift_error(self, drift: Array, states: Array) -> float:
        return relative_error(drift, SYSTEMS[self.system].drift(states))


SETTINGS = [
    Setting("van-der-pol", 0.5, 0.1, 2000, 0.2),
    Setting("van-der-pol", 0.25, 0.8, 625, 0.2),
    Setting("van-der-pol", 0.25, 2.4, 208, 0.2),
    Setting("van-der-pol", 0.5, 0.8, 625, 0.1, 0.5),
    Setting("double-well", 0.7, 0.25, 2000, 0.3),
    Setting("van-der-pol", 0.5, 2.4, 208),
    Setting("double-well", 0.7, 1.0, 1000),
]
_EXACT = [
    *(setting._replace(error_share=0.0, missing_share=0.0) for setting in SETTINGS),
    Setting("hopf", 0.3, 1.0, 400),
    Setting("fitzhugh-nagumo", 0.3, 1.0, 400),
    Setting("wilson-cowan", 0.4, 0.6, 500),
]
_SFI = [{"eiv": eiv, "n_substeps": 8, "max_outer": 40} for eiv in (True, False)] + [{}]
_PEERS = {
    "guided": ("fit_geodrift", ["defaults"]),
    "SFI": ("fit_sfi", _SFI),
    "cd-dynamax": ("fit_cd_dynamax", ["extended", "unscented"]),
}


def accuracy() -> dict[str, pd.DataFrame]:
    fits = _fits(SETTINGS, _SEEDS)
    means = fits.drop(columns="seed").groupby(list(Setting._fields), sort=False).mean()
    return {"noisy-fits": fits, "noisy-accuracy": means.reset_index()}


def false_alarms() -> dict[str, pd.DataFrame]:
    fits = _fits(_EXACT, _EXACT_SEEDS).groupby(["system", "sigma", "interval", "rows"], sort=False)
    counts = fits.agg(
        fits=("seed", "size"), **{found: (found, "sum") for found in ("error_found", "varying_found")}
    )
    return {"false-alarms": counts.reset_index()}


def peers() -> dict[str, pd.DataFrame]:
    """In each setting a peer's best set-up is picked afterwards, by its true error."""
    fits = pd.DataFrame([row for package in _PEERS for row in _peer_fits(package)])
    means = fits.groupby(["interval", "package", "setup", "terms"], sort=False)[
        ["drift_error", "seconds"]
    ].mean()
    best = means.loc[means.groupby(["interval", "package"], sort=False).drift_error.idxmin()]
    return {
        "noisy-peer-fits": fits,
        "noisy-peers": best.sort_index(level=0, sort_remaining=False).reset_index(),
    }


def _fits(settings: list[Setting], seeds: range) -> pd.DataFrame:
    return in_parallel(_fit, settings, seeds, first=[SETTINGS[1]])


def _fit(setting: Setting, seed: int) -> Record:
    states, readings = setting.series(seed)
    fit, seconds = default_fit(readings, setting.interval)
    true_error = (setting.error_share or np.nan) * states.std(axis=0)
    return setting._asdict() | {
        "seed": seed,
        "drift_error": setting.drift_error(fit.drift(states), states),
        "sigma_miss": np.abs(np.sqrt(np.diag(fit.noise_covariance)) / setting.sigma - 1).mean(),
        "error_miss": np.abs(fit.measurement_error / true_error - 1).mean(),
        "error_ratio": np.mean(fit.measurement_error / true_error),
        "error_found": int(fit.measurement_error.any()),
        "varying_found": int(fit.noise_profile is not None),
        "coverage": coverage(fit, states, SYSTEMS[setting.system].drift(states)),
        "seconds": seconds,
    }


def _peer_fits(package: str) -> list[Record]:
    """Seed 0 only compiles, which cd-dynamax's worker does by itself."""
    worker, setups = _PEERS[package]
    seeds = _PEER_SEEDS if package == "cd-dynamax" else [0, *_PEER_SEEDS]
    plan, tasks = list(product(SETTINGS[:3], setups, seeds)), []
    for setting, setup, seed in plan:
        states, readings = setting.series(seed)
        task = {"x": readings, "step": setting.interval, "sigma": None, "points": states, "setup": setup}
        if package == "cd-dynamax":
            sizes = {"sigma": [setting.sigma] * 2, "error": setting.error_share * states.std(axis=0)}
            task["truth"] = sizes | {"drift": SYSTEMS[setting.system].drift(states)}
        tasks.append(task)
    return [
        {
            "interval": setting.interval,
            "seed": seed,
            "package": package,
            "setup": named(setup),
            "terms": terms,
        }
        | {"drift_error": setting.drift_error(np.array(drift), task["points"]), "seconds": result["seconds"]}
        for (setting, setup, seed), task, result in zip(plan, tasks, run_worker(worker, tasks), strict=True)
        for terms, drift in result["drifts"].items()
        if seed
    ]
