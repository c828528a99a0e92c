"""Arrays, labelled objects and lists of trajectories as tables."""

import math
from collections.abc import Iterable, Iterator, Mapping, ValuesView
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geodrift.data.observations import MAX_DIMENSION, check_row_count, checked_step
from geodrift.data.readers.labelled import frame_table, xarray_table
from geodrift.data.readers.table import (
    SHORT,
    TRANSPOSED,
    ReadOptions,
    Table,
    check_column_count,
    is_on_its_side,
)
from geodrift.data.readers.vectors import cells_of, from_arrow, is_arrow, set_times
from geodrift.errors import InputError

_LABELLED = (pd.DataFrame, xr.Dataset, xr.DataArray)
_SHAPE = "Give one row for each time and one column for each variable."


def object_table(data: Any, t: Any, options: ReadOptions) -> Table:
    """`t` is None, the times of the rows, or for several trajectories the times or the step of each."""
    data = _as_frame_or_list(data)
    if isinstance(data, np.ndarray):
        check_array_size(data.shape)
    if _is_several(data):
        return _joined(data, t, options)
    if isinstance(data, xr.Dataset | xr.DataArray):
        table = xarray_table(data, options)
    elif isinstance(data, pd.DataFrame | pd.Series):
        table = frame_table(data)
    else:
        table = array_table(data)
    return table if t is None else with_times(table, t)


def _as_frame_or_list(data: Any) -> Any:
    """Python's other containers: of named columns as a frame, of trajectories as a list."""
    if isinstance(data, _LABELLED):
        return data
    if isinstance(data, Iterator | ValuesView):
        data = list(data)
    if isinstance(data, Mapping):
        if any(isinstance(part, _LABELLED) for part in data.values()) and not _are_vectors(data.values()):
            return list(data.values())
        if not _are_vectors(data.values()) or len(set(map(len, data.values()))) > 1:
            raise InputError("A dictionary must hold one column under each name, all of one length.")
        return pd.DataFrame(dict(data))
    if isinstance(data, list | tuple) and data:
        if isinstance(data[0], dict) and not any(map(np.ndim, data[0].values())):
            return pd.DataFrame(data)
        if all(isinstance(part, pd.Series) for part in data):
            labels = {part.name for part in data}
            if len(labels) == len(data) > 1 and all(part.index.equals(data[0].index) for part in data):
                return pd.concat(data, axis=1)
    if is_arrow(data):
        return from_arrow(data)
    # The frames of other libraries, such as Polars, keep their names this way.
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def _are_vectors(parts: Iterable[Any]) -> bool:
    return all(not isinstance(part, xr.Dataset) and np.ndim(part) == 1 for part in parts)


def with_times(table: Table, t: Any) -> Table:
    t = from_arrow(t) if is_arrow(t) else t
    if np.ndim(t) == 0:
        t = checked_step(float(t)) * np.arange(len(table))
    if np.shape(t) not in ((len(table),), (len(table), 1)):
        raise InputError(f"There are {len(table)} rows, but the times have shape {np.shape(t)}. {_SHAPE}")
    set_times(table, np.ravel(t) if np.ndim(t) == 2 or isinstance(t, xr.DataArray) else t)
    return table


def array_table(data: Any) -> Table:
    try:
        array = data.astype(float).filled(np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise InputError(f"The rows differ in length. {_SHAPE}") from None
    if array.dtype.names:
        return frame_table(pd.DataFrame(array))
    if not array.ndim:
        raise InputError(
            f"Cannot read a value of type {type(data).__name__}. Give an array, a table or a path."
        )
    if array.ndim > 2:
        raise InputError(f"The data have shape {array.shape}. {_SHAPE}")
    check_array_size(array.shape)
    is_wide = _is_wide(array.shape)
    columns = array if is_wide else np.atleast_2d(array.T)
    return Table([""] * len(columns), [cells_of(column) for column in columns], notes=[TRANSPOSED] * is_wide)


def check_array_size(shape: tuple[int, ...]) -> None:
    """Of one trajectory, or of a stack of them."""
    rows, columns, *_ = (*(shape[-2:][::-1] if _is_wide(shape[-2:]) else shape[-2:]), 1, 1)
    check_row_count(math.prod(shape[:-2]) * rows)
    check_column_count(columns)


def _is_wide(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and is_on_its_side(*shape)


def _is_several(data: Any) -> bool:
    """A list of short vectors is one trajectory, row by row."""
    if isinstance(data, np.ndarray):
        return data.ndim == 3
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, (*_LABELLED, Mapping)):
        return True
    if isinstance(first, str | PathLike) and Path(first).is_file():
        raise InputError(
            "Give one file, with a column that tells its trajectories apart, or a list of frames."
        )
    is_nested = isinstance(first, list | tuple) and len(first) > 0 and np.ndim(first[0]) > 0
    if is_nested and len(first) == 2 and np.ndim(first[0]) != np.ndim(first[1]):
        raise InputError(
            "Give the trajectories as one list and their times as another: fit([x1, x2], [t1, t2])."
        )
    return is_nested or np.ndim(first) > 1 or np.size(first) > SHORT


def _joined(parts: Any, t: Any, options: ReadOptions) -> Table:
    one_each = isinstance(t, list | tuple | np.ndarray) and len(t) == len(parts)
    if t is not None and not one_each and np.ndim(t[0]):
        raise InputError(
            f"There are {len(parts)} trajectories but {len(t)} sets of times. Give one for each."
        )
    if isinstance(parts, np.ndarray) and t is None and len(parts):
        stack = parts.swapaxes(1, 2) if _is_wide(parts.shape[1:]) else parts
        table = array_table(stack.reshape(-1, stack.shape[2]))
        return replace(table, trajectory=np.arange(len(table)) // max(stack.shape[1], 1))
    # Before the slow part.
    check_row_count(sum(len(part) for part in parts if isinstance(part, np.ndarray | pd.DataFrame | list)))
    tables = [object_table(part, t[i] if one_each else t, options) for i, part in enumerate(parts)]
    first = tables[0]
    for number, table in enumerate(tables[1:], 2):
        if sorted(table.names) != sorted(first.names):
            raise InputError(f"Trajectory {number} has other columns than the first. Give the same in each.")
        if table.names != first.names:
            tables[number - 1] = table.take(np.arange(len(table)), list(map(table.names.index, first.names)))
    spelt = [column for column in first.written if all(column in table.written for table in tables)]
    alike = len({len(table) for table in tables}) == 1 and not one_each
    is_in_doubt = alike and first.names == [""] and 1 < min(len(tables), len(first)) <= MAX_DIMENSION
    kind, remedy = ("variables", "column_stack") if len(tables) <= len(first) else ("rows", "array")
    doubt = (
        f"The {len(tables)} sequences were taken for {len(tables)} trajectories of one variable. If they are "
        f"{kind}, pass numpy.{remedy} of them; if not, give each the shape (n, 1)."
    )
    return Table(
        first.names,
        [np.concatenate(pieces) for pieces in zip(*(table.columns for table in tables), strict=True)],
        notes=first.notes,
        left_out=first.left_out,
        written={column: np.concatenate([table.written[column] for table in tables]) for column in spelt},
        doubts=[doubt] if is_in_doubt and _are_vectors(parts) else [],
        times=None if t is None else np.concatenate([table.times for table in tables]),  # type: ignore[arg-type]
        trajectory=np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
    )
