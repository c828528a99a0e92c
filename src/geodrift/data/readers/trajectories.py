"""Which rows belong together, and the signs that a table holds several series where one was assumed."""

from itertools import combinations

import numpy as np
import pandas as pd

from geodrift.arrays import Array, Indices
from geodrift.data.observations import Observations
from geodrift.data.places import Places
from geodrift.data.readers import names
from geodrift.data.readers.cells import readings
from geodrift.data.readers.numbers import check_computed, filled_down, kind_of
from geodrift.data.readers.table import Cells, ReadOptions, Table, option
from geodrift.data.readers.zones import ZONE_FLAG
from geodrift.data.units import SECONDS
from geodrift.errors import InputError

_SHORTEST_RUN = 5  # rows, on average; shorter stretches of rising time are just rows out of order


def group_columns(table: Table, options: ReadOptions, notes: list[str]) -> list[int]:
    """The columns that the user names, or else those with names such as "run" that behave as its label."""
    groups = []
    if (wanted := options.get("group")) is not None:
        listed = names.listed(wanted, table.names) if isinstance(wanted, str) else [wanted]
        groups = [names.find_column(table, name, "group") for name in listed]
    elif options.get("repeats") is None:
        spoken_for = [*names.listed(options.get("columns"), table.names), options.get("time") or ""]
        taken = [column for name in spoken_for for column in names.matching_columns(table, name)]
        named = [c for c, name in enumerate(table.names) if names.names_run(name) and c not in taken]
        named = [column for column in named if _holds_labels(table.columns[column])]
        choices = [named, *([column] for column in named)] if named else []
        groups = next((choice for choice in choices if _marks_runs(table, choice)), [])
    if groups:
        notes.append(f"The trajectories are told apart by {names.listing(table, groups)}.")
    return groups


def _marks_runs(table: Table, columns: list[int]) -> bool:
    """Runs follow one another, or share their times. A count such as "salmon run" does neither."""
    numbers = trajectory_numbers(table, columns)
    labelled = numbers >= 0
    count = len(np.unique(numbers[labelled]))
    if 2 * count > labelled.sum():
        return False
    if np.count_nonzero(np.diff(numbers[labelled])) < count:
        return True
    clocks = [
        cells for name, cells in zip(table.names, table.columns, strict=True) if names.suggests_time(name)
    ]
    return any(
        2 * pd.Series(cells).duplicated().sum() >= len(cells) * (1 - 1 / count) for cells in clocks[-1:]
    )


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


def _separating_labels(table: Table, t: Array, trajectory: Indices) -> list[int]:
    """The column, or the two, whose few labels would part the rows that share a time."""
    few = [
        c for c, cells in enumerate(table.columns) if 1 < len(pd.unique(cells)) <= len(cells) / _SHORTEST_RUN
    ]
    for columns in [*combinations(few, 1), *combinations(few[:4], 2)]:
        keys = pd.DataFrame({column: table.columns[column] for column in columns}).assign(t=t, run=trajectory)
        keys = keys[~np.isnan(t)].sort_values("run", kind="stable")
        if all(kind_of(table.columns[column]) == "text" for column in columns):
            keys = keys[keys.ne(keys.shift()).any(axis=1)]  # each label may have replicates of its own
        steps = keys.groupby("run").t.diff()
        is_mixed = _turns_back(steps) or _SHORTEST_RUN * (steps == 0).sum() > len(keys)
        # Where no time repeats, any label would pass, so it must put the rows in order.
        helps = keys.duplicated(["run", "t"]).any() or not _turns_back(
            keys.groupby(["run", *columns]).t.diff()
        )
        if is_mixed and helps and not keys.duplicated().any():
            return list(columns)
    return []


def _turns_back(steps: pd.Series) -> bool:
    return bool((steps < 0).any() and (steps > 0).any())


def _grouping_advice(table: Table, t: Array, trajectory: Indices, groups: list[int]) -> str:
    """It adds to the `groups` that part the rows already."""
    columns = _separating_labels(table, t, trajectory)
    listed = [table.label(column).removeprefix("column ") for column in groups + columns]
    if columns:
        return f"If they are separate trajectories, use {option('group', ','.join(listed))}."
    flag = option("group", ",".join([*listed, "COLUMN"]))
    return f"If they are separate trajectories, name the column that says so with {flag}."


def _daylight_advice(raw: Observations, order: Indices) -> str:
    """For local times that turn back by an hour at most, on a night when no zone that was tried did."""
    if not raw.epoch:
        return ""
    hours = (
        np.diff(raw.t[order])[np.diff(raw.trajectory[order]) == 0] * SECONDS[raw.time_unit] / SECONDS["hour"]
    )
    hours *= np.sign(np.median(hours))
    if not ((hours >= -1) & (hours < 0)).any():
        return ""
    return f"If the clocks went back for daylight saving, name their zone with {ZONE_FLAG}. "


def check_replicates(
    table: Table, raw: Observations, places: Places, pairs: Indices, groups: list[int]
) -> None:
    """Different readings at one time are replicates, unless the time has started again or a label parts them."""
    if not len(pairs):
        return
    order = np.flatnonzero(~np.isnan(raw.t))
    order = order[np.argsort(raw.trajectory[order], kind="stable")]
    moment = np.zeros(len(raw.t), dtype=np.int64)
    moment[order[1:]] = np.cumsum(np.diff(raw.t[order]) != 0)
    shares_a_variable = np.isfinite(raw.x[pairs].sum(axis=1)).any(axis=1)
    suspects = pairs[shares_a_variable & (moment[pairs[:, 0]] != moment[pairs[:, 1]])]
    are_many = _SHORTEST_RUN * len(pairs) > len(order)
    if not len(suspects) and are_many and _separating_labels(table, raw.t, raw.trajectory):
        suspects = pairs
    if len(suspects):
        first, second = map(int, suspects[0])
        advice = _grouping_advice(table, raw.t, raw.trajectory, groups)
        advice = _daylight_advice(raw, order) + advice
        raise InputError(
            f"There are two different readings at one time ({places.when(first)}), in {places.where(first)} "
            f"and {places.where(second)}. {advice} If they are different variables, give "
            f"each a column. If they are replicates, use {option('repeats', 'keep')}, or "
            f"{option('repeats', 'mean')} to average them."
        )


def check_not_interleaved(table: Table, t: Array, trajectory: Indices, groups: list[int]) -> None:
    """Sorting several runs into one series would make nonsense of them, even where no time repeats."""
    rows = np.flatnonzero(~np.isnan(t))
    rows = rows[np.argsort(trajectory[rows], kind="stable")]  # the rows of trajectories may be mixed
    steps = np.diff(t[rows])
    continues = np.diff(trajectory[rows]) == 0
    restarts = continues & (steps * np.sign(steps[continues]).sum() < 0)
    if not 0 < restarts.sum() <= len(rows) / _SHORTEST_RUN:
        return
    order = np.lexsort((t[rows], trajectory[rows]))
    run = np.r_[0, np.cumsum(restarts)][order]
    switches = continues & (np.diff(run) != 0) & (np.diff(t[rows][order]) > 0)
    # A misplaced row or block changes run a few times when sorted; overlapping runs do so all along.
    if switches.sum() > max(3 * restarts.sum(), len(rows) / 4):
        raise InputError(
            f"The time starts again in {table.place(rows[restarts.argmax() + 1])}, so the rows seem to hold "
            f"several series. {_grouping_advice(table, t, trajectory, groups)} If they are one, sort the rows by time."
        )
