"""Where the table lies among the rows of a file: titles, names and units above it, totals below."""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.observations import MAX_DIMENSION, MIN_INTERVALS
from geodrift.readers import names
from geodrift.readers.cells import CLOCK, UNCOMPUTED, is_date, is_missing, is_value, is_words, readings
from geodrift.readers.comments import is_prose, is_title
from geodrift.readers.table import TRANSPOSED, Table, check_column_count
from geodrift.readers.times import is_ordered, known_unit

PREAMBLE = 1000  # rows in which the table must start

_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|[-%1]|[kcmµμn]?(m|g|l|v|a|pa|hz|mol)|°?[ckf]|\S+/\S+|deg\w*|counts?", re.I
)
_SUMMARY = re.compile(r"(grand )?totals?|sum(me)?|mean|average|median|std|sd|min|max|count|gesamt", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, columns: list[int]) -> list[str]:
        return [self.cells[column] if column < len(self.cells) else "" for column in columns]


def arrange(
    rows: list[Row], comments: list[Row], positional: bool = True, declared: list[str] | None = None
) -> Table:
    """Without a header, the names are those `declared`, or else `comments` may hold them.

    Unless cells are `positional`, a short row's gap cannot be placed.
    """
    if _is_wide(rows):
        table = arrange([Row(0, list(cells)) for cells in zip(*(row.cells for row in rows), strict=True)], [])
        return replace(table, lines=None, notes=[*table.notes, TRANSPOSED])
    width, valued = _shape(rows)
    start = next((i for i, row in enumerate(rows) if 2 * sum(map(is_value, row.at(valued))) > len(valued)), 0)
    header, start = _header(rows, start, valued)
    titles = start if header is None else rows.index(header)
    labels = _labels(header, rows[titles + 1 : start])
    if header is None and declared is not None:
        labels = list(map(names.clean, declared))
    elif header is None:
        labels = _labels(_commented_header(comments, rows[start : start + 200], width), [])
    footer = len(list(takewhile(lambda row: _is_footer(row, valued), reversed(rows[start + 1 :]))))
    body = [row for row in rows[start : len(rows) - footer] if header is None or row.cells != header.cells]
    if labels and len(labels) <= valued[-1]:
        labels, body, width = _mend_short_header(labels, body, width)
    table = _table(labels, body, max(width, len(labels)), positional)
    if (header is None and width > 1 and _counts_from_zero(rows[start].cells)) or (
        header and _counts_from_zero(header.cells) and _starts_a_time(rows[titles : titles + 200], valued)
    ):
        table.doubts.append(
            f"Line {rows[titles].line} was taken for {'names' if header else 'data'}, but it may be "
            f"{'data' if header else 'the names of nameless columns'}. Give the columns names, to be sure."
        )
    for count, where in [(titles, "above"), (footer, "below")]:
        if count:
            table.notes.append(f"Skipped {count} {'row' if count == 1 else 'rows'} {where} the table.")
    return table


def _is_wide(rows: list[Row]) -> bool:
    """A few long rows of values, each with at most a name in front: one row for each variable."""
    if not 1 < len(rows) <= MAX_DIMENSION + 1 or len({len(row.cells) for row in rows}) > 1:
        return False
    return len(rows[0].cells) > MIN_INTERVALS and all(is_value(row.cells[-1]) for row in rows)


