"""An array over named dimensions, and which dimensions run along time and across trajectories, by CF's rules."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodrift.arrays import Indices
from geodrift.data.observations import check_row_count
from geodrift.data.readers import names
from geodrift.data.readers.table import option
from geodrift.errors import InputError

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

    @property
    def is_flag(self) -> bool:
        return bool(_FLAGS & self.attributes.keys())

    @property
    def labels_trajectories(self) -> bool:
        return bool(_LABELS & self.attributes.keys())

    def is_called(self, wanted: object) -> bool:
        return wanted is not None and names.bare(names.clean(wanted)) == names.bare(self.name)


def instance_dimensions(variables: list[Variable], sizes: dict[str, int], group: str | None) -> set[str]:
    """Those that count members of an ensemble, stations or trajectories."""
    found = {d for d in sizes if names.names_label(d) or d.casefold() in (*_ENSEMBLES, str(group).casefold())}
    for variable in variables:
        is_declared = variable.text("standard_name") == "realization" or variable.text("axis") == "E"
        if is_declared or {"cf_role", "sample_dimension"} & variable.attributes.keys():
            found.update(variable.dimensions[:1])
        elif variable.is_called(group) and len(variable.dimensions) == 1:
            found.update(variable.dimensions)
    return found


def time_dimension(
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


def trajectories(variables: list[Variable], rows: dict[str, int]) -> Indices | None:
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
