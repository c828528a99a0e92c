"""A sheet of an xlsx workbook as a table."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from geodrift.errors import InputError
from geodrift.observations import check_row_count
from geodrift.readers.cells import is_value, readings
from geodrift.readers.layout import PREAMBLE, Row, arrange
from geodrift.readers.table import Table, option

_ROWS_OF_A_TABLE = 5  # a sheet with fewer rows of numbers holds notes


def read_workbook(path: Path, sheet: str | None) -> Table:
    import openpyxl  # slow to import, and most files do not need it

    # Given a file instead of a name, openpyxl does not insist on the extension.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            titles = [page.title for page in book.worksheets]
            wanted = [title for title in titles if sheet is None or title.casefold() == str(sheet).casefold()]
            sheets = {title: _rows(book[title]) for title in wanted}
    if not sheets:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are: {', '.join(map(repr, titles))}.")
    tables = [title for title, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise InputError(
            f"Several sheets hold data: {', '.join(map(repr, tables))}. "
            f"Choose one with {option('sheet', 'NAME')}."
        )
    title = tables[0] if tables else max(sheets, key=lambda title: len(sheets[title]))
    rows = [row for row in sheets[title] if not row.cells[0].startswith("# ")]
    table = arrange(
        rows, [Row(n, [cells[0][2:], *cells[1:]]) for n, cells in sheets[title] if cells[0][:2] == "# "]
    )
    if len(titles) > 1:
        table.notes.insert(0, f"Read the sheet {title!r}.")
    return table


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in values]
        if any(cells):
            rows.append(Row(line, cells))
            check_row_count(len(rows) - PREAMBLE)
    width = max((max(c for c, cell in enumerate(row.cells) if cell) + 1 for row in rows), default=0)
    return [Row(line, (cells + [""] * width)[:width]) for line, cells in rows]


def _text(value: object) -> str:
    """A cell as text that reads back exactly, whichever decimal mark the sheet's text cells use."""
    if isinstance(value, float) and len(set(readings(repr(value)).values())) > 1:
        return f"{value!r}e0"
    return "" if value is None else str(value).strip()


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(map(is_value, row.cells)) for row in rows[:PREAMBLE]) >= _ROWS_OF_A_TABLE
