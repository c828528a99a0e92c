"""Unknown functions within written equations: their error, and whether their bands hold."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

import geodrift
from benchmarks.fits import in_parallel, relative_error
from benchmarks.workers.protocol import Record
from benchmarks.written_cases import Case
from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift

_SEEDS = range(1, 11)


class Unknown(NamedTuple):
    case: Case
    told: str  # the equations that the fit gets, with a function g
    argument: str  # as the case calls it
    truth: str


_CYCLE = (
    {"x": "x * (1 - x / 3) - y * x / (1 + x)", "y": "y * (x / (1 + x) - 0.45)"},
    {},
    {"x": "0.1 * x", "y": "0.1 * y"},
)
_RESPONSE = "g = unknown(x); x' = r*x*(1 - x/K) - g*y; y' = (e*g - m)*y", "x", "x / (1 + x)"
_DRAG = "0.2 * v + 0.4 * v * fabs(v)"
_SPRING = {"x": "v", "v": f"-x - ({_DRAG})"}, {}, {"x": "0", "v": "0.7"}
_DRY = "0.3 * tanh(v / 0.2) + 0.1 * v"
_SLIDER = {"x": "v", "v": f"-x - ({_DRY})"}, {}, {"x": "0", "v": "0.6"}
_FRICTION = "g = unknown(x'); x'' = -k*x - g"

UNKNOWNS = (
    Unknown(Case("functional response", *_CYCLE, (1.0, 1.0), 1.5, 500), *_RESPONSE),
    Unknown(Case("functional response, with error", *_CYCLE, (1.0, 1.0), 1.5, 500, error=0.1), *_RESPONSE),
    Unknown(Case("drag", *_SPRING, (1.0, 0.0), 1.0, 400, runs=10, hidden=("v",)), _FRICTION, "v", _DRAG),
    Unknown(Case("drag, short", *_SPRING, (1.0, 0.0), 1.0, 400, hidden=("v",)), _FRICTION, "v", _DRAG),
    Unknown(Case("dry friction", *_SLIDER, (1.0, 0.0), 1.0, 400, runs=10, hidden=("v",)), _FRICTION, "v", _DRY),
    Unknown(Case("double well", {"x": "x - x**3"}, {}, {"x": "0.7"}, (1.0,), 0.5, 400, runs=5),
            "g = unknown(x); x' = g", "x", "x - x**3"),
    Unknown(Case("noise", {"x": "-x"}, {}, {"x": "1 + 0.5 * sin(2 * x)"}, (0.0,), 0.3, 300, runs=5),
            "g = unknown(x); x' = -k*x; noise(x) = g", "x", "1 + 0.5 * sin(2 * x)"),
)  # fmt: skip


def learned() -> dict[str, pd.DataFrame]:
    fits = in_parallel(_fit, [(own, own.case.states(_SEEDS)) for own in UNKNOWNS], _SEEDS, first=())
    summary = fits.groupby("case", sort=False).agg(
        rows=("rows", "first"),
        error=("error", "mean"),
        worst_error=("error", "max"),
        coverage=("coverage", "mean"),
        warned=("warned", "sum"),
        seconds=("seconds", "median"),
    )
    return {"learned-fits": fits, "learned": summary.reset_index()}


def _fit(simulated: tuple[Unknown, Array], seed: int) -> Record:
    """The function is compared at the true states of the readings."""
    unknown, states = simulated[0], simulated[1][_SEEDS.index(seed)]
    case = unknown.case
    runs = {"group": "run"} if case.runs > 1 else {}
    started = time.process_time()
    fit = geodrift.fit(case.table(states, seed), equations=unknown.told, threads=1, **runs)
    seconds = time.process_time() - started
    points = np.vstack(states)[:, [list(case.equations).index(unknown.argument)]]
    truth = WrittenDrift({unknown.argument: unknown.truth})(points)[:, 0]
    found = fit.function("g", points)
    return {
        "case": case.name,
        "rows": case.rows * case.runs,
        "seed": seed,
        "error": relative_error(found.estimate, truth),
        "coverage": float(np.mean(np.abs(found.estimate - truth) < 1.96 * found.standard_error)),
        "formula": fit.functions["g"].summary.formula,
        "warned": bool(fit.warnings),
        "seconds": seconds,
    }
