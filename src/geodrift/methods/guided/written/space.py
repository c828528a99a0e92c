"""Written equations as the fitter sees them. Their starts are the Gaussian filter's peaks.

They are fitted about an origin near the data, and with each sharp function of the time as an input, so that its pulses
are treated as a dose's are. docs/equations.md has the steps as a table.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.methods.guided.space import Conclusion, Space
from geodrift.methods.guided.written.bridging import Top
from geodrift.methods.guided.written.choices import likeliest, structured
from geodrift.methods.guided.written.converging import MOVES, converged, scores
from geodrift.methods.guided.written.excerpts import excerpt
from geodrift.methods.guided.written.learning import straightened, with_waves
from geodrift.methods.guided.written.multistart import first_steps, search
from geodrift.methods.guided.written.origins import about_near_origin, check_stated, is_within_bounds
from geodrift.methods.guided.written.particles import refined
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.result import concluded
from geodrift.methods.guided.written.separability import check_separable, with_idle_lines
from geodrift.model.written.forcing import with_forcing
from geodrift.optimise.moves import Level


@dataclass(frozen=True)
class WrittenSpace(Space[Top]):
    stated: Problem  # as the user wrote it
    near: Problem  # about the origin that is used
    problem: Problem  # and with its forcing
    moves = MOVES

    @classmethod
    def of(cls, stated: Problem) -> Self:
        stated = with_idle_lines(stated)
        check_separable(stated)
        return cls._about(stated, about_near_origin(stated))

    @classmethod
    def _about(cls, stated: Problem, near: Problem) -> Self:
        system, driven = with_forcing(near.system, near.observations)
        return cls(stated, near, replace(near, system=system, observations=driven))

    def starts(self) -> list[Top]:
        problem = self.problem
        problem.announce(0.0, "finding starts")
        straight = straightened(problem)
        finalists = search(straight)

        problem.announce(0.4, "fitting a pilot")
        pilot = excerpt(problem, problem.tuning.pilot_intervals)
        summits = likeliest(straight, straight.filter_of(pilot, first_steps(problem, pilot)), finalists)
        summits = [structured(with_waves(summit, problem)) for summit in summits]

        problem.announce(0.55, "fitting all intervals")
        tops = [converged(summit) for summit in summits]
        problem.announce(0.65, "choosing the model")
        return [tops[place] for place in _order(tops)]

    def scores(self, candidates: Sequence[Top]) -> Array:
        return scores(candidates)

    def ranked(self, levels: list[Level[Top]]) -> list[Level[Top]]:
        """That is the last comparison, so the best is then refined."""
        first, *others = (levels[place] for place in _order([level.best for level in levels]))
        return [refined(first), *others]

    def in_other_coordinates(self, best: Top) -> Self | None:
        """A bound on an intercept ties the equations to their own origin, once it is reached."""
        if self.near.shift is None:
            return None
        values = self._restated(best.posterior).stated.values[self.stated.system.slots.own]
        check_stated(self.stated, values)
        return None if is_within_bounds(self.stated, values) else self._about(self.stated, self.stated)

    def prefers(self, own: Top, earlier: Top) -> bool:
        """The earlier one broke a bound."""
        return True

    def concluded(self, ranking: list[Level[Top]]) -> Conclusion:
        return concluded(self.problem, ranking, self.stated.observations, self._restated)

    def _restated(self, posterior: WrittenPosterior) -> WrittenPosterior:
        """As one of the series that the user gave."""
        return replace(posterior, system=self.near.system).unshifted(self.near.shift, self.near.state_offsets)


def _order(tops: list[Top]) -> list[int]:
    """The places of those that do about as well as the best. Between likelihoods that are alike, the order stays."""
    tuning = tops[0].gaussian.summit.problem.tuning
    summits = [top.gaussian.summit for top in tops]
    costs = [summit.cost + summit.structure_cost + summit.problem.waves_cost for summit in summits]
    values = np.array([top.value for top in tops]) - costs
    values[0] += tuning.rough_tolerance
    return [
        place
        for place in np.argsort(values)[::-1].tolist()
        if values[place] > values.max() - tuning.close_call
    ]
