"""What the options add to written equations, as further statements with unknown functions."""

from dataclasses import replace

from geodrift.data.observations import Observations
from geodrift.data.symbols import shortest_symbol, symbols_of
from geodrift.errors import InputError
from geodrift.model.written.expressions import Expression
from geodrift.model.written.learned import MOST_ARGUMENTS
from geodrift.model.written.statements import Statements
from geodrift.model.written.system import SEASONS, statement_for


def with_unknown_drifts(statements: Statements, data: Observations, order: int) -> Statements:
    """For equations that give only a noise. With `order` 2 that is the velocity's."""
    variables = _variables(statements, data)
    drive = [*map(shortest_symbol, data.inputs.columns), *SEASONS[: len(data.inputs.seasons)]]
    primes = "'" * (order == 2)
    arguments = list(dict.fromkeys([*variables, *(name + primes for name in variables), *drive]))
    if len(arguments) > MOST_ARGUMENTS:
        raise InputError(
            f"The equations give no drift, and one that is unknown can have {MOST_ARGUMENTS} arguments, not "
            f"{len(arguments)}. Say on what each depends, as in {variables[0]}'{primes} = unknown({variables[0]})."
        )
    drifts = Statements.parsed(
        "\n".join(f"{name}'{primes} = unknown({', '.join(arguments)})" for name in variables)
    )
    noises = {
        name.rstrip("'") + primes if primes else name: noise for name, noise in statements.noises.items()
    }
    return replace(statements, drifts=drifts.drifts, noises=noises)


def _variables(statements: Statements, data: Observations) -> list[str]:
    """As the statements spell the columns. Those of a bare array are the variables that have a noise, in order."""
    noisy = list(dict.fromkeys(name.rstrip("'") for name in statements.noises))
    spelt = [
        [name for name in (*noisy, *statements.used) if name in symbols_of(column)] for column in data.columns
    ]
    names = [
        own[0] if own else shortest_symbol(column) for own, column in zip(spelt, data.columns, strict=True)
    ]
    return [*noisy, *names[len(noisy) :]] if data.is_bare and not {*noisy} & {*names} else names


def with_seasons(statements: Statements, data: Observations) -> Statements:
    """A season that the equations do not mention adds a periodic force to each variable that is read."""
    read = {statement_for(statements, data, column): column for column in range(data.dimension)}
    forced = {statements.forced(name): name for name in statements.drifts if name in read}
    forced = forced or {statements.forced(name): name for name in statements.drifts}
    for season in SEASONS[: len(data.inputs.seasons)]:
        for name, variable in forced.items() if season not in statements.used else ():
            force = statements.free_name(f"{season}_{variable}")
            is_amount = read.get(name) in data.logs and name not in symbols_of(data.names[read[name]])
            drift = Expression.of(f"{statements.drifts[name].text} + {force}" + f"*{name}" * is_amount)
            statements = replace(
                statements,
                drifts=statements.drifts | {name: drift},
                equalities=statements.equalities | {force: Expression.of(f"unknown({season})")},
            )
    return statements


def with_smooth_noises(statements: Statements) -> Statements:
    """Each σ that is not written is an unknown function of its variable, or of a velocity's position."""
    names = dict.fromkeys(map(statements.forced, statements.drifts))
    noises = {name: Expression.of(f"unknown({name.rstrip(chr(39))})") for name in names}
    return replace(statements, noises=noises | statements.noises)
