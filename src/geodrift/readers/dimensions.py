"""Arrays over named dimensions as a table, by the CF conventions: netCDF, xarray and archives of arrays.

The rows run along time, and along each dimension that tells trajectories apart. Any other dimension gives columns.
"""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geodrift.arrays import Indices
from geodrift.errors import InputError
from geodrift.observations import MAX_DIMENSION, check_row_count
from geodrift.readers import names
from geodrift.readers.cells import is_value
from geodrift.readers.table import ReadOptions, Table, check_column_count, check_numeric_count, option
from geodrift.readers.vectors import add_column

_POSITIONS = {"lon", "lat", "longitude", "latitude", "x", "y", "z", "depth", "altitude", "height",
              "projection_x_coordinate", "projection_y_coordinate"}  # fmt: skip
_ENSEMBLES = {"number", "ens", "members", "runs", "trajectories", "particles", "paths", "drifter", "m"}
_FLAGS = {"flag_values", "flag_masks", "flag_meanings"}
_LABELS = {"sample_dimension", "instance_dimension", "cf_role"}


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that is read only once its size has been checked."""

    name: str
    sizes: dict[str, int]  # of its dimensions, in order
    load: Callable[[], NDArray[Any]]  # with NaN where a number is missing
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_coordinate: bool = False

    @property
    def dimensions(self) -> list[str]:
        return [dimension for dimension, size in self.sizes.items() if size != 1]

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, ""))

    @property
    def is_time(self) -> bool:
        is_declared = self.text("axis") == "T" or self.text("standard_name") == "time"
        is_named = names.names_time(self.name) and self.text("standard_name") != "air_temperature"
        return is_declared or " since " in self.text("units") or (is_named and self.text("units") != "K")

    @property
    def is_position(self) -> bool:
        is_declared = self.text("axis") in ("X", "Y", "Z") or self.text("units").startswith("degrees_")
        return is_declared or bool({self.name.casefold(), self.text("standard_name")} & _POSITIONS)

    def is_called(self, wanted: object) -> bool:
        return wanted is not None and names.bare(names.clean(wanted)) == names.bare(self.name)


def variables_table(variables: list[Variable], options: ReadOptions) -> Table:
    sizes = {dimension: size for variable in variables for dimension, size in variable.sizes.items()}
    bounds = {variable.text(key) for variable in variables for key in ("bounds", "climatology")}
    variables = [variable for variable in variables if variable.name not in bounds]
    instances = _instance_dimensions(variables, sizes, options.get("group"))
    along, clock = _time_dimension(variables, sizes, instances, options.get("time"))
    instances |= set(clock.dimensions if clock else [])
    series = [v for v in variables if along in v.sizes and not _LABELS & v.attributes.keys()]
    wanted = names.listed(options.get("columns"), [variable.name for variable in series])
    chosen = [v for v in series if any(map(v.is_called, wanted))]
    ancillary = {name for variable in variables for name in variable.text("ancillary_variables").split()}
    flags = [v for v in series if v.name in ancillary or _FLAGS & v.attributes.keys()]
    measured = chosen or [v for v in series if not (v.is_time or v.is_coordinate or v in flags)]
    across = [d for d in sizes if d != along and d in instances and any(d in v.dimensions for v in measured)]
    across += [d for d in (clock.dimensions if clock else []) if d not in (*across, along)]
    rows = {dimension: sizes[dimension] for dimension in [*across, along]}
    check_row_count(math.prod(rows.values()))

    table = Table([], [], trajectory=_trajectories(variables, rows))
    is_row_label = [v for v in series if v.is_time or v is clock or v.is_called(options.get("group"))]
    series = [v for v in series if not v.is_coordinate or v.is_position or v in is_row_label + chosen]
    lacking = [v for v in series if v not in is_row_label and not set(across) <= set(v.sizes)]
    _note_lacking(table, lacking, chosen, across)
    series = sorted(
        (v for v in series if v not in lacking), key=lambda v: (v is not clock, v not in is_row_label)
    )
    count = sum(math.prod(size for d, size in v.sizes.items() if d not in rows) for v in series)
    check_column_count(count)
    if not wanted:
        _check_no_field(series, rows)
        check_numeric_count(count, ", ".join(repr(v.name) for v in series[:12] if v not in is_row_label))
    for variable in series:
        first = len(table.columns)
        _add_columns(table, variable, rows, variables)
        table.arrays[variable.name] = table.names[first:]
        for column in range(first, len(table.columns)):
            if variable in flags:
                table.left_out[column] = "an error bar or flag"
            elif variable.is_coordinate and variable.is_position and _stands_still(table, column):
                table.left_out[column] = "a fixed position"
    _add_group(table, variables, along, options.get("group"))
    if clock is not None and len(clock.dimensions) > 1:  # shorter trajectories are padded to the longest
        table = table.take(np.flatnonzero(pd.notna(table.columns[0])))
    return table


def _instance_dimensions(variables: list[Variable], sizes: dict[str, int], group: str | None) -> set[str]:
    """Those that count members of an ensemble, stations or trajectories."""
    found = {d for d in sizes if names.names_label(d) or d.casefold() in (*_ENSEMBLES, str(group).casefold())}
    for variable in variables:
        is_declared = variable.text("standard_name") == "realization" or variable.text("axis") == "E"
        if is_declared or {"cf_role", "sample_dimension"} & variable.attributes.keys():
            found.update(variable.dimensions[:1])
        elif variable.is_called(group) and len(variable.dimensions) == 1:
            found.update(variable.dimensions)
    return found


def _time_dimension(
    variables: list[Variable], sizes: dict[str, int], instances: set[str], time: str | None
) -> tuple[str, Variable | None]:
    """With the variable that holds the times, if one says so."""
    clocks = [v for v in variables if v.dimensions and (v.is_called(time) or v.is_time)]
    if clocks:
        # The trajectories' start dates are times too, but their dimension holds no steps.
        clock = max(
            clocks,
            key=lambda v: (
                v.is_called(time),
                not set(v.dimensions) <= instances,
                v.dimensions == [v.name],
                len(v.dimensions),
                v.is_coordinate,
            ),
        )
        return min(reversed(clock.dimensions), key=lambda dimension: dimension in instances), clock
    if not sizes:
        raise InputError(f"No variable runs along a time dimension. Check the data, or {option('time')}.")
    along = min(sizes, key=lambda d: (not names.suggests_time(d), d in instances, -sizes[d]))
    return along, next((variable for variable in variables if variable.name == along), None)


def _trajectories(variables: list[Variable], rows: dict[str, int]) -> Indices | None:
    """(n,) from the dimensions, or from the counts or the index of a ragged array; −1 in unused rows."""
    *across, along = rows
    if across:
        return np.arange(math.prod(rows.values())) // rows[along]
    for variable in variables:
        if variable.text("sample_dimension") == along or variable.name.casefold() in ("rowsize", "row_size"):
            check_row_count(math.prod(variable.sizes.values()))
            ends = np.cumsum(np.nan_to_num(variable.load()))
            if ends[-1] > rows[along]:
                raise InputError(
                    f"{variable.name!r} counts {ends[-1]:.0f} rows, but there are {rows[along]}. "
                    "The data are incomplete; fetch or write them again."
                )
            numbers = np.searchsorted(ends, np.arange(rows[along]), side="right")
            return np.where(numbers < len(ends), numbers, -1)
        if variable.text("instance_dimension") and variable.dimensions == [along]:
            return np.nan_to_num(variable.load().ravel(), nan=-1).astype(np.int64)
        if variable.text("cf_role") in ("trajectory_id", "timeseries_id") and variable.dimensions == [along]:
            return pd.factorize(variable.load().ravel())[0]
    return None


def _check_no_field(series: list[Variable], rows: dict[str, int]) -> None:
    for variable in series:
        others = [dimension for dimension in variable.dimensions if dimension not in rows]
        if (
            count := math.prod(variable.sizes[d] for d in others)
        ) > MAX_DIMENSION + 1 and not variable.is_time:
            raise InputError(
                f"{variable.name!r} also runs along {' and '.join(map(repr, others))}, which makes {count} "
                f"variables, and the limit is {MAX_DIMENSION}. Select or average some first. If a dimension "
                f"counts trajectories, name it with {option('group', 'NAME')}."
            )


def _note_lacking(table: Table, lacking: list[Variable], chosen: list[Variable], across: list[str]) -> None:
    """Copied into each trajectory, such a variable would count its values several times."""
    dimensions = " and ".join(map(repr, across))
    for variable in lacking:
        if variable in chosen:
            raise InputError(
                f"{variable.name!r} does not vary along {dimensions}, as the other variables do. "
                f"Choose variables with the same dimensions in {option('columns')}."
            )
    if lacking and not chosen:
        listed = ", ".join(repr(variable.name) for variable in lacking)
        table.notes.append(f"Left out, for not varying along {dimensions}: {listed}.")


def _add_columns(table: Table, variable: Variable, rows: dict[str, int], variables: list[Variable]) -> None:
    array = xr.Variable(list(variable.sizes), variable.load())
    array = array.squeeze([d for d, size in variable.sizes.items() if size == 1 and d not in rows])
    others = {str(d): size for d, size in array.sizes.items() if d not in rows}
    shape = math.prod(rows.values()), math.prod(others.values())
    values = array.set_dims({**rows, **others}).to_numpy().reshape(shape)
    ticks = {v.name: v.load() for v in variables if v.name in others and v.dimensions == [v.name]}
    labelled = len(ticks) == len(others)
    alone = sum(not v.is_coordinate for v in variables) == 1
    for column, position in enumerate(np.ndindex(*others.values())):
        parts = [ticks[d][at] if labelled else at + 1 for d, at in zip(others, position, strict=True)]
        label = " ".join(part.decode() if isinstance(part, bytes) else str(part) for part in parts)
        if not (label and labelled and alone and not is_value(label)):
            label = f"{variable.name}{' ' if labelled else ''}{label}"
        dates, unit = _dates(values[:, column], variable), variable.text("units")
        unit += " BP" * bool(unit and re.search(r"before present|\bBP\b", variable.text("long_name"), re.I))
        if dates is None and unit and not others and (names.suggests_time(label) or " since " in unit):
            label = f"{label} ({unit})"
        add_column(table, names.clean(label), values[:, column] if dates is None else dates)


def _dates(values: NDArray[Any], variable: Variable) -> NDArray[Any] | None:
    """Counts such as "days since 1850-01-01" as dates of their own calendar."""
    if values.dtype.kind not in "fiu" or " since " not in variable.text("units"):
        return None
    present = np.isfinite(values)
    attributes = {key: variable.text(key) for key in ("units", "calendar") if variable.text(key)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about dates beyond NumPy's range, which become cftime's
            decoded = xr.decode_cf(xr.Dataset({"t": ("row", values[present], attributes)}))["t"].to_numpy()
    except (ValueError, OverflowError):  # "months since 1950" names no exact dates, but serves as it is
        return None
    dates = np.full(len(values), None, dtype=decoded.dtype)
    dates[present] = decoded
    return dates


def _stands_still(table: Table, column: int) -> bool:
    if table.columns[column].dtype.kind != "f" or names.suggests_time(table.names[column]):
        return False
    owners = np.zeros(len(table)) if table.trajectory is None else table.trajectory
    order = np.argsort(owners, kind="stable")
    return not (np.abs(np.diff(table.columns[column][order]))[np.diff(owners[order]) == 0] > 0).any()


def _add_group(table: Table, variables: list[Variable], along: str, group: str | None) -> None:
    """A group that names the trajectories' dimension, or their labels, asks for what is there already."""
    if group is None or table.trajectory is None:
        return
    known = {name for v in variables for name in [*v.sizes, *[v.name] * (along not in v.sizes)]} - {along}
    if names.clean(group).casefold() in map(str.casefold, known):
        add_column(table, names.clean(group), table.trajectory)
