"""An accurate simulation of a written model, however fast or stiff: Heun's scheme, with steps that suit the drift.

Its weak order is two under a constant noise, and one under a written noise. The kicks are those that Euler's scheme
draws at the paper's step. Where that step is long beside the drift's fastest rate it is halved, and its kick is
shared out by a Brownian bridge. So the noise is the same however often steps are halved, and halving biases nothing.
"""

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import STEP
from geodrift.model.noise import Noise
from geodrift.model.walk import Walk, step_counts

_MOST_TURN = 0.05  # a step times the fastest rate; rates are then off by its square over six, 0.04%
_MOST_HALVINGS = 10
_STRETCH = 100  # steps, after which they may grow again
_NUDGE = 1e-6  # of a variable, for its slopes


class Heun:
    """A `PathSolver` for written drifts. With the same seed, a longer path continues a shorter one."""

    def path(
        self, drift: WrittenDrift, noise: Noise, start: Array, durations: Array, random: Generator
    ) -> Array:
        counts, walk = step_counts(durations, STEP), Walk(drift, noise, corrected=True)
        steps = np.repeat(durations / counts, counts)
        kicks, states = walk.kicks(steps, random), [start[None]]
        for first in range(0, len(steps), _STRETCH):
            own = slice(first, first + _STRETCH)
            states.append(_stretch(drift, walk, states[-1][-1], steps[own], kicks[own], *random.spawn(1)))
        return np.concatenate(states)[np.append(0, np.cumsum(counts))]


def fastest_rates(drift: WrittenDrift, points: Array) -> Array:
    """(n, d) -> (n,): the largest modulus of the eigenvalues of ∇f, which no variable's unit changes."""
    count, dimension = points.shape
    nudges = _NUDGE * np.where(points == 0, 1, np.abs(points))[..., None]
    shifted = points[:, None] + np.multiply.outer([1, -1], nudges * np.eye(dimension))
    with np.errstate(all="ignore"):
        above, below = drift(shifted.reshape(-1, dimension)).reshape(2, count, dimension, dimension)
        slopes = (above - below) / (2 * nudges)
    slopes[~np.isfinite(slopes)] = 0  # at the edge of the drift's domain
    return np.asarray(np.abs(np.linalg.eigvals(slopes)).max(axis=1))


def _stretch(
    drift: WrittenDrift, walk: Walk, start: Array, steps: Array, kicks: Array, random: Generator
) -> Array:
    """(T, d) states after `steps` (T,). From the first step that is too long, all are halved, and so on."""
    states, done, parts = np.empty(kicks.shape), 0, 1
    rate = fastest_rates(drift, start[None])[0]
    for halvings, for_bridge in enumerate(random.spawn(_MOST_HALVINGS + 1)):
        is_finest = halvings == _MOST_HALVINGS
        if is_finest or rate * steps[done * parts] <= _MOST_TURN:
            path = walk(start, steps[done * parts :], kicks[done * parts :])
            rates = fastest_rates(drift, path)
            is_short = rates[1:] * steps[done * parts :][: len(path) - 1] <= _MOST_TURN
            if is_finest:  # it has to do where a slope is singular, as that of √x is at 0
                if len(path) - 1 < len(steps) - done * parts:
                    raise walk.divergence()
                if not is_short.any():
                    raise _too_fast(rates.min())
                is_short[:] = True
            kept = np.logical_and.accumulate(is_short).sum() // parts
            states[done : done + kept] = path[parts::parts][:kept]
            done, start, rate = done + kept, path[kept * parts], rates[kept * parts]
            if done == len(states):
                break
        spread = walk.kicks(steps, for_bridge)
        kicks = np.stack([kicks + spread, kicks - spread], axis=1).reshape(-1, len(start)) / 2
        steps, parts = np.repeat(steps / 2, 2), 2 * parts
    return states


def _too_fast(rate: float) -> InputError:
    return InputError(
        f"The system changes at a rate of {rate:.2g} in a unit of time, which is too fast to simulate. "
        "Write its equations in a shorter unit of time."
    )
