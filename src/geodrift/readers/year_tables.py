"""The plain-text tables of climate indices: a line for each year, with other numbers above and below."""

import re

from geodrift.readers.calendars import month_number
from geodrift.readers.cells import is_missing, is_value, readings
from geodrift.readers.layout import Row

_JOINED = re.compile(r"(?<=\d)(?=-\d+\.\d)")  # -999.9-999.9, where a number fills its width
_MOST_ROWS = 3000


def year_table(rows: list[Row], notes: list[str]) -> list[Row] | None:
    """The header, if there is one, and the years, each with all its months. None for any other table."""
    if not 1 < len(rows) < _MOST_ROWS:
        return None
    rows = [Row(line, [part for cell in cells for part in _JOINED.split(cell)]) for line, cells in rows]
    full = [index for index, row in enumerate(rows) if _year(row) and len(row.cells) >= 13]
    if len(full) < 2 or any(_year(rows[index]) != _year(rows[full[0]]) + n for n, index in enumerate(full)):
        return None
    header = [row for row in rows[: full[0]][-2:] if _names_months(row)]
    width, end = len(rows[full[0]].cells), full[-1] + 1
    is_other_header = any(len(row.cells) == width for row in rows[: full[0]][-1:])
    if not header and (width > 13 or is_other_header):
        return None
    years = [rows[index] for index in full]
    if end < len(rows) and _year(rows[end]) == _year(years[-1]) + 1:  # the present year, so far
        years.append(rows[end])
        end += 1
    # NOAA's files state the code for a missing month alone on the next line.
    code = readings(rows[end].cells[0]) if end < len(rows) and len(rows[end].cells) == 1 else None
    if skipped := len(rows) - len(header) - len(years):
        notes.append(f"Skipped {skipped} {'row' if skipped == 1 else 'rows'} round the table.")
    return [Row(line, cells[:13]) for line, cells in header] + [
        Row(line, ["" if code and readings(cell) == code else cell for cell in (cells + [""] * 12)[:13]])
        for line, cells in years
    ]


def _year(row: Row) -> int:
    """0 if the row is no year's."""
    is_numbers = all(is_value(cell) or is_missing(cell) for cell in row.cells)
    return int(row.cells[0]) if is_numbers and re.fullmatch(r"[12]\d{3}", row.cells[0]) else 0


def _names_months(row: Row) -> bool:
    return list(map(month_number, row.cells[1:13])) == list(range(1, 13))
