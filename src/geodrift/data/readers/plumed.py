"""PLUMED's files, in which a FIELDS comment names the columns, and does so anew at each restart."""

from bisect import bisect_right

from geodrift.data.readers import names
from geodrift.data.readers.headers import Row
from geodrift.data.readers.layout import grid_table
from geodrift.data.readers.table import Table, check_column_count
from geodrift.errors import InputError


def plumed_table(rows: list[Row], comments: list[tuple[int, str]]) -> Table | None:
    """Each cell goes by the name that is in force in its line. None if the file has no FIELDS."""
    headers = [Row(line, text.split()[1:]) for line, text in comments if text.split()[:1] == ["FIELDS"]]
    if not headers or not rows or headers[0].line > rows[0].line:
        return None
    starts = [header.line for header in headers]
    if len(headers[bisect_right(starts, rows[0].line) - 1].cells) != len(rows[0].cells):
        return None
    # A quantity may be printed twice, so a column is a name and how often it came before.
    fields = [[(name, cells[:at].count(name)) for at, name in enumerate(cells)] for _, cells in headers]
    columns = list(dict.fromkeys(field for listed in fields for field in listed))
    check_column_count(len(columns))
    body = []
    for line, cells in rows:
        block = bisect_right(starts, line) - 1
        if len(cells) > len(fields[block]):
            raise InputError(
                f"Line {line} has {len(cells)} cells, but FIELDS in line {starts[block]} names "
                f"{len(fields[block])}. Correct or remove the line."
            )
        if len(cells) < len(fields[block]):  # the run was killed while it wrote this line
            cells = []
        elif fields[block] != columns:
            named = dict(zip(fields[block], cells, strict=True))
            cells = [named.get(column, "") for column in columns]
        body.append(Row(line, cells))
    return grid_table([names.clean(name) for name, _ in columns], body, len(columns), positional=True)
