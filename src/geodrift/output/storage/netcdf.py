"""netCDF files that say what they hold and which version of the format they follow."""

from functools import partial
from numbers import Integral
from pathlib import Path

import xarray as xr

from geodrift.data.readers.netcdf_image import by_name_or_image
from geodrift.errors import InputError
from geodrift.output.storage.atomic import PathLike, atomic_path
from geodrift.version import __version__

FORMAT_VERSION = 3
STAMP = ("geodrift_kind", "format_version", "geodrift_version")  # the attributes that every file gets


def write_dataset(path: PathLike, dataset: xr.Dataset, kind: str) -> None:
    """Write atomically. `kind` names the content, such as "fit", and `read_dataset` checks it."""
    stamped = dataset.assign_attrs(
        geodrift_kind=kind, format_version=FORMAT_VERSION, geodrift_version=__version__
    )
    # With checksums on the numbers, a damaged file fails to read instead of giving other numbers.
    encoding = {
        name: {"fletcher32": True, "zlib": variable.size > 1000, "complevel": 1}
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fiu" and variable.ndim and variable.size
    }
    with atomic_path(path) as scratch:
        try:
            stamped.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        except (OSError, RuntimeError, UnicodeError):
            # Python needs no lock, takes any name, and gives the true cause if it fails too. It comes second because
            # netCDF's tools cannot add to a file that was made in memory.
            scratch.write_bytes(stamped.to_netcdf(engine="netcdf4", encoding=encoding))


def read_dataset(path: PathLike, kind: str) -> xr.Dataset:
    """Read into memory and close the file. Times stay plain numbers."""
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise InputError(f"There is no file {path}. Check the path.")
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    open_file = partial(xr.open_dataset, engine="netcdf4", decode_times=False, decode_timedelta=False)
    try:
        with by_name_or_image(open_file, file) as dataset:
            _check_stamp(path, dataset, kind)
            return dataset.load()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # what the netCDF library raises depends on where the damage lies
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read {path}: it is damaged or not a netCDF file ({cause}). "
            "Restore it from a copy, or compute it again."
        ) from None


def _check_stamp(path: PathLike, dataset: xr.Dataset, kind: str) -> None:
    version = dataset.attrs.get("format_version")
    if isinstance(version, Integral) and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that geodrift "
            f"{__version__} reads. Upgrade geodrift."
        )
    if not isinstance(version, Integral) or str(dataset.attrs.get("geodrift_kind")) != kind:
        raise InputError(f"{path} is not a {kind} file saved by geodrift. Check the path.")
