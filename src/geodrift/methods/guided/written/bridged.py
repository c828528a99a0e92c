"""The bridges' likelihood as a function of the values θ of written equations."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.instrument import Instrument
from geodrift.model.written.fields import Fields
from geodrift.model.written.gauge import WrittenGauge
from geodrift.optimise.protocol import Quadratic

# How many times too large the bridges' curvature may be. A double well's weights have an unevenness of 0.05 to 0.15,
# and its curvature is two to three times too large.
_USUAL_OVERCOUNT, _OVERCOUNT_BY_UNEVENNESS, _MOST_OVERCOUNT = 2.0, 50.0, 4.0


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
        likelihood = replace(self.likelihood, model=model)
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

    @np.errstate(all="ignore")  # a trial that has run away is refused for its NaN
    def expanded(self) -> tuple[Self, Quadratic]:
        """The log posterior. Where a transition has two peaks, the bridges' curvature counts some things twice; the
        scores do not.
        """
        assert isinstance(self.likelihood, BridgeLikelihood)
        likelihood, found = self.likelihood.primed().swept(keeps_scores=True)
        moved = replace(self, likelihood=likelihood)
        slopes = self.slopes
        value = likelihood.total(found.log_density)
        information = slopes.T @ found.information @ slopes
        scores = found.scores @ slopes
        if np.isfinite(information).all():
            information = Information(information).at_most_that_of(scores, 1 / self._overcount)
        prior = self.log_prior
        return moved, Quadratic(value, prior.point, scores.sum(axis=0), information).plus(prior)

    @property
    def _overcount(self) -> float:
        """A pulse puts much of the information into a few rows, whose scores then vary too little."""
        least = 1.0 if self.has_pulses else _USUAL_OVERCOUNT
        return float(np.clip(1 + _OVERCOUNT_BY_UNEVENNESS * self.unevenness, least, _MOST_OVERCOUNT))


def fields_of(problem: Problem, moving: Indices, likelihood: SeriesLikelihood) -> Fields:
    """With the instrument of the `likelihood`, if it has one."""
    instrument, errors = likelihood.model.observation, problem.system.slots.error
    if not isinstance(instrument, Instrument):
        return Fields(problem.system, moving)

    def reader(values: Array, moving: Indices) -> Instrument:
        assert isinstance(instrument.gauge, WrittenGauge)
        estimated = tuple(np.flatnonzero(np.isin(np.r_[errors], moving)).tolist())
        gauge = instrument.gauge.with_values(values, moving)
        return replace(instrument, root=np.diag(np.sqrt(values[errors])), estimated=estimated, gauge=gauge)

    return Fields(problem.system, moving, reader)
