"""From a source and the options to the series that is fitted. The command shows it before the fit starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from geodrift.data.counts import shows_counting
from geodrift.data.observations import Observations
from geodrift.data.readers.mentions import Mentions
from geodrift.data.readers.names import listed
from geodrift.data.readers.reading import Reading
from geodrift.data.readers.rescaling import Columns, chosen, rescaled
from geodrift.data.readers.sources import read_mentioned
from geodrift.data.readers.table import ReadOptions, option
from geodrift.data.screening import Screening, screen
from geodrift.data.symbols import symbols_of
from geodrift.errors import InputError
from geodrift.methods.guided.written.binding import bare_names, bind
from geodrift.model.families import FAMILIES
from geodrift.model.noise import AUTOMATIC
from geodrift.model.reading_law import NAMED_LAWS, check_law
from geodrift.model.written.forcing import with_forcing
from geodrift.model.written.statements import Source, Statements
from geodrift.model.written.system import System

Readings = Mapping[Any, str] | str | None


class Taken(NamedTuple):
    """What the user has said of how the readings were taken."""

    readings: Readings = None
    averaged: Columns = None
    may_be_counts: bool = True  # False if their error is given, or the method knows no counts

    @classmethod
    def of(cls, readings: Readings, averaged: Columns, measurement_error: Any, method: str) -> "Taken":
        is_open = measurement_error is None or isinstance(measurement_error, str)
        return cls(readings, averaged, is_open and method == "guided")


@dataclass(frozen=True)
class Prepared:
    reading: Reading
    system: System | None = None
    readings: tuple[str, ...] = ()  # as in `GuidedSettings`, as is the next
    averaged: tuple[int, ...] | None = None
    counted: tuple[int, ...] = ()  # the columns that the fit will take for counts

    def screened(self) -> Screening:
        """The response to a pulse that the equations write is no wild reading."""
        data = self.reading.observations
        if not self.system:
            return screen(data, self.counted)
        return screen(with_forcing(self.system, data)[1], self.counted, self.system.summed)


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
    taken: Taken = Taken(),  # noqa: B008 (a tuple)
) -> Prepared:
    statements = None if equations is None else Statements.of(equations)
    if isinstance(source, Reading):
        if t is not None or options:
            raise InputError("These data have been read already. Give t and the options to `geodrift.read`.")
        reading = source
    else:
        reading = read_mentioned(source, t, options, _mentions(statements) if statements else None)
    given = reading.observations
    # The equations name the columns of a bare array.
    aliases = (
        dict(zip(bare_names(statements, given), given.names, strict=False))
        if statements and given.is_bare
        else {}
    )
    laws = _named_laws(reading, taken.readings, aliases)
    means = None if taken.averaged is None else _axes(reading, taken.averaged, "averaged", aliases)
    counted = _counted(given, laws, statements, aliases, taken.may_be_counts)
    reading = rescaled(reading, log, angle, period, counted)
    if statements is None:
        return Prepared(reading, None, laws, means, counted)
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
    axes = [given.columns.index(aliases.get(name, name)) for name in observations.columns]
    return Prepared(
        reading,
        system,
        tuple(laws[axis] for axis in axes),
        means and tuple(column for column, axis in enumerate(axes) if axis in means),
        tuple(column for column, axis in enumerate(axes) if axis in counted),
    )


def _axes(reading: Reading, wanted: Columns, flag: str, aliases: dict[str, str]) -> tuple[int, ...]:
    if not isinstance(wanted, bool) and aliases:
        wanted = [aliases.get(name, name) for name in listed(wanted, [])]
    return tuple(chosen(reading, wanted, flag))


def _named_laws(reading: Reading, wanted: Readings, aliases: dict[str, str]) -> tuple[str, ...]:
    """(d,) from one name for all, a dictionary, or text such as "cases=poisson,mass=proportional"."""
    if isinstance(wanted, str):
        wanted = {
            name or True: law for name, _, law in (entry.rpartition("=") for entry in listed(wanted, []))
        }
    if not isinstance(wanted, Mapping | None):
        raise InputError(f"{option('readings')} is the name of a law, or a dictionary of them by column.")
    laws = [""] * reading.observations.dimension
    for name, law in (wanted or {}).items():
        if (own := str(law).strip().casefold()) not in NAMED_LAWS:
            raise InputError(
                f"{option('readings')} names the law {law!r}. Choose among {', '.join(NAMED_LAWS)}; "
                "or write another among the equations, as in y ~ binomial(20, x)."
            )
        for axis in _axes(reading, name if name is True else [name], "readings", aliases):
            laws[axis] = own
    return tuple(laws)


def _counted(
    data: Observations,
    laws: tuple[str, ...],
    statements: Statements | None,
    aliases: dict[str, str],
    is_open: bool,
) -> tuple[int, ...]:
    """Those whose law is one of counts; or that have none yet, and look like counts."""
    spelt = {name: alias for alias, name in aliases.items()}
    written = statements.laws if statements else {}
    found = []
    for axis, (name, law, looks_so) in enumerate(zip(data.names, laws, shows_counting(data), strict=True)):
        law = next(
            (written[symbol].family for symbol in symbols_of(spelt.get(name, name)) if symbol in written), law
        )
        if law in FAMILIES and FAMILIES[law].is_discrete:
            check_law(data, axis, law)
            found.append(axis)
        elif looks_so and is_open and not law:
            found.append(axis)
    return tuple(found)


def _mentions(statements: Statements) -> Mentions | None:
    if statements.has_only_noise:  # every column is a variable, as without equations
        return None
    defined = statements.defined
    return Mentions(defined, tuple(name for name in statements.used if name not in defined))
