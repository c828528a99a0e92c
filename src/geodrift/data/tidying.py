"""Rows as they come, put in order: sorted, with those that share a time merged or kept as replicates."""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.data.observations import LARGEST, MAX_DIMENSION, Observations, check_row_count
from geodrift.errors import InputError


@dataclass(frozen=True)
class Tidying:
    """What `tidy` did to the rows, which it numbers as they came."""

    incomplete: int  # dropped for having no time, or no value at all
    repeated: int  # dropped or merged because their time occurs twice
    reordered: bool
    replicates: Indices  # (r, 2) successive rows at one time, where the readings of that time differ


def tidy(raw: Observations, average_repeats: bool = False) -> tuple[Observations, Tidying]:
    """Sort by trajectory and time. At one time, cells of different variables share a row, and copies are dropped."""
    _check_size_and_range(raw)
    timed = np.flatnonzero(~np.isnan(raw.t))
    rows = timed[~np.isnan(raw.x[timed]).all(axis=1)]
    if not len(rows):
        raise InputError("No row has both a time and a value. Check which columns were taken.")
    rows = rows[np.lexsort((raw.t[rows], raw.trajectory[rows]))]
    data = raw.take(rows)
    continues = np.diff(data.trajectory) == 0
    repeats = continues & (np.diff(data.t) == 0)
    firsts, moment = np.flatnonzero(np.r_[True, ~repeats]), np.r_[0, np.cumsum(~repeats)]
    differs = (np.fmax.reduceat(data.x, firsts) > np.fmin.reduceat(data.x, firsts)).any(axis=1)
    if repeats.any():
        data = _averaged(data, firsts) if average_repeats else _packed(data, firsts, moment, differs)
    pairs = np.flatnonzero(repeats & differs[moment[1:]] & (not average_repeats))
    reordered = bool((continues & (np.diff(rows) < 0)).any())
    done = Tidying(len(raw.x) - len(rows), len(rows) - len(data.x), reordered, rows[pairs[:, None] + [0, 1]])
    blank = np.setdiff1d(timed, rows)
    return replace(data, blanks=np.column_stack([raw.trajectory[blank], raw.t[blank]])), done


def _averaged(data: Observations, firsts: Indices) -> Observations:
    seen = np.isfinite(data.x)
    counts = np.add.reduceat(seen.astype(float), firsts)
    counts[counts == 0] = np.nan
    errors = None if data.errors is None else np.sqrt(np.add.reduceat(seen * data.errors**2, firsts)) / counts
    x = np.add.reduceat(np.nan_to_num(data.x), firsts) / counts
    return replace(data.take(firsts), x=x, errors=None if errors is None else np.nan_to_num(errors))


def _packed(data: Observations, firsts: Indices, moment: Indices, differs: Array) -> Observations:
    """At each time, a variable's first reading goes to the first row, its second to the second, and so on."""
    seen = np.isfinite(data.x)
    before = np.cumsum(seen, axis=0) - seen
    rank = before - before[firsts][moment]
    # Equal readings are copies, unless most readings at one time differ: then they agree by rounding.
    if 2 * differs.sum() <= len(np.unique(moment[(seen & (rank > 0)).any(axis=1)])):
        seen &= (rank == 0) | differs[moment, None]
    source, axis = np.nonzero(seen)
    target = firsts[moment[source]] + rank[seen]
    x, errors = np.full(data.x.shape, np.nan), None if data.errors is None else np.zeros(data.x.shape)
    x[target, axis] = data.x[source, axis]
    if errors is not None and data.errors is not None:
        errors[target, axis] = data.errors[source, axis]
    return replace(data, x=x, errors=errors).take(np.unique(target))


def _check_size_and_range(raw: Observations) -> None:
    check_row_count(len(raw.x))
    if not 1 <= raw.dimension <= MAX_DIMENSION:
        raise InputError(
            f"There are {raw.dimension} variables, and the limit is 1 to {MAX_DIMENSION}. "
            "Give one row for each time and one column for each variable."
        )
    for label, values in [
        ("The time", raw.t),
        *zip(map("Column {!r}".format, raw.names), raw.x.T, strict=True),
    ]:
        bad = np.flatnonzero(np.abs(values) > LARGEST)
        if len(bad):
            raise InputError(
                f"{label} is infinite or too large ({values[bad[0]]}) at {raw.place(bad[0])}. "
                "Correct the value, or leave it empty (NaN)."
            )
