"""The paper's experiment on a written model, in short: simulate it finely, then keep one state in τ."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import STEP, EulerMaruyama
from geodrift.model.heun import Heun, fastest_rates
from geodrift.model.sde import Model
from geodrift.model.systems import MODELS, definition, written_model

__all__ = ["STEP", "SYSTEMS", "System", "named_system"]

_LONGEST_EULER_STEP = 0.1  # in the fastest time scale; rates are then off by 5%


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
        """The Euler-Maruyama path, (steps + 1, d). With the same seed, a longer path continues a shorter one.

        If `step` is over a tenth of the drift's fastest time scale at the first state, that scheme would distort
        the system. It is then integrated in steps as short as it needs, and the states are still `step` apart.
        """
        model = self.model(sigma)
        is_fast = fastest_rates(model.drift, model.initial.mean[None])[0] * step > _LONGEST_EULER_STEP
        solver = Heun() if is_fast else EulerMaruyama(step)
        return model.simulate(np.full(round(duration / step), step), solver, seed)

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
