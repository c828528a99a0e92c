"""Standardised coordinates, in which the estimator works so that no result depends on a unit or an origin."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Intervals, Observations
from geodrift.data.scales import RADIANS
from geodrift.model.drift.basis import NO_ANGLES, Basis
from geodrift.model.drift.field import Field
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.profile import Profile

# Rounding removes the last bits, in which the same data in other units differ and which could break a tie.
_STATE_DIGITS, _TIME_DIGITS = 10, 8


@dataclass(frozen=True)
class Scaling:
    """Each variable gets mean 0 and variance 1, and the usual interval lasts one unit of time.

    An angle keeps its origin, since sin θ is one term only there. So does a velocity. A season is an angle too.
    """

    origin: Array  # (d,)
    scale: Array  # (d,)
    time: float
    radii: Array  # as in `Basis`
    input_origin: Array  # (k,)
    input_scale: Array  # (k,)

    @classmethod
    def of(cls, observations: Observations) -> Self:
        origin = np.nanmean(observations.x, axis=0)
        scale = observations.spread
        inputs, origin[list(observations.hidden)] = observations.inputs, 0.0
        periods = np.array([signal.period for signal in inputs.signals])
        radii = np.append(np.zeros(len(scale)), periods > 0)
        for axis, angle in observations.angles.items():
            origin[axis], radii[axis] = 0.0, angle.radian / scale[axis]
        input_origin = [0.0 if signal.period else signal.values.mean() for signal in inputs.signals]
        input_scale = [signal.period / RADIANS or signal.values.std() for signal in inputs.signals]
        radii = radii if radii.any() else NO_ANGLES
        return cls(
            origin, scale, observations.usual_step, radii, np.array(input_origin), np.array(input_scale)
        )

    @property
    def zero(self) -> Array:
        """(d,) where the user's zero lies."""
        return -self.origin / self.scale

    @property
    def noise_scale(self) -> Array:
        """(d, 1): a standardised noise root times this is the user's."""
        return self.scale[:, None] / np.sqrt(self.time)

    def standardise(self, intervals: Intervals) -> Intervals:
        start, end = (
            ((x - self.origin) / self.scale).round(_STATE_DIGITS) for x in (intervals.start, intervals.end)
        )
        mantissa, exponent = np.frexp(intervals.duration / self.time)
        errors = None if intervals.errors is None else (intervals.errors / self.scale).round(_STATE_DIGITS)
        duration = np.ldexp(mantissa.round(_TIME_DIGITS), exponent)
        inputs = intervals.inputs.rescaled(self.input_origin, self.input_scale, self.time)
        return Intervals(
            start, end, duration, intervals.rows, errors, inputs, intervals.hidden, intervals.sides
        )

    def restore(self, drift: LaplaceDrift) -> LaplaceDrift:
        basis, coefficients, restoring, _ = drift.field
        basis = self._restored(basis)
        speed = self.scale / self.time
        field = Field(basis, np.ascontiguousarray(coefficients * speed[:, None]), restoring / self.time)
        root = drift.covariance_root * speed[:, None, None]
        remainder_std = drift.remainder_std * speed[:, None]
        return LaplaceDrift(field, root, remainder_std)

    def restore_profile(self, profile: Profile) -> Profile:
        polynomial, remainder = (field._replace(basis=self._restored(field.basis)) for field in profile[:2])
        return profile._replace(polynomial=polynomial, remainder=remainder)

    def _restored(self, basis: Basis) -> Basis:
        origin = np.append(self.origin, self.input_origin)[: len(basis.origin)]
        scale = np.append(self.scale, self.input_scale)[: len(basis.origin)]
        low, high = (origin + scale * corner for corner in (basis.low, basis.high))
        origin = np.where(basis.origin == -origin / scale, 0.0, origin + scale * basis.origin)
        return basis._replace(origin=origin, scale=scale, low=low, high=high)
