"""What is to be said of the intervals that a fit has left out."""

import numpy as np

from geodrift.analysis.checks.base import Remarks
from geodrift.arrays import Indices
from geodrift.data.observations import Observations

_HARMLESS = 0.001  # of the intervals: a long series of any real system has so many odd steps


def left_out(data: Observations, bridged: int, failed: Indices) -> Remarks:
    """So many intervals were short enough to bridge, and the `failed` ones, among all, found no path."""
    remarks, intervals = Remarks([], []), len(data.interval_rows)
    if len(failed):
        # A wild row fails the step from it too, which is no fault of the next.
        ends = data.interval_rows[failed] + 1
        (remarks.warnings if len(failed) > _HARMLESS * bridged else remarks.notes).append(
            f"{len(failed)} of {bridged} bridges failed: the model finds no plausible path to "
            f"{data.list_places(ends[np.diff(ends, prepend=-1) > 1])}, "
            "and the fit leaves those steps out. Look for jumps, outliers, or a given σ that is too small."
        )
    if bridged < intervals:
        remarks.notes.append(
            f"{intervals - bridged} of {intervals} gaps are too long to bridge. The series was split there; "
            "the observations on either side are still used."
        )
    return remarks
