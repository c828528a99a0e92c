"""A sheet of an xlsx workbook as a table."""

import re
import warnings
from bisect import bisect_left, bisect_right
from contextlib import closing
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

import numpy as np

from geodrift.data.readers.cells import UNCOMPUTED, is_value, is_words, readings
from geodrift.data.readers.headers import Row
from geodrift.data.readers.layout import PREAMBLE, arrange
from geodrift.data.readers.parts import choose_part
from geodrift.data.readers.strict_workbook import as_transitional
from geodrift.data.readers.table import MAX_COLUMNS, Table

if TYPE_CHECKING:
    from geodrift.data.readers.sheet_survey import Survey

_ROWS_OF_A_TABLE = 5  # a sheet with fewer rows of numbers holds notes
_LONGEST_CLOCK = timedelta(days=1000)  # further from the epoch, a value is a true date


def read_workbook(path: Path, sheet: str | None) -> Table:
    import openpyxl  # slow to import, and most files do not need it

    from geodrift.data.readers.sheet_survey import survey

    # Given a file instead of a name, openpyxl does not insist on the extension.
    with path.open("rb") as saved, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        file = as_transitional(saved)
        with (
            ZipFile(file) as archive,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            title = _choose_sheet(book, sheet)
            rows = _rows(book[title], survey(archive, title), book.epoch)
    comments = [Row(line, [cells[0][2:], *cells[1:]]) for line, cells in rows if cells[0].startswith("# ")]
    table = arrange([row for row in rows if not row.cells[0].startswith("# ")], comments)
    table.epoch = np.datetime64(book.epoch, "us")
    if len(book.sheetnames) > 1:
        table.notes.insert(0, f"Read the sheet {title!r}.")
    if isinstance(sheet, int) and str(sheet) != title:
        table.doubts.append(
            f"Sheet {sheet} is {title!r}: positions count from 1 here, not from 0 as in pandas."
        )
    return table


def _choose_sheet(book: Any, wanted: str | None) -> str:
    """Positions count the tabs that the user sees. A hidden sheet is read only if it is named."""
    shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
    titles = shown if shown and wanted is None else shown + hidden
    return choose_part("sheet", titles, wanted, lambda title: _holds_table(book[title]))


def _holds_table(sheet: Any) -> bool:
    count = 0
    for values in sheet.iter_rows(max_row=PREAMBLE, max_col=MAX_COLUMNS, values_only=True):
        count += any(is_value(_text(value)) for value in values if value is not None)
        if count == _ROWS_OF_A_TABLE:
            return True
    return False


def _rows(sheet: Any, found: "Survey", epoch: datetime) -> list[Row]:
    """The rows that hold anything, in the columns that do. Some programs record a wrong size, so it is given."""
    if not found.columns:
        return []
    columns = sorted(found.columns)
    stream = sheet.iter_rows(1, found.last_row, columns[0], columns[-1], values_only=True)
    grid = [[values[column - columns[0]] for column in columns] for values in stream]
    for line, column in found.uncomputed:
        grid[line - 1][bisect_left(columns, column)] = UNCOMPUTED
    for (line, column), text in found.fine_times.items():
        grid[line - 1][bisect_left(columns, column)] = _to_the_millisecond(text)
    for place in range(len(columns)):
        _run_clock_on(grid, place, epoch)
    rows = [Row(line, list(map(_text, values))) for line, values in enumerate(grid, 1)]
    for left, top, right, bottom in found.merged:
        if left in found.columns:
            _unmerge(
                rows[top - 1 : max(bottom, top + 1)],
                bisect_left(columns, left),
                bisect_right(columns, right),
                bottom > top,
            )
    return [row for row in rows if any(row.cells)]


def _unmerge(rows: list[Row], start: int, end: int, is_tall: bool) -> None:
    """A merged value holds for all its rows of data. A merged caption tells equal names below it apart."""
    if is_tall:
        for row in rows[1:]:
            if any(map(is_value, row.cells)):
                row.cells[start] = rows[0].cells[start]
    elif len(rows) == 2 and end - start > 1 and all(map(is_words, rows[1].cells[start:end])):
        above, below = (row.cells for row in rows)
        if not any(above[:start]):  # a title
            return
        names = below[start:end]
        is_repeated = any(
            cell == name or cell.endswith(f" {name}")
            for name in names
            for cell in below[:start] + below[end:]
        )
        if is_repeated:
            below[start:end] = [f"{above[start]} {name}" for name in names]
        above[start] = ""
        below[:] = [name or over for name, over in zip(below, above, strict=True)]


def _to_the_millisecond(text: str) -> datetime | timedelta:
    """Excel writes 10 s as 9.99999979 in ISO 8601. openpyxl cuts that short, or in a duration drops the seconds."""
    from openpyxl.utils.datetime import from_ISO8601

    whole, fraction, suffix = re.split(r"(\.\d+)", text, maxsplit=1)
    value = from_ISO8601(whole + suffix)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    return value + timedelta(milliseconds=round(1000 * float(fraction)))


def _run_clock_on(grid: list[list[Any]], place: int, epoch: datetime) -> None:
    """openpyxl gives a clock that has passed 24:00 as dates just after the epoch. Make them durations again."""
    from openpyxl.utils.datetime import to_excel

    if any(isinstance(values[place], time | timedelta) for values in grid):
        for values in grid:
            if isinstance(value := values[place], datetime) and abs(value - epoch) < _LONGEST_CLOCK:
                values[place] = timedelta(milliseconds=round(86_400_000 * to_excel(value, epoch)))


def _text(value: object) -> str:
    """A cell as text that reads back exactly, whichever decimal mark the sheet's text cells use."""
    if isinstance(value, float) and len(set(readings(repr(value)).values())) > 1:
        return f"{value!r}e0"
    return "" if value is None else str(value).strip()
