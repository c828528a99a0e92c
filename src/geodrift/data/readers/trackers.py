"""The exports of particle trackers, in which a few columns are the motion and the others describe the spot."""

from dataclasses import replace

import numpy as np

from geodrift.data.observations import checked_step
from geodrift.data.readers import names
from geodrift.data.readers.numbers import numbers
from geodrift.data.readers.table import ReadOptions, Table

# The track, a column that gives the tracker away, the prefix of the positions, and the times, best first.
_EXPORTS = [
    ("track_id", "position_x", "position_", ("position_t", "frame")),  # TrackMate
    ("particle", "mass", "", ("frame",)),  # trackpy
    ("trajectory", "m0", "", ("frame",)),  # MOSAIC
]


def with_tracker_roles(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Leave out all but the positions, and fill in the time and the group where the user gave none."""
    column_of = {names.bare(name): column for column, name in enumerate(table.names)}
    decimal, step = options.get("decimal"), options.get("step")
    if step is not None and "frame" in column_of and any(map(names.names_run, table.names)):
        # The rows may be in no order, and a spot may be lost for some frames.
        frames = numbers(table, column_of["frame"], decimal)
        gaps = np.diff(np.unique(frames[np.isfinite(frames)]))
        table = replace(table, times=checked_step(step) * frames / gaps.min(initial=np.inf))
        table.left_out = table.left_out | {column_of["frame"]: "the frames, which set the time with the step"}
    for track, mark, prefix, clocks in _EXPORTS:
        clock = next((column_of[name] for name in clocks if name in column_of), None)
        if clock is not None and {track, mark, f"{prefix}x", f"{prefix}y"} <= column_of.keys():
            break
    else:
        return table, options
    axes = [column_of[prefix + axis] for axis in "xyz" if prefix + axis in column_of]
    moving = [column for column in axes if np.nanstd(numbers(table, column, decimal)) > 0]
    left_out = {column: "no moving position" for column in range(len(table.names)) if column not in moving}
    table, options = replace(table, columns=list(table.columns), left_out=left_out), options.copy()
    table.columns[column_of[track]] = numbers(table, column_of[track], decimal)  # "None" is no track
    options["group"] = options.get("group") or f"column {column_of[track] + 1}"
    if step is None and options.get("time") is None:
        options["time"] = f"column {clock + 1}"
    return table, options
