"""The commands' CSV tables.

A table must stay plain, so what marks it as ours is a receipt: a hidden file beside it, with the command that wrote it
and its checksum. One with no receipt, as when it was copied, is ours only if its content shows that.
"""

import csv
import hashlib
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.data.readers.names import defused
from geodrift.errors import InputError
from geodrift.output.storage.atomic import atomic_path, target_of, write_text
from geodrift.output.storage.guard import WAYS_OUT, check_output

# The last two headings of a command's table. Those of a simulation are like anyone's data.
_LAST_HEADINGS = {
    "forecast": re.compile(r"(.+) [\d.e-]+%\n\1 [\d.e-]+%"),
    "predict": re.compile(r"drift_.+\ndrift_std_.+"),
}
_ROUNDING = 1e-10  # of a variable's range, from reading a number and changing its scale


def table_text(names: Sequence[str], values: NDArray[Any]) -> str:
    """CSV, with numbers that read back exactly."""
    text = io.StringIO()
    has_semicolon = any(";" in name for name in names)
    header = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if has_semicolon else csv.QUOTE_MINIMAL
    )
    header.writerow(map(defused, names))
    csv.writer(text, lineterminator="\n").writerows(values.tolist())
    return text.getvalue()


@dataclass(frozen=True)
class TableFile:
    """Where a `command` is to write its table."""

    path: Path
    command: str
    force: bool

    def check(self, names: Sequence[str] = (), times: Array | None = None) -> None:
        """Before the work. A file with the very `names` and `times` to come passes: it may be the same table."""
        if self.path.suffix.lower() in (".xlsx", ".nc", ".npy"):
            raise InputError(
                f"The output is a CSV table, so {self.path} would be misnamed. Let --out end in .csv."
            )
        self._check(lambda file: times is not None and _has_outline(file, names, times))

    def check_not_fitted(self, data: Observations) -> None:
        """After `check`. A table of ours that has been fitted is that fit's input."""
        target = target_of(self.path)
        if not self.force and target.exists() and _holds_readings(target, data):
            raise InputError(f"{self.path} holds the data of this fit. {WAYS_OUT}")

    def write(self, text: str) -> None:
        content = text.encode()
        self._check(partial(has_content, content))
        target = target_of(self.path)
        entries = [self._entry(hashlib.sha256(content).hexdigest())]
        if target.exists() and not self.force:  # which stays ours if this run is killed before the rename
            entries.append(self._entry(_checksum(target)))
        with atomic_path(self.path) as scratch:
            scratch.write_bytes(content)
            with suppress(InputError, OSError):  # without it, the next run is only more wary
                if not (receipt := _receipt_of(target)).is_symlink():
                    write_text(receipt, "".join(f"{entry}\n" for entry in dict.fromkeys(entries)))

    def _check(self, is_same: Callable[[Path], bool]) -> None:
        def is_own(file: Path) -> bool:
            try:
                entries = _receipt_of(file).read_text(encoding="ascii", errors="replace").splitlines()
            except OSError:
                return is_same(file) or _has_form_of(self.command, file)
            return self._entry(_checksum(file)) in entries

        check_output(self.path, f"a table as `geodrift {self.command}` wrote it", is_own, self.force)

    def _entry(self, checksum: str) -> str:
        return f"geodrift {self.command} sha256 {checksum}"


def has_content(content: bytes, file: Path) -> bool:
    return file.stat().st_size == len(content) and file.read_bytes() == content


def _receipt_of(table: Path) -> Path:
    return table.with_name(f".{table.name}.geodrift")


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _rows(file: Path) -> Iterator[list[str]]:
    """Raises csv.Error or ValueError for what is no table in UTF-8."""
    with file.open(encoding="utf-8", newline="") as stream:
        yield from csv.reader(stream)


def _has_outline(file: Path, names: Sequence[str], times: Array) -> bool:
    with suppress(csv.Error, ValueError):
        rows = _rows(file)
        if next(rows, []) == [*map(defused, names)]:
            pairs = zip(rows, times.tolist(), strict=True)
            return all(_is_exact(row, len(names)) and row[0] == repr(t) for row, t in pairs)
    return False


def _has_form_of(command: str, file: Path) -> bool:
    """Whether it has the headings of that command's table, and numbers as that writes them."""
    with suppress(csv.Error, ValueError):
        rows = _rows(file)
        header = next(rows, [])
        if command in _LAST_HEADINGS and _LAST_HEADINGS[command].fullmatch("\n".join(header[-2:])):
            return all(_is_exact(row, len(header)) for row in rows)
    return False


def _is_exact(row: list[str], width: int) -> bool:
    """Whether its numbers are spelt as Python spells them, which a spreadsheet would not keep. A date may lead."""
    return len(row) == width and all(repr(float(cell)) == cell for cell in row[1:])


def _holds_readings(file: Path, data: Observations) -> bool:
    """Whether a simulated table has most readings of each variable, on the fit's scale or the one before."""
    cells = np.sort(np.fromiter((cell for row in islice(_rows(file), 1, None) for cell in row[1:]), float))

    def holds(variable: Array) -> bool:
        readings = np.unique(variable[np.isfinite(variable)])
        margin = _ROUNDING * np.ptp(readings) + 2 * np.spacing(np.abs(readings))
        is_found = np.searchsorted(cells, readings - margin) < np.searchsorted(cells, readings + margin)
        return bool(is_found.mean() > 0.5)

    before = data.as_given(data.x)
    for axis, log in data.logs.items():
        before[:, axis] = np.exp(data.x[:, axis]) - log.shift
    seen = np.flatnonzero(np.isfinite(data.x).any(axis=0))
    return all(holds(data.x[:, axis]) or holds(before[:, axis]) for axis in seen)
