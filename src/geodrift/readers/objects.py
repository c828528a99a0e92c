"""Arrays, labelled objects and lists of trajectories as tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geodrift.errors import InputError
from geodrift.observations import MAX_DIMENSION, check_row_count, checked_step
from geodrift.readers.labelled import cells_of, frame_table, xarray_table
from geodrift.readers.table import ReadOptions, Table, check_column_count

_LABELLED = (pd.DataFrame, xr.Dataset, xr.DataArray)
_SHAPE = "Give one row for each time and one column for each variable."


def object_table(data: Any, t: Any, options: ReadOptions) -> Table:
    """`t` is None, the times of the rows, or for several trajectories the times or the step of each."""
    if _is_several(data):
        return _joined(data, t, options)
    if isinstance(data, xr.Dataset | xr.DataArray):
        table = xarray_table(data, options)
    elif isinstance(data, pd.DataFrame | pd.Series):
        table = frame_table(data)
    elif isinstance(data, dict):
        table = frame_table(pd.DataFrame(data))
    else:
        table = array_table(data)
    return table if t is None else with_times(table, t)


def with_times(table: Table, t: Any) -> Table:
    if np.ndim(t) == 0:
        t = checked_step(float(t)) * np.arange(len(table))
    if np.shape(t) not in ((len(table),), (len(table), 1)):
        raise InputError(f"There are {len(table)} rows, but the times have shape {np.shape(t)}. {_SHAPE}")
    table.times = cells_of(np.ravel(t) if np.ndim(t) == 2 or isinstance(t, xr.DataArray) else t)
    return table


def array_table(data: Any) -> Table:
    try:
        array = data.astype(float).filled(np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise InputError(f"The rows differ in length. {_SHAPE}") from None
    if array.dtype.names:
        return frame_table(pd.DataFrame(array))
    if array.ndim not in (1, 2):
        raise InputError(f"The data have shape {array.shape}. {_SHAPE}")
    columns = array[None] if array.ndim == 1 else array.T
    check_column_count(len(columns))
    check_row_count(len(array))
    return Table([""] * len(columns), [cells_of(column) for column in columns])


def _is_several(data: Any) -> bool:
    """A list of short vectors is one trajectory, row by row."""
    if isinstance(data, np.ndarray):
        return data.ndim == 3
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, _LABELLED):
        return True
    is_nested = isinstance(first, list | tuple) and len(first) > 0 and np.ndim(first[0]) > 0
    return is_nested or np.ndim(first) > 1 or np.size(first) > MAX_DIMENSION + 1


def _joined(parts: Any, t: Any, options: ReadOptions) -> Table:
    one_each = isinstance(t, list | tuple | np.ndarray) and len(t) == len(parts)
    if t is not None and not one_each and np.ndim(t[0]):
        raise InputError(
            f"There are {len(parts)} trajectories but {len(t)} sets of times. Give one for each."
        )
    tables = [object_table(part, t[i] if one_each else t, options) for i, part in enumerate(parts)]
    first = tables[0]
    columns = [[cells] for cells in first.columns]
    for number, table in enumerate(tables[1:], 2):
        if sorted(table.names) != sorted(first.names):
            raise InputError(f"Trajectory {number} has other columns than the first. Give the same in each.")
        for column, name in enumerate(first.names):
            columns[column].append(
                table.columns[column if table.names == first.names else table.names.index(name)]
            )
    return Table(
        first.names,
        [np.concatenate(pieces) for pieces in columns],
        times=None if t is None else np.concatenate([table.times for table in tables]),  # type: ignore[arg-type]
        trajectory=np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
    )
