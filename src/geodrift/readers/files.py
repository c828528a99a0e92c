"""Any supported file as a table. Its first bytes tell the format, so the extension does not matter."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import xarray as xr

from geodrift.errors import InputError
from geodrift.readers.labelled import xarray_table
from geodrift.readers.objects import object_table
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
            if not _is_workbook(file):
                raise InputError(
                    f"{path} is a zip, .npz or .ods archive. Save the table as CSV, xlsx or .npy."
                )
            return read_workbook(file, options.get("sheet"))
        return _read_npy(file, options) if kind == ".npy" else _read_netcdf(file, options)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"Cannot read {path} as {kind}: {error}. It may be damaged; save it again."
        ) from error


def _is_workbook(file: Path) -> bool:
    with ZipFile(file) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _read_npy(file: Path, options: ReadOptions) -> Table:
    with file.open("rb") as stream:
        if b"'|O'" in stream.read(128).partition(b"}")[0]:
            raise InputError(
                f"{file} holds Python objects, which are unsafe to load. Save an array of floats."
            )
    return object_table(np.load(file, mmap_mode="r", allow_pickle=False), None, options)


def _read_netcdf(file: Path, options: ReadOptions) -> Table:
    try:
        dataset = xr.open_dataset(file, engine="netcdf4", decode_timedelta=False)
    except ValueError:  # units such as "months since 1950" name no exact dates, but serve as they are
        dataset = xr.open_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    with dataset:
        if dataset.attrs.get("geodrift_kind") == "fit":
            raise InputError(
                f"{file} is a saved fit, not a data file. Use `geodrift predict` or geodrift.load."
            )
        return xarray_table(dataset, options)
