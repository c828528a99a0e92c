"""pandas and xarray objects as tables."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geodrift.errors import InputError
from geodrift.observations import check_row_count
from geodrift.readers import names
from geodrift.readers.cells import is_value
from geodrift.readers.table import Cells, ReadOptions, Table, check_column_count, option


def cells_of(values: Any) -> Cells:
    """Any one-dimensional collection as floats, dates, durations or strings."""
    series = pd.Series(values).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "mM":
        return series.to_numpy()
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind == "c":
        raise InputError("The data are complex. Give the real and imaginary parts as two variables.")
    if len(series) and hasattr(series.iloc[0], "calendar"):  # cftime dates, as in climate models
        return pd.to_timedelta([date - series.iloc[0] for date in series]).to_numpy()
    texts = [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value).strip() for value in series
    ]
    return np.where(series.isna(), "", np.array(texts, dtype=object))


def frame_table(data: pd.DataFrame | pd.Series) -> Table:
    """The index becomes the first columns, unless it only numbers the rows."""
    frame = data.to_frame(data.name if data.name is not None else "") if isinstance(data, pd.Series) else data
    check_column_count(frame.shape[1])
    check_row_count(len(frame))
    numbered = isinstance(frame.columns, pd.RangeIndex)
    labels = [f"x{label + 1}" if numbered else _name(label) for label in frame.columns]
    columns = [cells_of(frame.iloc[:, column]) for column in range(frame.shape[1])]
    index = frame.index
    if index.names == [None] and isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1:
        return Table(labels, columns)
    levels = [level for level, name in enumerate(index.names) if name is None or _name(name) not in labels]
    return Table(
        [_name(index.names[level]) for level in levels] + labels,
        [cells_of(index.get_level_values(level)) for level in levels] + columns,
    )


def _name(label: object) -> str:
    return (
        "" if label is None else names.clean(" ".join(map(str, label)) if isinstance(label, tuple) else label)
    )


def xarray_table(data: xr.Dataset | xr.DataArray, options: ReadOptions) -> Table:
    """Variables along the time dimension become columns; a further dimension gives one column a label."""
    dataset = data.to_dataset(name=data.name or "x") if isinstance(data, xr.DataArray) else data
    along = _time_dimension(dataset, options.get("time"))
    dataset = dataset.squeeze(
        [dim for dim, size in dataset.sizes.items() if size == 1 and dim != along], drop=True
    )
    across = [
        dim
        for dim in dataset.dims
        if dim != along and (dim == options.get("group") or names.names_label(str(dim)))
    ][:1]
    rows = {dim: dataset.sizes[dim] for dim in [*across, along]}
    check_row_count(int(np.prod(list(rows.values()))))
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    wanted = [name for name in dataset.coords if name in (along, options.get("time"), options.get("group"))]
    wanted += [name for name in dataset.coords if dataset[name].dims == (along,) and _is_time(dataset[name])]
    wanted += [name for name in dataset.data_vars if along in dataset[name].dims and name not in bounds]
    table = Table([], [])
    for name in dict.fromkeys(wanted):
        if name not in across:
            _add_columns(table, dataset[name], rows, alone=len(dataset.data_vars) == 1)
    if across:
        table.trajectory = np.repeat(np.arange(rows[across[0]]), rows[along])
        if across[0] == options.get("group"):
            table.names.append(names.clean(across[0]))
            table.columns.append(table.trajectory.astype(float))
    return table


def _is_time(array: xr.DataArray) -> bool:
    return array.dtype.kind in "mM" or names.names_time(str(array.name)) or array.attrs.get("axis") == "T"


def _time_dimension(dataset: xr.Dataset, time: str | None) -> Hashable:
    vectors = [
        dataset[name] for name in dataset.variables if dataset[name].ndim == 1 and dataset[name].size > 1
    ]
    found = [array.dims[0] for array in vectors if str(array.name).casefold() == str(time).casefold()]
    found += [array.dims[0] for array in vectors if _is_time(array)]
    found += [dim for dim in dataset.dims if names.suggests_time(str(dim))]
    found += sorted(dataset.dims, key=lambda dim: -dataset.sizes[dim])
    if not found:
        raise InputError(f"No variable runs along a time dimension. Check the data, or {option('time')}.")
    return found[0]


def _add_columns(table: Table, array: xr.DataArray, rows: dict[Hashable, int], alone: bool) -> None:
    others = {dim: size for dim, size in array.sizes.items() if dim not in rows}
    count = int(np.prod(list(others.values())))
    check_column_count(len(table.columns) + count)
    values = (
        array.variable.set_dims({**rows, **others})
        .to_numpy()
        .reshape(int(np.prod(list(rows.values()))), count)
    )
    for column, position in enumerate(np.ndindex(*others.values())):
        labelled = all(dim in array.coords for dim in others)
        parts = [
            array[dim].to_numpy()[at] if labelled else at + 1
            for dim, at in zip(others, position, strict=True)
        ]
        label = " ".join(part.decode() if isinstance(part, bytes) else str(part) for part in parts)
        if not (label and labelled and alone and not is_value(label)):
            label = f"{array.name}{' ' if labelled else ''}{label}"
        unit = array.attrs.get("units")
        is_timed = unit and not others and (names.suggests_time(label) or " since " in str(unit))
        table.names.append(names.clean(f"{label} ({unit})" if is_timed else label))
        table.columns.append(cells_of(values[:, column]))
