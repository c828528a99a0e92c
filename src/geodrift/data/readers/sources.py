"""One entrance for every kind of source."""

import io
import os
from dataclasses import replace
from datetime import timedelta
from typing import Any, Unpack

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations
from geodrift.data.readers import names
from geodrift.data.readers.files import file_table
from geodrift.data.readers.inputs import input_values
from geodrift.data.readers.mentions import Mentions
from geodrift.data.readers.numbers import kind_of, numbers
from geodrift.data.readers.objects import object_table, with_times
from geodrift.data.readers.reading import Reading, interpret
from geodrift.data.readers.rescaling import logarithms, with_logs
from geodrift.data.readers.table import Cells, ReadOptions, Table, check_options
from geodrift.data.readers.times import dates, elapsed_time, time_since
from geodrift.data.readers.vectors import add_column, cells_of
from geodrift.data.readers.zones import asked_instants
from geodrift.errors import InputError


def read(source: Any, t: Any = None, **options: Unpack[ReadOptions]) -> Reading:
    """Read observations without fitting them. Print the result to see how they were understood.

    `source` is the path of a file, an array, a pandas or xarray object, or a list of trajectories. `t` is the
    times, one step, or the name of the time column; without it the time column is looked for.
    """
    return interpret(*_table(source, t, options))


def read_mentioned(source: Any, t: Any, options: ReadOptions, mentions: Mentions | None) -> Reading:
    """As `read`; written equations choose the columns."""
    return interpret(*_table(source, t, options), mentions)


def read_like(fitted: Observations, source: Any, t: Any, options: ReadOptions) -> Observations:
    """Held-out data, with the variables, the inputs, the clock and the logarithms of the fitted data."""
    table, options = _table(source, t, options)
    if options.get("columns") is None and _is_matched_by_name(table, fitted):
        options["columns"] = _names_in(table, fitted)
    options["time_unit"] = options.get("time_unit") or fitted.time_unit
    options["time_zone"] = options.get("time_zone") or fitted.time_zone
    if options.get("inputs") is None:
        options["inputs"] = [f"{u.name}={u.course}" for u in fitted.inputs.signals if u.course != CLOCK]
    data = interpret(table, options).observations
    if fitted.inputs and fitted.epoch and data.epoch:  # or a season would be out of phase
        data = with_clock_of(fitted, data)
    if data.inputs.columns == fitted.inputs.columns:
        data = replace(data, inputs=data.inputs.like(data.trajectory, data.t, fitted.inputs))
    return logged_like(fitted, data)


def with_clock_of(fitted: Observations, data: Observations) -> Observations:
    """Other data, with their times counted from the fitted data's epoch. A side with no zone takes the other's."""
    if not data.epoch:
        return replace(data, epoch=fitted.epoch, time_zone=fitted.time_zone)
    zone = data.time_zone or fitted.time_zone
    start = _epoch_in(fitted, zone)
    epoch = str(np.datetime_as_string(start[0], unit="auto"))
    shift = time_since(epoch, _epoch_in(data, zone), fitted.time_unit)[0]
    return replace(
        data, t=data.t + shift, blanks=data.blanks + np.array([0, shift]), epoch=epoch, time_zone=zone
    )


def _epoch_in(data: Observations, zone: str) -> Cells:
    """(1,) in UTC, if there is a zone."""
    epoch = np.array([data.epoch], dtype="M8")
    return asked_instants(Table(["t"], [epoch]), epoch, zone) if zone and not data.time_zone else epoch


def on_clock_of(fitted: Observations, t: Any) -> Any:
    """Dates as the numbers that the fitted data count in. Anything else is left as it is."""
    if t is None or np.ndim(t) > 1:
        return t
    table = Table([], [])
    add_column(table, "t", t if np.ndim(t) else [t])
    if kind_of(table.columns[0]) != "dates":
        return t
    if not fitted.epoch:
        raise InputError("The fitted times were not dates. Give `t` as numbers on their clock.")
    stamps = dates(table, 0, None)
    if stamps.dtype.kind != "M":
        raise InputError("The fitted times were dates. Give whole dates, or numbers on their clock.")
    if fitted.time_zone:
        stamps = asked_instants(table, stamps, fitted.time_zone)
    return time_since(fitted.epoch, stamps, fitted.time_unit)


