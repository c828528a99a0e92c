"""Columns of text as numbers."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.readers.cells import UNCOMPUTED, censored, evident_marks, is_date, is_missing, readings
from geodrift.data.readers.table import Cells, Table, option
from geodrift.errors import InputError

_SAMPLE = 300


def sample(cells: Cells) -> list[str]:
    """Some filled cells from all along a column of text."""
    spread = [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if not is_missing(cell)]
    return spread or [cell for cell in dict.fromkeys(cells) if not is_missing(cell)][:_SAMPLE]


def kind_of(cells: Cells) -> str:
    """What most of a column holds: "numbers", "dates" or "text"; or "empty"."""
    if cells.dtype.kind in "mM":
        return "dates"
    if cells.dtype.kind != "O":
        return "empty" if np.isnan(cells).all() else "numbers"
    filled = sample(cells)
    if not filled:
        return "empty"
    if 2 * sum(map(is_date, filled)) > len(filled):
        return "dates"
    count = sum(bool(readings(cell) or censored(cell)) or cell == UNCOMPUTED for cell in filled)
    return "numbers" if 2 * count >= len(filled) else "text"


def numbers(table: Table, column: int, decimal: str | None) -> Array:
    """(n,) floats, NaN where a value is missing."""
    cells = table.columns[column]
    if cells.dtype.kind != "O":
        return cells.astype(float)
    check_computed(table, column)
    mark = decimal or _decimal_mark(table, column)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if mark is not None and "_" not in cell and (mark == "." or "." not in cell):
            try:  # the quick way, for plain numbers
                values[row] = float(cell.replace(mark, "."))
                continue
            except ValueError:
                pass
        values[row] = _unusual_number(table, column, row, mark)
    return values


def _decimal_mark(table: Table, column: int) -> str | None:
    """The column's own evidence counts first, then that of the other columns. None if it stays open."""
    filled = sample(table.columns[column])
    marks = evident_marks(filled)
    if not marks:
        others = (cell for cells in table.columns if cells.dtype.kind == "O" for cell in sample(cells))
        marks = evident_marks(others)
    if len(marks) == 1:
        return marks.pop()
    # Three decimals in some cells and none in others look like thousands. A lone whole number may be a marker.
    is_mixed = not marks and len({cell for cell in filled if cell.strip().isdigit()} - {"0"}) > 1
    return None if any("," in cell or (is_mixed and "." in cell) for cell in filled) else "."


def _unusual_number(table: Table, column: int, row: int, mark: str | None) -> float:
    cell = table.columns[column][row]
    if is_missing(cell):
        return np.nan
    found = readings(cell)
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if found and mark is not None:
        return found[mark]
    where = f"{cell[:40]!r} in {table.label(column)}, {table.place(row)},"
    if found:
        raise InputError(
            f"{where} is ambiguous: it may be {found[',']:g} or {found['.']:g}. "
            f"Name the decimal mark, ',' or '.', with {option('decimal')}."
        )
    raise InputError(
        f"{where} is not a number. Correct it, empty the cell, "
        f"or choose other columns with {option('columns')}."
    )


def filled_down(values: Array) -> Array:
    """A year or a label that is written once, at the top of its rows, holds for them all."""
    present = np.flatnonzero(~np.isnan(values))
    if (
        not 0 < 2 * len(present) <= len(values)
        or present[0]
        or len(np.unique(values[present])) < len(present)
    ):
        return values
    return np.repeat(values[present], np.diff(present, append=len(values)))


def check_computed(table: Table, column: int) -> None:
    cells = table.columns[column]
    if cells.dtype.kind == "O" and len(rows := np.flatnonzero(cells == UNCOMPUTED)):
        raise InputError(
            f"{table.label(column)} holds formulas that were saved without their values, from "
            f"{table.place(rows[0])} on. Open the workbook in Excel or LibreOffice, recalculate and save it; "
            f"or choose other columns with {option('columns')}."
        )