def _shape(rows: list[Row]) -> tuple[int, list[int]]:
    """The usual length of a row, and the columns that mostly hold numbers or dates."""
    if not rows:
        raise InputError("The file is empty. Check that it was saved completely.")
    sample = rows[:: len(rows) // 200 + 1]
    check_column_count(max(len(row.cells) for row in sample))
    sample = [row for row in sample if any(map(is_value, row.cells))]
    widths = Counter(len(row.cells) for row in sample)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    columns = zip(*(row.cells for row in sample if len(row.cells) == width), strict=True)
    valued = [c for c, cells in enumerate(columns) if sum(map(is_value, cells)) > sum(map(is_words, cells))]
    if not valued:
        raise InputError("There are no rows of data. Give one row for each time, with numbers in it.")
    return width, valued


def _header(rows: list[Row], start: int, valued: list[int]) -> tuple[Row | None, int]:
    """The row of names, if any, and the index of the first row of data."""
    is_below_names = (
        start > 0
        and len(rows[start - 1].cells) == len(rows[start].cells)
        and _holds_names(rows[start - 1], valued)
    )
    if start and rows[start - 1].cells == [
        "",
        "0",
    ]:  # a nameless Series; one number is too few to start the data
        return rows[start - 1], start
    if _is_numbered_header(rows[start : start + 200], valued, is_below_names):
        return rows[start], start + 1
    while (
        start
        and not any(map(is_words, rows[start - 1].at(valued)))
        and any(map(is_value, rows[start - 1].cells))
    ):
        start -= 1  # data with missing values
    worded = [i for i in range(start) if _holds_names(rows[i], valued)]
    if not worded:
        return None, start
    last = worded[-1]
    # Programs that put several rows under the names: TrackMate's keys are followed by two rows of captions.
    if keys := [i for i in worded[-4:] if "POSITION_X" in rows[i].cells]:
        last = keys[0]
    elif last - 1 in worded and _holds_units(rows[last], rows[last - 1]):
        last -= 1
    elif not any(map(names.suggests_time, rows[last].cells)):  # data loggers put several rows under the names
        full = (i for i in worded[-3:] if len(rows[i].cells) == len(rows[start].cells) and all(rows[i].cells))
        last = next((i for i in full if names.names_time(rows[i].cells[0])), last)
    # Whatever holds a value below the names is data, and a fault in it will be reported.
    below = (i for i in range(last + 1, start) if sum(map(is_value, rows[i].cells)) and i not in worded)
    return rows[last], next(below, start)


def _commented_header(comments: list[Row], data: list[Row], width: int) -> Row | None:
    """A comment with a name for each column: the last that has a time over an ordered column, else the last of all."""
    above = [row for row in comments if row.line < data[0].line and any(map(is_words, row.cells))]
    candidates = [
        row
        for row in reversed(above)
        if len(row.cells) == width and not any(map(is_value, row.cells)) and not is_prose(row.cells)
    ]
    for row in candidates:
        timed = [column for column, cell in enumerate(row.cells) if names.suggests_time(cell)]
        if any(is_date(data[0].at([column])[0]) or is_ordered(_values(data, column)) for column in timed):
            return row
    # Over a time, a header would have named it.
    is_timed = is_ordered(_values(data, 0))
    last = [
        row for row in candidates if row.line == above[-1].line and not (is_timed and is_title(row.cells))
    ]
    return next((row for row in last if not any(map(names.suggests_time, row.cells))), None)


def _values(rows: list[Row], column: int) -> Array:
    return np.array([next(iter(readings(row.at([column])[0]).values()), np.nan) for row in rows])


def _starts_a_time(rows: list[Row], valued: list[int]) -> bool:
    return any((values[1:] > values[:-1]).all() for values in (_values(rows, column) for column in valued))


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(len(cells))]


def _is_numbered_header(rows: list[Row], valued: list[int], is_below_names: bool) -> bool:
    """Names that are numbers: "time,20,50", or the "0,1,2" that pandas writes for nameless columns."""
    cells = rows[0].cells
    if any(is_words(cell) and names.suggests_time(cell) for cell in rows[0].at(valued)):
        return True
    numbered = cells[1:] if cells[0] == "" else cells
    if is_below_names or len(cells) < 2 or not _counts_from_zero(numbered):
        return False
    below = [cell for row in rows[1:] for cell in row.cells]
    # A program that writes 2.0 would not have written the 0 and 1 of a first row of data.
    if cells[0] == "" or any(re.fullmatch(r"-?\d+[.,]0+", cell) for cell in below):
        return True
    return not _starts_a_time(rows, valued) and not all(cell.lstrip("-").isdigit() for cell in below)


