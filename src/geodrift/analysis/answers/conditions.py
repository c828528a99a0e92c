"""What drives a system while its behaviour is asked for: each input is held, and the time runs or is held."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geodrift._numerics.normals import evenly_scattered
from geodrift.analysis.answers.forcing import Forcing
from geodrift.analysis.drive import drive_at
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError

_STRIDES = (1, 5, 3)  # a lattice of phases with these, for the clocks, averages away all their low harmonics
_ROUNDING = 1e-12  # of an input's range


@dataclass(frozen=True)
class Conditions:
    forcings: tuple[Forcing, ...]
    held: tuple[float, ...]  # the values of the first so many; the others are clocks that run
    record: tuple[float, float]  # its first time and its length

    @classmethod
    def of(cls, data: Observations, forcings: tuple[Forcing, ...], inputs: Any = None, t: Any = None) -> Self:
        """By default a transient is held where it ends, and any other input at its median: a value that it did take."""
        columns = [forcing for forcing in forcings if not forcing.is_clock]
        clocks = forcings[len(columns) :]
        if t is not None and not clocks:
            raise InputError("This drift does not depend on the time. Leave out t=.")
        if inputs is None and columns:
            medians = np.quantile(data.inputs.beside(data.x[:, :0]), 0.5, axis=0, method="lower")
            pairs = zip(columns, medians, strict=False)
            inputs = [[median if column.last is None else column.last for column, median in pairs]]
        count = len(forcings)
        if t is None:  # the plain time comes before the seasons, which run on where it is held
            t = clocks[0].last if clocks else None
            count = len(columns) + (t is not None)
        held = tuple(drive_at(data, 1, inputs, 0.0 if t is None else t)[0, :count].tolist())
        return cls(forcings, held, (float(data.t.min()), float(np.ptp(data.t))))

    @property
    def running(self) -> tuple[Forcing, ...]:
        return self.forcings[len(self.held) :]

    @property
    def drives(self) -> Array:
        """(J, k) over which the drift is averaged."""
        count = max((clock.count for clock in self.running), default=1)
        clocks = [
            self.record[0] + clock.span * ((np.arange(count) * stride + 0.5) % count) / count
            for clock, stride in zip(self.running, _STRIDES, strict=False)
        ]
        return np.column_stack([np.tile(self.held, (count, 1)), *clocks])

    def frozen(self, drive: Array) -> Self:
        """With everything held at the `drive` (k,)."""
        return replace(self, held=tuple(drive.tolist()))

    def clocks(self, paths: int) -> Array:
        """(paths,) times to start at, spread over all phases."""
        return self.record[1] * evenly_scattered(paths)

    def at(self, clocks: Array) -> Array:
        """(n, B) -> (n, k, B). A time that is no season repeats the record."""
        drive = np.empty((len(clocks), len(self.forcings), clocks.shape[1]))
        drive[:, : len(self.held)] = np.reshape(self.held, (-1, 1))
        for place, clock in enumerate(self.running, len(self.held)):
            drive[:, place] = self.record[0] + (clocks if clock.is_season else clocks % clock.span)
        return drive

    def __str__(self) -> str:
        held = {
            forcing.name: _holding(forcing, value)
            for forcing, value in zip(self.forcings, self.held, strict=False)
        }
        parts = [f"with {' and '.join(held.values())}"] * bool(held)
        over = "the season" if all(clock.is_season for clock in self.running) else "the time"
        return ", ".join(parts + [f"on average over {over}"] * bool(self.running))


def _holding(forcing: Forcing, value: float) -> str:
    shown = value if forcing.is_clock or abs(value) > _ROUNDING * np.ptp(forcing.levels) else 0.0
    return f"{forcing.name} held at {shown:.4g}" + " (its last value)" * (value == forcing.last)
