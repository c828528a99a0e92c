"""Which of a file's rows, or of its comments, names the columns."""

import re
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.readers import names
from geodrift.data.readers.cells import is_date, is_missing, is_value, is_words, readings
from geodrift.data.readers.comments import is_prose, is_title
from geodrift.data.readers.times import is_ordered, known_unit

_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|[-%1]|[kcmµμn]?(m|g|l|v|a|pa|hz|mol)|°?[ckf]|\S+/\S+|deg\w*|counts?", re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, columns: list[int]) -> list[str]:
        return [self.cells[column] if column < len(self.cells) else "" for column in columns]


def find_header(rows: list[Row], start: int, valued: list[int]) -> tuple[Row | None, int]:
    """The row of names, if any, and the index of the first row of data."""
    is_below_names = (
        start > 0
        and len(rows[start - 1].cells) == len(rows[start].cells)
        and _holds_names(rows[start - 1], valued)
    )
    # A nameless Series: one number is too few to start the data.
    if start and rows[start - 1].cells == ["", "0"]:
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


def commented_header(comments: list[Row], data: list[Row], width: int) -> Row | None:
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


def labels_of(header: Row | None, below: list[Row]) -> list[str]:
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


def is_in_doubt(header: Row | None, rows: list[Row], valued: list[int]) -> bool:
    """Whether the table opens with "0,1", which could as well be names as data."""
    is_opening = len(rows[0].cells) > 1 and _counts_from_zero(rows[0].cells)
    return is_opening and (header is None or _starts_a_time(rows, valued))
