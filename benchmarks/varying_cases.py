"""Systems whose noise depends on the state, and how each is observed."""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.systems import System

_STEP = 0.002  # of the simulation: near a boundary Euler's scheme needs a fine one


@dataclass(frozen=True)
class Case:
    name: str
    system: System  # with σ = 1
    interval: float
    rows: int
    error: float = 0.0  # of the readings, as a share of each variable's standard deviation

    def states(self, seed: int) -> Array:
        path = self.system.simulate(1.0, self.interval * (self.rows - 1), seed, _STEP)
        return path[:: round(self.interval / _STEP)]

    def readings(self, states: Array, seed: int) -> Array:
        normals = np.random.default_rng([seed, 1]).standard_normal(states.shape)
        return states + self.error * states.std(axis=0) * normals

    def variance(self, states: Array) -> Array:
        """(n, d) -> (n, d)."""
        return self.system.model(1.0).noise.sizes_at(states) ** 2


CIR = System({"x": "2 - x / 2"}, (4.0,), noise={"x": "sqrt(x)"})
LOGISTIC = System({"x": "x - x**2"}, (1.0,), noise={"x": "x / 2"})
SHARE = System({"x": "0.3 - 0.8 * x"}, (0.4,), noise={"x": "sqrt(0.4 * x * (1 - x))"})
BOUNDED = System({"x": "-0.3 * x"}, (0.0,), noise={"x": "sqrt(0.5 - 0.45 * x**2)"})
# Its cycle lasts about 6.6.
PREDATOR_PREY = System(
    {"x": "x * (1.2 - 0.2 * x - y)", "y": "y * (x - 1)"}, (1.0, 1.0), noise={"x": "0.2 * x", "y": "0.2 * y"}
)
OSCILLATOR = System(
    {"x": "x - x**3 / 3 - y", "y": "x"}, (1.81, -1.41), noise={"x": "0.3", "y": "0.25 * sqrt(1 + x**2)"}
)
WAVY = System({"x": "-x"}, (0.0,), noise={"x": "1 + 0.5 * sin(2 * x)"})

CASES = (
    Case("CIR", CIR, 0.5, 1000),
    Case("logistic", LOGISTIC, 0.5, 1000),
    Case("bounded", BOUNDED, 0.3, 1500),
    Case("predator and prey", PREDATOR_PREY, 1.1, 600),
    Case("oscillator", OSCILLATOR, 1.1, 600),
    Case("wavy", WAVY, 0.3, 2000),
    Case("CIR, with error", CIR, 0.2, 2000, error=0.2),
)
