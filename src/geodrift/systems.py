"""The paper's experiment on a written model, in short: simulate it finely, then keep one state in τ."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import STEP
from geodrift.model.sde import Model
from geodrift.model.systems import MODELS, definition, simulated, written_model

__all__ = ["STEP", "SYSTEMS", "System", "named_system"]


@dataclass(frozen=True)
class System:
    """dX = f(X) dt + σ g(X) dW, with f and g written as one arithmetic expression for each variable."""

    equations: Mapping[str, str]  # variable -> its drift
    initial: tuple[float, ...]  # the first state
    parameters: Mapping[str, float] = field(default_factory=dict)  # the numbers that the expressions name
    noise: Mapping[str, str] = field(default_factory=dict)  # variable -> its g, if that is not 1

    def __post_init__(self) -> None:
        self.model()

    def model(self, sigma: float = 0.0) -> Model[WrittenDrift]:
        return written_model(self.equations, self.initial, self.parameters, sigma, self.noise)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def drift(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""
        return self.model().drift(points)

    def simulate(self, sigma: float, duration: float, seed: int, step: float = STEP) -> Array:
        """(steps + 1, d) states, `step` apart. With the same seed, a longer path continues a shorter one.

        The integration takes steps as short as the system needs. Van der Pol's keeps the paper's Euler scheme.
        """
        return simulated(self.model(sigma), np.full(round(duration / step), step), seed)

    def observe(self, path: Array, every: int, step: float = STEP) -> Observations:
        """Keep one state in `every` of a simulated path."""
        states = np.array(path[::every])
        times = np.arange(len(states)) * every * step
        return Observations(states, times, np.zeros(len(states), dtype=np.int64), self.names)


SYSTEMS: Mapping[str, System] = {name: System(**definition(model)) for name, model in MODELS.items()}


def named_system(name: str) -> System:
    """The built-in system of that name, or an `InputError` that lists them."""
    if name not in SYSTEMS:
        raise InputError(f"There is no built-in system {name!r}. Choose one of: {', '.join(SYSTEMS)}.")
    return SYSTEMS[name]
