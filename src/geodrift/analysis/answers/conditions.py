"""What drives a system while its long-run behaviour is asked for: each input is held, and the time runs or is held."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geodrift.analysis.drive import drive_at
from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations
from geodrift.errors import InputError

# A lattice of so many phases, with these strides for the two seasons, averages away all their low harmonics.
_PHASES, _STRIDES = 13, (1, 5)
_TIMES = 101  # over the record, for equations that use the time as they please


def evenly_scattered(count: int) -> Array:
    """(count,) in [0, 1). Steps of the golden ratio fall in with no period."""
    return np.arange(count) * (np.sqrt(5) - 1) / 2 % 1


@dataclass(frozen=True)
class Conditions:
    names: tuple[str, ...]  # of the inputs that are held, and of the time if it is
    held: tuple[float, ...]
    periods: tuple[float, ...] = ()  # of each clock that runs; 0 for one that is no season
    record: tuple[float, float] = (0.0, 1.0)  # its first time and its length, which such a clock repeats

    @classmethod
    def of(cls, data: Observations, inputs: Any, t: Any) -> Self:
        """By default an input has its median, which is a value that it did take."""
        own = data.inputs
        periods = tuple(float(signal.period) for signal in own.signals if signal.course == CLOCK)
        if t is not None and not periods:
            raise InputError("This drift does not depend on the time. Leave out t=.")
        if inputs is None and own.columns:
            values = own.beside(data.x[:, :0])[:, : len(own.columns)]
            inputs = np.quantile(values, 0.5, axis=0, method="lower")[None]
        held = tuple(drive_at(data, 1, inputs, 0.0 if t is None else t)[0].tolist())
        if t is not None:
            return cls(own.names, held)
        return cls(
            own.columns, held[: len(own.columns)], periods, (float(data.t.min()), float(np.ptp(data.t)))
        )

    @property
    def drives(self) -> Array:
        """(J, k) over which the drift is averaged."""
        count = 1 if not self.periods else _PHASES if all(self.periods) else _TIMES
        first, length = self.record
        clocks = [
            first + (period or length) * ((np.arange(count) * stride + 0.5) % count) / count
            for period, stride in zip(self.periods, _STRIDES, strict=False)
        ]
        return np.column_stack([np.tile(self.held, (count, 1)), *clocks])

    def clocks(self, paths: int) -> Array:
        """(paths,) times to start at, spread over all phases."""
        return self.record[1] * evenly_scattered(paths)

    def at(self, clocks: Array) -> Array:
        """(n, B) -> (n, k, B)."""
        first, length = self.record
        drive = np.empty((len(clocks), len(self.held) + len(self.periods), clocks.shape[1]))
        drive[:, : len(self.held)] = np.reshape(self.held, (-1, 1))
        for place, period in enumerate(self.periods, len(self.held)):
            drive[:, place] = first + (clocks if period else clocks % length)
        return drive

    def __str__(self) -> str:
        held = dict(zip(self.names, self.held, strict=True))
        parts = [f"with {' and '.join(f'{name} held at {value:.4g}' for name, value in held.items())}"]
        over = "the season" if all(self.periods) else "the time"
        return ", ".join(parts * bool(held) + [f"on average over {over}"] * bool(self.periods))
