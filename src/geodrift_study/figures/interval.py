"""The interval of Figures 1 and 2: in the plane of the first two variables, or against time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from geodrift.arrays import Array
from geodrift_study.figures.style import OBSERVATION


def in_plane(example: xr.Dataset, states: Array) -> Array:
    """(steps, ..., d) at equal times across the interval -> (steps, ..., 2)."""
    if states.shape[-1] > 1:
        return states[..., :2]
    times = np.linspace(0, example.attrs["duration"], len(states))
    return np.stack(np.broadcast_arrays(times.reshape(-1, *[1] * (states.ndim - 2)), states[..., 0]), axis=-1)


def draw_setting(axes: Axes, example: xr.Dataset) -> None:
    """The interval's two observations, over all the others."""
    names = [str(name) for name in example["variable"].to_numpy()]
    if len(names) > 1:
        x, y = example.observed.to_numpy().T[:2]
        axes.scatter(x, y, s=3, color="0.7", linewidths=0, zorder=0, label="other observations")
        axes.set_aspect("equal")
    axes.set(**dict(zip(("xlabel", "ylabel"), names if len(names) > 1 else ["time", *names], strict=False)))
    ends = in_plane(example, example.hidden.to_numpy())[[0, -1]]
    for (x, y), marker, label in zip(ends, "^v", ("first observation", "next observation"), strict=True):
        axes.scatter(x, y, marker=marker, s=36, color=OBSERVATION, edgecolors="white", zorder=5, label=label)
