"""Steps of one path of a written model, on plain floats: that is quicker than compiling would be."""

from operator import add

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array, Indices
from geodrift.errors import InputError
from geodrift.model.confinement import Confinement
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.noise import Noise
from geodrift.model.written_noise import WrittenNoise


def step_counts(durations: Array, longest_step: float) -> Indices:
    return np.maximum(np.ceil(durations / longest_step - 1e-9), 1).astype(int)


class Walk:
    """Euler's steps, x̃ = x + h f(x) + η. If `corrected`, Heun's: x + ½h (f(x) + f(x̃)) + η.

    Under a written noise, a positive or bounded variable stays so: see `Confinement`.
    """

    def __init__(self, drift: WrittenDrift, noise: Noise, corrected: bool = False) -> None:
        self._components, self._root, self._corrected = drift.on_floats(), noise.root, corrected
        self._confinement = Confinement(noise) if isinstance(noise, WrittenNoise) else None

    def kicks(self, steps: Array, random: Generator) -> Array:
        """(T, d): the noise η of each of `steps` (T,), before a written noise's factor."""
        normals = random.standard_normal((len(steps), len(self._root)))
        return np.asarray(np.einsum("t,ab,tb->ta", np.sqrt(steps), self._root, normals))

    def __call__(self, start: Array, steps: Array, kicks: Array) -> Array:
        """`start` (d,), then the state after each of `steps` (T,) for as long as that is finite."""
        components, states = self._components, [start.tolist()]
        if self._confinement:
            self._confinement.check_start(states[0])
        kicked = self._confinement.kicked if self._confinement else _kicked
        try:
            for step, kick in zip(steps.tolist(), kicks.tolist(), strict=True):
                state = states[-1]
                moved = [x + step * f(state) for x, f in zip(state, components, strict=True)]
                end = kicked(state, moved, kick)
                if self._corrected:
                    parts = zip(state, moved, components, strict=True)
                    end = kicked(state, [(x + to + step * f(end)) / 2 for x, to, f in parts], kick)
                states.append(end)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError):
            pass
        path = np.array(states)
        is_sound = (np.isfinite(path) & np.isreal(path)).all(axis=1)  # a negative number's root is complex
        return np.asarray(path[np.logical_and.accumulate(is_sound)].real)

    def divergence(self) -> InputError:
        return InputError(
            f"The simulation at σ = {np.abs(self._root).max():g} diverged or left the domain of the equations. "
            "Check the equations and the initial state, or lower σ."
        )


def _kicked(_: list[float], moved: list[float], kick: list[float]) -> list[float]:
    return list(map(add, moved, kick))
