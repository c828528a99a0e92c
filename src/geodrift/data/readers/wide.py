"""Tables that spread one series over several columns: a column for each month, or for each replicate."""

import re
from dataclasses import replace

import numpy as np

from geodrift.arrays import Indices
from geodrift.data.observations import check_row_count
from geodrift.data.readers import names
from geodrift.data.readers.calendars import first_month
from geodrift.data.readers.numbers import kind_of, numbers
from geodrift.data.readers.table import ReadOptions, Table, option

_REPLICATE = re.compile(
    rf"(?:(?P<before>.+?)(?:[ _.(-]+|(?-i:(?<=[A-Z])(?=[a-z]{{3}})|(?<=[a-z])(?=[A-Z]))))?"
    rf"(?:(?:{'|'.join(names.RUN_WORDS)}|path|seed|repeat)[ _.#-]*|r(?=\d+i\d))"
    r"(?P<label>\d+(?:i\d+p\d+(?:f\d+)?)?|(?<=[ _.-])[a-z]|(?-i:(?<=[a-z])[A-Z]))\)?(?P<after>(?:[ _.-].*)?)",
    re.IGNORECASE,
)
_LATEST_YEAR_COLUMN = 5


def lengthened(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The table with one row for each time of each trajectory, unless the options pick its columns as they are."""
    wanted = names.listed(options.get("columns"), table.names)
    if any(len(names.matching_columns(table, name)) == 1 for name in wanted):
        return table, options
    if table.times is None and (found := _year_and_months(table, options)):
        if (
            options.get("time") is not None
            and names.find_column(table, options.get("time"), "time") != found[0]
        ):
            return table, options
        options = options.copy()
        options["time"] = None  # it named the year, which the month now joins
        return _months_in_turn(table, *found, options.get("decimal")), options
    return _replicates_in_turn(table) if options.get("group") is None else table, options


def _year_and_months(table: Table, options: ReadOptions) -> tuple[int, int] | None:
    """A column of years before twelve that are named after months, numbered or nameless; and the first month."""
    for year in range(min(len(table.names) - 12, _LATEST_YEAR_COLUMN)):
        labels = table.names[year + 1 : year + 13]
        is_numbered = [label.lstrip("0") for label in labels] == list(map(str, range(1, 13)))
        month = first_month(labels) or is_numbered or table.names == [""] * 13
        if month and kind_of(table.columns[year]) == "numbers":
            years = numbers(table, year, options.get("decimal"))
            if (years % 1 == 0).all() and years.min() > 1000 and years.max() < 3000:
                return year, int(month)
    return None


def _months_in_turn(table: Table, year: int, month: int, decimal: str | None) -> Table:
    """A year that starts after January, such as a water year, bears the number of the year in which it ends."""
    count, stacked = len(table), list(range(year + 1, year + 13))
    check_row_count(12 * count)
    months = (12 * (numbers(table, year, decimal)[:, None] - (month > 1)) + month - 1 + np.arange(12)).ravel()
    others = [column for column in range(len(table.names)) if column != year and column not in stacked]
    long = table.take(np.repeat(np.arange(count), 12), others)
    long.left_out = dict.fromkeys(range(len(others)), "the same in every month")
    long.names += ["year", "month", ""]
    long.columns += [months // 12, months % 12 + 1, _stacked(table, stacked).reshape(12, count).T.ravel()]
    long.notes.append("The twelve columns of months were read as one monthly series.")
    return long


def _replicates_in_turn(table: Table) -> Table:
    """Columns such as rep1, rep2, or x_run1, y_run1, x_run2, y_run2."""
    found: dict[str, dict[str, int]] = {}  # variable -> replicate -> column
    for column, name in enumerate(table.names):
        if (match := _REPLICATE.fullmatch(name)) and kind_of(table.columns[column]) == "numbers":
            variable = f"{match['before'] or ''}{match['after']}".strip(" _.-")
            found.setdefault(variable, {})[match["label"].casefold()] = column
    labels = list(next(iter(found.values()), {}))
    stacked = sorted(column for columns in found.values() for column in columns.values())
    if all(len(columns) < 2 for columns in found.values()):
        return table
    if any(set(columns) != set(labels) for columns in found.values()):
        doubt = (
            f"{names.listing(table, stacked)} look like replicates, but not of the same variables, and were read "
            "as variables that act on each other. Keep only the columns of one condition."
        )
        return replace(table, doubts=[*table.doubts, doubt])
    check_row_count(len(labels) * len(table))
    shared = [column for column in range(len(table.names)) if column not in stacked]
    long = table.take(np.tile(np.arange(len(table)), len(labels)), shared)
    long.left_out = dict.fromkeys(range(len(shared)), "the same in every replicate")
    bars = [variable for variable in found if "" in found and names.names_error_of(f"x1_{variable}", ["x1"])]
    renamed = {"": "x1", **{bar: f"x1_{bar}" for bar in bars}} if bars else {}  # of rep1, rep1_err, and so on
    for variable, columns in found.items():
        long.names.append(renamed.get(variable, "" if variable[:1] in "([" else variable))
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
