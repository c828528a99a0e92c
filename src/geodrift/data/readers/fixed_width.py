"""Text in aligned columns, where a cell may be blank and so only its place tells its column."""

import re
from itertools import groupby

import numpy as np

from geodrift.data.readers.cells import is_value
from geodrift.data.readers.headers import Row

Span = tuple[int, int]


def cut_by_place(rows: list[Row], lines: list[str], notes: list[str]) -> list[Row]:
    """`rows` were split at spaces. If they differ in length but line up, they are cut at the gaps all share."""
    usual = len(rows[len(rows) // 2].cells) if rows else 0
    if not any(len(row.cells) != usual and _is_data(row) for row in rows):
        return rows
    blocks = [list(block) for is_data, block in groupby(rows, _is_data) if is_data]
    body = max(blocks, key=len, default=[])
    if len({len(row.cells) for row in body}) < 2:
        return rows
    texts = [lines[row.line - 1].expandtabs() for row in body]
    spans = _filled_spans(texts)
    grid = [[text[start:end].strip() for start, end in spans] for text in texts]
    if any(list(filter(None, cells)) != row.cells for cells, row in zip(grid, body, strict=True)):
        return rows
    first = rows.index(body[0])
    labels = _labels(_words(lines[rows[first - 1].line - 1].expandtabs()), spans) if first else None
    kept = [column for column in range(len(spans)) if not _is_flag(column, spans, labels, grid)]
    if len(kept) < len(spans):
        notes.append(f"Left out {len(spans) - len(kept)} nameless columns of one-character flags.")
    cut = [Row(row.line, [cells[c] for c in kept]) for row, cells in zip(body, grid, strict=True)]
    header = [Row(rows[first - 1].line, [labels[c] for c in kept])] if labels else []
    return rows[: first - len(header)] + header + cut + rows[first + len(body) :]


def _is_flag(column: int, spans: list[Span], labels: list[str] | None, grid: list[list[str]]) -> bool:
    """One character wide and nameless. With no header, it must also follow its value closely, and be optional."""
    start, end = spans[column]
    if end - start > 1:
        return False
    if labels:
        return not labels[column]
    return start <= spans[column - 1][1] + 1 and not all(cells[column] for cells in grid)


def _is_data(row: Row) -> bool:
    return is_value(row.cells[0]) or 2 * sum(map(is_value, row.cells)) > len(row.cells)


def _filled_spans(texts: list[str]) -> list[Span]:
    filled = np.zeros(max(map(len, texts)), dtype=bool)
    for text in texts:
        filled[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), dtype=np.uint32) != ord(" ")
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _words(line: str) -> dict[Span, str]:
    return {word.span(): word[0] for word in re.finditer(r"\S+", line)}


def _labels(words: dict[Span, str], spans: list[Span]) -> list[str] | None:
    """Each word names the column that it overlaps most, or is nearest to. None if this is no header."""
    labels = [""] * len(spans)
    for (start, end), word in words.items():
        # On a tie the earlier column wins, and a flag follows its value.
        column = int(np.argmax([min(end, right) - max(start, left) for left, right in spans]))
        labels[column] = f"{labels[column]} {word}".strip()
    is_complete = all(label or end - start == 1 for label, (start, end) in zip(labels, spans, strict=True))
    return labels if is_complete else None
