"""Rows that share a time: merged, or kept as replicates. Each function takes the rows in order of time."""

from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Indices, Mask


class Merged(NamedTuple):
    rows: Indices  # (m,) of the given ones, for their times and places
    x: Array  # (m, d)
    errors: Array  # (m, d)
    replicates: Indices  # the given rows that another follows at one time, where the readings differ


def averaged(x: Array, errors: Array, is_new: Mask) -> Merged:
    """One row for each time. `is_new` (n,) marks the first row of each."""
    firsts, seen = np.flatnonzero(is_new), np.isfinite(x)
    counts = np.add.reduceat(seen.astype(float), firsts)
    counts[counts == 0] = np.nan
    errors = np.nan_to_num(np.sqrt(np.add.reduceat(seen * errors**2, firsts)) / counts)
    return Merged(firsts, np.add.reduceat(np.nan_to_num(x), firsts) / counts, errors, firsts[:0])


def packed(x: Array, errors: Array, is_new: Mask) -> Merged:
    """At each time, a variable's first reading goes to the first row, its second to the second, and so on."""
    firsts, moment, seen = np.flatnonzero(is_new), np.cumsum(is_new) - 1, np.isfinite(x)
    differs = (np.fmax.reduceat(x, firsts) > np.fmin.reduceat(x, firsts)).any(axis=1)
    before = np.cumsum(seen, axis=0) - seen
    rank = before - before[firsts][moment]
    # Equal readings are copies, unless most readings at one time differ: then they agree by rounding.
    if 2 * differs.sum() <= len(np.unique(moment[(seen & (rank > 0)).any(axis=1)])):
        seen &= (rank == 0) | differs[moment, None]
    source, axis = np.nonzero(seen)
    rows, target = np.unique(firsts[moment[source]] + rank[seen], return_inverse=True)
    both = np.full((2, len(rows), x.shape[1]), [[[np.nan]], [[0.0]]])
    both[:, target, axis] = x[source, axis], errors[source, axis]
    return Merged(rows, both[0], both[1], np.flatnonzero(~is_new & differs[moment]) - 1)
