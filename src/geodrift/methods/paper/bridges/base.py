"""What every bridge of the EM methods takes and returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from geodrift.arrays import Array

if TYPE_CHECKING:  # it needs Numba, and this public module must import without the study extra
    from geodrift.methods.paper.bridges.table import DriftTable

_MISS_TOLERANCE = 0.1  # of the distance to cover: the chord plus the reach of the noise
_RUNAWAY = 50.0  # times that distance: a particle so far from the start has exploded


@dataclass(frozen=True)
class BridgeProblem:
    """The process dX = f dt + σ dW from a known state, on a grid of equal time steps."""

    start: Array  # (d,)
    duration: float
    steps: int
    drift: "DriftTable"
    noise_covariance: Array  # (d, d)
    reference: Array | None = None  # (steps + 1, d), the curve Γ that a path cost pulls towards

    @property
    def step(self) -> float:
        return self.duration / self.steps


@dataclass(frozen=True)
class ExactEnd:
    """The end condition for an observation without measurement noise."""

    point: Array  # (d,)


@dataclass(frozen=True)
class Bridge:
    states: Array  # (steps + 1, N, d): at each time, an equally weighted cloud
    drifts: Array  # (steps, N, d): the bridge's own drift g at those states
    step: float
    miss: float  # how far from its target the bridge ended; infinite if it broke down
    failed: bool


class BridgeSampler(Protocol):
    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: np.random.Generator) -> Bridge: ...


def judged_bridge(problem: BridgeProblem, end: ExactEnd, states: Array, drifts: Array, miss: float) -> Bridge:
    """A bridge has failed if it breaks down, or misses its target by a tenth of the distance to cover."""
    reach = np.sqrt(np.trace(problem.noise_covariance) * problem.duration)
    distance = np.linalg.norm(end.point - problem.start) + reach
    bounded = np.abs(states - problem.start).max() < _RUNAWAY * distance
    if not (bounded and np.isfinite(miss) and np.isfinite(drifts).all()):
        miss = np.inf
    return Bridge(states, drifts, problem.step, float(miss), bool(miss > _MISS_TOLERANCE * distance))


def broken_bridge(problem: BridgeProblem, particles: int) -> Bridge:
    states = np.full((problem.steps + 1, particles, len(problem.start)), np.nan)
    return Bridge(states, states[:-1], problem.step, np.inf, True)
