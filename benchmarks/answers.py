"""How often the answers' error bars hold the truth, and the forecasts' bands the readings that follow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

import geodrift
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array

SEEDS = range(201, 221)
_STEP = 0.005  # of every simulation of a true system
_ORIGINS, _HORIZONS, _HISTORY = 16, np.array([1, 4, 16]), 40  # rows
_TRUE_PATHS = 20_000


@dataclass(frozen=True)
class Case:
    name: str
    drift: Callable[..., Sequence[Array]]  # of each variable in turn, and so is `sigma`
    sigma: Callable[..., Sequence[Array | float]]
    interval: float
    rows: int
    fixed_points: Sequence[Sequence[float]]
    passage: tuple[Sequence[float], float]  # from a state, until the first variable has this value
    period: float | str | None = None  # or "count": the mean time of a turn, in a long simulation
    error: float = 0.0  # of the readings
    options: dict[str, Any] = field(default_factory=dict)

    def stepped(self, x: Array, normals: Array) -> Array:
        """(d, n), by Heun's scheme in the drift and Itô's in the noise."""
        sizes = np.array(np.broadcast_arrays(*self.sigma(*x), x[0]))[:-1]
        slope, kicked = np.array(self.drift(*x)), x + sizes * np.sqrt(_STEP) * normals
        return kicked + _STEP / 2 * (slope + np.array(self.drift(*(kicked + _STEP * slope))))

    def readings(self, seeds: Sequence[int], rows: int) -> Array:
        """(seeds, rows, d)."""
        randoms = [np.random.default_rng([seed, *self.name.encode()]) for seed in seeds]
        states = [np.tile(self.passage[0], (len(seeds), 1)).T.astype(float)]
        for _ in range(rows - 1):
            x, shape = states[-1], (round(self.interval / _STEP), len(states[0]))
            for normals in np.stack([random.standard_normal(shape) for random in randoms], axis=2):
                x = self.stepped(x, normals)
            states.append(x)
        errors = [self.error * random.standard_normal((rows, len(states[0]))) for random in randoms]
        # Of a second-order system only the position is read.
        return (np.transpose(states, (2, 0, 1)) + errors)[..., : 1 if "order" in self.options else None]

    @cached_property
    def true_period(self) -> float | None:
        if not isinstance(self.period, str):
            return self.period
        random, x = np.random.default_rng(0), np.tile(self.passage[0], (1000, 1)).T.astype(float)
        phases = []
        for step in range(round(250 / _STEP)):
            x = self.stepped(x, random.standard_normal(x.shape))
            if step % 20 == 0 and step * _STEP >= 50:
                phases.append(np.arctan2(x[1], x[0]) if len(x) > 1 else x[0])
        turned = np.unwrap(phases, axis=0)
        return float(2 * np.pi * 20 * _STEP * (len(phases) - 1) / abs(np.mean(turned[-1] - turned[0])))

    @cached_property
    def true_passage(self) -> float:
        """In one variable by the double integral, upwards. Else by simulation, where a step that ends within
        0.5826 σ √h of the level counts as having touched it (Broadie, Glasserman and Kou 1997).
        """
        start, end = self.passage
        if len(start) == 1:
            x = np.linspace(1e-3 if self.sigma(0.0)[0] == 0 else start[0] - 2.0, end, 200_001)
            variance = self.sigma(x)[0] ** 2
            weight = np.exp(cumulative_trapezoid(2 * self.drift(x)[0] / variance, x, initial=0))
            times = cumulative_trapezoid(
                cumulative_trapezoid(2 * weight / variance, x, initial=0) / weight, x
            )
            return float(times[-1] - np.interp(start[0], x[1:], times))
        random, x, total = np.random.default_rng(0), np.tile(start, (_TRUE_PATHS, 1)).T.astype(float), 0
        while x.size:
            x, total = self.stepped(x, random.standard_normal(x.shape)), total + x.shape[1]
            x = x[:, np.sign(end - start[0]) * (end - x[0]) > 0.5826 * self.sigma(*x)[0] * np.sqrt(_STEP)]
        return total * _STEP / _TRUE_PATHS


_WELL = (lambda x: [x - x**3]), (lambda x: [0.7])
_FOCUS = (lambda x, y: [-0.3 * x - y, x - 0.3 * y]), (lambda x, y: [0.5, 0.5])
_WELL_FACTS = [[-1], [0], [1]], ([-1], 1.0)
CASES = (
    Case("double well", *_WELL, 0.25, 1500, *_WELL_FACTS),
    Case("double well, written", *_WELL, 0.5, 800, *_WELL_FACTS, options={"equations": "x1' = c + a*x1 - b*x1^3"}),
    Case("square-root noise", lambda x: [2 - x / 2], lambda x: [np.sqrt(np.abs(x))], 0.5, 1000, [[4]], ([4], 7.0)),
    Case("rotating angle", lambda x: [1 - 0.7 * np.sin(x)], lambda x: [0.4], 0.5, 600, [], ([0], 2 * np.pi), "count",
         options={"angle": "x1=radians"}),
    Case("noisy focus", *_FOCUS, 0.5, 600, [[0, 0]], ([0, 0], 0.8), 2 * np.pi),
    Case("noisy focus, with error", *_FOCUS, 0.5, 600, [[0, 0]], ([0, 0], 0.8), 2 * np.pi, error=0.25),
    Case("spring, position only", lambda x, v: [v, -x - 0.3 * v], lambda x, v: [0.0, 0.5], 0.5, 600, [[0, 0]],
         ([0, 0], 0.8), 2 * np.pi / np.sqrt(1 - 0.15**2), options={"order": 2}),
    Case("Van der Pol", lambda x, y: [x - x**3 / 3 - y, x], lambda x, y: [0.5, 0.5], 1.0, 400, [[0, 0]],
         ([2, 0], -1.5), "count"),
)  # fmt: skip


def coverage(cases: Sequence[Case] = CASES, seeds: Sequence[int] = SEEDS) -> dict[str, pd.DataFrame]:
    rows = []
    for case in cases:
        readings = case.readings(seeds, case.rows + _HISTORY + _ORIGINS * _HORIZONS[-1])
        for seed, x in zip(seeds, readings, strict=True):
            fit = geodrift.fit(x[: case.rows], case.interval, threads=1, **case.options)
            rows += [{"system": case.name, "seed": seed, **row} for row in _scores(case, fit, x[case.rows :])]
    trials = pd.DataFrame(rows)
    table = trials.pivot_table("holds", "system", "answer", sort=False)
    table = table.reindex(
        columns=["kinds", "fixed points", "period", "passage", "passage interval", "forecast"]
    )
    return {"answers-trials": trials, "answers": table.reset_index()}


def _scores(case: Case, fit: geodrift.Fit, held_out: Array) -> Iterator[dict[str, Any]]:
    """An answer that is missing counts as one that misses."""
    points, cycle, (start, end) = fit.fixed_points(), fit.cycle(), case.passage
    is_right = len(points) == len(case.fixed_points) and (cycle is None) == (case.period is None)
    yield {"answer": "kinds", "holds": float(is_right)}
    for truth in case.fixed_points:
        point = min(points, key=lambda point: np.abs(point.state - truth).sum(), default=None)
        for axis, value in enumerate(truth):
            if axis and "order" in case.options:  # a velocity of zero, by construction
                continue
            found = (point.state[axis], point.standard_error[axis]) if point else (np.nan, np.nan)
            yield _score("fixed points", value, *found)
    if case.true_period:
        yield _score(
            "period", case.true_period, *((cycle.period, cycle.standard_error) if cycle else [np.nan] * 2)
        )
    passage = fit.passage_time(start, {"x1": end})
    yield _score("passage", case.true_passage, passage.estimate, passage.standard_error)
    yield {
        "answer": "passage interval",
        "holds": float(passage.interval[0] <= case.true_passage <= passage.interval[1]),
    }
    t, inside = case.interval * np.arange(len(held_out)), []
    for last in _HISTORY - 1 + _HORIZONS[-1] * np.arange(_ORIGINS):
        known = slice(last + 1 - _HISTORY, last + 1)
        low, high = fit.forecast(t[last + _HORIZONS], (held_out[known], t[known])).interval(0.9)
        inside.append((low <= held_out[last + _HORIZONS]) & (held_out[last + _HORIZONS] <= high))
    yield {"answer": "forecast", "holds": np.mean(inside)}


def _score(answer: str, truth: float, estimate: float, error: float) -> dict[str, Any]:
    holds = float(np.isfinite(error) and abs(estimate - truth) <= Z_95 * error)
    return {"answer": answer, "holds": holds, "truth": truth, "estimate": estimate, "standard_error": error}
