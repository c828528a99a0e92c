"""Which sheet of a workbook, or group of a netCDF file, to read."""

from collections.abc import Callable

from geodrift.data.readers.table import option
from geodrift.errors import InputError


def choose_part(kind: str, titles: list[str], wanted: object, holds_data: Callable[[str], bool]) -> str:
    """By name, else by position from 1. If none is wanted: the only one that holds data, else the first."""
    if wanted is None:
        filled = list(filter(holds_data, titles)) if len(titles) > 1 else []
        if len(filled) > 1:
            raise InputError(
                f"Several {kind}s hold data: {', '.join(map(repr, filled))}. "
                f"Choose one with {option('sheet', 'NAME')}."
            )
        return (filled or titles)[0]
    text = str(wanted)
    for title in titles:
        if text.casefold() in (title.casefold(), repr(title).casefold()):
            return title
    if text.isdecimal() and 1 <= int(text) <= len(titles):
        return titles[int(text) - 1]
    raise InputError(
        f"There is no {kind} {text!r}. The {kind}s are: {', '.join(map(repr, titles))}. "
        "Give a name, or a position from 1."
    )
