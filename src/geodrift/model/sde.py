"""The model: a drift, a noise, an observation law and an initial law.

    X(0) ~ initial,      dX = f(X) dt + σ(X) dW,      Y_k = X(t_k) + ε_k.

The same object is simulated, handed to a likelihood, and asked for forecasts. Its parts are plain data, and its free
parameters θ are one flat array: the drift's, the noise's, then the observation law's.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.noise import Noise


class Drift(Protocol):
    def __call__(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""

    @property
    def parameters(self) -> Array: ...

    def at(self, parameters: Array) -> Self: ...


AnyDrift = TypeVar("AnyDrift", bound=Drift)
Solvable = TypeVar("Solvable", bound=Drift, contravariant=True)


class PathSolver(Protocol[Solvable]):
    """A discretisation of dX = f(X) dt + σ(X) dW. It cuts each duration into steps of its own."""

    def path(self, drift: Solvable, noise: Noise, start: Array, durations: Array, random: Generator) -> Array:
        """(K + 1, d): `start` (d,), then the state after each of `durations` (K,) in turn."""


class Solver(PathSolver[Solvable], Protocol[Solvable]):
    """One that also moves many states at once, for forecasts."""

    def ends(
        self, drift: Solvable, noise: Noise, starts: Array, durations: Array, random: Generator
    ) -> Array:
        """(B, N, d): where `starts` (B, N, d) are after their `durations` (B,)."""


@dataclass(frozen=True)
class Model(Generic[AnyDrift]):
    drift: AnyDrift
    noise: Noise
    observation: ObservationLaw
    initial: InitialLaw

    @classmethod
    def observed_exactly(cls, drift: AnyDrift, noise: Noise, start: Array) -> Self:
        """The paper's case: the state is read without error, so the first one is known."""
        return cls(drift, noise, ObservationLaw.exact(len(start)), InitialLaw.known(start))

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.drift.parameters, self.noise.parameters, self.observation.parameters])

    def at(self, parameters: Array) -> Self:
        sizes = len(self.drift.parameters), len(self.noise.parameters)
        of_drift, of_noise, of_error = np.split(parameters, np.cumsum(sizes))
        return type(self)(
            self.drift.at(of_drift), self.noise.at(of_noise), self.observation.at(of_error), self.initial
        )

    def simulate(self, durations: Array, solver: PathSolver[AnyDrift], seed: int) -> Array:
        """(K + 1, d) readings, `durations` (K,) apart. For one seed the hidden path is the same however it is read."""
        random = np.random.default_rng(seed)
        for_start, for_errors = random.spawn(2)
        states = solver.path(self.drift, self.noise, self.initial.draw(for_start), durations, random)
        return self.observation.read(states, for_errors)

    def forecast(
        self,
        starts: Array,
        durations: Array,
        paths: int,
        solver: Solver[AnyDrift],
        random: Generator,
        spread: Array | None = None,
    ) -> tuple[Array, Array]:
        """The mean (B, d) and covariance (B, d, d) of the readings at the `ends`."""
        mean, covariance = moments_of(self.ends(starts, durations, paths, solver, random, spread))
        return mean, covariance + self.observation.covariance

    def ends(
        self,
        starts: Array,
        durations: Array,
        paths: int,
        solver: Solver[AnyDrift],
        random: Generator,
        spread: Array | None = None,
    ) -> Array:
        """(B, N, d) states, `durations` (B,) after `starts` (B, d).

        `spread` (B, d, d) is the covariance of starts that are uncertain.
        """
        repeated = np.repeat(starts[:, None], paths, axis=1)
        if spread is not None and spread.any():
            repeated += scatter(spread, paths, random)
        return solver.ends(self.drift, self.noise, repeated, durations, random)


def scatter(covariance: Array, count: int, random: Generator) -> Array:
    """(B, count, d) Gaussian deviations, for a `covariance` (B, d, d) that may be singular."""
    # As correlations, so that no variable's unit drowns another in rounding error.
    std = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))[:, None] + 1e-150
    variances, axes = np.linalg.eigh(covariance / std / std.swapaxes(1, 2))
    normals = random.standard_normal((len(covariance), count, covariance.shape[1]))
    return np.asarray(normals * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.swapaxes(1, 2) * std)


def moments_of(samples: Array) -> tuple[Array, Array]:
    """(B, N, d) -> the mean (B, d) and the covariance (B, d, d)."""
    deviations = samples - samples.mean(axis=1, keepdims=True)
    return samples.mean(axis=1), deviations.transpose(0, 2, 1) @ deviations / (samples.shape[1] - 1)
