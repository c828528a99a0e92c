"""Any supported file as a table. Its first bytes tell the format, so the extension does not matter."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geodrift.errors import InputError
from geodrift.observations import MAX_DIMENSION
from geodrift.readers.labelled import frame_table, xarray_table
from geodrift.readers.objects import array_table
from geodrift.readers.table import ReadOptions, Table
from geodrift.readers.text import read_text
from geodrift.readers.workbook import read_workbook
from geodrift.storage.atomic import PathLike

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\x93NUMPY": ".npy",
    b"\x89HDF": "netCDF",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"CDF\x05": "netCDF",
    b"\xd0\xcf\x11\xe0": "xls",
}


def file_table(path: PathLike, options: ReadOptions) -> Table:
    file = Path(path).expanduser()
    if not file.is_file():
        problem = "is not an ordinary file" if file.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a data file.")
    try:
        with file.open("rb") as stream:
            start = stream.read(8)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    kind = next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), "text")
    if kind == "xls":
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    try:
        if kind == "text":
            return read_text(file, options)
        if kind == "xlsx":
            return read_workbook(file, options.get("sheet"))
        return _read_npy(file) if kind == ".npy" else _read_netcdf(file, options)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"Cannot read {path} as {kind}: {error}. It may be damaged; save it again."
        ) from error


def _read_npy(file: Path) -> Table:
    array = np.load(file, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        return frame_table(pd.DataFrame(array))
    if array.ndim == 2 and len(array) <= MAX_DIMENSION + 1 < array.shape[1]:
        table = array_table(array.T)
        table.notes.append("The array has a row for each variable and was transposed.")
        return table
    return array_table(array)


def _read_netcdf(file: Path, options: ReadOptions) -> Table:
    try:
        dataset = xr.open_dataset(file, engine="netcdf4", decode_timedelta=False)
    except ValueError:  # units such as "months since 1950" name no exact dates, but serve as they are
        dataset = xr.open_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    with dataset:
        return xarray_table(dataset, options)
