"""The search over the structure of a model: one loop that scores moves, takes the best, and keeps the near rivals.

A candidate is a model with its parameters fitted. A move looks at one, and proposes changes of its structure, each with
the gain that a cheap approximation foretells. The loop fits those that might come out level with the best. What is left
in the end is Occam's window (Madigan and Raftery 1994): the candidates over which the posterior is averaged.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import softmax

from geodrift.arrays import Array
from geodrift.tuning import Tuning

_MOST_FITS = 2  # of one structure: from where it was first proposed, and from a better place
_MOST_REFINEMENTS = 8  # of one structure by one move, so that the search ends whatever the moves foretell
_MOST_CANDIDATES = 4  # in the average: each costs a convergence, and the rest hold little


class Structured(Hashable, Protocol):
    @property
    def structure(self) -> Hashable:
        """Equal for two candidates that are the same hypothesis, however well each is fitted."""


AnyCandidate = TypeVar("AnyCandidate", bound=Structured)


class Proposal(NamedTuple, Generic[AnyCandidate]):
    """One with the structure of the candidate that it comes from is a refinement, and always takes its place."""

    structure: Hashable
    gain: float  # in nats, as foretold; infinite for one that cannot be, and is worth one fit
    fit: Callable[[], AnyCandidate | None]  # None if the fit shows that it is no candidate


class Level(NamedTuple, Generic[AnyCandidate]):
    """What the search reaches from one start."""

    best: AnyCandidate
    alternatives: dict[AnyCandidate, float]  # those that are level with it, and their probabilities

    @property
    def log_share(self) -> float:
        """Of the best in the probability. The evidence of them all is its own, less this."""
        return float(np.log1p(-sum(self.alternatives.values())))


Move = Callable[[AnyCandidate], Iterable[Proposal[AnyCandidate]]]
Scores = Callable[[Sequence[AnyCandidate]], Array]  # log probabilities, up to one constant


def search(
    start: AnyCandidate,
    moves: Sequence[Move[AnyCandidate]],
    scores: Scores[AnyCandidate],
    tuning: Tuning,
) -> list[AnyCandidate]:
    """The candidates within a close call of the best, best first. Each has been offered every move, in order."""
    pool = _Pool({start.structure: start}, scores, tuning)
    offered: set[tuple[AnyCandidate, Move[AnyCandidate]]] = set()
    while True:
        near = [candidate for candidate, lag in pool.lags.items() if lag < tuning.close_call]
        waiting = [(one, move) for one in near for move in moves if (one, move) not in offered]
        if not waiting:
            return near
        offered.add(waiting[0])
        pool.offer(*waiting[0])


def probabilities(scores: Array, tuning: Tuning) -> Array:
    """Zero for all but the first few in Occam's window. The `scores` are in falling order."""
    is_kept = (scores > scores[0] - tuning.window) & (np.arange(len(scores)) < _MOST_CANDIDATES)
    return np.asarray(softmax(np.where(is_kept, scores, -np.inf)))


class _Pool(Generic[AnyCandidate]):
    """The best candidate of each structure that has been fitted."""

    def __init__(self, known: dict[Hashable, AnyCandidate], scores: Scores[AnyCandidate], tuning: Tuning):
        self._known = known
        self._scores = scores
        self._tuning = tuning
        self._fits = Counter(known.keys())
        self._refinements: Counter[Hashable] = Counter()
        self.lags = self._lags(list(known.values()))

    def offer(self, origin: AnyCandidate, move: Move[AnyCandidate]) -> None:
        """Fit the move's promising proposals, until there is a new best from which to foretell the others."""
        best = next(iter(self.lags))
        for proposal in move(origin):
            is_refinement = proposal.structure == origin.structure
            self._refinements[origin.structure, move] += is_refinement
            is_wanted = self._refinements[origin.structure, move] <= _MOST_REFINEMENTS
            if not (is_wanted if is_refinement else self._is_promising(proposal, origin)):
                continue
            self._fits[proposal.structure] += not is_refinement
            if (fitted := proposal.fit()) is None:
                continue
            known = None if is_refinement else self._known.get(fitted.structure)
            self._known[fitted.structure] = next(iter(self._lags([known, fitted]))) if known else fitted
            self.lags = self._lags(list(self._known.values()))
            if is_refinement or next(iter(self.lags)) is not best:
                return

    def _is_promising(self, proposal: Proposal[AnyCandidate], origin: AnyCandidate) -> bool:
        """It may get a good share of the probability; and clearly more than before, if it has been fitted already."""
        lag = self.lags[origin] - proposal.gain
        if known := self._known.get(proposal.structure):
            if self._fits[proposal.structure] >= _MOST_FITS or proposal.gain == np.inf:
                return False
            return lag < min(self._tuning.window / 2, self.lags[known] - self._tuning.close_call)
        return lag < self._tuning.window / 2 and self._fits[proposal.structure] < _MOST_FITS

    def _lags(self, candidates: list[AnyCandidate]) -> dict[AnyCandidate, float]:
        """How many nats each is behind the best, best first. Scores can be dear, and a lone candidate needs none."""
        scores = self._scores(candidates) if len(candidates) > 1 else np.zeros(1)
        return {candidates[i]: float(scores.max() - scores[i]) for i in np.argsort(-scores, kind="stable")}
