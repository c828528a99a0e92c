"""DeepLabCut's tables, which give each body part of each animal an x, a y and a likelihood in each frame."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from geodrift.data.readers import names
from geodrift.data.readers.headers import Row
from geodrift.data.readers.numbers import numbers
from geodrift.data.readers.table import ReadOptions, Table

POSE_LEVELS = (["scorer", "bodyparts", "coords"], ["scorer", "individuals", "bodyparts", "coords"])
FRAME = "frame"
_CUTOFF = 0.6  # DeepLabCut's default for the likelihood under which it does not trust a point


def pose_name(levels: Sequence[object]) -> str:
    """Such as "snout_x" or "mouse1_snout_x". The scorer is the same in all columns."""
    return names.clean("_".join(filter(None, map(str, levels[1:]))))


def pose_header(rows: list[Row]) -> tuple[list[str], int] | None:
    """The names in DeepLabCut's three or four header rows, and the index of the row below them."""
    firsts = [row.cells[0].casefold() for row in rows]
    for levels in POSE_LEVELS if "scorer" in firsts else ():
        start = firsts.index("scorer")
        end = start + len(levels)
        if firsts[start:end] == levels:
            keys = zip_longest(*(row.cells[1:] for row in rows[start:end]), fillvalue="")
            return [FRAME, *map(pose_name, keys)], end
    return None


def with_pose_roles(table: Table, options: ReadOptions) -> Table:
    """Likelihoods are no variables, and the name of a body part stands for its coordinates."""
    likelihoods = {
        part: column
        for column, name in enumerate(table.names)
        if (part := name.removesuffix("likelihood")) not in ("", name)
        and {f"{part}x", f"{part}y"} <= {*table.names}
    }
    if not likelihoods:
        return table
    parts = {
        part.rstrip("_ "): [part + axis for axis in "xyz" if part + axis in table.names]
        for part in likelihoods
    }
    left_out = dict.fromkeys(likelihoods.values(), "a tracker's confidence")
    table = replace(table, left_out=table.left_out | left_out, arrays=table.arrays | parts)
    wanted = {*names.listed(options.get("columns"), table.names)}
    unsure = {
        part: count
        for (part, axes), column in zip(parts.items(), likelihoods.values(), strict=True)
        if (not wanted or wanted & {part, *axes})
        and (count := _count_unsure(table, table.names.index(axes[0]), column, options))
    }
    if not unsure:
        return table
    listed = ", ".join(f"{count} of {part!r}" for part, count in list(unsure.items())[:12])
    doubt = (
        f"Some positions have a likelihood under {_CUTOFF}, and may be far off: {listed}. They were kept. "
        "Empty their cells to leave them out."
    )
    return replace(table, doubts=[*table.doubts, doubt])


def _count_unsure(table: Table, position: int, likelihood: int, options: ReadOptions) -> int:
    x, confidence = (numbers(table, column, options.get("decimal")) for column in (position, likelihood))
    return int(np.count_nonzero(np.isfinite(x) & (confidence >= 0) & (confidence < _CUTOFF)))
