"""From a source and the options to the series that is fitted. The command shows it before the fit starts."""

from dataclasses import dataclass, replace
from typing import Any

from geodrift.data.readers.mentions import Mentions
from geodrift.data.readers.reading import Reading
from geodrift.data.readers.rescaling import Columns, rescaled
from geodrift.data.readers.sources import read_mentioned
from geodrift.data.readers.table import ReadOptions
from geodrift.data.screening import Screening, screen
from geodrift.errors import InputError
from geodrift.methods.guided.written.binding import bind
from geodrift.model.noise import AUTOMATIC
from geodrift.model.written.forcing import with_forcing
from geodrift.model.written.statements import Source, Statements
from geodrift.model.written.system import System


@dataclass(frozen=True)
class Prepared:
    reading: Reading
    system: System | None = None

    def screened(self) -> Screening:
        """The response to a pulse that the equations write is no wild reading."""
        data = self.reading.observations
        return screen(with_forcing(self.system, data)[1] if self.system else data)


def prepare(
    source: Any,
    t: Any,
    options: ReadOptions,
    log: Columns,
    angle: Columns,
    period: float | None,
    equations: Source | None,
    order: int = 1,
    noise: str = AUTOMATIC,
) -> Prepared:
    statements = None if equations is None else Statements.of(equations)
    if isinstance(source, Reading):
        if t is not None or options:
            raise InputError("These data have been read already. Give t and the options to `geodrift.read`.")
        reading = source
    else:
        reading = read_mentioned(source, t, options, _mentions(statements) if statements else None)
    reading = rescaled(reading, log, angle, period)
    if statements is None:
        return Prepared(reading)
    system, observations, unused, warnings = bind(
        statements, reading.observations, reading.others, reading.time_name, order, noise
    )
    notes = (
        [f"The equations do not use {', '.join(map(repr, unused[:12]))}{' and others' * (len(unused) > 12)}."]
        if unused
        else []
    )
    reading = replace(
        reading,
        observations=observations,
        notes=(*reading.notes, *notes),
        doubts=(*reading.doubts, *warnings),
    )
    return Prepared(reading, system)


def _mentions(statements: Statements) -> Mentions | None:
    if statements.has_only_noise:  # every column is a variable, as without equations
        return None
    defined = (*statements.drifts, *statements.equalities)
    return Mentions(defined, tuple(name for name in statements.used if name not in defined))
