"""A noise written as one arithmetic expression for each variable, by which σ is multiplied."""

from dataclasses import dataclass

from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.noise import Noise


@dataclass(frozen=True)
class WrittenNoise(Noise):
    sizes: WrittenDrift

    def sizes_at(self, points: Array) -> Array:
        return self.sizes(points)

    def names_in(self, variable: str) -> set[str]:
        """The variables and parameters that this variable's expression mentions."""
        return set(self.sizes.expressions[variable].names)
