"""The peaks of the stationary density. Under a varying noise they need not be where the drift vanishes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geodrift.analysis.answers.density import drawn_densities
from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.histograms import basins
from geodrift.arrays import Array

_TROUGH = 0.15  # its least depth between two regimes, as a share of the lower peak
_SMOOTHING = 1.5  # bins of a simulated histogram


@dataclass(frozen=True)
class Regimes:
    """Along the variable in which there are most."""

    axis: int
    peaks: Array  # (r,) in rising order
    standard_error: Array  # (r,)
    probability: float  # the share of draws that have a trough between each two


def regimes(scene: Scene) -> Regimes | None:
    """Within the range of the data. None if the variables that were read are all angles."""
    grids, densities, _ = drawn_densities(scene)
    if not scene.is_exact:
        bins = np.arange(len(grids))
        densities = np.exp(-(((bins[:, None] - bins) / _SMOOTHING) ** 2) / 2) @ densities
    found = []
    for axis in np.setdiff1d(np.flatnonzero(~scene.data.is_angle), scene.model.lifted.states.hidden):
        values = scene.data.x[:, axis]
        is_seen = (grids[:, axis] >= values.min()) & (grids[:, axis] <= values.max())
        if is_seen.any():
            found.append(_along(int(axis), grids[is_seen, axis], densities[:, is_seen, axis]))
    return max(found, key=lambda own: (len(own.peaks), own.probability), default=None)


def _along(axis: int, grid: Array, densities: Array, least_depth: float = _TROUGH) -> Regimes:
    """Of `densities` (draws, n). Peaks that most draws do not part count as one."""
    mean = densities.mean(axis=0)
    parts = basins(mean, least_depth)
    peaks = np.array([grid[part][mean[part].argmax()] for part in parts])
    tops = np.array([part.start + densities[:, part].argmax(axis=1) for part in parts])
    draws = np.arange(len(densities))
    is_parted = np.ones(len(densities), dtype=bool)
    for first, second in pairwise(tops):
        troughs = np.array([own[a : b + 1].min() for own, a, b in zip(densities, first, second, strict=True)])
        lower = np.minimum(densities[draws, first], densities[draws, second])
        is_parted &= troughs < (1 - _TROUGH / 2) * lower
    spacing = np.ptp(grid) / len(grid)
    errors = np.sqrt(np.mean((grid[tops] - peaks[:, None]) ** 2, axis=1) + spacing**2 / 12)
    if is_parted.mean() < 0.5:
        return _along(axis, grid, densities, np.inf)
    return Regimes(axis, peaks, errors, float(is_parted.mean()))
