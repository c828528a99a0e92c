"""A validated time series, and the intervals between its consecutive observations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.inputs import NO_INPUTS, Inputs
from geodrift.data.places import Places
from geodrift.data.repeats import averaged, packed
from geodrift.data.scales import Angle, Logarithm
from geodrift.errors import InputError

MAX_DIMENSION = 20
MAX_ROWS = 1_000_000
MIN_INTERVALS = 15
_MOST_LISTED = 5  # rows, in a message
_REPEAT, _LONG_STEP = 0.01, 0.8  # a step under this share of that quantile of the steps repeats a time
_SHORTEST_STEP = 1e-6  # of the usual one: a bridge needs some time, however little
LARGEST = 1e100  # squares and cubes of anything larger overflow


@dataclass(frozen=True)
class Intervals:
    """Pairs of consecutive observations. A missing cell is NaN."""

    start: Array  # (K, d)
    end: Array  # (K, d)
    duration: Array  # (K,)
    rows: Indices | None = None  # (K,) at which they start; None if no two share an observation
    errors: Array | None = None  # (K, 2, d) of the start and the end, as `Observations.errors`
    inputs: Inputs = NO_INPUTS  # with a row for each start
    hidden: tuple[int, ...] = ()  # as in `Observations`
    sides: Array | None = None  # (K, 2, d) of the start and the end, as `Observations.sides`
    # The readings, where they are not of the state; all else is then a guess.
    columns: "Intervals | None" = None

    def __len__(self) -> int:
        return len(self.duration)

    def __getitem__(self, which: Indices | Mask | slice) -> "Intervals":
        rows = None if self.rows is None else self.rows[which]
        errors, sides = (None if own is None else own[which] for own in (self.errors, self.sides))
        columns = None if self.columns is None else self.columns[which]
        start, end, duration = self.start[which], self.end[which], self.duration[which]
        return Intervals(
            start, end, duration, rows, errors, self.inputs.take(which), self.hidden, sides, columns
        )

    @property
    def read(self) -> "Intervals":
        """Without the guesses."""
        if self.columns is not None:
            return self.columns
        if not self.hidden:
            return self
        start, end = (
            np.where(np.isin(range(self.dimension), self.hidden), np.nan, x) for x in (self.start, self.end)
        )
        return replace(self, start=start, end=end)

    @property
    def follows(self) -> Mask:
        """(K,) whether each starts at the observation that ends the one before."""
        return np.zeros(len(self), dtype=bool) if self.rows is None else np.r_[False, np.diff(self.rows) == 1]

    @property
    def complete(self) -> Mask:
        """(K,) whether both observations have all their cells."""
        return np.isfinite(self.start + self.end).all(axis=1)

    @property
    def dimension(self) -> int:
        return self.start.shape[1]

    @property
    def total_time(self) -> float:
        return float(self.duration.sum())

    @property
    def driftless_noise(self) -> Array:
        """(d,) the σ that would explain the increments with no drift."""
        return np.sqrt(((self.end - self.start) ** 2).sum(axis=0) / self.total_time)


@dataclass(frozen=True)
class Observations:
    """One or more trajectories, each in a block of rows in order of time. A missing cell is NaN.

    Rows at one time are replicates. Every row has a reading; those that had none are in `blanks`.
    """

    x: Array  # (n, d)
    t: Array  # (n,)
    trajectory: Indices  # (n,) which trajectory each row belongs to
    names: tuple[str, ...]  # (d,)
    time_unit: str = ""
    places: Places | None = field(default=None, compare=False, repr=False)  # not kept in a saved fit
    errors: Array | None = None  # (n, d) standard deviations that come with the readings, or zeros
    blanks: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)  # (m, 2) trajectory and time
    logs: dict[int, Logarithm] = field(default_factory=dict)  # the variables whose `x` and `names` are such
    angles: dict[int, Angle] = field(default_factory=dict)  # those that are periodic; their `x` is unwrapped
    inputs: Inputs = field(default=NO_INPUTS, repr=False)
    epoch: str = ""  # the date at which `t` is zero, if the times were dates
    hidden: tuple[int, ...] = ()  # the variables that were not read, whose `x` is a guess; only within a fit
    time_zone: str = ""  # of the user's dates, if it is known; `epoch` is then in UTC
    # (n, d) −1 where a reading is only known to be at or below its `x`, a limit; 1 at or above; else 0.
    sides: Array | None = field(default=None, repr=False)

    @staticmethod
    def from_arrays(x: ArrayLike, t: ArrayLike) -> "Observations":
        """One trajectory, put in order by `tidy`. `x` is (n, d) or (n,); `t` is (n,) times or one step."""
        states, times = np.asarray(x, dtype=float), np.asarray(t, dtype=float)
        if states.ndim == 1:
            states = states[:, None]
        if times.ndim == 0 and states.ndim == 2:
            times = checked_step(float(times)) * np.arange(len(states))
        if states.ndim != 2 or times.shape != states.shape[:1]:
            raise InputError(
                f"x has shape {states.shape} and t has shape {times.shape}. "
                "Give x as (observations, variables), and one time for each row or one step."
            )
        names = tuple(f"x{axis + 1}" for axis in range(states.shape[1]))
        return tidy(Observations(states, times, np.zeros(len(states), dtype=np.int64), names))[0]

    @property
    def dimension(self) -> int:
        return self.x.shape[1]

    @property
    def columns(self) -> tuple[str, ...]:
        """(d,) the names in the user's source."""
        return tuple(self.logs[a].column if a in self.logs else name for a, name in enumerate(self.names))

    @property
    def is_bare(self) -> bool:
        """Its columns came without names."""
        return self.columns == tuple(f"x{axis + 1}" for axis in range(self.dimension))

    @property
    def elapsed(self) -> Array:
        """(n,) the time since the start of each row's trajectory."""
        _, first, run = np.unique(self.trajectory, return_index=True, return_inverse=True)
        return np.asarray(self.t - self.t[first][run])

    @property
    def is_angle(self) -> Mask:
        return np.isin(np.arange(self.dimension), list(self.angles))

    @property
    def centre(self) -> Array:
        """(d,) the mean; of an angle, the mean direction."""
        centre = np.nanmean(self.x, axis=0)
        centre[list(self.angles)] = [angle.mean(self.x[:, axis]) for axis, angle in self.angles.items()]
        return centre

    @property
    def spread(self) -> Array:
        """(d,) the standard deviation; of an angle, the circular one."""
        spread = np.nanstd(self.x, axis=0)
        spread[list(self.angles)] = [angle.spread(self.x[:, axis]) for axis, angle in self.angles.items()]
        return spread

    def fold(self, states: Array) -> Array:
        """(..., d) with every angle within its one turn."""
        states = states.copy()
        for axis, angle in self.angles.items():
            states[..., axis] = angle.fold(states[..., axis])
        return states

    @property
    def folded(self) -> "Observations":
        """To show where the states lie. Its steps mean nothing."""
        return replace(self, x=self.fold(self.x)) if self.angles else self

    def as_given(self, states: Array) -> Array:
        """(..., d) with those angles wrapped that the user gave so."""
        is_wrapped = [axis in self.angles and self.angles[axis].is_wrapped for axis in range(self.dimension)]
        return np.where(is_wrapped, self.fold(states), states)

    @property
    def interval_rows(self) -> Indices:
        """(K,) the row at which each interval starts; it ends at the next row."""
        return np.flatnonzero(self.trajectory[1:] == self.trajectory[:-1])

    def intervals(self) -> Intervals:
        rows = self.interval_rows
        errors, sides = (
            None if own is None else np.stack([own[rows], own[rows + 1]], axis=1)
            for own in (self.errors, self.sides)
        )
        duration, inputs = self.t[rows + 1] - self.t[rows], self.inputs.take(rows)
        return Intervals(self.x[rows], self.x[rows + 1], duration, rows, errors, inputs, self.hidden, sides)

    def bridged_intervals(self, usual_step: float) -> Intervals:
        """With a trifle of time between replicates."""
        intervals = self.intervals()
        return replace(intervals, duration=np.maximum(intervals.duration, _SHORTEST_STEP * usual_step))

    @property
    def is_repeat(self) -> Mask:
        """(K,) the intervals that join replicates, or readings so close that they serve as such."""
        return _are_repeats(self.intervals().duration)

    @cached_property
    def usual_step(self) -> float:
        """The median time from one reading to the next of the variable that is read most often, repeats aside."""
        steps = (
            self.take(seen).intervals().duration
            for seen in np.delete(np.isfinite(self.x).T, self.hidden, axis=0)
        )
        proper = (step[~_are_repeats(step)] for step in steps)
        return min((float(np.median(step)) for step in proper if len(step)), default=np.nan)

    @property
    def by_row(self) -> Mask:
        """(d,) the variables whose errors come with the readings."""
        return np.zeros(self.dimension, dtype=bool) if self.errors is None else self.errors.any(axis=0)

    @property
    def is_censored(self) -> Mask:
        """(n, d)."""
        return np.isfinite(self.x) & (False if self.sides is None else self.sides != 0)

    @property
    def limits(self) -> Array:
        """(2, d) the usual limit below and above; infinite where no reading is censored."""
        limits = np.outer([-np.inf, np.inf], np.ones(self.dimension))
        for end, side in enumerate((-1, 1) if self.sides is not None else ()):
            at_limit = np.ma.masked_where(~self.is_censored | (self.sides != side), self.x)
            limits[end] = np.ma.median(at_limit, axis=0).filled(side * np.inf)
        return limits

    def censored_at(self, limits: Array) -> "Observations":
        """With the readings at or past these `limits`, (2, d) or (2, n, d), censored too."""
        low, high = limits
        sides = 1.0 * (self.x >= high) - (self.x <= low)
        if not sides.any():
            return self
        x = np.where(self.is_censored | (sides == 0), self.x, np.where(sides < 0, low, high))
        return replace(
            self, x=x, sides=sides if self.sides is None else np.where(self.is_censored, self.sides, sides)
        )

    def take(self, rows: Indices | Mask) -> "Observations":
        places = self._places and self._places[rows]
        errors, sides = (None if own is None else own[rows] for own in (self.errors, self.sides))
        x, t, trajectory = self.x[rows], self.t[rows], self.trajectory[rows]
        inputs = self.inputs.take(rows)
        return replace(
            self, x=x, t=t, trajectory=trajectory, places=places, errors=errors, inputs=inputs, sides=sides
        )

    def placed(self, axes: Sequence[int | None], names: Sequence[str]) -> "Observations":
        """With other variables: each is the one at its place in `axes`, or for None one that has no readings."""
        places = [self.dimension if axis is None else axis for axis in axes]
        x = np.column_stack([self.x, np.full(len(self.x), np.nan)])[:, places]
        errors, sides = (
            None if own is None else _if_any(np.pad(own, ((0, 0), (0, 1)))[:, places])
            for own in (self.errors, self.sides)
        )
        logs = {new: self.logs[old] for new, old in enumerate(places) if old in self.logs}
        angles = {new: self.angles[old] for new, old in enumerate(places) if old in self.angles}
        hidden = tuple(new for new, old in enumerate(axes) if old is None)
        return replace(
            self, x=x, names=tuple(names), errors=errors, logs=logs, angles=angles, hidden=hidden, sides=sides
        )

    def with_errors_of(self, variables: Mask) -> "Observations":
        """Only these keep the errors that come with their readings."""
        errors = variables * (0.0 if self.errors is None else self.errors)
        return replace(self, errors=_if_any(errors))

    def without(self, cells: Mask) -> "Observations":
        """With these `cells` (n, d) missing."""
        x = np.where(cells, np.nan, self.x)
        blank = np.isnan(np.delete(x, self.hidden, axis=1)).all(axis=1)
        blanks = np.concatenate([self.blanks, np.column_stack([self.trajectory[blank], self.t[blank]])])
        return replace(self, x=x, blanks=blanks).take(~blank)

    def place(self, row: int) -> str:
        """How a message points at a row: by its line and the user's own date, where those are known."""
        return self._places.describe(row) if self._places else f"time {self.t[row]:.10g}"

    def list_places(self, rows: Indices) -> str:
        listed = [self.place(row) for row in rows[:_MOST_LISTED]]
        listed += [f"{len(rows) - len(listed)} more"] * (len(rows) > len(listed))
        return " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))

    @property
    def _places(self) -> Places | None:
        """A caller may have replaced the rows, and left their places."""
        return self.places if self.places and len(self.places.numbers) == len(self.x) else None

    def excerpt(self, rows: int, blocks: int = 10) -> "Observations":
        """At most `rows` rows, in evenly spread blocks that count as trajectories of their own."""
        if len(self.x) <= rows:
            return self
        starts = np.linspace(0, len(self.x) - rows // blocks, blocks).astype(np.int64)
        kept = (starts[:, None] + np.arange(rows // blocks)).ravel()
        breaks = (np.diff(kept) != 1) | (np.diff(self.trajectory[kept]) != 0)
        return replace(self.take(kept), trajectory=np.r_[0, np.cumsum(breaks)], blanks=self.blanks[:0])


@dataclass(frozen=True)
class Tidying:
    """What `tidy` did to the rows, which it numbers as they came."""

    incomplete: int  # dropped for having no time, or no value at all
    repeated: int  # dropped or merged because their time occurs twice
    reordered: bool
    replicates: Indices  # (r, 2) successive rows at one time, where the readings of that time differ


def tidy(raw: Observations, average_repeats: bool = False) -> tuple[Observations, Tidying]:
    """Sort by trajectory and time. At one time, cells of different variables share a row, and copies are dropped."""
    _check_size_and_range(raw)
    timed = np.flatnonzero(~np.isnan(raw.t))
    rows = timed[~np.isnan(raw.x[timed]).all(axis=1)]
    if not len(rows):
        raise InputError("No row has both a time and a value. Check which columns were taken.")
    rows = rows[np.lexsort((raw.t[rows], raw.trajectory[rows]))]
    data, replicates = raw.take(rows), rows[:0]
    continues = np.diff(data.trajectory) == 0
    is_new = np.r_[True, ~continues | (np.diff(data.t) != 0)]
    if not is_new.all():
        errors = np.zeros(data.x.shape) if data.errors is None else data.errors
        kept, x, errors, replicates = (averaged if average_repeats else packed)(data.x, errors, is_new)
        sides = data.sides
        if sides is not None and average_repeats:  # a mean is censored only if all of its readings are
            sides = np.nan_to_num(np.trunc(averaged(sides + 0 * data.x, 0 * sides, is_new).x))
        elif sides is not None:
            sides = packed(data.x, sides, is_new).errors
        data = replace(data.take(kept), x=x, errors=_if_any(errors), sides=sides)
    reordered = bool((continues & (np.diff(rows) < 0)).any())
    done = Tidying(
        len(raw.x) - len(rows), len(rows) - len(data.x), reordered, rows[replicates[:, None] + [0, 1]]
    )
    blank = np.setdiff1d(timed, rows)
    return replace(data, blanks=np.column_stack([raw.trajectory[blank], raw.t[blank]])), done


def _check_size_and_range(raw: Observations) -> None:
    check_row_count(len(raw.x))
    if not 1 <= raw.dimension <= MAX_DIMENSION:
        raise InputError(
            f"There are {raw.dimension} variables, and the limit is 1 to {MAX_DIMENSION}. "
            "Give one row for each time and one column for each variable."
        )
    for label, values in [
        ("The time", raw.t),
        *zip(map("Column {!r}".format, raw.names), raw.x.T, strict=True),
    ]:
        bad = np.flatnonzero(np.abs(values) > LARGEST)
        if len(bad):
            raise InputError(
                f"{label} is infinite or too large ({values[bad[0]]}) at {raw.place(bad[0])}. "
                "Correct the value, or leave it empty (NaN)."
            )


def _if_any(values: Array) -> Array | None:
    return values if values.any() else None


def _are_repeats(steps: Array) -> Mask:
    return steps <= (_REPEAT * np.quantile(steps[steps > 0], _LONG_STEP) if steps.any() else 0)


def checked_step(step: float) -> float:
    if not 0 < step < np.inf:
        raise InputError(f"The time step must be a positive number, not {step}.")
    return step


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"There are too many rows: the limit is {MAX_ROWS:,}. Keep every n-th row, or fit a part."
        )
