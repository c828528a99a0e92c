"""Which scheme simulates a system of the study."""

from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import EulerMaruyama
from geodrift.model.heun import Heun
from geodrift.model.sde import Model
from geodrift.model.written_noise import WrittenNoise
from geodrift.systems import VAN_DER_POL


def is_the_papers(model: Model[WrittenDrift]) -> bool:
    """Whether it is Van der Pol's oscillator as the paper has it, at any σ and from any start."""
    return model.drift == VAN_DER_POL.model().drift and not isinstance(model.noise, WrittenNoise)


def simulated(model: Model[WrittenDrift], durations: Array, seed: int) -> Array:
    """(K + 1, d). The paper's system keeps the paper's scheme, so that its errors compare with the published."""
    return model.simulate(durations, EulerMaruyama() if is_the_papers(model) else Heun(), seed)
