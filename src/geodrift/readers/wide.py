"""Tables that spread one series over several columns: a column for each month, or for each replicate."""

import re
from dataclasses import replace

import numpy as np

from geodrift.arrays import Indices
from geodrift.observations import check_row_count
from geodrift.readers import names
from geodrift.readers.calendars import month_number
from geodrift.readers.numbers import kind_of, numbers
from geodrift.readers.table import ReadOptions, Table, option

_REPLICATE = re.compile(
    rf"(?:(?P<before>.+?)[ _.-]+)?(?P<word>{'|'.join(names.RUN_WORDS)}|sim|path|seed|repeat)"
    r"[ _.#-]*(?P<label>\d+|(?<=[ _.-])[a-z])(?P<after>(?:[ _.-].*)?)",
    re.IGNORECASE,
)


def lengthened(table: Table, options: ReadOptions) -> Table:
    """The table with one row for each time of each trajectory, unless the options pick its columns as they are."""
    wanted = names.listed(options.get("columns"), table.names)
    if any(names.matching_columns(table, name) for name in wanted):
        return table
    if options.get("time") is None and table.times is None and (months := _month_columns(table, options)):
        return _months_in_turn(table, months)
    return _replicates_in_turn(table) if options.get("group") is None else table


def _month_columns(table: Table, options: ReadOptions) -> list[int]:
    """Twelve columns after a column of years, named after the months, numbered or nameless."""
    if len(table.names) < 13 or kind_of(table.columns[0]) != "numbers":
        return []
    labels = table.names[1:13]
    is_named = [month_number(label) or label.lstrip("0") for label in labels] in (
        list(range(1, 13)),
        list(map(str, range(1, 13))),
    )
    if not is_named and (any(table.names) or len(table.names) > 13):
        return []
    years = numbers(table, 0, options.get("decimal"))
    is_yearly = (years % 1 == 0).all() and years.min() > 1000 and years.max() < 3000
    return list(range(1, 13)) if is_yearly else []


def _months_in_turn(table: Table, months: list[int]) -> Table:
    count = len(table)
    check_row_count(12 * count)
    long = table.take(np.repeat(np.arange(count), 12))
    order = np.arange(12 * count).reshape(12, count).T.ravel()
    columns = [long.columns[0], np.tile(np.arange(1.0, 13), count), _stacked(table, months)[order]]
    others = list(range(13, len(table.names)))
    note = "The twelve columns of months were read as one monthly series."
    note += f" Left out: {names.listing(table, others)}." if others else ""
    return replace(
        long,
        names=["year", "month", ""],
        columns=columns,
        notes=[*table.notes, note],
        left_out={},
        written={},
    )


def _replicates_in_turn(table: Table) -> Table:
    """Columns such as rep1, rep2, or x_run1, y_run1, x_run2, y_run2."""
    found: dict[str, dict[str, int]] = {}  # variable -> replicate -> column
    for column, name in enumerate(table.names):
        if (match := _REPLICATE.fullmatch(name)) and kind_of(table.columns[column]) == "numbers":
            variable = f"{match['before'] or ''}{match['after']}".strip(" _.-")
            found.setdefault(variable, {})[match["label"].casefold()] = column
    labels = list(next(iter(found.values()), {}))
    if len(labels) < 2 or any(set(columns) != set(labels) for columns in found.values()):
        return table
    check_row_count(len(labels) * len(table))
    stacked = sorted(column for columns in found.values() for column in columns.values())
    shared = [column for column in range(len(table.names)) if column not in stacked]
    long = table.take(np.tile(np.arange(len(table)), len(labels)), shared)
    long.left_out = dict.fromkeys(range(len(shared)), "the same in every replicate")
    for variable, columns in found.items():
        long.names.append("" if variable[:1] in "([" else variable)
        long.columns.append(_stacked(table, [columns[label] for label in labels]))
    replicate: Indices = np.repeat(np.arange(len(labels)), len(table))
    long.trajectory = replicate if long.trajectory is None else long.trajectory * len(labels) + replicate
    long.notes.append(
        f"{names.listing(table, stacked)} were read as {len(labels)} trajectories. "
        f"If they are different variables, name them with {option('columns')}."
    )
    return long


def _stacked(table: Table, columns: list[int]) -> np.ndarray:
    parts = [table.columns[column] for column in columns]
    if len({part.dtype.kind for part in parts}) > 1:  # in a frame, one stray word makes a column text
        parts = [part.astype(str).astype(object) for part in parts]
    return np.concatenate(parts)
