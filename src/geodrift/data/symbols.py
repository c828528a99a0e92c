"""How the name of a column is spelt in an equation."""

import re
import unicodedata

UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


def symbols_of(column: str) -> set[str]:
    """How an equation may spell a column: as it is, without its unit, or with _ for what a name cannot hold."""
    forms = (unicodedata.normalize("NFKC", form) for form in (column, UNIT.sub("", column)))
    spelt = {re.sub(r"\W+", "_", form).strip("_") for form in forms}
    if logarithm := re.fullmatch(r"ln\((.+?)(?: \+ [\d.e+-]+)?\)", column):
        spelt = {f"ln_{symbol}" for symbol in symbols_of(logarithm[1])}
    return {column, *spelt} - {""}


def shortest_symbol(column: str) -> str:
    return min(symbols_of(column), key=lambda symbol: (not symbol.isidentifier(), len(symbol), symbol))
