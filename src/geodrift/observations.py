"""A validated time series, and the intervals between its consecutive observations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from geodrift.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Intervals:
    """Pairs of consecutive observations. By the Markov property they are all that an estimator needs."""

    start: Array  # (K, d)
    end: Array  # (K, d)
    duration: Array  # (K,)

    def __len__(self) -> int:
        return len(self.duration)

    def __getitem__(self, which: Indices | Mask | slice) -> "Intervals":
        return Intervals(self.start[which], self.end[which], self.duration[which])

    @property
    def dimension(self) -> int:
        return self.start.shape[1]


@dataclass(frozen=True)
class Observations:
    """One or more trajectories, each in a block of rows with increasing times."""

    x: Array  # (n, d)
    t: Array  # (n,)
    trajectory: Indices  # (n,) which trajectory each row belongs to
    names: tuple[str, ...]  # (d,)
    time_unit: str = ""

    @classmethod
    def from_arrays(cls, x: ArrayLike, t: ArrayLike) -> Self:
        """One trajectory: `x` is (n, d) or (n,), and `t` is (n,) times or one step."""
        states = np.asarray(x, dtype=float)
        states = states.reshape(len(states), -1)
        times = np.asarray(t, dtype=float)
        if times.ndim == 0:
            times = times * np.arange(len(states))
        names = tuple(f"x{axis + 1}" for axis in range(states.shape[1]))
        return cls(states, times, np.zeros(len(states), dtype=np.int64), names)

    @property
    def dimension(self) -> int:
        return self.x.shape[1]

    @property
    def interval_rows(self) -> Indices:
        """(K,) the row at which each interval starts; it ends at the next row."""
        return np.flatnonzero(self.trajectory[1:] == self.trajectory[:-1])

    def intervals(self) -> Intervals:
        rows = self.interval_rows
        return Intervals(self.x[rows], self.x[rows + 1], self.t[rows + 1] - self.t[rows])
