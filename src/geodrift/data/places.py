"""Where each row stands in the user's source, so that a message can point at it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodrift.arrays import Indices, Mask


@dataclass(frozen=True)
class Places:
    word: str  # "line" or "row"
    numbers: Indices  # (n,) from 1
    trajectory: Indices | None = None  # (n,) from 1, where the numbers start again in each
    times: tuple[tuple[str, NDArray[Any]], ...] = ()  # the time's columns as written; dates need no name

    def __getitem__(self, rows: Indices | Mask) -> "Places":
        trajectory = None if self.trajectory is None else self.trajectory[rows]
        times = tuple((name, cells[rows]) for name, cells in self.times)
        return Places(self.word, self.numbers[rows], trajectory, times)

    def where(self, row: int) -> str:
        owner = "" if self.trajectory is None else f" of trajectory {self.trajectory[row]}"
        return f"{self.word} {self.numbers[row]}{owner}"

    def when(self, row: int) -> str:
        return ", ".join(f"{name} {_spelt(cells[row])}".strip() for name, cells in self.times)

    def describe(self, row: int) -> str:
        """Such as "line 12 (2016-05)"."""
        return f"{self.where(row)} ({self.when(row)})" if self.times else self.where(row)


def _spelt(cell: object) -> str:
    if isinstance(cell, np.datetime64):
        return str(np.datetime_as_string(cell, unit="auto"))
    if isinstance(cell, np.timedelta64):
        coarse = cell.astype("m8[us]")
        return str(coarse.item() if coarse == cell else cell)
    return f"{cell:.12g}" if isinstance(cell, float) else " ".join(str(cell).split())
