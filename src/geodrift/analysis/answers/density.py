"""The law that the state settles into, variable by variable."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geodrift.analysis.answers.quadrature import NODES, Line, extent, strays
from geodrift.analysis.answers.scene import STRAYING, Scene
from geodrift.analysis.answers.wording import rounded, share_of_draws
from geodrift.analysis.dynamics.base import Draw
from geodrift.arrays import Array, Mask

_BINS, _SIMULATED_DRAWS = 60, 40
_PATHS, _ROWS, _STRIDE = 64, 800, 4  # of each draw's simulation, whose first quarter is dropped


@dataclass(frozen=True, repr=False)
class Density:
    """The stationary density of each variable's state, on a grid of its own."""

    x: Array  # (n, d) evenly spaced
    density: Array  # (n, d) the mean over the draws that settle
    interval: Array  # (2, n, d) at 95%, point by point
    probability: float  # the share of draws that settle near the data
    names: tuple[str, ...]

    def __repr__(self) -> str:
        shares = np.cumsum(self.density, axis=0) / self.density.sum(axis=0)
        lows, highs = (
            self.x[(shares >= share).argmax(axis=0), range(len(self.names))] for share in (0.05, 0.95)
        )
        ranges = ", ".join(
            f"{name} from {rounded(low)} to {rounded(high)}"
            for name, low, high in zip(self.names, lows, highs, strict=True)
        )
        return f"Stationary density, {share_of_draws(self.probability)}: 90% of the time, {ranges}"


def stationary_density(scene: Scene) -> Density | None:
    x, densities, stays = drawn_densities(scene)
    if stays.mean() < 0.5:
        return None
    interval = np.quantile(densities[stays], [0.025, 0.975], axis=0, method="hazen")
    return Density(x, densities[stays].mean(axis=0), interval, float(stays.mean()), scene.model.names)


def drawn_densities(scene: Scene) -> tuple[Array, Array, Mask]:
    """The grids (n, d), each draw's densities (draws, n, d), and whether it settles."""
    return by_quadrature(scene, scene.draws) if scene.is_exact else _by_simulation(scene)


def settles(scene: Scene) -> bool:
    """Whether the posterior mean, left to run, stays near the data."""
    if scene.is_exact:
        return bool(by_quadrature(scene, [scene.best])[2][0])
    samples = scene.run(scene.best, scene.starts(_PATHS), _ROWS, _STRIDE, scene.random(2))[0]
    return bool(scene.on_rim(samples[_ROWS // 4 :]).mean() < STRAYING)


def by_quadrature(scene: Scene, draws: list[Draw]) -> tuple[Array, Array, Mask]:
    """As `drawn_densities`, in one variable."""
    angle = scene.data.angles.get(0)
    ends, rims = (np.array([angle.low, angle.low + angle.turn]),) * 2 if angle else extent(scene)
    x = np.linspace(ends[0], ends[1], NODES)
    lines = (Line.of(scene, draw, x) for draw in draws)
    masses = softmax([line.round_trip if angle else line.mass for line in lines], axis=1)
    widths = (x[1] - x[0]) * np.r_[0.5, np.ones(NODES - 2), 0.5]
    return x[:, None], (masses / widths)[:, :, None], ~strays(masses, (x < rims[0]) | (x > rims[1]))


def _by_simulation(scene: Scene) -> tuple[Array, Array, Mask]:
    """As `drawn_densities`. All draws get the same random numbers, so chance adds less to their differences."""
    starts, runs = scene.starts(_PATHS), []
    for draw in scene.draws[:_SIMULATED_DRAWS]:
        samples = scene.run(draw, starts, _ROWS, _STRIDE, scene.random(2))[0]
        runs.append(scene.data.fold(samples[_ROWS // 4 :].reshape(-1, scene.data.dimension)))
    low, high = np.quantile(np.vstack(runs)[:: len(runs) + 1], [1e-4, 1 - 1e-4], axis=0)
    for axis, angle in scene.data.angles.items():
        low[axis], high[axis] = angle.low, angle.low + angle.turn
    edges = np.linspace(low, high + 1e-9 * scene.spread, _BINS + 1)
    counts = [[np.histogram(*pair)[0] for pair in zip(run.T, edges.T, strict=True)] for run in runs]
    densities = np.swapaxes(counts, 1, 2) / len(runs[0]) / np.diff(edges, axis=0)
    return (
        (edges[1:] + edges[:-1]) / 2,
        densities,
        np.array([scene.on_rim(run).mean() < STRAYING for run in runs]),
    )
