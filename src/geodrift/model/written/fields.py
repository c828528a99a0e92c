"""A written system at some values θ, as the `Model` that the likelihoods and solvers take.

Each function becomes a written feature of a `Field`, with the coefficient 1. So does each of its derivatives in a
parameter, with the coefficient 0. A likelihood's gradient in those coefficients is then its gradient in θ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import Field
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.noise import DiagonalNoise, FullNoise, Noise
from geodrift.model.profile import Profile
from geodrift.model.sde import Model
from geodrift.model.tape import Tape, values_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.written.recorder import Value, depends
from geodrift.model.written.system import System

_NUDGE = 1e-6  # of a value, for a central difference
_BOX_MARGIN = 1.0  # of the states' range


class Frame(NamedTuple):
    """What a fit has learnt of the states, and of how to integrate the system there. All but the rates are (d,)."""

    origin: Array
    scale: Array
    level: Array  # the mean σ²
    least: Array  # the σ² that a density needs in every direction
    low: Array  # the walls of a simulation under a varying noise
    high: Array
    rate: float  # one over the drift's time scale
    fine_rate: float  # that of a drift which needs as fine a grid as these data do


class Features(NamedTuple):
    """Functions and their derivatives in θ, on one tape."""

    tape: Tape
    directions: Array  # (d, 1 + W, p) from a change of θ to that of the coefficients

    @classmethod
    def of(cls, system: System, functions: Sequence[Value], moving: Indices) -> "Features":
        """With the derivatives in the values at the places `moving`."""
        values = system.arguments[2]
        pairs = [
            (a, j)
            for j in moving[moving < len(values)]
            for a, f in enumerate(functions)
            if depends(f, [values[j]])
        ]
        slopes = [system.recorder.derivative(functions[a], values[j]) for a, j in pairs]
        directions = np.zeros((len(functions), 1 + len(functions) + len(pairs), system.size))
        for place, (a, j) in enumerate(pairs, 1 + len(functions)):
            directions[a, place, j] = 1.0
        return cls(
            system.recorder.tape(system.recorder.arguments, system.with_gradients([*functions, *slopes])),
            directions,
        )

    def field(self, box: Basis, values: Array, rate: float) -> Field:
        """The first feature is a constant."""
        basis = box._replace(tape=self.tape._replace(numbers=np.append(values, self.tape.numbers)))
        return Field(basis, np.eye(len(self.directions), self.directions.shape[1], k=1), rate)


@dataclass(frozen=True, eq=False)
class Fields:
    system: System
    moving: Indices  # the places in θ in which the models have derivatives
    # At θ, where the readings need an instrument.
    reader: Callable[[Array, Indices], ObservationLaw] | None = None

    @cached_property
    def drifts(self) -> Features:
        return Features.of(self.system, self.system.drifts, self.moving)

    @cached_property
    def variances(self) -> Features:
        return Features.of(self.system, self.system.variances, self.moving)

    def drift(self, values: Array, frame: Frame) -> Field:
        field = self.drifts.field(self._box(frame), values[self.system.slots.taped], frame.rate)
        return field._replace(support=self._support)

    @cached_property
    def _support(self) -> Mask:
        """Each feature serves one component."""
        directions = self.drifts.directions
        return np.asarray(
            directions.any(axis=2) | np.eye(len(directions), directions.shape[1], 1, dtype=bool)
        )

    def variance(self, values: Array, frame: Frame) -> Field:
        return self.variances.field(self._box(frame), values[self.system.slots.taped], 0.0)

    def _box(self, frame: Frame) -> Basis:
        return open_box(frame.origin, frame.scale, len(self.system.arguments[1]))

    def covariance(self, values: Array, state: Array) -> Array:
        """(d, d) σσᵀ at one state, with the inputs at zero."""
        inputs = np.zeros(len(self.system.arguments[1]))
        arguments = np.concatenate([state, inputs, values[self.system.slots.taped]])[None]
        sigma = np.sqrt(np.abs(values_at(self.variances.tape, arguments)[0, : len(state), 0]))
        return np.asarray(self.system.correlations(values) * np.outer(sigma, sigma))

    def noise(self, values: Array, frame: Frame) -> Noise:
        varies, covariance = np.array(self._varies(values)), self.covariance(values, frame.origin)
        is_quiet = np.where(varies, frame.level, np.diag(covariance)) <= frame.least
        quiet = tuple(np.flatnonzero(is_quiet).tolist())
        if not varies.any():
            form = FullNoise if values[self.system.slots.correlation].any() else DiagonalNoise
            floor = np.maximum(frame.least - np.diag(covariance), 0)
            return form(np.linalg.cholesky(covariance + np.diag(floor)), rate=frame.fine_rate, quiet=quiet)
        level, variance = np.maximum(frame.level, frame.least), self.variance(values, frame)
        coefficients = variance.coefficients * varies[:, None]
        coefficients[:, 0] = np.where(varies, 0.0, np.diag(covariance))
        none = variance.basis.of_states(len(variance.basis.origin))
        walls = np.array([frame.low, frame.high])
        profile = Profile(
            variance.at(coefficients), Field(none, coefficients[:, :0].copy(), 0.0), frame.least, walls
        )
        directions = self.variances.directions[..., self.moving] / level[:, None, None]
        zeros = np.zeros(len(self.moving))
        root, profile = np.diag(np.sqrt(level)), profile.times(1 / level)
        return VaryingNoise(root, profile, directions, zeros, zeros, rate=frame.fine_rate, quiet=quiet)

    def _varies(self, values: Array) -> list[bool]:
        """(d,) or would, once a value that moves has left zero."""
        return self.system.varies(np.where(np.isin(range(len(values)), self.moving), 1.0, values))

    def observation(self, values: Array) -> ObservationLaw:
        if self.reader:
            return self.reader(values, self.moving)
        places = [None if c is None else self.system.slots.error.start + c for c in self.system.columns]
        errors = np.sqrt([0.0 if place is None else values[place] for place in places])
        return ObservationLaw(
            np.diag(errors), tuple(a for a, place in enumerate(places) if place in self.moving.tolist())
        )

    def model(self, values: Array, frame: Frame) -> Model[Field]:
        parts = self.drift(values, frame), self.noise(values, frame), self.observation(values)
        return Model(*parts, InitialLaw.known(frame.origin))

    def slopes(self, values: Array, frame: Frame) -> Array:
        """(q, len(moving)) the derivatives of the model's parameters."""

        def nuisance(point: Array) -> Array:
            return np.append(self.noise(point, frame).parameters, self.observation(point).parameters)

        nudges = _NUDGE * np.diag(np.where(values, np.abs(values), 1.0))[self.moving]
        changes = [
            (nuisance(values + nudge) - nuisance(values - nudge)) / (2 * nudge.sum()) for nudge in nudges
        ]
        slopes = np.reshape(changes, (len(nudges), len(nuisance(values)))).T
        if any(self._varies(values)):
            slopes[len(frame.level) :][: len(nudges)] = np.eye(len(nudges))
        return np.vstack([self.drifts.directions[self._support][:, self.moving], slopes])


def open_box(origin: Array, scale: Array, inputs: int) -> Basis:
    """With no bounds, and a constant as its one feature. The `origin` and `scale` (d,) are the variables'."""
    origin = np.pad(origin, (0, inputs))
    scale = np.pad(scale, (0, inputs), constant_values=1)
    none, far = np.empty((0, len(origin))), np.full(len(origin), np.inf)
    return Basis(np.zeros((1, len(origin)), dtype=np.int64), none, none, origin, scale, -far, far)


def confined(model: Model[Field], states: Array, is_free: Sequence[bool]) -> Model[Field]:
    """In a wide box round the `states` (n, d), so that no stray path explodes. The axes `is_free` get no bounds."""
    basis, count = model.drift.basis, states.shape[1]
    low, high = basis.low.copy(), basis.high.copy()
    least, most = np.nanmin(states, axis=0), np.nanmax(states, axis=0)
    margin = np.where(is_free, np.inf, _BOX_MARGIN * (most - least + basis.scale[:count]))
    low[:count], high[:count] = least - margin, most + margin
    return replace(model, drift=model.drift._replace(basis=basis._replace(low=low, high=high)))
