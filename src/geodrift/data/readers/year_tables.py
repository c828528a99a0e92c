"""The plain-text tables of climate indices: a line for each year, with other numbers above and below."""

import re

import numpy as np

from geodrift.data.readers.calendars import first_month
from geodrift.data.readers.cells import is_missing, is_value, is_words, readings
from geodrift.data.readers.headers import Row

_CELL = re.compile(r"-?[^\s-]+|\S+")  # also parts -999.9-999.9, where a number fills its width
_MOST_ROWS = 3000


def year_table(rows: list[Row], lines: list[str], notes: list[str]) -> list[Row] | None:
    """The header, if there is one, and the years, each with its twelve months. None for any other table."""
    if not 1 < len(rows) < _MOST_ROWS:
        return None
    dated = [row for line, _ in rows if _is_year(row := Row(line, _CELL.findall(lines[line - 1])))]
    full = [row for row in dated if len(row.cells) >= 13]
    if len(full) < 2 or 2 * len({row.cells[0] for row in full}) < len(full):
        return None
    above = [row for row in rows if row.line < full[0].line and any(map(is_words, row.cells))][-2:]
    header = [
        Row(line, ["Year", *cells[at:][:12]])
        for line, cells in above
        for at in (0, 1)
        if first_month(cells[at:])
    ]
    if not header and (not _is_twelve_months(full[0]) or any(len(row.cells) >= 13 for row in above)):
        return None
    years: dict[str, Row] = {}
    for row in dated:
        is_span = row.line < full[0].line and len(row.cells) == 2  # NOAA's first and last year
        if not is_span and len(row.cells) > 1:
            years.setdefault(row.cells[0], row)
    if repeated := len(full) - sum(row in full for row in years.values()):
        notes.append(f"Of {repeated} years with several lines, the first line was read.")
    if skipped := len(rows) - len(header) - len(years) - repeated:
        notes.append(f"Skipped {skipped} {'row' if skipped == 1 else 'rows'} round the table.")
    # NOAA's files state the code for a missing month on the next line.
    below = next((row.cells for row in rows if row.line > full[-1].line and row not in dated), [""])
    code = readings(below[0]) if not any(map(is_value, below[1:])) else {}
    ends = _ends(lines[full[0].line - 1])
    body = [Row(line, _placed(cells, lines[line - 1], ends)[:13]) for line, cells in years.values()]
    return header[:1] + [
        Row(line, ["" if code and readings(cell) == code else cell for cell in cells]) for line, cells in body
    ]


def _is_year(row: Row) -> bool:
    is_numbers = all(is_value(cell) or is_missing(cell) for cell in row.cells)
    return is_numbers and re.fullmatch(r"[12]\d{3}", row.cells[0]) is not None


def _is_twelve_months(row: Row) -> bool:
    """A thirteenth value must be their mean or their sum."""
    values = np.array([readings(cell).get(".", np.nan) for cell in row.cells[1:]])
    if len(values) != 13:
        return len(values) == 12
    return bool(np.abs(values[:12].sum() / np.array([12, 1]) - values[12]).min() < 0.1 * values[:12].std())


def _ends(line: str) -> list[int]:
    return [cell.end() for cell in _CELL.finditer(line)]


def _placed(cells: list[str], line: str, ends: list[int]) -> list[str]:
    """In a short line that is aligned with the others, a cell's place tells its month. Else they start in January."""
    own = _ends(line)
    if len(cells) < len(ends) and set(own) <= set(ends):
        return [dict(zip(own, cells, strict=True)).get(end, "") for end in ends]
    return cells + [""] * 12
