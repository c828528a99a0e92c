"""What drives a system from outside: known columns, the time itself, and seasons.

An input has times of its own, so it may be recorded more often than the state, or less. All runs lie end to end on
one clock, and each row knows its place on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from geodrift.arrays import Array, Indices, Mask

MAX_INPUTS = 6
TIME = "t"
# How an input goes from one row to the next. A saved fit holds these words.
HELD, LINEAR, BEFORE, CLOCK = "held", "linear", "before", "time"


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    course: str  # of the words above
    knots: Array  # (m,) on the clock, in order
    values: Array  # (m,)
    period: float = 0.0  # of a season, whose values are the time

    def at(self, clock: Array) -> Array:
        if self.course in (LINEAR, CLOCK):
            return np.interp(clock, self.knots, self.values)
        places = np.searchsorted(self.knots, clock, "right") - 1
        places = np.searchsorted(self.knots, clock) if self.course == BEFORE else places
        return self.values[np.clip(places, 0, len(self.knots) - 1)]

    def means(self, edges: Array) -> Array:
        """(n + 1, ...) -> (n, ...), between successive `edges`: no pulse is too short to count."""
        middles = self.at((edges[1:] + edges[:-1]) / 2)
        last = np.maximum(np.searchsorted(self.knots, edges, "right") - 1, 0)
        if self.course == CLOCK or not (spans := last[1:] > last[:-1]).any():
            return middles
        since = edges - self.knots[last]
        integrals = self._integrals[last] + since * (self.at(edges - since / 2) - self.values[0])
        return np.where(spans, self.values[0] + np.diff(integrals, axis=0) / np.diff(edges, axis=0), middles)

    @cached_property
    def _integrals(self) -> Array:
        """(m,) up to each knot, of the excess over the first value."""
        heights = self.at((self.knots[1:] + self.knots[:-1]) / 2) - self.values[0]
        return np.r_[0, np.cumsum(heights * np.diff(self.knots))]


@dataclass(frozen=True, eq=False)
class Inputs:
    """k signals, as n rows see them."""

    signals: tuple[Signal, ...] = ()
    clock: Array = field(default_factory=lambda: np.empty(0))  # (n,)

    @classmethod
    def of(cls, trajectory: Indices, t: Array, columns: Sequence[tuple[str, str, Array, float]]) -> Self:
        """`columns` are names, courses, (n,) values and periods. Each has a value somewhere in every run."""
        timed = np.flatnonzero(np.isfinite(t))
        timed = timed[np.lexsort((t[timed], trajectory[timed]))]
        opens = np.r_[True, np.diff(trajectory[timed]) != 0]
        run, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        lasts, elapsed = np.append(firsts[1:], len(timed)) - 1, t[timed] - t[timed[firsts]][run]
        spans = elapsed[lasts] + (elapsed.max() or 1.0) / len(firsts)
        clock = np.full(len(t), np.nan)
        clock[timed] = elapsed + (np.cumsum(spans) - spans)[run]
        signals = []
        for name, course, values, period in columns:
            values = values[timed]
            known = np.flatnonzero(np.isfinite(values))
            # The first and the last value of a run reach to its ends, and no further.
            values[firsts] = values[known[np.searchsorted(known, firsts)]]
            values[lasts] = values[known[np.searchsorted(known, lasts, "right") - 1]]
            kept = np.union1d(np.append(firsts, lasts), known[: 0 if course == CLOCK else None])
            signals.append(Signal(name, course, clock[timed[kept]], values[kept], period))
        return cls(tuple(signals), clock)

    def __bool__(self) -> bool:
        return bool(self.signals)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of those that are not the time."""
        return tuple(signal.name for signal in self.signals if signal.course != CLOCK)

    @property
    def seasons(self) -> tuple[float, ...]:
        return tuple(signal.period for signal in self.signals if signal.period)

    def take(self, rows: Indices | Mask | slice) -> Self:
        return replace(self, clock=self.clock[rows]) if self else self

    def later(self, delays: Array) -> Self:
        """So long (n,) after each row."""
        return replace(self, clock=self.clock + delays) if self else self

    def beside(self, states: Array) -> Array:
        """(n, d) -> (n, d + k), with the values at each row."""
        return (
            np.column_stack([states, *(signal.at(self.clock) for signal in self.signals)]) if self else states
        )

    def over(self, durations: Array, steps: int) -> Array:
        """(steps, k, n) the means over equal parts of the `durations` (n,) that follow the rows."""
        if not self:
            return np.empty((steps, 0, len(durations)))
        edges = self.clock + np.linspace(0, 1, steps + 1)[:, None] * durations
        return np.stack([signal.means(edges) for signal in self.signals], axis=1)

    def with_times(self, trajectory: Indices, t: Array, periods: Sequence[float]) -> Self:
        """With its columns, and then the time once for each period, or for 0. The arguments are those of its rows."""
        clock = self.clock if self else Inputs.of(trajectory, t, []).clock
        ends = np.r_[True, np.diff(trajectory) != 0] | np.r_[np.diff(trajectory) != 0, True]
        times = (Signal(TIME, CLOCK, clock[ends], t[ends], period) for period in periods)
        return type(self)((*(signal for signal in self.signals if signal.course != CLOCK), *times), clock)

    def like(self, trajectory: Indices, t: Array, fitted: "Inputs") -> Self:
        """With the times that `fitted` has."""
        periods = [signal.period for signal in fitted.signals if signal.course == CLOCK]
        return self.with_times(trajectory, t, periods) if fitted else type(self)()

    def rescaled(self, origin: Array, scale: Array, time: float) -> Self:
        signals = (
            Signal(old.name, old.course, old.knots / time, (old.values - zero) / unit, old.period / unit)
            for old, zero, unit in zip(self.signals, origin, scale, strict=True)
        )
        return replace(self, signals=tuple(signals), clock=self.clock / time)


NO_INPUTS = Inputs()
