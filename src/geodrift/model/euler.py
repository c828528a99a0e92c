"""The Euler-Maruyama scheme, x ← x + h f(x) + √h σ ε, of weak order one. The paper's data come from it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array, Indices
from geodrift.errors import InputError
from geodrift.model.drift.written import WrittenDrift

STEP = 0.01  # the paper's; τ counts these


@dataclass(frozen=True)
class EulerMaruyama:
    """A `Solver` for written drifts. With the same seed, a longer path continues a shorter one."""

    longest_step: float = STEP

    def path(
        self, drift: WrittenDrift, root: Array, start: Array, durations: Array, random: Generator
    ) -> Array:
        counts = self._step_counts(durations)
        steps = np.repeat(durations / counts, counts)
        kicks = np.einsum(
            "t,ab,tb->ta", np.sqrt(steps), root, random.standard_normal((len(steps), len(start)))
        )
        components = drift.on_floats()  # for one path this is quicker than compiling it would be
        states = [start.tolist()]
        try:
            for step, kick in zip(steps.tolist(), kicks.tolist(), strict=True):
                state = states[-1]
                states.append(
                    [x + step * f(state) + dw for x, f, dw in zip(state, components, kick, strict=True)]
                )
            path = np.array(states, dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            path = np.array(np.nan)
        if not np.isfinite(path).all():
            raise InputError(
                f"The simulation at σ = {np.abs(root).max():g} diverged or left the domain of the equations. "
                "Check the equations and the initial state, or lower σ."
            )
        return path[np.append(0, np.cumsum(counts))]

    def ends(
        self, drift: WrittenDrift, root: Array, starts: Array, durations: Array, random: Generator
    ) -> Array:
        count, x = self._step_counts(durations).max(), starts
        step = durations[:, None, None] / count
        for _ in range(count):
            kicks = np.sqrt(step) * random.standard_normal(x.shape) @ root.T
            x = x + step * drift(x.reshape(-1, len(root))).reshape(x.shape) + kicks
        return x

    def _step_counts(self, durations: Array) -> Indices:
        return np.maximum(np.ceil(durations / self.longest_step - 1e-9), 1).astype(int)
