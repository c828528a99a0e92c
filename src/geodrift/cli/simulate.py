"""`geodrift simulate`."""

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.cli.files import table_file, write_table
from geodrift.data.observations import MAX_ROWS, Observations
from geodrift.errors import InputError
from geodrift.model.euler import STEP, EulerMaruyama
from geodrift.systems import SYSTEMS

_MOST_STEPS = 10_000_000  # of a built-in system, whose whole path is held in memory


class _Simulation(NamedTuple):
    names: list[str]  # of the columns
    t: Array
    compute: Callable[[], Array]  # the other columns
    fitted: Observations | None = None


def run(arguments: Namespace) -> None:
    if arguments.source in SYSTEMS:
        out = table_file(arguments)
        simulation = _from_system(arguments)
    elif Path(arguments.source).exists():
        out = table_file(arguments, Path(arguments.source))
        simulation = _from_fit(arguments)
    else:
        raise InputError(
            f"{arguments.source!r} is neither a saved fit nor a built-in system. "
            f"The systems are: {', '.join(SYSTEMS)}."
        )
    if out:
        out.check(simulation.names, simulation.t)
        if simulation.fitted is not None:
            out.check_not_fitted(simulation.fitted)
    write_table(out, simulation.names, np.column_stack([simulation.t, simulation.compute()]))


def _times(duration: float, step: float) -> Array:
    if not 1 <= duration / step * (1 + 1e-9) < MAX_ROWS:
        raise InputError(
            f"--duration {duration:g} with --step {step:g} must give from 2 to {MAX_ROWS:,} rows."
        )
    count = math.floor(duration / step * (1 + 1e-9)) + 1
    return np.array([float(f"{row * step:.14g}") for row in range(count)])  # 4.8, not 4.800000000000001


def _check_start(start: list[float] | None, names: tuple[str, ...]) -> None:
    if start is not None and len(start) != len(names):
        raise InputError(f"--start needs one number for each of {', '.join(names)}.")


def _factors(text: str, names: tuple[str, ...]) -> dict[str, str]:
    """--noise by variable. A comma ends an expression, unless it is within brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        parts[-1:] = [parts[-1], ""] if letter == "," and depth <= 0 else [parts[-1] + letter]
    parts = [part.strip() for part in parts]
    if all(parts) and "=" not in text and len(parts) in (1, len(names)):
        return dict(zip(names, parts * (len(names) // len(parts)), strict=True))
    named = {name.strip(): factor.strip() for name, _, factor in (part.partition("=") for part in parts)}
    if len(named) < len(parts) or not all(named.values()):
        raise InputError(
            f"Cannot read --noise {text!r}. Give one expression for all variables, one for each of "
            f"{', '.join(names)} with commas between, or name each once, as '{names[0]}=sqrt(1+{names[0]}**2)'."
        )
    return named


def _from_system(arguments: Namespace) -> _Simulation:
    system = SYSTEMS[arguments.source]
    names = system.names
    _check_start(arguments.start, names)
    if arguments.inputs:
        raise InputError("A built-in system has no inputs. Leave out --inputs.")
    if arguments.readings:
        raise InputError("A built-in system is read exactly. Leave out --readings.")
    sigma, step = 0.5 if arguments.sigma is None else arguments.sigma, arguments.step or 1.0
    if not isinstance(sigma, float) or sigma < 0:
        raise InputError("For a built-in system, --sigma is one number, not below zero.")
    t = _times(arguments.duration or 500.0, step)
    if t[-1] > _MOST_STEPS * STEP:
        raise InputError(f"For a built-in system, --duration is at most {_MOST_STEPS * STEP:g}.")
    noise = system.noise if arguments.noise is None else _factors(arguments.noise, names)
    model = replace(system, initial=tuple(arguments.start or system.initial), noise=noise).model(sigma)
    steps = np.full(len(t) - 1, step)
    return _Simulation(["t", *names], t, lambda: model.simulate(steps, EulerMaruyama(), arguments.seed))


def _from_fit(arguments: Namespace) -> _Simulation:
    from geodrift.analysis.drive import drive_along
    from geodrift.api import load  # a built-in system needs none of its slow imports

    for flag in ("sigma", "noise"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"A saved fit is simulated with its own noise. Leave out --{flag}.")
    fit = load(arguments.source)
    _check_start(arguments.start, fit.names)
    usual, steps = fit.observations.usual_step, np.count_nonzero(fit.observations.intervals().duration)
    data, duration, first = fit.observations, usual * steps, 0.0
    if data.inputs:  # on the clock of the first run, whose inputs are the default
        times = data.t[data.trajectory == data.trajectory[0]]
        first, duration = times[0], np.ptp(times) if data.inputs.columns else duration
    t = first + _times(arguments.duration or duration, arguments.step or usual)
    time = f"time ({fit.time_unit})" if fit.time_unit else "time" if "t" in fit.names else "t"
    columns = [*(data.names if arguments.readings else fit.names), *data.inputs.columns]

    def compute() -> Array:
        states = fit.simulate(
            t, arguments.start, arguments.seed, arguments.inputs, readings=arguments.readings
        )
        return drive_along(data, t, arguments.inputs).beside(states)[:, : len(columns)]

    return _Simulation([time, *columns], t, compute, data)
