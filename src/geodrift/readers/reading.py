"""From a table to observations, with an account of every decision."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.observations import MAX_DIMENSION, ConflictingReadings, Observations, check_row_count, tidy
from geodrift.readers import names
from geodrift.readers.numbers import kind_of, missing_codes, numbers
from geodrift.readers.table import ReadOptions, Table, option
from geodrift.readers.timeline import Timeline, find_timeline, is_counter, is_steady
from geodrift.readers.times import is_ordered
from geodrift.readers.trajectories import check_not_interleaved, grouping_advice, trajectory_numbers

_MOST_NUMERIC_COLUMNS = 40  # beyond this, times, labels and error bars cannot account for the excess


@dataclass(frozen=True)
class Reading:
    """Observations, and how they were found in their source. Printing it gives that account."""

    observations: Observations
    time: str  # where the times came from
    rows: int  # in the source
    incomplete: int  # rows dropped for a missing value
    repeated: int  # rows dropped or merged for repeating a time
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # choices between two plausible readings

    @property
    def warnings(self) -> list[str]:
        """What a fit repeats, for users who never print this account."""
        dropped = f"Dropped {self.incomplete} of {self.rows} rows for a missing value."
        return [*self.doubts, dropped] if self.incomplete else list(self.doubts)

    def account(self) -> list[tuple[str, str]]:
        """(heading, text) pairs."""
        data = self.observations
        causes = {"with a missing value": self.incomplete, "repeating a time": self.repeated}
        why = ", ".join(f"{count} {cause}" for cause, count in causes.items() if count)
        rows = f"{len(data.x)} used, {self.rows - len(data.x)} dropped" + (f" ({why})" if why else "")
        steps = data.intervals().duration
        lines = [
            ("Variables", ", ".join(data.names)),
            ("Time", f"{self.time}; the drift is per {data.time_unit or 'unit of this time'}"),
            ("Rows", rows),
        ]
        if len(steps):
            spread = (
                f" (from {steps.min():.6g} to {steps.max():.6g})"
                if np.ptp(steps) > 1e-6 * steps.min()
                else ""
            )
            lines.append(("Step", f"{np.median(steps):.6g}{spread}"))
        if len(steps) + 1 < len(data.x):
            lines.append(("Trajectories", str(len(data.x) - len(steps))))
        return lines + [("Note", note) for note in self.notes + self.doubts]

    def __str__(self) -> str:
        return "\n".join(f"{heading + ':':<13} {text}" for heading, text in self.account())


def interpret(table: Table, options: ReadOptions) -> Reading:
    check_row_count(len(table))
    if not len(table):
        raise InputError("There are no rows of data. Give one row for each time, with numbers in it.")
    notes = list(table.notes)
    kinds = [kind_of(cells) for cells in table.columns]
    group = None if options.get("group") is None else names.find_column(table, options.get("group"), "group")
    trajectory = trajectory_numbers(table, group)
    if group is not None:
        kinds[group] = "group"
    if options.get("columns") is None and kinds.count("numbers") > _MOST_NUMERIC_COLUMNS:
        raise _too_many_columns(table, [column for column, kind in enumerate(kinds) if kind == "numbers"])
    timeline = find_timeline(table, kinds, trajectory, options)
    variables = _variables(table, kinds, timeline, options, notes)
    x = np.stack(
        [_without_codes(table, column, values, notes) for column, values in variables.items()], axis=1
    )
    t = np.where(trajectory < 0, np.nan, timeline.t)
    raw = Observations(x, t, trajectory, _variable_names(table, list(variables)), timeline.unit)
    try:
        observations, done = tidy(raw, average_repeats=options.get("repeats") == "mean")
    except ConflictingReadings as conflict:
        first, second = map(table.place, conflict.rows)
        raise InputError(
            f"There are two different readings at one time ({timeline.description}), in {first} and "
            f"{second}. {grouping_advice(table, t)} If they are different variables, give each a column. "
            f"To average duplicate times, use {option('repeats', 'mean')}."
        ) from None
    if done.reordered:
        if options.get("repeats") is None:
            check_not_interleaved(table, t, trajectory)
        notes.append("The rows were put in order of time.")
    counts = len(table), done.incomplete, done.repeated
    return Reading(observations, timeline.description, *counts, tuple(notes), tuple(table.doubts))


def _variables(
    table: Table, kinds: list[str], timeline: Timeline, options: ReadOptions, notes: list[str]
) -> dict[int, Array]:
    """The chosen columns and their values."""
    decimal, wanted = options.get("decimal"), options.get("columns")
    free = [c for c, kind in enumerate(kinds) if kind != "group" and c not in timeline.columns]
    if wanted is not None:
        chosen = _named_columns(table, wanted, free)
        return {column: numbers(table, column, decimal) for column in chosen}
    variables, left_out = {}, []
    for column in free:
        reason: str | None = kinds[column]
        if reason == "numbers":
            values = numbers(table, column, decimal)
            reason = _bookkeeping(table, column, values) if table.times is None or any(table.names) else None
            if reason is None:
                variables[column] = values
        if reason is not None:
            left_out.append(f"{table.label(column)} ({reason})")
    if left_out:
        notes.append(f"Left out: {', '.join(left_out)}.")
    if not variables:
        raise InputError(
            f"There is no column of numbers beside the time among {names.listing(table)}. "
            f"Check {option('time')} and {option('columns')}."
        )
    if len(variables) > MAX_DIMENSION:
        raise _too_many_columns(table, list(variables))
    return variables


def _too_many_columns(table: Table, columns: list[int]) -> InputError:
    return InputError(
        f"There are too many columns: {len(columns)} variables, and the limit is {MAX_DIMENSION}. "
        f"They are {names.listing(table, columns)}. Choose some with {option('columns', 'A,B')}."
    )


def _named_columns(table: Table, wanted: Sequence[str] | str, free: list[int]) -> list[int]:
    if isinstance(wanted, str):  # a name that holds a comma is quoted, as in a CSV file
        wanted = [wanted] if wanted in table.names else next(csv.reader([wanted], skipinitialspace=True))
    chosen = [names.find_column(table, name, "columns") for name in wanted]
    if not 1 <= len(chosen) <= MAX_DIMENSION:
        raise InputError(f"{option('columns')} takes 1 to {MAX_DIMENSION} columns, not {len(chosen)}.")
    for column in chosen:
        if column not in free or chosen.count(column) > 1 or table.columns[column].dtype.kind in "mM":
            raise InputError(
                f"{table.label(column)} is named twice, or is a time or the group. "
                f"Take it out of {option('columns')}."
            )
    return chosen


def _bookkeeping(table: Table, column: int, values: Array) -> str | None:
    """Why a column of numbers is no variable, or None if it is one."""
    name = table.names[column]
    whole = bool((values == np.round(values))[np.isfinite(values)].all())
    indexed = names.names_index(name) and any(table.names) and (bool(name) or column == 0)
    if is_counter(values) or (whole and indexed and (is_ordered(values) or not name)):
        return "row numbers"
    if whole and names.names_label(name):
        return "labels"
    if names.names_error_of(name, table.names):
        return "an error bar or flag"
    if (names.suggests_time(name) or indexed) and is_ordered(values) and is_steady(values):
        return "a time"
    if whole and names.bare(name) in ("year", "month", "day", "hour", "minute"):
        return "part of a date"
    return None


def _without_codes(table: Table, column: int, values: Array, notes: list[str]) -> Array:
    codes = missing_codes(values) if table.lines is not None else []
    for code in codes:
        notes.append(f"{code:g} in {table.label(column)} was taken to mark a missing value.")
    return np.where(np.isin(values, codes), np.nan, values)


def _variable_names(table: Table, columns: list[int]) -> tuple[str, ...]:
    given = [table.names[column] or f"x{axis + 1}" for axis, column in enumerate(columns)]
    return tuple(name if given.count(name) == 1 else f"{name} #{axis + 1}" for axis, name in enumerate(given))
