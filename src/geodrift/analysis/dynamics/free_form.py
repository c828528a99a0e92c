"""A candidate whose drift is learned whole: its parameters are coefficients on features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.analysis.dynamics.base import Draw, Dynamics, Remedies, gaussian_moves, size_factor
from geodrift.analysis.equations import Equations
from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.terms import noise_equations, read_equations
from geodrift.analysis.views import Positions, View
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.data.pulses import with_pulses
from geodrift.likelihood.filter.trend import filled
from geodrift.model.drift.field import Field, drift_rate
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.reading_law import COUNTS
from geodrift.model.varying_noise import VaryingNoise
from geodrift.tuning import TUNING

_PARTS = ("drift", "noise", "noise_profile", "measurement_error")


@dataclass(frozen=True, eq=False)
class FreeFormDynamics(Dynamics):
    drift: KernelDrift | LaplaceDrift

    extrapolates: ClassVar[bool] = False
    has_own_variables: ClassVar[bool] = False

    @property
    def view(self) -> View:
        return Positions() if self.order == 2 else View()

    @property
    def remedies(self) -> Remedies:
        return Remedies(
            "If these are positions, and their velocities were not recorded, fit with --order 2 (order=2 in Python).",
            "If the cycle is imposed from outside, give its period with --season (season= in Python)."
            + " If a variable was not recorded, try --order 2 (order=2)." * (self.order == 1),
        )

    def covariance_at(self, points: Array) -> Array:
        assert self.noise_profile is not None
        return self.noise_profile.values(points.T).T[:, None] * self.noise_covariance

    def draws(self, mean: Draw, count: int, seed: int, increments: int) -> list[Draw]:
        joint = self.joint or self._independent_parts(mean, increments)
        masks = {part: np.array(joint.part) == part for part in _PARTS}
        return [
            self._moved(mean, {part: (joint.index[own], move[own]) for part, own in masks.items()})
            for move in gaussian_moves(joint.root, count, seed)
        ]

    def equations(
        self,
        weighted: Sequence[tuple[Self, float]],
        data: Observations,
        states: Observations,
        may_shorten: bool,
    ) -> Equations:
        points = with_pulses(data, data.inputs.beside(states.x))
        others = [(other.drift.field, probability) for other, probability in weighted[1:]]
        names = (*self.view.names(data), *data.inputs.names)
        is_counted = any(law.kind == COUNTS for law in self.measurement.laws)
        equations = read_equations(self.drift, points, names, others, is_counted)
        if (noise := self.varying_noise) is None:
            return equations
        return replace(equations, noise=noise_equations(noise, points, equations.names, may_shorten))

    @property
    def field(self) -> Field:
        field = super().field
        if self.fades or len(field.coefficients) <= TUNING.few_variables:
            return field
        return field._replace(support=field.coefficients != 0)  # a sweep would be slow in all of them

    def rate(self, states: Observations) -> float:
        intervals = filled(states.intervals())
        at_data = drift_rate(self.drift.field, intervals.inputs.beside(intervals.start), states.spread)
        return max(super().rate(states), at_data, 1 / intervals.total_time)

    @property
    def has_remainder(self) -> bool:
        return isinstance(self.drift, LaplaceDrift) and bool(self.drift.remainder_std.any())

    @property
    def fades(self) -> bool:
        return isinstance(self.drift, KernelDrift)

    def _moved(self, mean: Draw, moves: dict[str, tuple[Array, Array]]) -> Draw:
        """`moves` holds each part's `index` and its change."""
        index, changes = moves["noise"]
        rows, columns = index.T
        root = mean.noise.root.copy()
        root[rows, columns] += np.where(
            rows == columns, root[rows, columns] * (size_factor(changes) - 1), changes
        )
        noise = replace(mean.noise, root=root)
        if isinstance(noise, VaryingNoise) and len(changes := moves["noise_profile"][1]):
            shape = noise.profile.coefficients
            noise = replace(noise, profile=noise.profile.at(shape + changes.reshape(shape.shape)))

        index, changes = moves["measurement_error"]
        error = mean.error.copy()
        error[index[:, 0]] *= size_factor(changes)

        index, changes = moves["drift"]
        coefficients = self.drift.field.coefficients.copy()
        coefficients[*index.T] += changes
        return Draw(self.drift.field.at(coefficients), noise, error, mean.view)

    def _independent_parts(self, mean: Draw, increments: int) -> JointPosterior:
        """For the paper's methods and files of format 1, which know each component's covariance and no more."""
        drift = self.drift
        coefficients = drift.field.coefficients
        if isinstance(drift, KernelDrift):
            left = drift.prior_std[:, None] * np.sqrt(np.maximum(1 - drift.explained, 0))
            roots = drift.directions * left[:, None]
        else:
            roots = drift.covariance_root
        # K increments fix the logarithm of their size to 1 / √(2K).
        axes = np.arange(len(coefficients) if increments else 0)
        of_noise = np.eye(len(axes)) / np.sqrt(2 * max(increments, 1))
        return JointPosterior(
            ("drift",) * coefficients.size + ("noise",) * len(axes),
            np.vstack([list(np.ndindex(coefficients.shape)), np.c_[axes, axes]]),
            np.append(coefficients, np.log(np.diag(mean.noise.root))[axes]),
            block_diag(*roots, of_noise),
        )
