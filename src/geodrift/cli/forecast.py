"""`geodrift forecast`."""

import re
import sys
from argparse import Namespace

import numpy as np

from geodrift.analysis.history import read_history
from geodrift.api import load
from geodrift.arrays import Array
from geodrift.cli.files import read_options, table_file, write_table
from geodrift.data.observations import Observations
from geodrift.data.readers.sources import on_clock_of
from geodrift.errors import InputError

_USUAL_ROWS, _MOST_ROWS = 20, 10_000


def run(arguments: Namespace) -> None:
    if out := table_file(arguments, arguments.fit, arguments.history):
        out.check()
    fit = load(arguments.fit)
    history = read_history(fit, arguments.history, read_options(arguments) | {"inputs": None, "step": None})
    forecast = fit.forecast(
        _times(arguments, history, fit.observations.usual_step), history, arguments.inputs
    )
    table = forecast.to_frame(arguments.level)
    rows = np.column_stack([forecast.t, table]).astype(object)
    if (dates := forecast.dates) is not None:
        unit = next(
            unit for unit in ("D", "m", "s", "ms", "us", "ns") if (dates.astype(f"M8[{unit}]") == dates).all()
        )
        rows[:, 0] = np.char.replace(np.datetime_as_string(dates.astype(f"M8[{unit}]")), "T", " ")
    write_table(out, [table.index.name, *table.columns], rows)
    for warning in filter(None, [*fit.warnings, forecast.caveat]):
        print(f"Warning: {warning}", file=sys.stderr)


def _times(arguments: Namespace, history: Observations, usual_step: float) -> Array:
    if arguments.at:
        if arguments.step:
            raise InputError("--at gives the times themselves. Leave out --step.")
        return np.unique([_time(text, history, "--at") for text in arguments.at])
    now, step = history.t[-1], arguments.step or usual_step
    span = arguments.duration if arguments.until is None else _time(arguments.until, history, "--until") - now
    count = _USUAL_ROWS if span is None else np.floor(span / step + 1e-6)
    if not 1 <= count <= _MOST_ROWS:
        raise InputError(
            f"The forecast must end from 1 to {_MOST_ROWS:,} steps of {step:g} after the last reading, not "
            f"{count:.0f}. Change --until, --duration or --step."
        )
    return np.array([float(f"{now + row * step:.14g}") for row in range(1, int(count) + 1)])


def _time(text: str, history: Observations, flag: str) -> float:
    """A date if the times were dates, where 2030 is a year; else a number."""
    try:
        if not history.epoch:
            return float(text)
        t = on_clock_of(history, [f"{text}-01-01" if re.fullmatch(r"\d{4}", text) else text])[0]
        if not isinstance(t, str):
            return float(t)
    except ValueError:
        pass
    form = "dates, such as 2030-01-31" if history.epoch else "numbers"
    raise InputError(
        f"Cannot read {flag} {text!r}: this fit's times are {form}. Give one of those, or --duration."
    )
