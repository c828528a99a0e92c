"""All that the fitter asks of a kind of drift."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Generic, NamedTuple, Self

import numpy as np

from geodrift.analysis.checks.base import Remarks
from geodrift.analysis.dynamics.base import Dynamics
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.methods.guided.task import Task
from geodrift.optimise.moves import AnyCandidate, Level, Move, probabilities, search


class Structure(NamedTuple):
    """What the moves change. Two candidates with the same one are the same hypothesis."""

    noise: Hashable  # its form
    has_error: bool  # that is estimated
    laws: Hashable  # of the readings


class Converged(NamedTuple):
    """A candidate as the user gets it."""

    dynamics: Dynamics
    structure: Structure
    noise: str  # its form, in words
    winding: str = ""  # in words, if it comes from another start than the best
    has_other_drift: bool = False  # than the best


class Conclusion(NamedTuple):
    observations: Observations  # as they were fitted
    best: Converged
    others: list[tuple[Converged, float]]  # with their probabilities
    log_evidence: float  # of the best and of those that the search found level with it
    is_converged: bool
    iterations: int
    failed_bridges: int
    remarks: Remarks


class Space(ABC, Generic[AnyCandidate]):
    """The models that a fit may choose from, and how their parameters are climbed."""

    problem: Task
    moves: Sequence[Move[AnyCandidate]]  # in the order in which a candidate is offered them

    @abstractmethod
    def starts(self) -> list[AnyCandidate]:
        """One on each high peak, fitted to all the data. They are found under a cheaper likelihood."""

    @abstractmethod
    def scores(self, candidates: Sequence[AnyCandidate]) -> Array:
        """Log probabilities, up to a constant, of candidates that come from one start."""

    def variants(self, candidate: AnyCandidate) -> dict[AnyCandidate, float]:
        """Others of its structure that its fit has come across, and by how many nats each is behind it."""
        return {}

    @abstractmethod
    def ranked(self, levels: list[Level[AnyCandidate]]) -> list[Level[AnyCandidate]]:
        """What the starts have led to, best first, without the hopeless."""

    @abstractmethod
    def in_other_coordinates(self, best: AnyCandidate) -> Self | None:
        """If there is cause to start again. Models in different coordinates are never averaged."""

    @abstractmethod
    def prefers(self, own: AnyCandidate, earlier: AnyCandidate) -> bool:
        """Its `own` best, to that of the coordinates before."""

    @abstractmethod
    def concluded(self, ranking: list[Level[AnyCandidate]]) -> Conclusion: ...

    def explored(self, starts: list[AnyCandidate]) -> list[Level[AnyCandidate]]:
        """What the search reaches from each, best first."""
        return self.ranked([self._level_with(start) for start in starts])

    def _level_with(self, start: AnyCandidate) -> Level[AnyCandidate]:
        tuning = self.problem.tuning
        near = search(start, self.moves, self.scores, tuning)
        scores = dict(zip(near, self.scores(near).tolist() if len(near) > 1 else [0.0], strict=True))
        for candidate in near:
            scores |= {other: scores[candidate] - lag for other, lag in self.variants(candidate).items()}
        best, *others = sorted(scores, key=scores.__getitem__, reverse=True)
        shares = probabilities(np.array([scores[own] for own in (best, *others)]), tuning)[1:].tolist()
        return Level(best, {other: share for other, share in zip(others, shares, strict=True) if share})
