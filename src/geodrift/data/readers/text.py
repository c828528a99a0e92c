"""A text file as rows of cells: its comments and its separator."""

import csv
import gzip
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from geodrift.data.observations import check_row_count
from geodrift.data.readers.cells import is_value, readings
from geodrift.data.readers.comments import declared_code, without_comments
from geodrift.data.readers.fixed_width import cut_by_place
from geodrift.data.readers.grace import grace_table
from geodrift.data.readers.headers import Row
from geodrift.data.readers.layout import PREAMBLE, arrange
from geodrift.data.readers.plumed import plumed_table
from geodrift.data.readers.table import ReadOptions, Table, check_column_count, option
from geodrift.data.readers.year_tables import year_table
from geodrift.errors import InputError

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_QUOTED_LINE = re.compile(r'"(?:[^"]|"")*"')
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\d()\[\]][^()\[\]]*[)\]])?)')  # a unit stays with its name


def read_text(path: Path, options: ReadOptions) -> Table:
    text = _decode(_content(path), options.get("encoding"))
    _check_is_table(text)
    # Loggers pad with zeros, and files that were joined hold byte-order marks inside.
    lines = text.replace("\0", "").replace("\ufeff", "")
    kept, comments = without_comments(
        lines.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    )
    filled = [line for line in kept if line.strip()]
    # Before the slow part. Lines that start like a number are data; of the others a preamble's worth are not.
    check_row_count(max(len(filled) - PREAMBLE, sum(line[0] in "-0123456789" for line in filled) - 1))
    if all(map(_QUOTED_LINE.fullmatch, filled)) and not any(is_value(line[1:-1]) for line in filled):
        kept = [line[1:-1].replace('""', '"') for line in kept]  # a spreadsheet took each line for one cell
        filled = [line for line in kept if line.strip()]
    separator = _separator(
        filled[:PREAMBLE:4] + filled[-20:], filled[0] if filled else "", options.get("decimal")
    )
    rows = list(_rows(kept, separator))
    table = (
        plumed_table(rows, comments)
        or grace_table(rows, comments, options)
        or _plain_table(rows, kept, comments[:PREAMBLE], separator)
    )
    if (code := declared_code([text for _, text in comments[:PREAMBLE]])) is not None:
        for cells in table.columns:
            cells[[code in readings(cell).values() for cell in cells]] = ""
        table.notes.append(f"{code:g} marks a missing value, as a comment says.")
    return table


def _plain_table(rows: list[Row], lines: list[str], comments: list[tuple[int, str]], separator: str) -> Table:
    notes: list[str] = []
    if separator == _SPACES:
        _keep_aligned_names_whole(rows, lines)
        rows = year_table(rows, lines, notes) or cut_by_place(rows, lines, notes)
    # NumPy and others write the header as a comment, not always with the separator of the data.
    headers = [
        Row(number, row.cells)
        for number, text in comments
        if not text.startswith("@")
        for mark in dict.fromkeys([_SPACES, ",", separator])
        for row in _rows([text.replace('"', "")], mark)
    ]
    table = arrange(rows, headers, separator != _SPACES)
    table.notes[:0] = notes
    return table


def _content(path: Path) -> bytes:
    """The bytes, but without reading much more of a file than the row limit allows."""
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    chunks, breaks = [], 0
    with gzip.open(path) if compressed else path.open("rb") as stream:
        while chunk := stream.read(1 << 22):
            chunks.append(chunk)
            breaks += max(chunk.count(b"\n"), chunk.count(b"\r"))
            check_row_count(breaks // 2 - PREAMBLE)  # every other line may be empty
    return b"".join(chunks)


def _decode(content: bytes, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8-sig")
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"Cannot read the file as {encoding or 'UTF-8'} text ({error}). Save it as CSV in UTF-8, or name its "
            f"encoding with {option('encoding', 'NAME')}, such as cp1252 or utf-16."
        ) from None


def _check_is_table(text: str) -> None:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError(
            "This is not a text, xlsx, netCDF, Parquet, NumPy or MATLAB file. Save it as CSV or xlsx."
        )
    if re.match(r'\s*(\[\s*[\[{]|\{\s*"|<(table|html|\?xml|!doctype))', text, re.IGNORECASE):
        raise InputError(
            "This is JSON, HTML or XML. Save it as CSV, or load it with pandas and pass the frame."
        )


def _separator(sample: list[str], first: str, decimal: str | None) -> str:
    """The one under which most of the text falls into numbers and dates, in rows of one length."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in sample]
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda width: (widths[width], width), default=0)
        if width > 1:
            check_column_count(width)
            cells = (cell.strip() for row in rows if len(row) == width for cell in row)
            scores[separator] = sum(len(cell) for cell in cells if is_value(cell))
    if any(
        score and _is_header(first, sample[-1], mark) for mark, score in scores.items() if mark != _SPACES
    ):
        scores.pop(_SPACES, None)  # the spaces lie inside cells
    best = max(scores, key=lambda separator: scores[separator], default="\t")
    one_column = all(is_value(line) for line in sample if "," in line)
    if best == "," and one_column and (decimal == "," or not ("," in first or is_value(first))):
        return "\t" if decimal == "," or all(is_value(line) for line in sample[1:]) else best
    return best


def _is_header(first: str, last: str, separator: str) -> bool:
    cells = _split(first, separator)
    is_names = not any(re.match(r"\W*\d", cell) for cell in cells)
    return is_names and len(cells) == len(_split(last, separator)) > 1


def _keep_aligned_names_whole(rows: list[Row], lines: list[str]) -> None:
    """In "time   sea level   air temp" only the wider gaps part the names."""
    width = len(rows[len(rows) // 2].cells) if rows else 0
    for index, row in enumerate(rows[:PREAMBLE]):
        cells = re.split(r"\s{2,}", lines[row.line - 1].strip())
        if len(row.cells) > len(cells) == width and not any(map(is_value, cells)):
            rows[index] = Row(row.line, cells)


def _split(line: str, separator: str) -> list[str]:
    if separator != _SPACES:
        return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
    if '"' in line or "(" in line or "[" in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return line.split()


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    if separator == _SPACES:
        yield from (
            Row(number, _split(line, separator)) for number, line in enumerate(lines, 1) if line.strip()
        )
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1 and "".join(lines[start : reader.line_num]).count('"') % 2:
                raise csv.Error
            cells = list(map(str.strip, cells))
            if any(cells):
                yield Row(start + 1, cells)
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"A quotation mark in line {start + 1} is never closed. Close or remove it."
        ) from None
