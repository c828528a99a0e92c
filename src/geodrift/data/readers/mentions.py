"""The columns that written equations mention. They need no `columns` and no `inputs`."""

from typing import NamedTuple

from geodrift.data.readers.table import ReadOptions, Table
from geodrift.data.symbols import symbols_of


class Mentions(NamedTuple):
    defined: tuple[str, ...]  # on the left of an equation
    used: tuple[str, ...]  # only on the right


def with_mentioned(
    table: Table,
    kinds: list[str],
    times: list[int],
    options: ReadOptions,
    inputs: dict[int, str | None],
    mentions: Mentions,
) -> tuple[ReadOptions, dict[int, str | None]]:
    """The options with the columns that have an equation, and the `inputs` with those that are only used."""
    free = [column for column in range(len(kinds)) if column not in times and column not in inputs]
    spelt = {column: symbols_of(table.names[column]) for column in free}
    defined = {*mentions.defined, *(name.removeprefix("ln_") for name in mentions.defined)}
    variables = [column for column in free if spelt[column] & defined and kinds[column] != "group"]
    used = [column for column in free if spelt[column] & {*mentions.used} and column not in variables]
    if variables and options.get("columns") is None:
        options = options.copy()
        options["columns"] = [table.label(column) for column in variables]
    return options, inputs | dict.fromkeys(used)
