"""Columns such as "x_err", which give the error of each reading of a variable."""

from contextlib import suppress

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import LARGEST
from geodrift.data.readers import names
from geodrift.data.readers.missing import coded_as_missing
from geodrift.data.readers.numbers import numbers
from geodrift.data.readers.table import Table
from geodrift.errors import InputError


def find_error_bars(
    table: Table, variables: list[int], others: list[int], decimal: str | None
) -> dict[int, tuple[int, Array]]:
    """For each of the columns `variables` that has one among `others`: that column, and its (n,) values."""
    found = {}
    for variable in variables:
        for place in names.error_bars_of(table.names[variable], [table.names[column] for column in others]):
            if (values := _standard_deviations(table, others[place], decimal)) is not None:
                found[variable] = others[place], values
                break
    return found


def _standard_deviations(table: Table, column: int, decimal: str | None) -> Array | None:
    """None if the column holds something else, such as signed residuals. A gap gets the usual value."""
    with suppress(InputError):
        values = numbers(table, column, decimal)
        known = ~(np.isnan(values) | coded_as_missing(values))
        if known.any() and values[known].min() >= 0 and 0 < values[known].max() < LARGEST:
            return np.where(known, values, np.median(values[known]))
    return None
