"""Where the table lies among the rows of a file: titles, names and units above it, totals below."""

import re
from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np

from geodrift.data.observations import MIN_INTERVALS
from geodrift.data.readers.cells import CLOCK, UNCOMPUTED, is_date, is_value, is_words
from geodrift.data.readers.headers import Row, commented_header, find_header, is_in_doubt, labels_of
from geodrift.data.readers.poses import pose_header
from geodrift.data.readers.table import TRANSPOSED, Table, check_column_count, is_on_its_side
from geodrift.errors import InputError

PREAMBLE = 1000  # rows in which the table must start

_SUMMARY = re.compile(r"(grand )?totals?|sum(me)?|mean|average|median|std|sd|min|max|count|gesamt", re.I)


def arrange(rows: list[Row], comments: list[Row], positional: bool = True) -> Table:
    """Without a header, `comments` may hold the names.

    Unless cells are `positional`, a short row's gap cannot be placed.
    """
    if poses := pose_header(rows[:PREAMBLE]):
        labels, start = poses
        return grid_table(labels, rows[start:], len(labels), positional)
    if _is_wide(rows):
        table = arrange([Row(0, list(cells)) for cells in zip(*(row.cells for row in rows), strict=True)], [])
        return replace(table, lines=None, notes=[*table.notes, TRANSPOSED])
    width, valued = _shape(rows)
    start = next((i for i, row in enumerate(rows) if 2 * sum(map(is_value, row.at(valued))) > len(valued)), 0)
    header, start = find_header(rows, start, valued)
    titles = start if header is None else rows.index(header)
    labels = labels_of(header, rows[titles + 1 : start])
    if header is None:
        comment = commented_header(comments, rows[start : start + 200], width)
        labels = labels_of(comment, [])
        rows = _in_one_order(rows, comment, comments) if comment else rows
    footer = len(list(takewhile(lambda row: _is_footer(row, valued), reversed(rows[start + 1 :]))))
    body = [row for row in rows[start : len(rows) - footer] if header is None or row.cells != header.cells]
    if labels and len(labels) <= valued[-1]:
        labels, body, width = _mend_short_header(labels, body, width)
    table = grid_table(labels, body, max(width, len(labels)), positional)
    if is_in_doubt(header, rows[titles : titles + 200], valued):
        table.doubts.append(
            f"Line {rows[titles].line} was taken for {'names' if header else 'data'}, but it may be "
            f"{'data' if header else 'the names of nameless columns'}. Give the columns names, to be sure."
        )
    for count, where in [(titles, "above"), (footer, "below")]:
        if count:
            table.notes.append(f"Skipped {count} {'row' if count == 1 else 'rows'} {where} the table.")
    return table


def _in_one_order(rows: list[Row], header: Row, comments: list[Row]) -> list[Row]:
    """A later comment with the header's names in another order holds for the rows below it."""
    names_in_order = sorted(header.cells)
    later = [row for row in comments if row.line >= header.line and sorted(row.cells) == names_in_order]
    if all(row.cells == header.cells for row in later) or len(set(header.cells)) < len(header.cells):
        return rows
    starts = [row.line for row in later]
    orders = [[row.cells.index(name) for name in header.cells] for row in later]
    return [
        Row(row.line, row.at(orders[bisect_right(starts, row.line) - 1]))
        if row.line > header.line and len(row.cells) == len(header.cells)
        else row
        for row in rows
    ]


def _is_wide(rows: list[Row]) -> bool:
    """A few long rows of values, each with at most a name in front: one row for each variable."""
    if len(rows) < 2 or (width := len(rows[0].cells)) <= max(MIN_INTERVALS, len(rows)):
        return False
    is_named = len({row.cells[0] for row in rows if row.cells and is_words(row.cells[0])}) == len(rows)
    is_long = is_on_its_side(len(rows), width) or (is_named and width > 2 * len(rows))
    return is_long and all(len(row.cells) == width and is_value(row.cells[-1]) for row in rows)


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


def grid_table(labels: list[str], body: list[Row], width: int, positional: bool) -> Table:
    """The rows of data under their names. Columns with neither a name nor a cell are dropped."""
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
