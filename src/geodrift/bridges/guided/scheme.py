"""The discretisation of dX = f(X) dt + L dW that the guided estimator fits and simulates.

Strang splitting: half a step of noise, then steps of noise-free flow m(z) = z + h f(z + ½h f(z)) and of noise in
turn, and half a step of noise to end. Its weak order is two, so a continuous process is matched with few steps.
Over n steps from x to y there are n free points:

    z_0 = x + √(h/2) L ε,      z_t = m(z_{t−1}) + √h L ε,      y = m(z_{n−1}) + √(h/2) L ε.

The midpoint z_t + ½h f(z_t) has had flow and noise for the same time, (t + ½)h: it is the sample of the path.
"""

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.bridges.stacks import add, assign, identity, product, scaled
from geodrift.compiled import jit
from geodrift.drift.field import Field, evaluate, jacobian_at, linearise

STEP_TIMES_RATE = 0.12  # the drift's bias goes as the square of this
_MOST_POINTS = 2000


def drift_rate(field: Field, points: Array, scale: Array) -> float:
    """One over the drift's time scale: the RMS singular value of ∇f at `points` (n, d), axes in units of `scale`."""
    jacobians = jacobian_at(field, points[:: 1 + len(points) // _MOST_POINTS]) * scale / scale[:, None]
    return float(np.sqrt(np.mean(jacobians**2) * len(scale)))


@jit
def linearised_flow(field: Field, z: Array, step: Array) -> tuple[Array, Array, Array]:
    """For N points in each of B intervals, (d, N, B): m(z), the midpoints, and ∇m as (d, d, N·B)."""
    dimension, paths, count = z.shape
    points = paths * count
    drift, jacobian = linearise(field, z.reshape(dimension, points))
    middle = add(z, scaled(drift.reshape(z.shape), step), 0.5)
    first = scaled(jacobian.reshape(dimension**2, paths, count), step).reshape(jacobian.shape)
    drift, jacobian = linearise(field, middle.reshape(dimension, points))
    second = scaled(jacobian.reshape(dimension**2, paths, count), step).reshape(jacobian.shape)
    unit = identity(dimension, points)
    slope = add(unit, product(second, add(unit, first, 0.5)), 1.0)
    return add(z, scaled(drift.reshape(z.shape), step), 1.0), middle, slope


@jit
def integrate(field: Field, start: Array, step: Array, kicks: Array) -> Array:
    """From `start` (d, N, B), add each of `kicks` (n + 1, d, N, B), with a step of flow between two of them.

    Returns the state after every kick, in the shape of `kicks`.
    """
    dimension, paths, count = start.shape
    states = np.empty(kicks.shape)
    assign(states[0], add(start, kicks[0], 1.0))
    for t in range(1, len(kicks)):
        z = states[t - 1]
        drift = evaluate(field, z.reshape(dimension, paths * count))
        middle = add(z, scaled(drift.reshape(z.shape), step), 0.5)
        drift = evaluate(field, middle.reshape(dimension, paths * count))
        assign(states[t], add(add(z, scaled(drift.reshape(z.shape), step), 1.0), kicks[t], 1.0))
    return states


def draw_kicks(noise_root: Array, step: Array, steps: int, paths: int, random: np.random.Generator) -> Array:
    """The noise of `steps` steps, (steps + 1, d, N, B), for intervals with the steps `step` (B,)."""
    dimension = len(noise_root)
    normals = random.standard_normal((steps + 1, dimension, paths * len(step)))
    kicks = (noise_root @ normals).reshape(steps + 1, dimension, paths, len(step))
    kicks *= np.sqrt(step)
    kicks[[0, -1]] *= np.sqrt(0.5)
    return kicks


def bridgeable(duration: Array, usual_duration: float, rate: float) -> Mask:
    """A gap is too long to bridge if it is unusual and the drift acts over it so often that its course is lost."""
    return (duration <= 4 * usual_duration) | (duration * rate <= 20)
