"""Limits of detection: cells such as <2.2 or BLQ, a column or an option with a limit, and blanks that hide one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations
from geodrift.data.readers import names
from geodrift.data.readers.cells import Censored, censored
from geodrift.data.readers.numbers import numbers
from geodrift.data.readers.table import Cells, Table, option
from geodrift.errors import InputError

_COLUMNS = re.compile(
    r"(?:(?P<before>.+?)[ _.-]+)?"
    r"(?:(?P<low>lod|llod|loq|lloq|mdl|detection[ _.-]limit)|ulo[qd])(?:[ _.-]+(?P<after>.+))?"
)
_CHANCE = 1e-4  # that blanks which fall anywhere have neighbours as far out
_FAR_OUT = 0.15  # of the ranks, by which the mean neighbour must lie off the middle
_FORM = "Give a limit below and one above, as x=2.6: or x=:100, or in Python as {'x': (2.6, None)}."

Limits = Mapping[Any, Any] | str | None


class Column(NamedTuple):
    values: Array  # (n,) NaN where missing, or censored at a limit that the cell does not give
    sides: Array  # (n,) as `Observations.sides`


def censored_cells(cells: Cells) -> dict[str, Censored]:
    return {cell: mark for cell in set(cells) if (mark := censored(cell))} if cells.dtype.kind == "O" else {}


def read_column(table: Table, column: int, decimal: str | None) -> Column:
    """Among whole numbers, <5 means at most 4."""
    cells = table.columns[column]
    if not (marks := censored_cells(cells)):
        return Column(numbers(table, column, decimal), np.zeros(len(cells)))
    found = [marks.get(cell) for cell in cells]
    bare = np.array(
        [mark.limit if mark else cell for mark, cell in zip(found, cells, strict=True)], dtype=object
    )
    values = numbers(
        replace(table, columns=[*table.columns[:column], bare, *table.columns[column + 1 :]]), column, decimal
    )
    sides = np.array([mark.side if mark else 0.0 for mark in found])
    if (values % 1 == 0)[np.isfinite(values)].all():
        values += sides * [bool(mark and mark.is_strict) for mark in found] * (values + sides >= 0)
    return Column(values, sides)


def limit_columns(table: Table, candidates: list[int]) -> dict[int, tuple[str, int]]:
    """Those named like LOD or x_LLOQ, with their variable's name, or "" for all, and their end: 0 below, 1 above."""
    found = {}
    for column in candidates:
        if match := _COLUMNS.fullmatch(names.bare(table.names[column])):
            owner = match["before"] or match["after"] or ""
            if not owner or owner in map(names.bare, table.names):
                found[column] = owner, int(not match["low"])
    return found


def given_limits(table: Table, wanted: Limits) -> dict[int | None, tuple[Any, Any]]:
    """By column, or under None for all. Each end is None, a number, or the place of a column as a `_Place`."""
    if wanted is None:
        return {}
    if isinstance(wanted, str):
        parts = (entry.rpartition("=") for entry in names.listed(wanted, []))
        wanted = {name or None: [end.strip() or None for end in ends.split(":")] for name, _, ends in parts}
    if not isinstance(wanted, Mapping):
        raise InputError(f"Cannot read {option('limits')}. {_FORM}")
    found: dict[int | None, tuple[Any, Any]] = {}
    for name, ends in wanted.items():
        if isinstance(ends, str) or not np.iterable(ends) or len(ends := list(ends)) != 2:
            raise InputError(f"In {option('limits')}, {name or 'each entry'!s} needs two ends. {_FORM}")
        low, high = (_end(table, end) for end in ends)
        if isinstance(low, float) and isinstance(high, float) and not low < high:
            raise InputError(f"In {option('limits')}, the limit below must come first. {_FORM}")
        found[None if name is None else _column(table, name)] = low, high
    return found


class _Place(int):
    """Of a column that holds a limit for each row."""


def columns_in(limits: dict[int | None, tuple[Any, Any]]) -> list[int]:
    return [int(end) for ends in limits.values() for end in ends if isinstance(end, _Place)]


def _column(table: Table, name: Any) -> int:
    """A bare array's are called x1, x2 and so on."""
    made_up = None if any(table.names) else re.fullmatch(r"x(\d+)", str(name))
    return names.find_column(table, made_up[1] if made_up else name, "limits")


def _end(table: Table, end: Any) -> float | _Place | None:
    if end is None:
        return None
    try:
        value = float(end)
    except (TypeError, ValueError):
        return _Place(names.find_column(table, end, "limits"))
    if np.isnan(value) or not isinstance(end, Real | str):
        raise InputError(f"In {option('limits')}, {end!r} is no limit. {_FORM}")
    return value if np.isfinite(value) else None


class RowLimits(NamedTuple):
    ends: Array  # (2, n, d) infinite where there is none
    are_given: Mask  # (2, d) by the option


