"""Which columns are the variables, and what they are called."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import MAX_DIMENSION
from geodrift.data.readers import names
from geodrift.data.readers.error_bars import find_error_bars
from geodrift.data.readers.limits import (
    RowLimits,
    columns_in,
    given_limits,
    limit_columns,
    limits_by_row,
    read_column,
)
from geodrift.data.readers.missing import coded_as_missing
from geodrift.data.readers.table import ReadOptions, Table, option, too_many_variables
from geodrift.data.readers.timeline import Timeline, is_counter, is_steady
from geodrift.data.readers.times import SECONDS, is_ordered
from geodrift.errors import InputError

_MOSTLY_EMPTY = 0.75
_ROWS_OF_A_LABEL = 20  # on average, at least


class Variables(NamedTuple):
    values: dict[str, Array]  # (n,) by name; NaN where missing
    sides: Array  # (n, d) as the cells state them
    errors: Array | None  # (n, d) if the table gives any
    limits: RowLimits
    columns: tuple[int, ...]
    companions: list[int]  # the columns of errors and of limits


def find_variables(
    table: Table, kinds: list[str], timeline: Timeline, options: ReadOptions, notes: list[str]
) -> Variables:
    decimal, wanted = options.get("decimal"), options.get("columns")
    free = [c for c, kind in enumerate(kinds) if kind not in ("group", "input") and c not in timeline.columns]
    given = given_limits(table, options.get("limits"))
    of_limits = limit_columns(table, [column for column in free if kinds[column] == "numbers"])
    if wanted is None:
        of_limits = of_limits if len(of_limits) < kinds.count("numbers") - len(timeline.columns) else {}
        free = [column for column in free if column not in {*of_limits, *columns_in(given)}]
        read = {
            c: read_column(table, c, decimal)
            for c in free
            if kinds[c] == "numbers" and c not in table.left_out
        }
        values = {column: own.values for column, own in read.items()}
        reasons = {c: _why_no_variable(table, c, values.get(c), kinds, timeline) for c in free}
        chosen = _named(table, [column for column in free if reasons[column] is None])
        if not chosen:
            raise InputError(
                f"There is no column of numbers beside the time among {names.listing(table)}. "
                f"Check {option('time')} and {option('columns')}."
            )
        if len(chosen) > MAX_DIMENSION:
            raise too_many_variables(len(chosen), names.listing(table, list(chosen.values())))
    else:
        chosen, reasons = _wanted_columns(table, kinds, timeline, free, options), {}
        read = {column: read_column(table, column, decimal) for column in chosen.values()}
        of_limits = {column: role for column, role in of_limits.items() if column not in read}
    others = [column for column in free if kinds[column] == "numbers" and column not in chosen.values()]
    bars = find_error_bars(table, list(chosen.values()), others, decimal)
    taken = [column for column, _ in bars.values()]
    _note_left_out(table, {column: why for column, why in reasons.items() if column not in taken}, notes)
    errors = None
    if bars:
        notes.append(f"Each reading's error is in {names.listing(table, taken)}, as one standard deviation.")
        errors = np.column_stack([bars[c][1] if c in bars else np.zeros(len(table)) for c in chosen.values()])
    variables = {name: _without_codes(name, read[column].values, notes) for name, column in chosen.items()}
    columns = list(chosen.values())
    sides = np.column_stack([read[column].sides for column in columns])
    limits = limits_by_row(table, columns, given, of_limits, decimal)
    if of_limits:
        notes.append(f"The limits of detection are in {names.listing(table, list(of_limits))}.")
    return Variables(
        variables, sides, errors, limits, tuple(columns), [*taken, *of_limits, *columns_in(given)]
    )


def _wanted_columns(
    table: Table, kinds: list[str], timeline: Timeline, free: list[int], options: ReadOptions
) -> dict[str, int]:
    wanted = names.listed(options.get("columns"), table.names)
    wanted = [part for name in wanted for part in table.arrays.get(str(name).strip("'"), [name])]
    if not 1 <= len(wanted) <= MAX_DIMENSION:
        given = f": {', '.join(map(repr, wanted[:12]))}" if wanted else ""
        raise InputError(f"{option('columns')} takes 1 to {MAX_DIMENSION} columns, not {len(wanted)}{given}.")
    printed: dict[str, int] = {}  # the names, such as x2, that a reading with no option makes up
    if not all(names.matching_columns(table, name) for name in wanted):
        usual = [
            c for c in free if _is_variable_by_default(table, c, kinds, timeline, options.get("decimal"))
        ]
        printed = {name: c for name, c in _named(table, usual).items() if name != table.names[c]}
    texts = [names.clean(str(name).strip("'")) for name in wanted]
    columns = [
        printed[text] if text in printed else names.find_column(table, name, "columns")
        for name, text in zip(wanted, texts, strict=True)
    ]
    for column in columns:
        if column not in free or columns.count(column) > 1 or table.columns[column].dtype.kind in "mM":
            raise InputError(
                f"{table.label(column)} is named twice, or is a time, an input or the group. "
                f"Take it out of {option('columns')}."
            )
    return dict(zip(texts, columns, strict=True)) if printed.keys() >= set(texts) else _named(table, columns)


def _is_variable_by_default(
    table: Table, column: int, kinds: list[str], timeline: Timeline, decimal: str | None
) -> bool:
    with suppress(InputError):  # a fault in a column that is not wanted does no harm
        values = read_column(table, column, decimal).values if kinds[column] == "numbers" else None
        return _why_no_variable(table, column, values, kinds, timeline) is None
    return True


def _named(table: Table, columns: list[int]) -> dict[str, int]:
    given = [table.names[column] or f"x{axis + 1}" for axis, column in enumerate(columns)]
    unique = [name if given.count(name) == 1 else f"{name} #{axis + 1}" for axis, name in enumerate(given)]
    return dict(zip(unique, columns, strict=True))


def _why_no_variable(
    table: Table, column: int, values: Array | None, kinds: list[str], timeline: Timeline
) -> str | None:
    if column in table.left_out or values is None:
        return table.left_out.get(column, kinds[column])
    if table.times is not None and not any(table.names):
        return None
    name = table.names[column]
    whole = bool((values == np.round(values))[np.isfinite(values)].all())
    indexed = names.names_index(name) and any(table.names) and (bool(name) or column == 0)
    if is_counter(values) or (whole and indexed and (is_ordered(values) or not name)):
        return "row numbers"
    # Archives put the number of the station before the date.
    is_leading = column < min(timeline.columns, default=0)
    stays = _ROWS_OF_A_LABEL * np.count_nonzero(values[1:] != values[:-1]) < len(values)
    if whole and (names.names_label(name) or (is_leading and stays)):
        return "labels"
    if names.names_error_of(name, table.names):
        return "an error bar or flag"
    is_clock = names.suggests_time(name) or indexed or (timeline.is_age and "depth" in names.words_of(name))
    if is_clock and is_ordered(values) and is_steady(values):
        return "a time"
    if _is_decimal_year(values, timeline):
        return "a time"
    if not name and any(table.names) and np.isnan(values).mean() > _MOSTLY_EMPTY:
        return "a few cells beside the table"
    if whole and names.bare(name) in ("year", "month", "day", "hour", "minute"):
        return "part of a date"
    return None


def _is_decimal_year(values: Array, timeline: Timeline) -> bool:
    """Whether the values count years in step with a time that came from a year, a month and so on."""
    if len(timeline.columns) < 2 or timeline.unit not in SECONDS or not np.isfinite(values).all():
        return False
    offset = values - timeline.t * SECONDS[timeline.unit] / SECONDS["year"]
    return bool(np.ptp(values) > 1 and np.ptp(offset[np.isfinite(offset)]) < 0.01)


def _note_left_out(table: Table, reasons: dict[int, str | None], notes: list[str]) -> None:
    parts = [
        f"{names.listing(table, [column for column in reasons if reasons[column] == reason])} ({reason})"
        for reason in dict.fromkeys(filter(None, reasons.values()))
    ]
    if parts:
        notes.append(f"Left out: {', '.join(parts)}.")


def _without_codes(name: str, values: Array, notes: list[str]) -> Array:
    coded = coded_as_missing(values)
    if coded.any():
        codes = " and ".join(dict.fromkeys(f"{code:g}" for code in np.unique(values[coded])[:3]))
        notes.append(f"{codes} in {name!r} was taken to mark a missing value.")
    return np.where(coded, np.nan, values)
