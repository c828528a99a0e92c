"""The form that every source is brought to, and the options that settle what it leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypedDict
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from geodrift.arrays import Indices
from geodrift.data.observations import MAX_DIMENSION, MIN_INTERVALS
from geodrift.data.places import Places
from geodrift.errors import InputError

MAX_COLUMNS = 1000
GIVEN_TIMES = -1  # stands for `Table.times` among the columns
SHORT = 7  # so few entries along an axis are taken for a state, and never for a series
# Beyond this, times, labels and error bars cannot account for the excess.
_MOST_NUMERIC_COLUMNS = 3 * MAX_DIMENSION
TRANSPOSED = "The data have a row for each variable and were transposed."
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")

Cells = NDArray[Any]  # (n,) numbers, datetime64, timedelta64, or strings as objects


class ReadOptions(TypedDict, total=False):
    """Each is also a flag of the command line. A column is given by its name or its position from 1."""

    time: str | None  # the time column
    columns: Sequence[str] | str | None  # the variables; a position is written as text, such as "2"
    group: str | None  # the column that tells trajectories apart, or several as "A,B"
    inputs: Sequence[str] | str | None  # known columns that drive the system
    season: Sequence[float | str] | float | str | None  # a forcing's period, or "day", "week" or "year"
    step: float | None  # the time between rows, if there is no time column
    time_unit: str | None  # the drift is per this unit, such as "day"
    date_order: str | None  # "dmy", "mdy" or "ymd"
    time_zone: str | None  # of local times, such as "Europe/Berlin"; "UTC" for a clock that never changes
    decimal: str | None  # the decimal mark, "." or ","
    repeats: str | None  # "keep" readings at one time as replicates, or take their "mean"
    limits: Mapping[Any, Any] | str | None  # of detection, as {"x": (2.6, None)}; an end may name a column
    encoding: str | None  # of a text file; by default UTF-8
    sheet: str | None  # of a workbook, or the group of a netCDF file


CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ","), "repeats": ("keep", "mean")}


@dataclass
class Table:
    names: list[str]  # "" where a column has none
    columns: list[Cells]
    lines: Indices | None = None  # where each row stands in its file
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # notes that a fit repeats among its warnings
    times: Cells | None = None  # where they were given apart from the columns
    trajectory: Indices | None = None  # likewise
    left_out: dict[int, str] = field(default_factory=dict)  # why the source marks a column as no variable
    written: dict[int, Cells] = field(default_factory=dict)  # the user's own dates, where the cells differ
    arrays: dict[str, list[str]] = field(default_factory=dict)  # the columns that each array became
    epoch: np.datetime64 = _EXCEL_EPOCH  # from which a spreadsheet's day numbers count

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def label(self, column: int) -> str:
        """How a message names a column. Every option that takes a column accepts this."""
        name = self.names[column]
        return repr(name) if name and self.names.count(name) == 1 else f"column {column + 1}"

    def places(self) -> Places:
        if self.lines is not None:
            return Places("line", self.lines)
        if self.trajectory is None:
            return Places("row", np.arange(len(self)) + 1)
        return Places("row", positions_within(self.trajectory) + 1, self.trajectory + 1)

    def place(self, row: int) -> str:
        return self.places().where(row)

    def take(self, rows: Indices, columns: Sequence[int] | None = None) -> "Table":
        kept = list(range(len(self.columns)) if columns is None else columns)
        moved = {old: new for new, old in enumerate(kept)} | {GIVEN_TIMES: GIVEN_TIMES}
        return replace(
            self,
            names=[self.names[column] for column in kept],
            columns=[self.columns[column][rows] for column in kept],
            lines=None if self.lines is None else self.lines[rows],
            notes=list(self.notes),
            times=None if self.times is None else self.times[rows],
            trajectory=None if self.trajectory is None else self.trajectory[rows],
            left_out={moved[old]: why for old, why in self.left_out.items() if old in moved},
            written={moved[old]: cells[rows] for old, cells in self.written.items() if old in moved},
        )


def positions_within(trajectory: Indices) -> Indices:
    """(n,) how many rows of its trajectory come before each row."""
    order = np.argsort(trajectory, kind="stable")
    positions = np.empty(len(order), dtype=np.int64)
    positions[order] = np.arange(len(order)) - np.searchsorted(trajectory[order], trajectory[order])
    return positions


def option(name: str, value: str = "") -> str:
    """How a message names an option, for users of the command line and of Python alike."""
    flag = f"--{name.replace('_', '-')} {value}".strip()
    return f"{flag} ({name}= in Python)"


def check_options(options: ReadOptions) -> None:
    known = ReadOptions.__annotations__
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"There is no option {name!r}. The options for reading are: {', '.join(known)}.")
        if name in CHOICES and value is not None and value not in CHOICES[name]:
            raise InputError(
                f"{option(name)} must be {' or '.join(map(repr, CHOICES[name]))}, not {value!r}."
            )
    if not isinstance(options.get("step") or 0, Real):
        raise InputError(f"{option('step')} must be a number, not {options.get('step')!r}.")
    if options.get("time") is not None and options.get("step") is not None:
        raise InputError(f"Give {option('time')} or {option('step')}, not both.")
    if zone := options.get("time_zone"):
        try:
            ZoneInfo(str(zone))
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"{option('time_zone')} must name a time zone, such as Europe/Berlin, America/Chicago or UTC; "
                f"not {zone!r}."
            ) from None


def check_column_count(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"There are too many columns: {columns:,}, and the limit is {MAX_COLUMNS:,}. "
            "Give one row for each time and one column for each variable."
        )


def is_on_its_side(rows: int, columns: int) -> bool:
    """Time runs along the rows: they are long, and the table would be no series as it stands."""
    is_unusable = rows <= MIN_INTERVALS or columns > MAX_COLUMNS
    return rows <= SHORT < columns or (is_unusable and columns > max(2 * rows, SHORT))


def check_numeric_count(count: int, listing: str) -> None:
    """Refuse before the slow part, where no choice of time could leave few enough variables."""
    if count > _MOST_NUMERIC_COLUMNS:
        raise too_many_variables(count, listing)


def too_many_variables(count: int, listing: str) -> InputError:
    hint = " If each row is a variable, transpose the table." * (count > _MOST_NUMERIC_COLUMNS)
    return InputError(
        f"There are too many columns: {count} variables, and the limit is {MAX_DIMENSION}. "
        f"They are {listing}. Choose some with {option('columns', 'A,B')}.{hint}"
    )
