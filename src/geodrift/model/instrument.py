"""An observation law of any kind: a gauge for what each column shows, and a law for the scatter about that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array, Mask
from geodrift.data.scales import Logarithm
from geodrift.model.families import Family
from geodrift.model.gauges import DirectGauge, Gauge, Line, Linear
from geodrift.model.laws import ObservationLaw
from geodrift.model.reading_law import COUNTS, NORMAL, PROPORTIONAL, STUDENT_T, WRITTEN, Law, Laws

_LEAST_ERROR = 1e-5  # of a column's spread: its rounding error, so that every reading has a density
_LEAST_SCATTER = 3e-3  # likewise, under another law: a narrower one would leave its cavities to rounding
_LEAST_COUNT = 0.5  # stands for a count of zero, where a variance is only a guide


class Cells(NamedTuple):
    """Of m columns in n rows, each (m, n); or of one column, each (n,)."""

    values: Array  # NaN where there is none; the limit, where a reading is censored
    errors: Array  # that come with them
    sides: Array  # −1 at or below that limit, 1 at or above it, else 0

    def take(self, column: int, rows: Mask | slice = slice(None)) -> "Cells":
        return Cells._make(member[column, rows] for member in self)


@dataclass(frozen=True, kw_only=True)
class Instrument(ObservationLaw):
    """Its `root` is diagonal, with each column's error. Its parameters are the gauge's, then those of the errors.

    Values and errors are in the units of the fit: a column's own are `origin` + `scale` times those, or for a column
    among the `logs` its logarithm is.
    """

    gauge: Gauge
    laws: Laws
    logs: dict[int, Logarithm]
    origin: Array  # (m,)
    scale: Array  # (m,)
    spread: Array  # (m,) of the readings

    @property
    def parameters(self) -> Array:
        return np.append(self.gauge.parameters, super().parameters)

    def at(self, parameters: Array) -> Self:
        of_gauge, of_errors = np.split(parameters, [len(self.gauge.parameters)])
        return replace(super().at(of_errors), gauge=self.gauge.at(of_gauge))

    @property
    def totals(self) -> int:
        return len(self.gauge.owners)

    def zeros(self, dimension: int) -> Array:
        """(d,) where the user's zero of each variable lies. Written equations keep it in its place."""
        of_columns = -self.origin / self.scale if isinstance(self.gauge, DirectGauge) else self.origin[:0]
        return np.pad(of_columns, (0, dimension - len(of_columns)))

    def with_law(self, column: int, law: Law, error: float) -> Self:
        root = self.root.copy()
        root[column, column] = error
        return replace(self, root=root, laws=(*self.laws[:column], law, *self.laws[column + 1 :]))

    def is_gaussian(self, cells: Cells) -> Mask:
        """(m, n)."""
        return np.asarray(self._is_normal[:, None] & (cells.sides == 0))

    def is_discrete(self, column: int) -> bool:
        kind = self.laws[column].kind
        return kind == COUNTS or (kind == WRITTEN and self.gauge.family(column).is_discrete)

    def is_positive(self, column: int) -> bool:
        """Its law knows no negative value."""
        law = self.laws[column]
        return self.gauge.family(column).is_positive if law.kind == WRITTEN else not law.is_additive

    def variances(self, linear: Linear, errors: Array) -> Array:
        """(m, n) of Gaussians that are like the laws about `linear.shown`, with the `errors` of the rows."""
        columns = zip(linear.shown, linear.variances, errors, strict=True)
        return np.array([self.variance(column, *own) for column, own in enumerate(columns)])

    def variance(self, column: int, shown: Array, written: Array, errors: Array) -> Array:
        """(n,) of one column. `written` is that of its law, if the equations give one."""
        law = self.laws[column]
        clean, stretch = self.natural(column, shown)
        first, second = (written, 0.0) if law.kind == WRITTEN else law.variance_terms(clean)
        own = np.abs(first) + (self._error(column) * self.scale[column]) ** 2 * second
        own = np.maximum(own, _LEAST_COUNT * self.is_discrete(column)) / stretch**2
        return np.asarray(own + errors**2 + (_LEAST_ERROR * self.spread[column]) ** 2)

    def log_likelihood(self, column: int, cells: Cells, line: Line) -> Array:
        """(Q, n) of one column's `cells`. It counts as a density in the units of the fit, even where it is a mass."""
        stretch = np.log(self.natural(column, cells.values)[1])
        if cells.sides.any():
            stretch = np.where(cells.sides, self.log_stretch(column, cells.values), stretch)
        return np.asarray(self.log_chance(column, cells, line) + stretch)

    def log_chance(self, column: int, cells: Cells, line: Line, is_strict: bool = False) -> Array:
        """(Q, n) as the family gives it. If it `is_strict`, a censored reading lies beyond its limit, not at it."""
        y = self.natural(column, cells.values)[0]
        family, arguments = self._law_along(column, cells.errors, line)
        if family.is_discrete:
            y = np.floor(y + 0.25) + is_strict * cells.sides  # a logarithm holds a count of zero as a half
        with np.errstate(all="ignore"):
            return np.fmax(family.log_likelihood(y, cells.sides, *arguments), -np.inf)

    def log_stretch(self, column: int, values: Array) -> Array:
        """(n,) of a unit of the fit, in the column's own."""
        growth = self.origin[column] + self.scale[column] * values
        return np.asarray(np.log(self.scale[column]) + growth * (column in self.logs))

    @np.errstate(over="ignore")
    def draw(self, points: Array, windows: Array, random: Generator) -> Array:
        """(m, n) readings of the `points` (a + d + k, n); NaN where a path has exploded."""
        readings = np.full(windows.shape, np.nan)
        is_sound = np.isfinite(points).all(axis=0)
        for column, window in enumerate(windows[:, is_sound]):
            family, arguments = self._law_along(column, 0 * window, Line.at(points[:, is_sound], window), 0.0)
            values = family.draw(random, *map(np.nan_to_num, arguments))[0]
            if (log := self.logs.get(column)) and not self.laws[column].is_additive:
                values = log.of(values)
            readings[column, is_sound] = (values - self.origin[column]) / self.scale[column]
        return readings

    def natural(self, column: int, values: Array) -> tuple[Array, Array]:
        """In the units in which the column's law acts, and the slope of that change."""
        values = self.origin[column] + self.scale[column] * values
        if (log := self.logs.get(column)) and not self.laws[column].is_additive:
            amounts = log.amount(values)
            return amounts, self.scale[column] * (amounts + log.shift)
        return values, self.scale[column]

    def is_as_good_as_exact(self, column: int) -> bool:
        is_narrow = self.root[column, column] < _LEAST_SCATTER * self.spread[column]
        return bool(is_narrow and self.laws[column].kind not in (COUNTS, WRITTEN))

    def _error(self, column: int) -> float:
        is_continuous = self.laws[column].kind in (PROPORTIONAL, STUDENT_T)
        return float(
            np.hypot(self.root[column, column], is_continuous * _LEAST_SCATTER * self.spread[column])
        )

    @cached_property
    def _is_normal(self) -> Mask:
        return np.array([law.kind == NORMAL for law in self.laws])

    def _law_along(
        self, column: int, errors: Array, line: Line, least: float = _LEAST_ERROR
    ) -> tuple[Family, tuple[Array, ...]]:
        shown, *arguments = self.gauge.along(column, line)
        law = self.laws[column]
        if law.kind == WRITTEN:
            return self.gauge.family(column), tuple(arguments)
        error = self._error(column)
        if law.kind == NORMAL:
            error = np.sqrt(error**2 + errors**2 + (least * self.spread[column]) ** 2)
        return law.about(self.natural(column, shown)[0], error * self.scale[column])


def laws_of(observation: ObservationLaw) -> Laws:
    return observation.laws if isinstance(observation, Instrument) else (Law(),) * len(observation.root)
