"""Any supported file as a table. Its first bytes tell the format, so the extension does not matter."""

import logging
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from zipfile import ZipFile

from geodrift.data.observations import check_row_count
from geodrift.data.readers.archives import read_mat, read_npy, read_npz
from geodrift.data.readers.labelled import frame_table
from geodrift.data.readers.netcdf import read_netcdf
from geodrift.data.readers.table import ReadOptions, Table, check_column_count
from geodrift.data.readers.text import read_text
from geodrift.data.readers.vectors import from_arrow
from geodrift.data.readers.workbook import read_workbook
from geodrift.errors import InputError

logger = logging.getLogger(__name__)

_REFUSALS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"MATLAB 7.3": "in MATLAB's format 7.3. Save it with save(..., '-v7'), or as CSV.",
    b"# Created by Octave": "in Octave's text format. Save it with save('-v7', ...), or as CSV.",
}


def file_table(path: str | PathLike[str], options: ReadOptions) -> Table:
    file = Path(path).expanduser()
    if not file.is_file():
        problem = "is not an ordinary file" if file.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a data file.")
    try:
        with file.open("rb") as stream:
            start = stream.read(32)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    for signature, refusal in _REFUSALS.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {refusal}")
    kind, read = next(known for signature, known in _FORMATS.items() if start.startswith(signature))
    logger.info("reading the file as %s", kind)
    try:
        return read(file, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"Cannot read {path} as {kind}: {error}. It may be damaged or cut short; save or copy it again."
        ) from error


def _read_zip(path: Path, options: ReadOptions) -> Table:
    with ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return read_workbook(path, options.get("sheet"))
    if any(member.endswith(".npy") for member in members):
        return read_npz(path, options)
    raise InputError(f"{path} is a zip or .ods archive. Unpack it, or save the table as CSV or xlsx.")


def _read_parquet(path: Path, options: ReadOptions) -> Table:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(
            f"Reading Parquet needs pyarrow ({error}). Install geodrift with its `parquet` extra: "
            'pip install ".[parquet]" in its source folder. Or save the table as CSV.'
        ) from None
    with parquet.ParquetFile(path) as file:
        check_row_count(file.metadata.num_rows)
        check_column_count(file.metadata.num_columns)
        return frame_table(from_arrow(file.read()))


_FORMATS: dict[bytes, tuple[str, Callable[[Path, ReadOptions], Table]]] = {
    b"PK\x03\x04": ("xlsx or .npz", _read_zip),
    b"\x93NUMPY": (".npy", read_npy),
    b"MATLAB 5.0 MAT-file": ("a MATLAB file", read_mat),
    b"PAR1\x15": ("Parquet", _read_parquet),
    **dict.fromkeys([b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"], ("netCDF", read_netcdf)),
    b"": ("text", read_text),
}