def read_inputs_of(fitted: Observations, source: Any, options: ReadOptions) -> dict[str, Array]:
    """What a table of points says of the inputs and the time, as the arguments of `Fit.drift`."""
    table, options = _table(source, None, options)
    found, wanted = {}, fitted.inputs.columns
    if wanted and all(names.matching_columns(table, name) for name in wanted):
        columns = [names.find_column(table, name, None) for name in wanted]
        found["inputs"] = np.column_stack([input_values(table, column, options) for column in columns])
    clocks = [column for column, name in enumerate(table.names) if names.names_time(name)]
    if clocks and len(wanted) < len(fitted.inputs.signals):
        cells = table.written.get(clocks[0], table.columns[clocks[0]])  # as given, for their offsets
        is_dated = kind_of(table.columns[clocks[0]]) == "dates"
        found["t"] = (
            on_clock_of(fitted, cells) if is_dated else numbers(table, clocks[0], options.get("decimal"))
        )
    return found


def logged_like(fitted: Observations, data: Observations) -> Observations:
    """Data are in the user's own units, unless a column has the very name of a logarithm, as a simulated one does."""
    if data.dimension != fitted.dimension:
        return data  # the fit refuses them
    return with_logs(
        data, fitted.logs, [axis for axis in fitted.logs if data.names[axis] == fitted.names[axis]]
    )


def read_points(fitted: Observations, source: Any, options: ReadOptions) -> Array:
    """(n, d) states on the fitted scale, from a table that needs no time column; NaN where a value is missing."""
    table, options = _table(source, None, options)
    if _is_matched_by_name(table, fitted):
        columns = [names.find_column(table, name, None) for name in _names_in(table, fitted)]
    else:
        columns = [column for column, cells in enumerate(table.columns) if kind_of(cells) == "numbers"]
    if len(columns) != fitted.dimension:
        raise InputError(
            f"The points need one column for each of {', '.join(fitted.columns)}, not {names.listing(table)}."
        )
    points = np.stack([numbers(table, column, options.get("decimal")) for column in columns], axis=1)
    logs = {axis: log for axis, log in fitted.logs.items() if table.names[columns[axis]] != log.name}
    return logarithms(points, logs, table.place)


def _names_in(table: Table, fitted: Observations) -> list[str]:
    return [
        name if name in table.names else column
        for name, column in zip(fitted.names, fitted.columns, strict=True)
    ]


def _is_matched_by_name(table: Table, fitted: Observations) -> bool:
    """Columns go by position only where one side has no names of its own."""
    made_up = {"", *(f"x{axis + 1}" for axis in range(fitted.dimension))}
    both_named = not (made_up.issuperset(fitted.columns) or made_up.issuperset(table.names))
    return both_named or set(_names_in(table, fitted)) <= set(table.names)


def _table(source: Any, t: Any, options: ReadOptions) -> tuple[Table, ReadOptions]:
    options = options.copy()
    if t is not None and (options.get("time") is not None or options.get("step") is not None):
        raise InputError("Give only one of t, time= and step=.")
    if isinstance(t, np.timedelta64 | timedelta):
        step, options["time_unit"], _ = elapsed_time(cells_of(np.array([0 * t, t])), options.get("time_unit"))
        t = step[1]
    if isinstance(source, io.IOBase):
        raise InputError("Give the path of the file instead of an open file, or load it with pandas.")
    if isinstance(t, str):
        options["time"], t = t, None
    elif np.isscalar(t) or getattr(t, "ndim", None) == 0:
        options["step"], t = float(t), None
    check_options(options)
    if not isinstance(source, str | os.PathLike):
        return object_table(source, t, options), options
    table = file_table(source, options)
    return (table if t is None else with_times(table, t)), options
