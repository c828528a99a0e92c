"""A validated time series, and the intervals between its consecutive observations."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.places import Places
from geodrift.errors import InputError

MAX_DIMENSION = 6
MAX_ROWS = 1_000_000
MIN_INTERVALS = 15
_MOST_LISTED = 5  # rows, in a message
LARGEST = 1e100  # squares and cubes of anything larger overflow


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

    @property
    def total_time(self) -> float:
        return float(self.duration.sum())


@dataclass(frozen=True)
class Observations:
    """One or more trajectories, each in a block of rows with increasing times."""

    x: Array  # (n, d)
    t: Array  # (n,)
    trajectory: Indices  # (n,) which trajectory each row belongs to
    names: tuple[str, ...]  # (d,)
    time_unit: str = ""
    places: Places | None = field(default=None, compare=False, repr=False)  # not kept in a saved fit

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
    def interval_rows(self) -> Indices:
        """(K,) the row at which each interval starts; it ends at the next row."""
        return np.flatnonzero(self.trajectory[1:] == self.trajectory[:-1])

    def intervals(self) -> Intervals:
        rows = self.interval_rows
        return Intervals(self.x[rows], self.x[rows + 1], self.t[rows + 1] - self.t[rows])

    def take(self, rows: Indices | Mask) -> "Observations":
        places = self._places and self._places[rows]
        return replace(self, x=self.x[rows], t=self.t[rows], trajectory=self.trajectory[rows], places=places)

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
        return replace(self.take(kept), trajectory=np.r_[0, np.cumsum(breaks)])


@dataclass(frozen=True)
class Tidying:
    """What `tidy` did to the rows."""

    incomplete: int  # dropped for a missing value
    repeated: int  # dropped or merged because their time occurs twice
    reordered: bool


class ConflictingReadings(InputError):
    """Two rows of one trajectory have the same time and different values."""

    def __init__(self, rows: tuple[int, int]) -> None:
        super().__init__(
            f"Rows {rows[0] + 1} and {rows[1] + 1} hold two different readings at one time. "
            "Keep one, or give them as separate trajectories."
        )
        self.rows = rows


def checked_step(step: float) -> float:
    if not 0 < step < np.inf:
        raise InputError(f"The time step must be a positive number, not {step}.")
    return step


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"There are too many rows: the limit is {MAX_ROWS:,}. Keep every n-th row, or fit a part."
        )


def tidy(raw: Observations, average_repeats: bool = False) -> tuple[Observations, Tidying]:
    """Drop rows with a NaN, sort by trajectory and time, and merge rows that repeat a time."""
    _check_size_and_range(raw)
    complete = np.flatnonzero(~(np.isnan(raw.x).any(axis=1) | np.isnan(raw.t)))
    if not len(complete):
        raise InputError("No row is complete: each lacks its time or a value. Leave out the emptiest column.")
    rows = complete[np.lexsort((raw.t[complete], raw.trajectory[complete]))]
    x, t, trajectory = raw.x[rows], raw.t[rows], raw.trajectory[rows]
    continues = np.diff(trajectory) == 0
    repeats = continues & (np.diff(t) == 0)
    conflicts = np.flatnonzero(repeats & (x[1:] != x[:-1]).any(axis=1))
    if len(conflicts) and not average_repeats:
        raise ConflictingReadings((int(rows[conflicts[0]]), int(rows[conflicts[0] + 1])))
    first = np.flatnonzero(np.r_[True, ~repeats])
    x = np.add.reduceat(x, first) / np.diff(first, append=len(x))[:, None] if len(conflicts) else x[first]
    done = Tidying(len(raw.x) - len(rows), int(repeats.sum()), bool((continues & (np.diff(rows) < 0)).any()))
    return replace(raw.take(rows[first]), x=x), done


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
                "Correct the value, or leave it empty (NaN) to drop the row."
            )
