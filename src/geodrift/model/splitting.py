"""The discretisation of dX = f(X) dt + σ dW that the guided estimator fits and simulates.

Strang splitting: half a step of noise, then steps of noise-free flow m(z) = z + h f(z + ½h f(z)) and of noise in
turn, and half a step of noise to end. Its weak order is two, so a continuous process is matched with few steps.
Over n steps from x to y there are n free points:

    z_0 = x + √(h/2) σ ε,      z_t = m(z_{t−1}) + √h σ ε,      y = m(z_{n−1}) + √(h/2) σ ε.

The midpoint z_t + ½h f(z_t) has had flow and noise for the same time, (t + ½)h: it is the sample of the path.
A σ that depends on the state is taken where each noise starts, as Itô's convention has it. The order is then one.
An input enters each step of flow, and each noise, by its mean over the time for which that stands.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from geodrift._numerics.normals import standard_normals
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_most, of_llvm
from geodrift._numerics.traced.machine import LANES
from geodrift._numerics.traced.numbers import Number, Whole, anywhere, as_long_as, loop, summed, when, where
from geodrift._numerics.traced.tensors import Stored, Tensor, elementwise, empty, held, identity
from geodrift.arrays import Array, Mask
from geodrift.data.inputs import NO_INPUTS, Inputs
from geodrift.model.drift.field import Field
from geodrift.model.drift.program import linearise_into
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile, noise_drive, reflected, stretched
from geodrift.model.varying_noise import VaryingNoise

_STEPS_AT_ONCE = 100_000  # between two such calls Python can handle a signal
_ROUNDING = 1e-6  # of a step, in a duration
_MOST_BEND = 0.15  # of a variable's spread, between a step and Euler's: several times that of a usual step
_LEAST_SHARE = 2.0**-8  # of a step: a path that needs less is exploding


class _Kicks(NamedTuple):
    steps: Array  # (n,) of the flow before each; the first of an interval has none
    drive: Array  # (n, k) of that flow
    noise_drive: Array  # (n, k) of each
    spans: Array  # (n,) of time, for which each stands
    is_last: Mask  # (n,) of its interval


@dataclass(frozen=True)
class Splitting:
    """A `Solver` for fields. Its bias goes as the square of the step."""

    longest_step: float
    inputs: Inputs = NO_INPUTS  # with a row for the start of each duration

    def path(self, drift: Field, noise: Noise, start: Array, durations: Array, random: Generator) -> Array:
        return self.paths(drift, noise, start[None], durations, random)[0]

    def paths(self, drift: Field, noise: Noise, starts: Array, durations: Array, random: Generator) -> Array:
        """(N, K + 1, d): as `path`, from each of the `starts` (N, d)."""
        states, state = [starts[None]], np.array(starts.T, dtype=float, order="C")
        for run in self._kicks(durations, 1 + _STEPS_AT_ONCE // max(len(starts), LANES)):
            normals = random.standard_normal((len(run.spans), *state.shape))
            kicks = noise.root @ normals * np.sqrt(run.spans)[:, None, None]
            steps, *drives = (part[..., None].repeat(len(starts), axis=-1) for part in run[:3])
            found = _integrated(drift, state, steps, drives, kicks, _profile(noise))
            states.append(found[run.is_last].swapaxes(1, 2))
            state = found[-1]
        return np.concatenate(states).swapaxes(0, 1)

    def _kicks(self, durations: Array, most: int) -> Iterator[_Kicks]:
        """Those of all the intervals in turn, so many at a time."""
        counts = np.maximum(np.ceil(durations / self.longest_step - _ROUNDING), durations > 0).astype(
            np.int64
        )
        lasts, total = np.cumsum(counts + 1) - 1, int(counts.sum()) + len(counts)
        for first in range(0, total, most):
            numbers = np.arange(first, min(first + most, total))
            rows = np.searchsorted(lasts, numbers)
            place, step = numbers - lasts[rows] + counts[rows], durations[rows] / np.maximum(counts[rows], 1)
            is_last = place == counts[rows]
            spans = np.where((place == 0) | is_last, step / 2, step)
            inputs = self.inputs.take(rows)
            drive = inputs.later(np.maximum(place - 1, 0) * step).over(step, 1)[0].T
            of_noise = inputs.later(np.maximum(place - 0.5, 0) * step).over(spans, 1)[0].T
            yield _Kicks(step * (place > 0), drive, of_noise, spans, is_last)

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
    return max(fewest, int(np.ceil(durations.max() / longest_step - _ROUNDING)))


class Step(NamedTuple):
    """Of flow, in a kernel."""

    middle: Stored  # x = z + ½h f(z)
    drifts: Stored  # (2, d) f(z) and f(x)
    slope: Tensor  # ∇m = I + h ∇f(x) (I + ½h ∇f(z))


def step_of_flow(program: Any, z: Tensor, step: Number, drive: Stored, slopes: Whole) -> Step:
    """Then m(z) = z + h f(x). `slopes` is d if the `program` has them, and otherwise 0."""
    (dimension,) = z.shape
    x, drifts, jacobians = empty(dimension + drive.shape[0]), empty(2, dimension), empty(2, dimension, slopes)
    x[:dimension], x[dimension:] = z, drive
    for stage in loop(2):
        linearise_into(program, x, drifts[stage], jacobians[stage])
        with when(stage.equals(0)):
            x[:dimension] = z + step * 0.5 * drifts[0]
    slope = identity(slopes) + step * (jacobians[1] + step * 0.5 * (jacobians[1] @ jacobians[0]))
    return Step(x[:dimension], drifts, slope)


def integrate(
    field: Field, start: Array, step: Array, drive: Array, kicks: Array, profile: Profile | None
) -> Array:
    """Every z, in the shape of the `kicks` η (n + 1, d, N, B), from `start` (d, N, B) under `drive` (n, k, B)."""
    steps, (_, paths, count) = len(kicks) - 1, start.shape
    flows = np.zeros((steps + 1, paths, count))
    flows[1:] = step
    drives = np.zeros((2, steps + 1, drive.shape[1], paths, count))
    drives[0, 1:] = drive[:steps, :, None]
    drives[1] = noise_drive(drive)[: steps + 1, :, None]
    start, step, drives, noises = (
        part.reshape(*part.shape[:-2], paths * count) for part in (start, flows, drives, kicks)
    )
    return _integrated(field, start, step, list(drives), noises, profile).reshape(kicks.shape)


def _integrated(
    field: Field, start: Array, steps: Array, drives: list[Array], kicks: Array, profile: Profile | None
) -> Array:
    """The state after each of the `kicks` (n, d, N), before which come `steps` (n, N).

    The `drives` (n, k, N) are those of the steps and of the kicks.
    """
    most_bend, program = _MOST_BEND * field.basis.scale[: len(start)], field.program(False)
    out, stretch = np.empty(kicks.shape), profile and profile.program()
    return _integrate(
        start, steps, *drives, kicks, out=out, program=program, most_bend=most_bend, profile=stretch
    )


@kernel
def _integrate(
    start: Stored,
    steps: Stored,
    drive: Stored,
    drive_of_kicks: Stored,
    kicks: Stored,
    *,
    out: Stored,
    program: Any,
    most_bend: Stored,
    profile: Any,
) -> None:
    """z_t = m(z_{t−1}) + η_t, from the start. A `profile` scales each kick, and sets the walls."""
    z, moved = held(start), held(start)
    for t in loop(kicks.shape[0]):
        with when(anywhere(steps[t] > 0)):
            _flow(program, moved, steps[t], drive[t], most_bend)
        if profile:
            kicked = moved + kicks[t] * stretched(profile, moved, drive_of_kicks[t], 1.0)
            z.assign(elementwise(reflected, z, kicked, profile[3][0], profile[3][1]))
        else:
            z.assign(moved + kicks[t])
        out[t] = moved[...] = z


def _flow(program: Any, z: Stored, step: Number, drive: Stored, most_bend: Stored) -> None:
    """z ← m(z), in shorter parts while f changes much within one.

    The step suits the drift's usual rate. From a far start, or in a spike, it could be unstable.
    """
    shares = empty(2)
    shares.assign(1.0)  # of the step: what is left, and the next part
    for _ in as_long_as(lambda: anywhere(shares[0] > 0)):
        left, share = shares[0], shares[1]
        drifts = step_of_flow(program, z, share * step, drive, 0).drifts
        bends = elementwise(_is_beyond, (drifts[1] - drifts[0]) * (share * step), most_bend)
        waits = ((summed(bends.element, z.shape[0]) > 0) & (share > _LEAST_SHARE)) | left.equals(0)
        z.assign(elementwise(where, waits, z, z + share * step * drifts[1]))
        shares[0] = where(waits, left, left - share)
        shares[1] = where(waits, share * 0.5, at_most(2 * share, shares[0]))


def _is_beyond(x: Number, limit: Number) -> Number:
    return where(of_llvm("fabs", x) > limit, 1.0, 0.0)


def _draw_kicks(noise_root: Array, step: Array, steps: int, paths: int, random: Generator) -> Array:
    """The noise of `steps` steps, (steps + 1, d, N, B), for intervals with the steps `step` (B,)."""
    dimension = len(noise_root)
    normals = standard_normals(random, (steps + 1, dimension, paths * len(step)))
    kicks = (noise_root @ normals).reshape(steps + 1, dimension, paths, len(step))
    kicks *= np.sqrt(step)
    kicks[::steps] *= np.sqrt(0.5)
    return kicks
