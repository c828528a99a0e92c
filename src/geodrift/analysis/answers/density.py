"""The law that the state settles into, variable by variable."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geodrift.analysis.answers.draws import Draw
from geodrift.analysis.answers.quadrature import NODES, Line
from geodrift.analysis.answers.scene import STRAYING, Scene
from geodrift.analysis.answers.wording import rounded, share_of_draws
from geodrift.arrays import Array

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
    low, high = scene.region.copy()
    for axis, angle in scene.data.angles.items():
        low[axis], high[axis] = angle.low, angle.low + angle.turn
    if scene.is_exact:
        x = np.linspace(low, high, NODES)
        masses = np.array([exact_masses(scene, draw, x[:, 0]) for draw in scene.draws])
        settles = masses[:, scene.on_rim(x)].sum(axis=1) < STRAYING
        densities = masses[:, :, None] / ((x[1] - x[0]) * np.r_[0.5, np.ones(NODES - 2), 0.5][:, None])
    else:
        runs = [_settled(scene, draw) for draw in scene.draws[:_SIMULATED_DRAWS]]
        settles = np.array([scene.on_rim(run).mean() < STRAYING for run in runs])
        # The region of written equations is far wider than what the system visits.
        least, most = np.quantile(np.vstack(runs)[:: len(runs) + 1], [1e-4, 1 - 1e-4], axis=0)
        edges = np.linspace(
            np.where(scene.data.is_angle, low, least), np.where(scene.data.is_angle, high, most), _BINS + 1
        )
        counts = [[np.histogram(*pair)[0] for pair in zip(run.T, edges.T, strict=True)] for run in runs]
        x, densities = (
            (edges[1:] + edges[:-1]) / 2,
            np.swapaxes(counts, 1, 2) / len(runs[0]) / np.diff(edges, axis=0),
        )
    if settles.mean() < 0.5:
        return None
    interval = np.quantile(densities[settles], [0.025, 0.975], axis=0, method="hazen")
    return Density(x, densities[settles].mean(axis=0), interval, float(settles.mean()), scene.model.names)


def exact_masses(scene: Scene, draw: Draw, nodes: Array) -> Array:
    """(n,) the share of its time that one variable spends at each of the `nodes`, which span its region or its turn."""
    line = Line.of(scene, draw, nodes)
    return np.asarray(softmax(line.round_trip if scene.data.angles else line.mass))


def _settled(scene: Scene, draw: Draw) -> Array:
    """(n, d). All draws get the same random numbers, so that they differ by less than chance would make them."""
    samples = scene.run(draw, scene.starts(_PATHS), _ROWS, _STRIDE, scene.random(2))[0]
    return scene.data.fold(samples[_ROWS // 4 :].reshape(-1, scene.data.dimension))
