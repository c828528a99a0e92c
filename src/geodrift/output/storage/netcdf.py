"""netCDF files that say what they hold and which version of the format they follow."""

from numbers import Integral
from pathlib import Path

import xarray as xr

from geodrift.errors import InputError
from geodrift.output.storage.atomic import PathLike, atomic_path
from geodrift.version import __version__

FORMAT_VERSION = 2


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
        stamped.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


def read_dataset(path: PathLike, kind: str) -> xr.Dataset:
    """Read into memory and close the file. Times stay plain numbers."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        dataset = xr.load_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except Exception as error:  # what the netCDF library raises depends on where the damage lies
        raise InputError(
            f"Cannot read {path}: it is damaged or not a netCDF file ({getattr(error, 'strerror', error)}). "
            "Restore it from a copy, or compute it again."
        ) from None
    version = dataset.attrs.get("format_version")
    if isinstance(version, Integral) and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that geodrift "
            f"{__version__} reads. Upgrade geodrift."
        )
    if not isinstance(version, Integral) or str(dataset.attrs.get("geodrift_kind")) != kind:
        raise InputError(f"{path} is not a {kind} file saved by geodrift. Check the path.")
    return dataset
