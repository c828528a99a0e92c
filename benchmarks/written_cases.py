"""Systems whose equations a user knows, and how each is observed. The fit is told the drift's form, and no more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift

_STEPS = 200  # of the simulation, in an interval


@dataclass(frozen=True)
class Case:
    name: str
    equations: Mapping[str, str]
    truth: Mapping[str, float]
    noise: Mapping[str, str]  # σ of each variable
    start: tuple[float, ...]
    interval: float
    rows: int  # in each run
    runs: int = 1
    fan: float = 1.0  # the runs start evenly from `start` to so many times that
    hidden: tuple[str, ...] = ()
    error: float = 0.0  # of the readings, as a share of each variable's standard deviation
    fixed: Mapping[str, float] = field(default_factory=dict)  # parameters that the fit is told

    @property
    def text(self) -> str:
        """What the fit is told."""
        fixed = (f"{name} = {value}" for name, value in self.fixed.items())
        return "; ".join([*(f"d{name}/dt = {drift}" for name, drift in self.equations.items()), *fixed])

    @property
    def sigma(self) -> WrittenDrift:
        return WrittenDrift({**self.noise, "t": "0"})

    def drift(self, values: Mapping[str, float] | None = None) -> WrittenDrift:
        """The time is a last variable."""
        return WrittenDrift({**self.equations, "t": "1"}, {**(values or self.truth), **self.fixed})

    def states(self, seeds: Sequence[int]) -> Array:
        """(seeds, runs, rows, d + 1), by Heun's scheme in the drift and Itô's in the noise."""
        drift, noise, step = self.drift(), self.sigma, self.interval / _STEPS
        randoms = [np.random.default_rng([seed, 13]) for seed in seeds]
        starts = np.outer(np.linspace(1, self.fan, self.runs), [*self.start, 0.0])
        states = [np.tile(starts, (len(seeds), 1))]
        for _ in range(self.rows - 1):
            x = states[-1]
            normals = np.hstack(
                [random.standard_normal((_STEPS, self.runs, x.shape[1])) for random in randoms]
            )
            for normal in normals:
                slope, kicked = drift(x), x + np.sqrt(step) * noise(x) * normal
                x = kicked + step / 2 * (slope + drift(kicked + step * slope))
            states.append(x)
        return np.stack(states, axis=1).reshape(len(seeds), self.runs, self.rows, -1)

    def table(self, states: Array, seed: int) -> pd.DataFrame:
        """From the `states` (runs, rows, d + 1) of one seed."""
        x = np.vstack(states)[:, :-1]
        x = x + self.error * x.std(axis=0) * np.random.default_rng([seed, 1]).standard_normal(x.shape)
        table = pd.DataFrame(x, columns=list(self.equations)).drop(columns=list(self.hidden))
        times = self.interval * np.arange(self.rows)
        return table.assign(t=np.tile(times, self.runs), run=np.repeat(np.arange(self.runs), self.rows)).drop(
            columns=["run"] * (self.runs == 1)
        )


_DUFFING = {"x": "v", "v": "a * x - b * x**3 - g * v"}, {"a": 1.0, "b": 1.0, "g": 0.4}, {"x": "0", "v": "0.6"}
_SWITCH = (
    {"x": "a + b * x**n / (K**n + x**n) - k * x"},
    {"a": 0.6, "b": 3.0, "n": 4.0, "K": 2.0, "k": 1.0},
    {"x": "0.3 * sqrt(fabs(x))"},
)

CASES = (
    Case("Hill switch", *_SWITCH, (0.5,), 1.5, 60, runs=15, fan=8.0),
    Case("Hill switch, started off", *_SWITCH, (1.0,), 1.5, 60, runs=15),
    Case("repressor", {"m": "a / (1 + (p / K)**n) - g * m", "p": "b * m - d * p"},
         {"a": 200.0, "K": 400.0, "n": 3.0, "g": 0.5, "b": 2.0, "d": 0.4}, {"m": "12", "p": "40"},
         (0.0, 0.0), 1.5, 20, runs=25),
    Case("predator and prey", {"x": "x * (r - s * x - a * y)", "y": "y * (b * x - m)"},
         {"r": 1.2, "s": 0.002, "a": 0.05, "b": 0.01, "m": 1.0}, {"x": "0.2 * x", "y": "0.2 * y"},
         (100.0, 20.0), 1.2, 500),
    Case("epidemic", {"S": "mu * (N - S) - beta * S * I / N", "I": "beta * S * I / N - (gamma + mu) * I"},
         {"mu": 0.02, "beta": 0.6, "gamma": 0.2}, {"S": "0.01 * S", "I": "0.05 * I"},
         (3500.0, 500.0), 14.0, 400, fixed={"N": 10_000.0}),
    Case("double well", {"x": "a * x - b * x**3"}, {"a": 1.0, "b": 1.0}, {"x": "0.7"}, (1.0,), 1.0, 1000),
    Case("Van der Pol", {"x": "a * x - b * x**3 - c * y", "y": "d * x"},
         {"a": 1.0, "b": 1 / 3, "c": 1.0, "d": 1.0}, {"x": "0.5", "y": "0.5"}, (1.81, -1.41), 2.4, 500),
    Case("FitzHugh-Nagumo, hidden", {"v": "v - v**3 / 3 - w", "w": "eps * (v + a - b * w)"},
         {"eps": 0.2, "a": 0.3, "b": 0.6}, {"v": "0.3", "w": "0.05"}, (1.0, 0.0), 2.0, 500, hidden=("w",)),
    Case("Duffing, hidden", *_DUFFING, (1.0, 0.0), 1.0, 500, hidden=("v",)),
    Case("forced, with error", {"x": "k * (m - x) + A * sin(w * t)"}, {"k": 0.8, "m": 15.0, "A": 2.0, "w": 0.7},
         {"x": "1"}, (15.0,), 1.5, 500, error=0.3),
)  # fmt: skip

# For the free form, which is told only that the column is a position.
POSITIONS = (
    Case("Duffing", *_DUFFING, (1.0, 0.0), 0.4, 1200, hidden=("v",)),
    Case("Duffing, with error", *_DUFFING, (1.0, 0.0), 0.4, 1200, hidden=("v",), error=0.05),
    Case("Van der Pol", {"x": "v", "v": "(1 - x**2) * v - x"}, {}, {"x": "0", "v": "0.5"}, (2.0, 0.0), 0.6, 600,
         hidden=("v",)),
)  # fmt: skip
