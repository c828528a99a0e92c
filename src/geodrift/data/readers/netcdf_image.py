"""Opening a netCDF file that the netCDF library cannot open by its name.

That library must lock a file, which many clusters' file systems do not allow, and on Windows it misspells folders whose
names are not ASCII. It reports both, and any real refusal, as some other fault. Python has none of these troubles.
"""

import mmap
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import netCDF4

Opened = TypeVar("Opened")

_LARGE = 2**28  # in bytes
_HEADER_BLOCK = (
    4096  # bytes: a classic file's header is read in such blocks, and the last may pass the file's end
)


def by_name_or_image(open_file: Callable[[Path | memoryview], Opened], path: Path) -> Opened:
    """What `open_file` makes of the path, or else of the file's bytes."""
    try:
        return open_file(path)
    except (OSError, UnicodeError):
        return open_file(_image(path))


def open_netcdf(path: Path) -> netCDF4.Dataset:
    def open_file(source: Path | memoryview) -> netCDF4.Dataset:
        return (
            netCDF4.Dataset(source) if isinstance(source, Path) else netCDF4.Dataset("image", memory=source)
        )

    return by_name_or_image(open_file, path)


def _image(path: Path) -> memoryview:
    """A large file is mapped, so that only the parts in use get read.

    Not so a small one: netCDF keeps hold of an image that it fails to open, and Windows replaces no mapped file.
    """
    with path.open("rb") as file:
        if path.stat().st_size > _LARGE:
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        content = file.read()
    return memoryview(content + bytes(_HEADER_BLOCK) if content.startswith(b"CDF") else content)
