"""The discretisation of dX = f(X) dt + σ dW that the guided estimator fits and simulates.

Strang splitting: half a step of noise, then steps of noise-free flow m(z) = z + h f(z + ½h f(z)) and of noise in
turn, and half a step of noise to end. Its weak order is two, so a continuous process is matched with few steps.
Over n steps from x to y there are n free points:

    z_0 = x + √(h/2) σ ε,      z_t = m(z_{t−1}) + √h σ ε,      y = m(z_{n−1}) + √(h/2) σ ε.

The midpoint z_t + ½h f(z_t) has had flow and noise for the same time, (t + ½)h: it is the sample of the path.
A σ that depends on the state is taken where each noise starts, as Itô's convention has it. The order is then one.
An input enters each step of flow by its mean over that step.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import add, assign, identity, product, scaled
from geodrift.arrays import Array
from geodrift.data.inputs import NO_INPUTS, Inputs
from geodrift.model.drift.field import Field, evaluate, linearise
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile, reflect, stretched
from geodrift.model.varying_noise import VaryingNoise

_STEPS_AT_ONCE = 100_000  # between two such calls Python can handle a signal
_MOST_BEND = 0.15  # of a variable's spread, between a step and Euler's: several times that of a usual step
_LEAST_SHARE = 2.0**-8  # of a step: a path that needs less is exploding


@dataclass(frozen=True)
class Splitting:
    """A `Solver` for fields. Its bias goes as the square of the step."""

    longest_step: float
    inputs: Inputs = NO_INPUTS  # with a row for the start of each duration

    def path(self, drift: Field, noise: Noise, start: Array, durations: Array, random: Generator) -> Array:
        return self.paths(drift, noise, start[None], durations, random)[0]

    def paths(self, drift: Field, noise: Noise, starts: Array, durations: Array, random: Generator) -> Array:
        """(N, K + 1, d): as `path`, from each of the `starts` (N, d)."""
        states = [np.array(starts.T[:, :, None], dtype=float, order="C")]
        for row, duration in enumerate(durations[:, None]):
            state, remaining = states[-1], step_count(duration, self.longest_step)
            step, inputs = duration / remaining, self.inputs.take(slice(row, row + 1))
            remaining *= bool(duration)  # between replicates
            while remaining:
                steps = min(remaining, _STEPS_AT_ONCE // len(starts))
                kicks = _draw_kicks(noise.root, step, steps, len(starts), random)
                drive = inputs.over(steps * step, steps)
                state = integrate(drift, state, step, drive, kicks, _profile(noise))[-1].copy()
                remaining -= steps
                if remaining and inputs:
                    inputs = replace(inputs, clock=inputs.clock + steps * step)
            states.append(state)
        return np.array(states)[..., 0].transpose(2, 0, 1)

    def ends(self, drift: Field, noise: Noise, starts: Array, durations: Array, random: Generator) -> Array:
        steps = step_count(durations, self.longest_step)
        kicks = _draw_kicks(noise.root, durations / steps, steps, starts.shape[1], random)
        starts, drive = np.array(starts.T, order="C"), self.inputs.over(durations, steps)
        return integrate(drift, starts, durations / steps, drive, kicks, _profile(noise))[-1].T.copy()


def stepped(drift: Field, noise: Noise, starts: Array, step: float, drive: Array, random: Generator) -> Array:
    """z_0 to z_n, (n + 1, d, B), from `starts` (B, d) under inputs of their own, `drive` (n, k, B)."""
    steps = np.full(len(starts), step)
    kicks = _draw_kicks(noise.root, steps, len(drive), 1, random)
    columns = np.array(starts.T[:, None], dtype=float, order="C")
    return integrate(drift, columns, steps, drive, kicks, _profile(noise))[:, :, 0]


def _profile(noise: Noise) -> Profile | None:
    return noise.profile if isinstance(noise, VaryingNoise) else None


def step_count(durations: Array, longest_step: float, fewest: int = 1) -> int:
    """How many steps the longest of `durations` needs."""
    return max(fewest, int(np.ceil(durations.max() / longest_step - 1e-6)))


@jit
def driven(z: Array, drive: Array) -> Array:
    """x = [z; drive], as (d + k, N·B), for N points in each of B intervals, (d, N, B), and their inputs (k, B)."""
    dimension, paths, count = z.shape
    if not len(drive):
        return z.reshape(dimension, paths * count)
    x = np.empty((dimension + len(drive), paths * count))
    for a in range(len(x)):
        for path in range(paths):
            source = z[a, path] if a < dimension else drive[a - dimension]
            for k in range(count):
                x[a, path * count + k] = source[k]
    return x


@jit
def linearised_flow(field: Field, z: Array, step: Array, drive: Array) -> tuple[Array, Array, Array]:
    """m(z), the midpoints x, and ∇m as (d, d, N·B), for N points in each of B intervals, (d, N, B).

    x = z + ½h f(z),      m(z) = z + h f(x),      ∇m = I + h ∇f(x) (I + ½h ∇f(z)).
    """
    dimension, paths, count = z.shape
    points = paths * count
    drift, jacobian = linearise(field, driven(z, drive))
    middle = add(z, scaled(drift.reshape(z.shape), step), 0.5)
    first = scaled(jacobian.reshape(dimension**2, paths, count), step).reshape(jacobian.shape)
    drift, jacobian = linearise(field, driven(middle, drive))
    second = scaled(jacobian.reshape(dimension**2, paths, count), step).reshape(jacobian.shape)
    unit = identity(dimension, points)
    slope = add(unit, product(second, add(unit, first, 0.5)), 1.0)
    return add(z, scaled(drift.reshape(z.shape), step), 1.0), middle, slope


@jit
def _flow(field: Field, z: Array, step: Array, drive: Array) -> Array:
    """m(z) = z + h f(z + ½h f(z)), for z (d, N, B); in shorter parts while f changes much within one.

    The step suits the drift's usual rate. From a far start, or in a spike, it could be unstable.
    """
    left, share = 1.0, 1.0
    while left > 0:
        first = scaled(evaluate(field, driven(z, drive)).reshape(z.shape), step)
        second = scaled(evaluate(field, driven(add(z, first, share / 2), drive)).reshape(z.shape), step)
        is_rough = False
        for a in range(len(z)):
            most = _MOST_BEND * field.basis.scale[a] / share
            for path in range(z.shape[1]):
                for k in range(z.shape[2]):
                    is_rough |= abs(second[a, path, k] - first[a, path, k]) > most
        if is_rough and share > _LEAST_SHARE:
            share /= 2
        else:
            z, left = add(z, second, share), left - share
            share = min(2 * share, left)
    return z


@jit
def integrate(
    field: Field, start: Array, step: Array, drive: Array, kicks: Array, profile: Profile | None
) -> Array:
    """z_0 = start + η_0 and z_t = m(z_{t−1}) + η_t, for `start` (d, N, B) and the `kicks` η (n + 1, d, N, B).

    Returns every z, in the shape of `kicks`. `drive` (n, k, B) holds the inputs. A `profile` scales each kick, and
    keeps the path between its walls.
    """
    dimension, _, count = start.shape
    states = np.empty(kicks.shape)
    z = moved = start
    for t in range(len(kicks)):
        if t:
            moved = _flow(field, z, step, drive[t - 1])
        if profile is None:
            assign(states[t], add(moved, kicks[t], 1.0))
        else:
            assign(
                states[t], add(moved, stretched(profile, moved, kicks[t], np.ones((dimension, count))), 1.0)
            )
            reflect(profile.walls, z, states[t])
        z = states[t]
    return states


def _draw_kicks(noise_root: Array, step: Array, steps: int, paths: int, random: Generator) -> Array:
    """The noise of `steps` steps, (steps + 1, d, N, B), for intervals with the steps `step` (B,)."""
    dimension = len(noise_root)
    normals = random.standard_normal((steps + 1, dimension, paths * len(step)))
    kicks = (noise_root @ normals).reshape(steps + 1, dimension, paths, len(step))
    kicks *= np.sqrt(step)
    kicks[::steps] *= np.sqrt(0.5)
    return kicks