def limits_by_row(
    table: Table,
    variables: list[int],
    given: dict[int | None, tuple[Any, Any]],
    found: dict[int, tuple[str, int]],
    decimal: str | None,
) -> RowLimits:
    """Those that are `given` overrule the columns that were `found`. A gap in a column gets its usual limit."""
    for column in given.keys() - {None, *variables}:
        raise InputError(
            f"{option('limits')} names {table.label(column or 0)}, which is not one of the variables."
        )
    limits = RowLimits(np.empty((2, len(table), len(variables))), np.zeros((2, len(variables)), dtype=bool))
    limits.ends[0], limits.ends[1] = -np.inf, np.inf
    for axis, variable in enumerate(variables):
        owners = {names.bare(table.names[variable]), *[""] * (len(variables) == 1)}
        ends: dict[int, Any] = {
            end: _Place(column) for column, (owner, end) in found.items() if owner in owners
        }
        for end, limit in enumerate(given.get(variable, given.get(None, ()))):
            limits.are_given[end, axis] = limit is not None
            ends |= {} if limit is None else {end: limit}
        for end, limit in ends.items():
            values = numbers(table, limit, decimal) if isinstance(limit, _Place) else np.array([limit])
            if np.isfinite(values).any():
                limits.ends[end, :, axis] = np.where(np.isnan(values), np.nanmedian(values), values)
    return limits


def with_limits(raw: Observations, sides: Array, limits: RowLimits, notes: list[str]) -> Observations:
    """For rows in any order. `sides` (n, d) are those that the cells themselves state."""
    x, sides = raw.x.copy(), sides.copy()
    for axis, name in enumerate(raw.names):
        values, own, ends = x[:, axis], sides[:, axis], limits.ends[..., axis]
        is_blank = np.isnan(values) & (own == 0) & np.isfinite(raw.t)
        if limits.are_given[:, axis].sum() == 1:
            own[is_blank] = -1 if limits.are_given[0, axis] else 1
        elif not own.any() and (side := _side_of_blanks(raw, axis)):
            own[is_blank], end = side, int(side > 0)
            ends[end] = np.where(np.isfinite(ends[end]), ends[end], side * np.nanmax(side * values))
            notes.append(
                f"The blanks in {name!r} come beside {'high' if end else 'low'} readings, so they are taken to lie "
                f"beyond a limit of detection. If that is another, give it with {option('limits')}."
            )
        for end, side in enumerate((-1, 1)):
            if not (is_unstated := np.isnan(values) & (own == side)).any():
                continue
            stated = np.unique(values[(own == side) & ~is_unstated])
            values[is_unstated] = np.where(np.isinf(ends[end]) & (len(stated) == 1), stated.sum(), ends[end])[
                is_unstated
            ]
            for row in np.flatnonzero(np.isinf(values) & is_unstated)[:1]:
                example = f"{name}=:100" if end else f"{name}=0.5:"
                raise InputError(
                    f"{name!r} is {'above' if end else 'below'} a limit at {raw.place(row)}, and the file does not say "
                    f"which. Give it, as in {option('limits', example)}. If no reading was made, empty the cell."
                )
    return replace(raw, x=x, sides=sides if sides.any() else None).censored_at(limits.ends)


def _side_of_blanks(raw: Observations, axis: int) -> int:
    """−1 if the readings round them are lower than chance allows, 1 if higher, else 0."""
    if not np.isnan(raw.x[:, axis]).any():
        return 0
    timed = np.flatnonzero(np.isfinite(raw.t))
    order = timed[np.lexsort((raw.t[timed], raw.trajectory[timed]))]
    values, is_joined = raw.x[order, axis], np.diff(raw.trajectory[order]) == 0
    is_read = np.isfinite(values)
    levels = np.sort(values[is_read])
    ranks = (np.searchsorted(levels, values) + np.searchsorted(levels, values, "right")) / (
        2 * len(levels) + 1e-9
    )
    # Only a blank that the series comes back from counts, and each side of it once.
    before = np.flatnonzero(is_read[:-1] & ~is_read[1:] & is_joined)
    after = np.flatnonzero(~is_read[:-1] & is_read[1:] & is_joined) + 1
    if not (count := min(len(before), len(after))):
        return 0
    means = np.array([ranks[before].mean(), ranks[after].mean()]) - 0.5
    least = max(_FAR_OUT, -ndtri(_CHANCE) / np.sqrt(12 * count))
    if abs(means.mean()) < least or abs(means).min() < _FAR_OUT:
        return 0
    # An outage that falls in a low season has low neighbours too. But a limit leaves a sharp edge, and a tail does not.
    side = int(np.sign(means[0]))
    outermost = side * levels[::-side][: 1 + max(len(levels) // 5, 4)]
    return side * bool(
        outermost[0] - outermost[len(outermost) // 2] < 2 * (outermost[len(outermost) // 2] - outermost[-1])
    )
