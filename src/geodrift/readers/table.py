"""The form that every source is brought to, and the options that settle what it leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypedDict

from numpy.typing import NDArray

from geodrift.arrays import Indices
from geodrift.errors import InputError

MAX_COLUMNS = 1000
TRANSPOSED = "The data have a row for each variable and were transposed."

Cells = NDArray[Any]  # (n,) numbers, datetime64, timedelta64, or strings as objects


class ReadOptions(TypedDict, total=False):
    """Each is also a flag of the command line. A column is given by its name or its position from 1."""

    time: str | None
    columns: Sequence[str] | str | None
    group: str | None
    step: float | None
    time_unit: str | None
    date_order: str | None
    decimal: str | None
    repeats: str | None
    encoding: str | None
    sheet: str | None


CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ","), "repeats": ("mean",)}


@dataclass
class Table:
    names: list[str]  # "" where a column has none
    columns: list[Cells]
    lines: Indices | None = None  # where each row stands in its file
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # notes that a fit repeats among its warnings
    times: Cells | None = None  # where they were given apart from the columns
    trajectory: Indices | None = None  # likewise

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"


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


def check_column_count(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"There are too many columns: {columns:,}, and the limit is {MAX_COLUMNS:,}. "
            "Give one row for each time and one column for each variable."
        )
