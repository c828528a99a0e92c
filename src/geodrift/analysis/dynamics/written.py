"""A candidate whose drift is the user's equations: its parameters have names and bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geodrift.analysis.dynamics.base import Draw, Dynamics, Remedies, gaussian_moves, size_factor
from geodrift.analysis.functions import FittedFunction
from geodrift.analysis.measurement import ESTIMATED
from geodrift.analysis.views import View
from geodrift.analysis.written import WrittenPosterior
from geodrift.analysis.written_equations import WrittenEquations
from geodrift.arrays import Array
from geodrift.data.observations import Observations


@dataclass(frozen=True, eq=False)
class WrittenDynamics(Dynamics):
    drift: WrittenPosterior

    extrapolates: ClassVar[bool] = True
    has_own_variables: ClassVar[bool] = True

    @property
    def view(self) -> View:
        return self.drift

    @property
    def remedies(self) -> Remedies:
        return Remedies(
            "If the system has inertia, write a second-order equation, as x'' = …; or add a hidden variable.",
            "The equations may lack a variable, a delay or a forcing.",
            "The noise can be written among the equations, as in noise(x) = s*sqrt(1 - x**2).",
        )

    @property
    def written_laws(self) -> tuple[str, ...]:
        return self.drift.system.families

    def covariance_at(self, points: Array) -> Array:
        return self.drift.variances(points)[:, None] * np.eye(len(self.noise_covariance))

    def draws(self, mean: Draw, count: int, seed: int, increments: int) -> list[Draw]:
        return [self._moved(move) for move in gaussian_moves(self.drift.root, count, seed)]

    def equations(
        self,
        weighted: Sequence[tuple[Self, float]],
        data: Observations,
        states: Observations,
        may_shorten: bool,
    ) -> WrittenEquations:
        return WrittenEquations.of(_drifts(weighted), data, self.functions(weighted, states).values())

    def functions(
        self, weighted: Sequence[tuple[Self, float]], states: Observations
    ) -> dict[str, FittedFunction]:
        system = self.drift.system
        functions = {}
        for own in system.learned:
            periods = np.array(own.periods)
            points = system.coordinates_at(states.inputs.beside(states.x))[:, own.coordinates]
            points[:, periods > 0] %= periods[periods > 0]
            functions[own.name] = FittedFunction(own, _drifts(weighted), points)
        return functions

    def outcome(self, method: str, status: str, iterations: int, remark: str) -> str:
        return f"your equations, by {self.drift.likelihood}; {status}{remark}"

    def _moved(self, move: Array) -> Draw:
        system = self.drift.system
        slots = system.slots
        mean = self.drift.values
        values = mean + move
        for place, name in enumerate(system.parameters):
            values[place] = np.clip(values[place], *system.statements.bounds.get(name, (-np.inf, np.inf)))
        for slot in (slots.variance, slots.error):
            values[slot] = (
                mean[slot] * size_factor(move[slot] / np.where(mean[slot], 2 * mean[slot], np.inf)) ** 2
            )
        if np.linalg.eigvalsh(system.correlations(values))[0] <= 0:
            values[slots.correlation] = mean[slots.correlation]
        drawn = self.drift.model_at(values)
        error = np.where(self.measurement.of(ESTIMATED), np.sqrt(values[slots.error]), self.measurement.error)
        return Draw(drawn.drift, drawn.noise, error, self.drift.at(values))


def _drifts(weighted: Sequence[tuple[WrittenDynamics, float]]) -> list[tuple[WrittenPosterior, float]]:
    return [(own.drift, probability) for own, probability in weighted]
