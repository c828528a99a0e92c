"""`geodrift predict`."""

import sys
from argparse import Namespace

import numpy as np

from geodrift.analysis.drive import drive_at
from geodrift.api import Fit, load
from geodrift.arrays import Array
from geodrift.cli.files import read_options, table_file, write_table
from geodrift.data.readers.rescaling import logarithms
from geodrift.data.readers.sources import on_clock_of, read_inputs_of, read_points
from geodrift.errors import InputError


def run(arguments: Namespace) -> None:
    if (arguments.points is None) == (arguments.at is None):
        raise InputError("Give the points either as a file or with --at A,B.")
    if out := table_file(arguments, arguments.fit, arguments.points):
        out.check()
    fit = load(arguments.fit)
    states, options, given = fit.lifted.states, read_options(arguments), {}
    if arguments.points is not None:
        points = read_points(states, arguments.points, options)
        given = read_inputs_of(states, arguments.points, options)
    elif all(len(point) == len(fit.names) for point in arguments.at):
        points = logarithms(np.array(arguments.at), states.logs, lambda row: f"point {row + 1} of --at")
    else:
        raise InputError(f"--at needs one number for each of {', '.join(states.columns)}.")
    points = np.hstack([points, _drive(fit, len(points), given, arguments)])
    complete = ~np.isnan(points).any(axis=1)  # the others stay, so that the output lines up with the input
    if np.isinf(points).any():
        raise InputError("Points must be finite. Remove the rows with infinity.")
    values = np.full((len(points), 2 * len(fit.names)), np.nan)
    values[complete] = np.hstack([fit.posterior(points[complete]), fit.std_at(points[complete])])
    headings = [f"{prefix}{name}" for prefix in ("drift_", "drift_std_") for name in fit.names]
    shown = len(fit.names) + len(set(states.inputs.names))  # two seasons have one time
    write_table(
        out,
        [*fit.names, *dict.fromkeys(states.inputs.names), *headings],
        np.hstack([points[:, :shown], values]),
    )
    known = states.inputs.beside(states.x)[:, : len(fit.names) + len(states.inputs.columns)]
    is_outside = (points[:, : known.shape[1]] < np.nanmin(known, axis=0)) | (
        points[:, : known.shape[1]] > np.nanmax(known, axis=0)
    )
    if outside := np.delete(is_outside, list(states.angles), axis=1).any(axis=1).sum():
        print(f"Warning: {outside} of the points lie outside the range of the fitted data.", file=sys.stderr)


def _drive(fit: Fit, count: int, given: dict[str, Array], arguments: Namespace) -> Array:
    """(count, k) from the flags, or else from the table; NaN where that has a gap."""
    inputs = arguments.inputs or given.get("inputs")
    t = given.get("t") if arguments.t is None else arguments.t
    own = fit.observations.inputs
    if (inputs is None and own.columns) or (t is None and own.names != own.columns):
        raise InputError(
            f"This drift depends on {', '.join(dict.fromkeys(own.names))}. Give each a column among the points, "
            "or use --inputs and --time."
        )
    return drive_at(fit.observations, count, inputs, on_clock_of(fit.observations, t), allows_gaps=True)
