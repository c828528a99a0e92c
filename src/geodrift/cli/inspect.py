"""`geodrift inspect`."""

from argparse import Namespace

import numpy as np

from geodrift.cli.files import read_options
from geodrift.data.fittable import check_fittable
from geodrift.errors import InputError
from geodrift.methods.preparation import prepare


def run(arguments: Namespace) -> None:
    scales = arguments.log, arguments.angle, None
    prepared = prepare(arguments.file, None, read_options(arguments), *scales, arguments.equations)
    reading, system = prepared.reading, prepared.system
    data = reading.observations
    width = max(map(len, ["time", *data.names]))
    print(reading)
    if system:
        print(f"Parameters:   {', '.join(system.parameters) or 'none'}")
        print(f"Hidden:       {', '.join(system.hidden) or 'none'}")
    print()
    print(
        " " * width + "".join(f"{heading:>15}" for heading in ("first", "last", "minimum", "mean", "maximum"))
    )
    for name, values in zip(["time", *data.names], [data.t, *data.as_given(data.x).T], strict=True):
        values = values[np.isfinite(values)] if np.isfinite(values).any() else values
        figures = values[0], values[-1], values.min(), values.mean(), values.max()
        print(name.ljust(width) + "".join(f"{figure:>15.7g}" for figure in figures))
    screening = prepared.screened()
    warnings = screening.warnings
    try:
        check_fittable(screening.applied(data))
    except InputError as error:
        warnings.append(f"this cannot be fitted. {error}")
    for note in screening.notes:
        print(f"\nNote: {note}")
    for warning in warnings:
        print(f"\nWarning: {warning}")