def _holds_names(row: Row, valued: list[int]) -> bool:
    cells = row.at(valued)
    words = sum(map(is_words, row.cells))
    if any(map(is_value, cells)):
        return words > 0 and len(row.cells) > valued[-1] and all(cells) and names.suggests_time(cells[0])
    return words >= min(2, len(valued) - (cells[0] == "")) and 2 * words >= len(valued) and words > 0


def _holds_units(row: Row, above: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    if any(map(names.names_time, filled)) or sum(map(bool, above.cells)) < len(filled):
        return False
    return _unit_share(row) > 0.5 or any(map(names.names_time, above.cells))


def _unit_share(row: Row) -> float:
    return float(np.mean([bool(_UNIT.fullmatch(cell) or known_unit(cell)) for cell in row.cells if cell]))


def _labels(header: Row | None, below: list[Row]) -> list[str]:
    """The names, each with its unit if a row of units follows."""
    if header is None:
        return []
    labels = [names.clean(cell) for cell in header.cells]
    units = max(below, key=_unit_share, default=None)
    for column, cell in enumerate(units.cells[: len(labels)] if units else []):
        unit = names.clean(cell).strip("()[]")
        if not is_missing(unit):
            labels[column] = f"{labels[column]} ({unit})" if labels[column] else unit
    return labels


def _is_footer(row: Row, valued: list[int]) -> bool:
    column, first = next((column, cell) for column, cell in enumerate(row.cells) if cell)
    if not is_words(first):
        return row.at(valued[:1]) == [""] and set(row.cells) == {"", UNCOMPUTED}  # totals with no label
    is_summary = _SUMMARY.fullmatch(first.rstrip(":")) and (column in valued or not all(row.at(valued)))
    return (
        bool(is_summary)
        or not any(map(is_value, row.cells))
        or (column in valued and not re.search(r"\d", first))
    )


def _mend_short_header(labels: list[str], body: list[Row], width: int) -> tuple[list[str], list[Row], int]:
    """One name too few: a date and its time of day were split, or R left its row names without a name."""
    cells = body[0].cells
    if len(labels) == width - 1:
        for at in range(1, len(cells)):
            if CLOCK.match(cells[at]) and is_date(cells[at - 1]):
                joined = [Row(n, [*c[: at - 1], " ".join(c[at - 1 : at + 1]), *c[at + 1 :]]) for n, c in body]
                return labels, joined, width - 1
        first = [row.cells[0] for row in body]
        if len(set(first)) == len(first) and (
            cells[0] in ("0", "1") or is_words(cells[0]) or is_date(cells[0])
        ):
            return ["", *labels], body, width
    raise InputError(
        f"The header has {len(labels)} names, but line {body[0].line} has {len(cells)} cells. Name every "
        "column. If numbers have decimal commas, separate the cells with semicolons or tabs."
    )


def _table(labels: list[str], body: list[Row], width: int, positional: bool) -> Table:
    grid = np.full((len(body), width), "", dtype=object)
    if not positional and body and all(len(row.cells) < width for row in body):
        raise InputError(
            f"The header has {width} words, but line {body[0].line} has {len(body[0].cells)} cells. "
            "Put names that hold spaces in double quotes, or separate the cells with commas or tabs."
        )
    for index, (line, cells) in enumerate(body):
        if len(cells) > width and any(cells[width:]):
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {width} columns. "
                "Remove the extra cells, or put cells that hold the separator in double quotes."
            )
        if positional or len(cells) == width:
            grid[index, : len(cells)] = cells[:width]
    labels = labels + [""] * (width - len(labels))
    used = [column for column in range(width) if labels[column] or any(grid[:, column])]
    lines = np.array([row.line for row in body], dtype=np.int64)
    return Table([labels[column] for column in used], [grid[:, column] for column in used], lines)
