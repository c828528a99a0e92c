"""What each number in `geodrift.tuning` does: halve it and double it, on a few varied fits."""

import contextlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from tqdm import tqdm

from geodrift._numerics.parallel import available_threads
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.methods.guided.fit import fit_guided
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.systems import SYSTEMS
from geodrift.tuning import TUNING, Tuning


@dataclass(frozen=True)
class Case:
    data: Observations
    truth: Array | None  # the drift at the observations, if the model suits the data
    sigma: float | None = None  # if it is given
    settings: GuidedSettings = field(default_factory=GuidedSettings)


class Result(NamedTuple):
    drift: Array  # at the observations
    std: Array
    verdict: tuple[str, int]  # the status, and the number of warnings
    work: int  # updates of one variable along one path
    consulted: set[str]  # the tuning numbers that the fit read


def simulated(system: str, sigma: float, tau: int, rows: int, given: bool = False, **settings: Any) -> Case:
    data = SYSTEMS[system].observe(SYSTEMS[system].simulate(sigma, rows * tau / 100, seed=1), tau)
    return Case(data, SYSTEMS[system].drift(data.x), sigma if given else None, GuidedSettings(**settings))


def untidy() -> Case:
    """Uneven times, a long gap, and a reading that no path reaches."""
    system, rows = SYSTEMS["van-der-pol"], np.cumsum(np.random.default_rng(1).integers(10, 110, 400))
    rows[300:] += 4000
    x = system.simulate(0.4, rows[-1] / 100, seed=1)[rows]
    x[100] = -x[100]
    return Case(Observations.from_arrays(x, rows / 100), system.drift(x))


def unsuited() -> Case:
    """A log-normal series: its noise grows with its level."""
    x = np.exp(lfilter([1], [1, -0.7], np.random.default_rng(1).standard_normal(128)))
    return Case(Observations.from_arrays(x, 1.0), None)


def not_rotating() -> Case:
    """Two independent linear relaxations, sampled exactly."""
    x = lfilter([1], [1, -0.6], np.random.default_rng(1).standard_normal((100, 2)), axis=0)
    return Case(Observations.from_arrays(x, 1.0), np.log(0.6) * x)


def noise_free() -> Case:
    drift, t = SYSTEMS["van-der-pol"].drift, 1.2 * np.arange(40)
    x = solve_ivp(
        lambda _, state: drift(state[None])[0], t[[0, -1]], [0.5, -0.4], t_eval=t, rtol=1e-9, atol=1e-9
    ).y.T
    return Case(Observations.from_arrays(x, t), drift(x))


@cache
def cases() -> dict[str, Case]:
    return {
        "half a turn": simulated("van-der-pol", 0.5, 320, 64, given=True),
        "weak noise": simulated("van-der-pol", 0.005, 160, 60, given=True),
        "given period": simulated("hopf", 0.3, 200, 80, period=6.0),
        "no polynomial": simulated("van-der-pol", 0.3, 120, 100, polynomial=False),
        "saturating": simulated("wilson-cowan", 0.4, 100, 120),
        "three variables": simulated("repressilator", 0.4, 50, 80),
        "strong noise": simulated("double-well", 0.9, 100, 400),
        "not rotating": not_rotating(),
        "untidy": untidy(),
        "noise-free": noise_free(),
        "unsuited": unsuited(),
    }


def fitted(case: Case, changes: dict[str, float], seed: int = 0) -> Result:
    consulted, work = set(), []

    class Watched(Tuning):
        def __getattribute__(self, name: str) -> Any:
            consulted.add(name)
            return super().__getattribute__(name)

    class Counted(BridgeLikelihood):
        def expand(self, parameters: Array) -> Any:
            work.append(replace(self, tuning=TUNING, failed=self.failed[:0]).cost)
            return super().expand(parameters)

    noise = None if case.sigma is None else case.sigma**2 * np.eye(case.data.dimension)
    tuning, x = Watched(**asdict(TUNING) | changes), case.data.x
    fit = fit_guided(case.data, noise, case.settings, seed, 1, likelihood=Counted, tuning=tuning)
    return Result(fit.drift(x), fit.drift_std(x), (fit.status, len(fit.warnings)), sum(work), consulted)


@cache
def usual(name: str) -> Result:
    return fitted(cases()[name], {})


def compared(changes: dict[str, float], seed: int = 0) -> list[dict[str, Any]]:
    """A row for each fit. `shift` is the drift's, in its standard errors; the other numbers are ratios."""
    rows = []
    for name, case in cases().items():
        before, row = usual(name), {"fit": name, "verdict_changed": True}
        with contextlib.suppress(np.linalg.LinAlgError):  # a breakdown is a row without figures
            after = fitted(case, changes, seed) if seed or before.consulted & changes.keys() else before
            errors = [
                np.nan if case.truth is None else _rms(fit.drift - case.truth) for fit in (after, before)
            ]
            row |= {
                "verdict_changed": after.verdict != before.verdict,
                "shift": _rms((after.drift - before.drift) / before.std),
                "error": errors[0] / errors[1],
                "band": _rms(after.std) / _rms(before.std),
                "work": after.work / before.work,
            }
        rows.append(row)
    return rows


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def tuning() -> dict[str, pd.DataFrame]:
    """The rows of "seed" have the usual numbers and other random ones: what Monte Carlo error alone does."""
    trials: dict[tuple[str, float], tuple[dict[str, float], int]] = {("seed", s): ({}, s) for s in (1, 2)}
    for number in fields(Tuning):
        for factor in (0.5, 2):
            value = type(number.default)(factor * getattr(TUNING, number.name))
            trials[number.name, value] = {number.name: value}, 0
    with ProcessPoolExecutor(available_threads()) as pool:
        results = list(tqdm(pool.map(compared, *zip(*trials.values(), strict=True)), total=len(trials)))
    fits = pd.concat(dict(zip(trials, map(pd.DataFrame, results), strict=True)), names=["number", "value"])
    summary = fits.groupby(["number", "value"], sort=False).agg(
        fits_changed=("shift", lambda shift: (~(shift < 1e-6)).sum()),
        verdicts_changed=("verdict_changed", "sum"),
        largest_shift=("shift", "max"),
        worst_error=("error", "max"),
        error=("error", _geometric_mean),
        band=("band", _geometric_mean),
        work=("work", _geometric_mean),
    )
    return {"tuning": summary.reset_index()}


def _geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))
