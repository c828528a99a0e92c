"""Equations meet a series: the columns that they read, the time, and names that may be slips of the pen."""

import re
from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from geodrift.data.inputs import TIME
from geodrift.data.observations import Observations
from geodrift.data.symbols import shortest_symbol, symbols_of
from geodrift.errors import InputError
from geodrift.methods.guided.written.completion import with_seasons, with_smooth_noises, with_unknown_drifts
from geodrift.model.noise import AUTOMATIC
from geodrift.model.written.expressions import Expression
from geodrift.model.written.statements import Statements
from geodrift.model.written.system import System, statement_for

_SHORTEST_WORD = 3  # letters: shorter names are all alike


class Bound(NamedTuple):
    system: System
    observations: Observations  # the columns that it reads, in the order of its statements
    unused: tuple[str, ...]  # the names of the other columns
    warnings: list[str]


def bind(
    statements: Statements,
    data: Observations,
    others: tuple[str, ...] = (),
    time_name: str = "",
    order: int = 1,
    noise: str = AUTOMATIC,
) -> Bound:
    """`others` are the source's columns that were not read, and `time_name` is that of its time."""
    if statements.has_only_noise:
        statements = with_unknown_drifts(statements, data, order)
    statements = statements.with_drifts(
        {symbol for name in (*data.names, *data.columns) for symbol in symbols_of(name)}
    )
    data = _with_names(statements, data, others)
    statements = with_seasons(statements, data)
    statements = with_smooth_noises(statements) if noise == "smooth" else statements
    statements = statements.with_named_unknowns()
    defined = statements.defined
    named = {
        column: name for column in range(data.dimension) if (name := statement_for(statements, data, column))
    }
    read = sorted(named, key=lambda column: defined.index(named[column]))
    unread = [name for column, name in enumerate(data.columns) if column not in named]
    _check_inputs(statements, data, unread)
    for name in statements.laws.keys() - named.values():
        columns = ", ".join(map(repr, (*data.columns, *others)[:12]))
        raise InputError(
            f"The equations give {name!r} a law, but the columns are {columns}. "
            "A law says how a column is read, as in cases ~ poisson(x). For a parameter's start, write a ~ 0.5."
        )
    data = data.placed(read, [data.names[column] for column in read])
    data = data.without(np.zeros(data.x.shape, dtype=bool))

    taken = {*defined}.union(*map(symbols_of, data.inputs.columns))
    if clocks := [name for name in statements.used if name in {TIME, "time", *symbols_of(time_name)} - taken]:
        if TIME in taken:
            raise InputError(f"The equations use the time, so nothing else may be called {TIME}. Rename it.")
        aliases = {name: Expression.of(TIME) for name in clocks if name != TIME}
        statements = replace(statements, equalities=statements.equalities | aliases)
        data = replace(
            data, inputs=data.inputs.with_times(data.trajectory, data.t, [0.0, *data.inputs.seasons])
        )
    for name in statements.unknowns.keys() - {*statements.used, *named.values()}:
        raise InputError(
            f"Nothing uses the unknown function {name!r}, so it cannot be learnt. Use it, or leave it out."
        )
    system = System.of(statements, data)
    unused = (*unread, *others)
    return Bound(system, data, unused, _slips(system, data, unused))


def bare_names(statements: Statements, data: Observations) -> tuple[str, ...]:
    """For columns that have none, in order: those with a law if all have one, and otherwise the first variables."""
    if any(statement_for(statements, data, column) for column in range(data.dimension)):
        return ()
    return tuple(
        statements.laws
        if len(statements.laws) == data.dimension
        else statements.drifts or statements.equalities
    )


def _with_names(statements: Statements, data: Observations, others: tuple[str, ...]) -> Observations:
    if not (variables := bare_names(statements, data)):
        return data
    if not data.is_bare or data.dimension > len(variables):
        first = variables[0]
        columns = (*data.columns, *others)
        spelt = max(map(shortest_symbol, columns), key=lambda name: _matched(first, name) / len(name or " "))
        raise InputError(
            f"No column has an equation. The variables are {', '.join(variables)}, and the columns are "
            f"{', '.join(map(repr, columns[:12]))}. Name each variable as its column, or write what a column "
            f"reads, as in d{first}/dt = …; {spelt} = {first}."
        )
    logs = {axis: replace(log, column=variables[axis]) for axis, log in data.logs.items()}
    names = tuple(logs[axis].name if axis in logs else variables[axis] for axis in range(data.dimension))
    return replace(data, names=names, logs=logs)


def _check_inputs(statements: Statements, data: Observations, unread: list[str]) -> None:
    for name in unread:
        if symbols_of(name) & {*statements.used}:
            raise InputError(
                f"The equations use the column {name!r}, which has no equation. "
                "Give it one, or name it with --inputs (inputs= in Python)."
            )
    for name in data.inputs.columns:
        symbols = symbols_of(name)
        if not symbols & {*statements.used} or symbols & {*statements.drifts, *statements.equalities}:
            raise InputError(
                f"The input {name!r} must be used in the equations, as {shortest_symbol(name)}, and have "
                "none of its own. Correct them, or take it out of --inputs (inputs= in Python)."
            )


def _slips(system: System, data: Observations, unused: tuple[str, ...]) -> list[str]:
    statements = system.statements
    columns = (*data.columns, *data.inputs.columns, *unused)
    warnings = []
    suspects = [(name, "parameter", "column", columns) for name in system.parameters]
    suspects += [(name, "parameter", "variable", system.hidden) for name in system.parameters]
    suspects += [(name, "hidden variable", "column", unused) for name in system.hidden]
    for name, role, kind, known in suspects:
        if close := [
            other for other in known if any(_is_close(name, s, other in unused) for s in symbols_of(other))
        ]:
            warnings.append(
                f"{name!r} was taken for a {role}, but is close to the name of the {kind} {close[0]!r}. "
                "If that was meant, correct the equations; if not, a name less like it ends this warning."
            )
    read = {statement_for(statements, data, column) for column in range(data.dimension)}
    for name in statements.equalities.keys() - read - {*statements.used}:
        warnings.append(
            f"The equations define {name!r}, but it is no column, and nothing uses it. "
            f"If it is a variable, write d{name}/dt; if it is a column, spell it as the data do."
        )
    if "e" in system.parameters and any(re.search(r"\be ?(\*\*|\^)", line) for line in statements.lines()):
        warnings.append("'e' was taken for a parameter. For the exponential function, write exp(…).")
    return warnings


def _is_close(name: str, other: str, may_be_cut: bool) -> bool:
    """But for case, a doubled letter, or one slip in a word. Names that differ in their digits belong to a family."""
    if name.casefold() == other.casefold():
        return True
    short, long = sorted([name.casefold(), other.casefold()], key=len)
    if re.sub(r"[\d']", "", short) == re.sub(r"[\d']", "", long):
        return False
    if re.findall(r"\d+", short) == re.findall(r"\d+", long):  # a12 is no slip for x12
        short, long = (re.sub(r"\d", "", word) for word in (short, long))
    if len(short) < _SHORTEST_WORD:
        return re.sub(r"(.)\1", r"\1", long) == short
    return _matched(short, long) >= len(long) - 1 or (may_be_cut and long.startswith(short))


def _matched(name: str, other: str) -> int:
    """Letters, in order."""
    blocks = SequenceMatcher(None, name.casefold(), other.casefold()).get_matching_blocks()
    return sum(block.size for block in blocks)
