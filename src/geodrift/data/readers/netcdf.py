"""A netCDF file as a table."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geodrift.data.readers.axes import Variable
from geodrift.data.readers.classic_netcdf import promised_size
from geodrift.data.readers.dimensions import variables_table
from geodrift.data.readers.missing import within_valid_range
from geodrift.data.readers.netcdf_image import open_netcdf
from geodrift.data.readers.parts import choose_part
from geodrift.data.readers.table import ReadOptions, Table
from geodrift.errors import InputError

_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


def read_netcdf(path: Path, options: ReadOptions) -> Table:
    with open_netcdf(path) as root:
        if str(getattr(root, "geodrift_kind", "")) == "fit":
            raise InputError(
                f"{path} is a saved fit, not a data file. Use `geodrift predict` or geodrift.load."
            )
        filled = [group for group in _groups(root) if group.variables] or [root]
        groups = {group.path.strip("/") or "/": _variables(group) for group in filled}
        sheet = options.get("sheet")
        wanted = sheet if sheet is None else str(sheet).strip("/") or "/"
        name = choose_part("group", list(groups), wanted, lambda name: _holds_series(groups[name]))
        table = variables_table(groups[name], options)
        # Only now: a file that declares too many rows is past the limit, whether or not it holds them.
        if root.data_model.startswith("NETCDF3") and path.stat().st_size < (size := promised_size(path)):
            raise InputError(
                f"{path} is cut short: it has {path.stat().st_size:,} of the {size:,} bytes that its header "
                "promises. Copy or download it again."
            )
    if len(groups) > 1:
        table.notes.insert(0, f"Read the group {name!r}.")
    return table


def _groups(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _holds_series(variables: list[Variable]) -> bool:
    timed = {dimension for v in variables if v.is_time for dimension in v.dimensions}
    return any(not v.is_coordinate and not v.is_time and timed & set(v.dimensions) for v in variables)


def _variables(group: netCDF4.Dataset) -> list[Variable]:
    """The group's own, and the coordinates that it inherits."""
    listed = " ".join(str(getattr(stored, "coordinates", "")) for stored in group.variables.values())
    coordinates = {name.rpartition("/")[2] for name in listed.split()}
    found = [_variable(stored, coordinates) for stored in group.variables.values()]
    used = {dimension for variable in found for dimension in variable.sizes} - group.dimensions.keys()
    for variable in [] if group.parent is None else _inheritable(group.parent, coordinates):
        if variable.sizes and used >= variable.sizes.keys() and all(v.name != variable.name for v in found):
            found.append(variable)
    return found


def _inheritable(group: netCDF4.Dataset, coordinates: set[str]) -> list[Variable]:
    own = [_variable(stored, coordinates) for stored in group.variables.values()]
    own = [variable for variable in own if variable.is_coordinate or variable.is_time]
    return own + ([] if group.parent is None else _inheritable(group.parent, coordinates))


def _variable(stored: netCDF4.Variable, coordinates: set[str]) -> Variable:
    sizes = list(zip(stored.dimensions, stored.shape, strict=True))
    attributes = {key: stored.getncattr(key) for key in stored.ncattrs()}
    return Variable(
        stored.name,
        dict(sizes[:-1] if stored.dtype == "S1" else sizes),  # the last dimension spells a text
        partial(_values, stored, attributes),
        attributes,
        stored.name in (*stored.dimensions, *coordinates),
    )


def _values(stored: netCDF4.Variable, attributes: dict[str, Any]) -> NDArray[Any]:
    if stored.dtype == "S1":
        stored.set_auto_chartostring(False)
        letters = np.ascontiguousarray(np.ma.filled(stored[...], b""))
        return letters.view(f"S{letters.shape[-1]}")[..., 0]
    stored.set_auto_maskandscale(False)
    packed = np.asarray(stored[...])
    if packed.dtype.kind not in "fiu":
        return packed
    encoding = {key: attributes[key] for key in _ENCODING if key in attributes}
    default = netCDF4.default_fillvals[packed.dtype.str[1:]]  # in what was never written; bytes have none
    if packed.itemsize > 1 and (packed == packed.dtype.type(default)).any():
        encoding.setdefault("_FillValue", packed.dtype.type(default))
    if "missing_value" in encoding and packed.dtype.kind == "f":
        # It is often stored in another precision, or as text.
        with suppress(ValueError), np.errstate(over="ignore"):
            encoding["missing_value"] = np.asarray(encoding["missing_value"]).astype(packed.dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about having two marks for a missing value
        values = xr.decode_cf(xr.Dataset({"v": ("cell", packed.ravel(), encoding)}))["v"].to_numpy()
    return within_valid_range(values.reshape(packed.shape), attributes, packed.dtype)
