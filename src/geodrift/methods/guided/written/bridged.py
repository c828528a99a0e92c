"""The bridges' likelihood as a function of the values θ of written equations."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.data.observations import Intervals, Mapped
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.written.fields import Fields
from geodrift.model.written.recorder import depends
from geodrift.optimise.protocol import Quadratic

# How many times too large the bridges' curvature may be. A double well's weights have an unevenness of 0.05 to 0.15,
# and its curvature is two to three times too large.
_USUAL_OVERCOUNT, _OVERCOUNT_BY_UNEVENNESS, _MOST_OVERCOUNT = 2.0, 50.0, 4.0
_NUDGE = 1e-3  # of a standard error, for a central difference


@dataclass(frozen=True, eq=False)
class Bridged:
    problem: Problem
    fields: Fields  # which say what values move
    posterior: WrittenPosterior
    likelihood: SeriesLikelihood
    has_pulses: bool = False  # in some input
    unevenness: float = 0.0  # of its weights, when it was put on its grid

    def with_values(self, values: Array) -> Self:
        """The box and the first state's law stay."""
        old = self.likelihood.model
        new = self.fields.model(values, self.posterior.frame)
        basis = new.drift.basis._replace(low=old.drift.basis.low, high=old.drift.basis.high)
        model = replace(new, drift=new.drift._replace(basis=basis), initial=old.initial)
        likelihood = replace(self.likelihood, model=model, intervals=self._intervals_at(values))
        return replace(self, posterior=self.posterior.at(values), likelihood=likelihood)

    @property
    def slopes(self) -> Array:
        return self.fields.slopes(self.posterior.values, self.posterior.frame)

    @property
    def log_prior(self) -> Quadratic:
        moving = self.fields.moving
        point = self.posterior.values[moving]
        precision = 0 * point if self.problem.precision is None else self.problem.precision[moving]
        return Quadratic(-float(precision @ point**2) / 2, point, -precision * point, np.diag(precision))

    def expanded(self) -> tuple[Self, Quadratic]:
        """The log posterior. Where a transition has two peaks, the bridges' curvature counts some things twice; the
        scores do not.
        """
        assert isinstance(self.likelihood, BridgeLikelihood)
        likelihood, found = self.likelihood.primed().swept(keeps_scores=True)
        moved = replace(self, likelihood=likelihood)
        slopes = self.slopes
        value = float(np.logaddexp(found.log_density, likelihood.log_outlier).sum())
        information = slopes.T @ found.information @ slopes
        scores = found.scores @ slopes
        if np.isfinite(information).all():
            information = Information(information).at_most_that_of(scores, 1 / self._overcount)
            if mapped := likelihood.intervals.mapped:
                value += float(mapped.log_factor.sum())
                information, scores = _with_further_scores(information, scores, moved._scores_of_readings())
        prior = self.log_prior
        return moved, Quadratic(value, prior.point, scores.sum(axis=0), information).plus(prior)

    @property
    def _overcount(self) -> float:
        """A pulse puts much of the information into a few rows, whose scores then vary too little."""
        least = 1.0 if self.has_pulses else _USUAL_OVERCOUNT
        return float(np.clip(1 + _OVERCOUNT_BY_UNEVENNESS * self.unevenness, least, _MOST_OVERCOUNT))

    def _intervals_at(self, values: Array) -> Intervals:
        """What a column says of the state depends on the values, if it reads a function of that."""
        intervals = self.likelihood.intervals
        data = self.problem.observations
        if not intervals.mapped or intervals.rows is None:
            return intervals
        mapped = self.posterior.at(values).lift(data, np.sqrt(values[self.problem.system.slots.error])).mapped
        assert mapped
        kept = np.searchsorted(data.interval_rows, intervals.rows)
        return replace(intervals, mapped=Mapped._make(member[kept] for member in mapped))

    @np.errstate(invalid="ignore")
    def _scores_of_readings(self) -> Array:
        """(K, moving) through what the columns read and their errors, on the same random numbers."""
        system = self.problem.system
        posterior = self.posterior
        likelihood = self.likelihood
        taped = system.arguments[2]

        def log_densities(values: Array) -> Array:
            intervals = self._intervals_at(values)
            assert intervals.mapped
            assert isinstance(likelihood, BridgeLikelihood)
            found = replace(likelihood, intervals=intervals).primed().swept()[1]
            return np.logaddexp(found.log_density, intervals.mapped.log_outlier) + intervals.mapped.log_factor

        scores = np.zeros((likelihood.count, len(self.fields.moving)))
        for column, place in enumerate(self.fields.moving):
            is_read = place < len(taped) and any(
                depends(reading, [taped[place]]) for reading in system.readings
            )
            if is_read or place in np.r_[system.slots.error]:
                size = min(np.linalg.norm(posterior.root[place]), abs(posterior.values[place]))
                nudge = _NUDGE * (size or 1.0) * np.eye(system.size)[place]
                change = log_densities(posterior.values + nudge) - log_densities(posterior.values - nudge)
                scores[:, column] = np.nan_to_num(change, posinf=0, neginf=0) / (2 * nudge[place])
        return scores


def _with_further_scores(information: Array, scores: Array, further: Array) -> tuple[Array, Array]:
    """The part of the `further` scores that the others foretell has their information, and the rest its own square."""
    regression = (
        Information(scores.T @ scores).given(np.zeros(len(information), dtype=bool)) @ scores.T @ further
    )
    rest = further - scores @ regression
    whole = np.eye(len(information)) + regression
    return whole.T @ information @ whole + rest.T @ rest, scores + further
