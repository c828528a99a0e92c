"""A netCDF file as a table. The netCDF library unpacks the numbers, and masks fills and invalid values."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from geodrift.errors import InputError
from geodrift.readers.classic_netcdf import promised_size
from geodrift.readers.dimensions import Variable, variables_table
from geodrift.readers.missing import within_valid_range
from geodrift.readers.parts import choose_part
from geodrift.readers.table import ReadOptions, Table


def read_netcdf(path: Path, options: ReadOptions) -> Table:
    with netCDF4.Dataset(path) as root:
        if str(getattr(root, "geodrift_kind", "")) == "fit":
            raise InputError(
                f"{path} is a saved fit, not a data file. Use `geodrift predict` or geodrift.load."
            )
        groups = {group.path.strip("/") or "/": _variables(group) for group in _groups(root)}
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
    return Variable(
        stored.name,
        dict(sizes[:-1] if stored.dtype == "S1" else sizes),  # the last dimension spells a text
        partial(_values, stored),
        {key: stored.getncattr(key) for key in stored.ncattrs()},
        stored.name in (*stored.dimensions, *coordinates),
    )


def _values(stored: netCDF4.Variable) -> NDArray[Any]:
    attributes = {key: stored.getncattr(key) for key in stored.ncattrs()}
    if stored.dtype == "S1":
        stored.set_auto_chartostring(False)
        letters = np.ascontiguousarray(np.ma.filled(stored[...], b""))
        return letters.view(f"S{letters.shape[-1]}")[..., 0]
    # Some archives give packed integers an unpacked range, which the library would hold against the integers.
    has_unpacked_range = (
        np.dtype(stored.dtype).kind in "iu" and np.asarray(attributes.get("valid_range", 0)).dtype.kind == "f"
    )
    stored.set_auto_mask(not has_unpacked_range)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about attributes of the wrong type, which are then applied below
        values = stored[...]
    values = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    return values if "_Unsigned" in attributes else within_valid_range(values, attributes)
