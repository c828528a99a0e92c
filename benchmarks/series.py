"""The Van der Pol series that the packages are given."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.workers.protocol import Record
from geodrift.arrays import Array
from geodrift.systems import STEP, SYSTEMS, System

SYSTEM = SYSTEMS["van-der-pol"]

_SETTINGS = ((80, 0.25), (80, 0.5), (200, 0.5), (240, 0.25), (240, 0.5), (240, 1.0), (320, 0.5))  # τ, σ
_SEEDS, _DURATION = (1, 2, 3), 500
_FILE_NAME = re.compile(r"vdp_s(\d+(?:\.\d+)?)_tau(\d+)_seed(\d+)\.csv")
_PIECE = 5000  # observations simulated at a time


@dataclass(frozen=True)
class Series:
    tau: int
    sigma: float
    seed: int
    x: Array  # (K, 2)

    def task(self, **changes: object) -> Record:
        """A fit with σ given, and its drift wanted at the first observations."""
        return {"x": self.x, "step": self.tau * STEP, "sigma": self.sigma, "points": self.x[:100], **changes}


def simulated(tau: int, sigma: float, seed: int = 1) -> Series:
    return Series(tau, sigma, seed, SYSTEM.simulate(sigma, _DURATION, seed)[::tau])


def long_series(count: int) -> Series:
    tau, sigma = 80, 0.5
    return Series(tau, sigma, 1, in_pieces(SYSTEM, sigma, tau, count))


def in_pieces(system: System, sigma: float, tau: int, count: int) -> Array:
    """`count` states, τ steps apart. In pieces, because the whole hidden path would fill the memory."""
    x = np.array([system.initial])
    while len(x) < count:
        path = replace(system, initial=tuple(x[-1])).simulate(sigma, _PIECE * tau * STEP, seed=len(x))
        x = np.concatenate([x, path[tau::tau]])
    return x[:count]


def simulated_set() -> list[Series]:
    return [simulated(tau, sigma, seed) for tau, sigma in _SETTINGS for seed in _SEEDS]


def read_set(folder: Path) -> list[Series]:
    """Files named like vdp_s0.5_tau200_seed1.csv, with the columns t, x, y and a row every τ steps."""
    found = []
    for file in folder.glob("*.csv"):
        if match := _FILE_NAME.fullmatch(file.name):
            table, tau = pd.read_csv(file), int(match[2])
            if list(table) != ["t", "x", "y"] or not np.allclose(np.diff(table.t), tau * STEP):
                raise SystemExit(f"{file} needs the columns t, x, y, and a row every {tau * STEP:g} in t.")
            found.append(Series(tau, float(match[1]), int(match[3]), table[["x", "y"]].to_numpy()))
    if not found:
        raise SystemExit(f"{folder} holds no file named like vdp_s0.5_tau200_seed1.csv.")
    return sorted(found, key=lambda series: (series.tau, series.sigma, series.seed))
