"""What each column shows of the state, before any error.

A total or a mean over an interval is read from an accumulator: one more variable, which starts again from zero at each
reading of its column. Here a point is a column of the a accumulators, the d variables and the k inputs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.model.families import Family
from geodrift.model.tape import Tape
from geodrift.model.written.recorder import Recorder, Value


class Line(NamedTuple):
    """The points centre + u · direction, Q of them at each of n rows."""

    centre: Array  # (a + d + k, n)
    direction: Array  # likewise
    u: Array  # (Q, n)
    window: Array  # (n,) the time since the column's last reading

    @classmethod
    def at(cls, points: Array, window: Array) -> Self:
        return cls(points, np.zeros(points.shape), np.zeros((1, len(window))), window)


class Integrands(NamedTuple):
    """The rates of the accumulators, then their derivatives in the gauge's p parameters."""

    tape: Tape  # of the variables and the inputs, with outputs (W, 1 + d): each, and its gradient
    directions: Array  # (a, W, p) from a change of the parameters to that of each output's coefficient


class Linear(NamedTuple):
    shown: Array  # (m, n)
    slopes: Array  # (m, a + d, n)
    variances: Array  # (m, n) of the laws that are written


class Gauge(Protocol):
    @property
    def parameters(self) -> Array: ...

    def at(self, parameters: Array) -> Self: ...

    @property
    def owners(self) -> tuple[int, ...]:
        """(a,) the column that reads each accumulator."""

    @property
    def integrands(self) -> Integrands: ...

    def family(self, column: int) -> Family:
        """Of a law that is written."""

    def along(self, column: int, line: Line) -> Array:
        """(c, Q, n) what it shows, then the arguments of its law if that is written."""

    def linearised(self, points: Array, windows: Array) -> Linear:
        """At the `points` (a + d + k, n), after the `windows` (m, n)."""


@dataclass(frozen=True, eq=False)
class DirectGauge:
    """Each column shows the variable in its own place, or the mean of that over the interval."""

    dimension: int
    inputs: int
    is_averaged: Mask  # (m,)
    centre: Array  # (m,) which the accumulators leave out
    growth: Array  # (m,) of a logarithm's column, for each unit; else 0. It is the column that is averaged.

    @property
    def parameters(self) -> Array:
        return np.empty(0)

    def at(self, parameters: Array) -> Self:
        return self

    @cached_property
    def owners(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.is_averaged).tolist())

    @cached_property
    def integrands(self) -> Integrands:
        recorder = Recorder(self.dimension + self.inputs)
        outputs = []
        for column in self.owners:
            rate: Value = recorder.arguments[column] - float(self.centre[column])
            slope: Value = 1.0
            if growth := float(self.growth[column]):
                rate = recorder.apply("exp", rate * growth)
                slope = rate * growth
            outputs.append([rate, *(slope if axis == column else 0.0 for axis in range(self.dimension))])
        return Integrands(
            recorder.tape(recorder.arguments, outputs), np.empty((len(outputs), len(outputs), 0))
        )

    def family(self, column: int) -> Family:
        raise ValueError("Only equations can write a law.")

    def along(self, column: int, line: Line) -> Array:
        axis = self._axis(column)
        return self._shown(column, line.centre[axis] + line.direction[axis] * line.u, line.window)[0][None]

    def linearised(self, points: Array, windows: Array) -> Linear:
        shown = np.empty(windows.shape)
        slopes = np.zeros((len(windows), len(self.owners) + self.dimension, points.shape[1]))
        for column, window in enumerate(windows):
            axis = self._axis(column)
            shown[column], slopes[column, axis] = self._shown(column, points[axis], window)
        return Linear(shown, slopes, np.zeros(windows.shape))

    def _axis(self, column: int) -> int:
        return self.owners.index(column) if self.is_averaged[column] else len(self.owners) + column

    def _shown(self, column: int, values: Array, window: Array) -> tuple[Array, Array | float]:
        """And its slope."""
        if not self.is_averaged[column]:
            return values, 1.0
        if not (growth := self.growth[column]):
            return self.centre[column] + values / window, 1 / window
        total = np.maximum(values, np.finfo(float).eps * window)
        return self.centre[column] + np.log(total / window) / growth, 1 / (growth * total)
