"""Which rows belong together, and the signs that a table holds several series where one was assumed."""

import numpy as np
import pandas as pd

from geodrift.arrays import Array, Indices
from geodrift.errors import InputError
from geodrift.readers import names
from geodrift.readers.cells import readings
from geodrift.readers.numbers import check_computed, filled_down
from geodrift.readers.table import Cells, ReadOptions, Table, option

_SHORTEST_RUN = 5  # rows, on average; shorter stretches of rising time are just rows out of order


def group_columns(table: Table, options: ReadOptions, notes: list[str]) -> list[int]:
    """The column that the user names, or else those with names such as "run" whose labels repeat."""
    if options.get("group") is not None:
        groups = [names.find_column(table, options.get("group"), "group")]
    elif options.get("repeats") is None:
        spoken_for = [*names.listed(options.get("columns"), table.names), options.get("time") or ""]
        taken = [column for name in spoken_for for column in names.matching_columns(table, name)]
        named = [c for c, name in enumerate(table.names) if names.names_run(name) and c not in taken]
        groups = [column for column in named if _holds_labels(table.columns[column])]
    else:
        groups = []
    if groups:
        notes.append(f"The trajectories are told apart by {names.listing(table, groups)}.")
    return groups


def _holds_labels(cells: Cells) -> bool:
    labels = [label for label in pd.unique(cells) if label == label and label != ""]
    is_whole = all(readings(str(label)).get(".", 0.0).is_integer() for label in labels[:100])
    return 1 < len(labels) <= len(cells) / 2 and is_whole


def trajectory_numbers(table: Table, groups: list[int]) -> Indices:
    """(n,) numbers in order of first appearance; −1 where a label is missing."""
    numbers = np.zeros(len(table), dtype=np.int64) if table.trajectory is None else table.trajectory
    for group in groups:
        check_computed(table, group)
        codes, labels = pd.factorize(table.columns[group])
        if labels.dtype.kind == "O":  # "NA" may well be a label; only an empty cell is none
            cleaned = pd.factorize(np.array([names.clean(label) or None for label in labels]))[0]
            codes = np.where(codes < 0, -1, cleaned[codes])
        codes = np.nan_to_num(filled_down(np.where(codes < 0, np.nan, codes)), nan=-1).astype(np.int64)
        numbers = np.where((codes < 0) | (numbers < 0), -1, numbers * len(labels) + codes)
    return numbers


def grouping_advice(table: Table, t: Array) -> str:
    """Names the column whose few labels would make every time unique, if there is one."""
    for column, cells in enumerate(table.columns):
        is_label = 1 < len(pd.unique(cells)) <= len(cells) / _SHORTEST_RUN
        if is_label and not pd.DataFrame({"label": cells, "t": t})[~np.isnan(t)].duplicated().any():
            name = table.label(column).removeprefix("column ")
            return f"If they are separate trajectories, use {option('group', name)}."
    return (
        f"If they are separate trajectories, name the column that says so with {option('group', 'COLUMN')}."
    )


def check_not_interleaved(table: Table, t: Array, trajectory: Indices) -> None:
    """Sorting several runs into one series would make nonsense of them, even where no time repeats."""
    rows = np.flatnonzero(~np.isnan(t))
    steps, continues = np.diff(t[rows]), np.diff(trajectory[rows]) == 0
    restarts = continues & (steps * np.median(steps) < 0)
    if not 0 < restarts.sum() <= len(rows) / _SHORTEST_RUN:
        return
    order = np.lexsort((t[rows], trajectory[rows]))
    run = np.r_[0, np.cumsum(restarts)][order]
    switches = (np.diff(run) != 0) & (np.diff(t[rows][order]) > 0)
    # A misplaced row or block changes run a few times when sorted; overlapping runs do so all along.
    if switches.sum() > max(3 * restarts.sum(), len(rows) / 4):
        raise InputError(
            f"The time starts again in {table.place(rows[restarts.argmax() + 1])}, so the rows seem to hold "
            f"several series. {grouping_advice(table, t)} If they are one, sort the rows by time."
        )
