"""What the parts that fit many simulated series have in common."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import geodrift
from benchmarks.workers.protocol import Record
from geodrift.arrays import Array

Setting = TypeVar("Setting")


def in_parallel(
    fit: Callable[[Setting, int], Record], settings: Sequence[Setting], seeds: range, first: Sequence[Setting]
) -> pd.DataFrame:
    """A row for each setting and seed. Each process starts with untimed fits of `first`, to load the compiled code."""
    with ProcessPoolExecutor(initializer=_warm_up, initargs=(fit, first)) as pool:
        return pd.DataFrame(pool.map(fit, *zip(*product(settings, seeds), strict=True)))


def default_fit(readings: Array | list[Array], interval: float) -> tuple[geodrift.Fit, float]:
    """The fit, and its CPU seconds."""
    started = time.process_time()
    fit = geodrift.fit(readings, interval, threads=1)
    return fit, time.process_time() - started


def relative_error(estimate: ArrayLike | None, truth: Array) -> float:
    """‖estimate − truth‖ / ‖truth‖. Infinite for a fit that failed, since a mean would pass over NaN."""
    error = np.linalg.norm(np.asarray(estimate, dtype=float) - truth) / np.linalg.norm(truth)
    return float(error) if np.isfinite(error) else np.inf


def coverage(fit: geodrift.Fit, states: Array, drift: Array) -> float:
    """The share of the true drift's components inside the 95% band."""
    return float(np.mean(np.abs(fit.drift(states) - drift) / fit.drift_std(states) < 1.96))


def named(setup: str | Record) -> str:
    if isinstance(setup, str):
        return setup
    return " ".join(f"{name}={value}" for name, value in setup.items()) or "defaults"


def _warm_up(fit: Callable[[Setting, int], Record], settings: Sequence[Setting]) -> None:
    for setting in settings:
        fit(setting, 0)
