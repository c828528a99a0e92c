"""pandas and xarray objects as tables."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geodrift.data.observations import check_row_count
from geodrift.data.readers import names
from geodrift.data.readers.axes import Variable
from geodrift.data.readers.dimensions import variables_table
from geodrift.data.readers.missing import within_valid_range
from geodrift.data.readers.poses import FRAME, POSE_LEVELS, pose_name
from geodrift.data.readers.table import ReadOptions, Table, check_column_count
from geodrift.data.readers.vectors import add_column


def frame_table(data: pd.DataFrame | pd.Series) -> Table:
    """The index becomes the first columns, unless it only numbers the rows."""
    frame = data.to_frame(data.name if data.name is not None else "") if isinstance(data, pd.Series) else data
    check_column_count(frame.shape[1])
    check_row_count(len(frame))
    if list(frame.columns.names) in POSE_LEVELS:
        frame = frame.set_axis(list(map(pose_name, frame.columns)), axis=1)
        frame = frame.rename_axis(FRAME) if frame.index.names == [None] else frame
    numbered = isinstance(frame.columns, pd.RangeIndex)
    labels = [f"x{label + 1}" if numbered else _name(label) for label in frame.columns]
    table, index = Table([], []), frame.index
    is_count = isinstance(index, pd.RangeIndex) and (index.name, index.start, index.step) == (None, 0, 1)
    for level, name in enumerate([] if is_count else index.names):
        if name is None or _name(name) not in labels:
            add_column(table, _name(name), index.get_level_values(level))
    for column, label in enumerate(labels):
        add_column(table, label, frame.iloc[:, column])
    return table


def _name(label: object) -> str:
    return (
        "" if label is None else names.clean(" ".join(map(str, label)) if isinstance(label, tuple) else label)
    )


def xarray_table(data: xr.Dataset | xr.DataArray, options: ReadOptions) -> Table:
    dataset = data.to_dataset(name=data.name or "x") if isinstance(data, xr.DataArray) else data
    variables = [
        Variable(
            str(name),
            {str(dimension): size for dimension, size in array.sizes.items()},
            partial(_values, array),
            # Decoding took the units from the attributes, and with them the sign that this is a time.
            {**array.attrs, "axis": "T"} if _is_decoded_time(array) else array.attrs,
            name in dataset.coords,
        )
        for name, array in dataset.variables.items()
    ]
    return variables_table(variables, options)


def _is_decoded_time(array: xr.Variable) -> bool:
    return array.dtype.kind in "mM" or " since " in str(array.encoding.get("units"))


def _values(array: xr.Variable) -> NDArray[Any]:
    """xarray applies fill values and packing, but not the valid range."""
    # Packing that is still among the attributes has not been undone.
    limits = {key: value for key, value in array.attrs.items() if key not in ("scale_factor", "add_offset")}
    values = array.to_numpy()
    return within_valid_range(values, array.encoding | limits, array.encoding.get("dtype", values.dtype))
