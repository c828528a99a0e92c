"""What a system does without noise: whether its swings last, and how fast it goes round a centre."""

from dataclasses import replace

import numpy as np

from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.dynamics.base import Draw
from geodrift.arrays import Array
from geodrift.model.noise import Noise

_ROWS_OF_A_TURN = 100  # at most
SETTLING, SUSTAINED = 16, 0.85  # so many periods without noise leave a limit cycle this share of its swing
_LEAST_SWING = 0.1  # of some variable's spread
_TURNS = 6  # of a small swing round a centre: a large one takes longer
_NEWTON_STEPS = 4


def limit_cycle(scene: Scene, draw: Draw, starts: Array, period: float) -> Array | None:
    """(n, d) the last turn of a path without noise, if those from most of the `starts` have kept their swing."""
    paths, rows = calm_paths(scene, draw, starts, period, 2 * SETTLING)
    _, middle, _, last = (np.ptp(part / scene.spread, axis=0).max(axis=1) for part in np.split(paths, 4))
    is_sustained = last > np.maximum(SUSTAINED * middle, _LEAST_SWING)
    is_sustained &= ~scene.on_rim(paths[-rows:]).any(axis=0)
    if is_sustained.mean() < 0.5:
        return None
    return scene.data.fold(paths[-round(1.2 * rows) :, is_sustained.argmax()])


def keeps_swings(scene: Scene, starts: Array, period: float) -> bool:
    """Whether most paths from the `starts` end with the swing that they began with, without noise."""
    paths = calm_paths(scene, scene.best, starts, period, 2 * _TURNS)[0]
    first, _, _, last = (np.ptp(part / scene.spread, axis=0).max(axis=1) for part in np.split(paths, 4))
    return bool(np.mean(np.minimum(first, last) > SUSTAINED * np.maximum(first, last)) >= 0.5)


def calm_paths(scene: Scene, draw: Draw, starts: Array, period: float, turns: int) -> tuple[Array, int]:
    """The paths (turns · n, B, d) without noise, and the number n of rows in a `period`."""
    stride = _stride(scene, period)
    rows = int(np.ceil(period / scene.step / stride))
    return scene.run(_calm(draw), starts, turns * rows, stride, scene.random(5))[0], rows


def turning_rates(
    scene: Scene, draw: Draw, centre: Array, starts: Array, period: float, is_calm: bool = True
) -> tuple[Array, Array]:
    """The mean angular speed (B,) round a `centre` from each of the `starts`, and the variance (B,) of each path.

    They run for a few of the small swing's `period`; with noise for one. It is NaN if the draw has no such centre.
    """
    for _ in range(_NEWTON_STEPS):  # to the draw's own
        drift, jacobian = (part[0] for part in scene.linearised(draw, centre[None]))
        centre = np.clip(centre - np.linalg.lstsq(jacobian, drift, rcond=None)[0], *scene.region)
    rates, probes = np.linalg.eig(jacobian.T)
    mode = np.abs(rates - 2j * np.pi / period).argmin()
    if rates[mode].imag <= 0:
        return np.full(len(starts), np.nan), np.ones(len(starts))
    stride = _stride(scene, period)
    rows = 2 + int((_TURNS if is_calm else 1) * period / scene.step / stride)
    paths = scene.run(_calm(draw) if is_calm else draw, starts, rows, stride, scene.random(6))[0]
    offsets = paths - centre
    for axis, angle in scene.data.angles.items():
        offsets[..., axis] -= angle.turn * np.round(offsets[0, :, axis] / angle.turn)
    phases = np.unwrap(np.angle(offsets @ probes[:, mode]), axis=0)
    variances = np.sum(paths.var(axis=0) / scene.spread**2, axis=1)
    return (phases[-1] - phases[0]) / ((rows - 1) * stride * scene.step), variances


def _stride(scene: Scene, period: float) -> int:
    return max(1, int(period / scene.step / _ROWS_OF_A_TURN))


def _calm(draw: Draw) -> Draw:
    return replace(draw, noise=Noise(0 * draw.noise.root))
