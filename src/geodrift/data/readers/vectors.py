"""Any one-dimensional collection as a column of a table."""

from typing import Any

import numpy as np
import pandas as pd

from geodrift.data.readers.table import GIVEN_TIMES, Cells, Table
from geodrift.data.readers.times import whole_months
from geodrift.errors import InputError

_FINE = ("ps", "fs")


def add_column(table: Table, name: str, values: Any) -> None:
    _keep_spelling(table, len(table.columns), values)
    table.names.append(name)
    table.columns.append(cells_of(values))


def set_times(table: Table, values: Any) -> None:
    _keep_spelling(table, GIVEN_TIMES, values)
    table.times = cells_of(values)


def cells_of(values: Any) -> Cells:
    """Floats, dates, durations or strings."""
    if (
        isinstance(values, np.ndarray)
        and values.dtype.kind == "m"
        and np.datetime_data(values.dtype)[0] in _FINE
    ):
        return values  # pandas would cut them to nanoseconds
    series = _series(values).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = _without_zone(series)
    if series.dtype.kind in "mM":
        return series.to_numpy()
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind == "c":
        raise InputError("The data are complex. Give the real and imaginary parts as two variables.")
    if _has_own_calendar(series):
        return _from_own_calendar(series)
    texts = [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value).strip() for value in series
    ]
    return np.where(series.isna(), "", np.array(texts, dtype=object))


def is_arrow(data: Any) -> bool:
    return type(data).__module__.startswith("pyarrow") and hasattr(data, "to_pandas")


def from_arrow(data: Any) -> pd.DataFrame | pd.Series:
    """A table or array of pyarrow's. The types at which its own conversion may fail stay Arrow's."""
    from pyarrow import types

    awkward = (types.is_time, types.is_dictionary, types.is_nested)
    return data.to_pandas(
        types_mapper=lambda kind: pd.ArrowDtype(kind) if any(test(kind) for test in awkward) else None
    )


def _series(values: Any) -> pd.Series:
    """With the types of NumPy and pandas in place of Arrow's."""
    series = pd.Series(values)
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    import pyarrow  # it is there, if such a series is

    array = pyarrow.array(series)
    if pyarrow.types.is_time(array.type):  # Python's times of day end at microseconds
        array = array.cast(pyarrow.string())
    return array.to_pandas(date_as_object=False)


def _keep_spelling(table: Table, column: int, values: Any) -> None:
    """The cells lose a zone or a calendar, but messages give the user's own dates."""
    series = _series(values)
    if isinstance(series.dtype, pd.DatetimeTZDtype) or _has_own_calendar(series):
        table.written[column] = series.to_numpy(dtype=object)


def _without_zone(series: pd.Series) -> pd.Series:
    """Local midnights are calendar days, which summer time must not shorten. Other stamps are instants."""
    local = series.dt.tz_localize(None)
    return local if local.dt.normalize().equals(local) else series.dt.tz_convert(None)


def _has_own_calendar(series: pd.Series) -> bool:
    """Whether these are cftime's dates, as in climate models."""
    return series.dtype == object and any(hasattr(date, "calendar") for date in series.dropna().head(1))


def _from_own_calendar(series: pd.Series) -> Cells:
    """Months have the same names in every calendar, so monthly dates stay dates. Others become durations."""
    present = series.notna().to_numpy()
    dates = series.to_numpy()[present]
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates]).astype("M8[M]")
    seconds = np.array([((date.day - 1) * 24 + date.hour) * 3600 + date.minute * 60 for date in dates])
    known = months.astype("M8[us]") + seconds.astype("m8[s]")
    if whole_months(known) is None:
        known = np.array(list(dates - dates[0]), dtype="m8[us]")
    cells = np.full(len(series), "NaT", dtype=known.dtype)
    cells[present] = known
    return cells
