"""Systems whose equations are known, built in or your own, from which to simulate test series."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.model.confinement import Confinement
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import STEP, EulerMaruyama
from geodrift.model.heun import Heun, fastest_rates
from geodrift.model.noise import Noise
from geodrift.model.sde import Model
from geodrift.model.written_noise import WrittenNoise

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
        if len(self.initial) != len(self.equations):
            raise InputError(
                f"The system has {len(self.equations)} equations but {len(self.initial)} initial values. "
                "Give one initial value for each variable."
            )
        if unknown := [name for name in self.noise if name not in self.equations]:
            raise InputError(
                f"The noise of {unknown[0]!r} is given, but the variables are {', '.join(self.equations)}."
            )
        noise = self.model().noise  # which refuses an expression that cannot be read
        if isinstance(noise, WrittenNoise):
            Confinement(noise).check_start([float(value) for value in self.initial])

    def model(self, sigma: float = 0.0) -> Model[WrittenDrift]:
        """The system at the noise level `sigma`, read without error."""
        drift = WrittenDrift(self.equations, self.parameters)
        noise = Noise(sigma * np.eye(len(self.names)))
        if self.noise:
            sizes = {name: self.noise.get(name, "1") for name in self.names}
            noise = WrittenNoise(noise.root, WrittenDrift(sizes, self.parameters))
        return Model.observed_exactly(drift, noise, np.array(self.initial))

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


VAN_DER_POL = System({"x": "mu * (x - x**3 / 3 - y)", "y": "x / mu"}, (1.81, -1.41), {"mu": 1.0})
SYSTEMS: Mapping[str, System] = {
    "van-der-pol": VAN_DER_POL,
    "double-well": System({"x": "x - x**3"}, (1.0,)),
    "hopf": System({"x": "x - y - x * (x**2 + y**2)", "y": "x + y - y * (x**2 + y**2)"}, (1.0, 0.0)),
    "fitzhugh-nagumo": System(
        {"v": "2 * (v - v**3 / 3 - w + current)", "w": "0.5 * (v + 0.7 - 0.8 * w)"},
        (1.0, 0.5),
        {"current": 0.7},
    ),
    # No polynomial: two populations that excite and inhibit each other through saturating responses.
    "wilson-cowan": System(
        {
            "e": "-e + 2 * tanh(1.5 * e) - 2 * tanh(1.5 * i)",
            "i": "-i + 2 * tanh(1.5 * e) + 1.5 * tanh(1.5 * i)",
        },
        (1.0, 0.0),
    ),
    # The Hopf cycle in the coordinates (x, y − bend x²): a ring bent into a crescent.
    "banana": System(
        {
            "x": "x * (1 - x**2 - (y - bend * x**2)**2) - (y - bend * x**2)",
            "y": "((y - bend * x**2) + 2 * bend * x**2) * (1 - x**2 - (y - bend * x**2)**2)"
            " + x - 2 * bend * x * (y - bend * x**2)",
        },
        (0.0, 1.0),
        {"bend": 1.5},
    ),
    # Three genes that repress one another in a ring; variables are log concentrations about the steady state.
    "repressilator": System(
        {"x": "-x - 3 * tanh(1.5 * z)", "y": "-y - 3 * tanh(1.5 * x)", "z": "-z - 3 * tanh(1.5 * y)"},
        (1.0, 0.0, -1.0),
    ),
    # Positive variables whose noise grows with them: Cox, Ingersoll and Ross's interest rate, and a population.
    "cir": System({"x": "2 - x / 2"}, (4.0,), noise={"x": "sqrt(x)"}),
    "logistic": System({"x": "x - x**2"}, (1.0,), noise={"x": "x"}),
}


def named_system(name: str) -> System:
    """The built-in system of that name, or an `InputError` that lists them."""
    if name not in SYSTEMS:
        raise InputError(f"There is no built-in system {name!r}. Choose one of: {', '.join(SYSTEMS)}.")
    return SYSTEMS[name]
