"""Rival drifts, found from different starts: which is likeliest, and whether that is a close call.

At a regular interval a turn of 0.3 forwards and one of 0.7 backwards lead to the same place. On a symmetric cycle
such aliases fit exactly alike, and the evidence differs only by the luck of which terms each one could drop. So a
rival is judged by the mean of its evidence with all terms and with its own few, and by a prior that favours slowness.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array
from geodrift.drift.field import drift_at
from geodrift.inference.guided.outcome import Outcome

CLOSE_CALL = 5.0  # nats
_NATS_PER_SPEED = 1.5  # in standard deviations per usual interval; a whole turn is about 9
_PERIOD_LOG_STD = 0.04  # how exact a user's period is taken to be
_SAME_DRIFT = 0.5  # relative distance


@dataclass(frozen=True)
class Rival:
    outcome: Outcome
    period: float | None  # of the winding that it started from
    given_period: float | None
    dense_score: float | None = None  # before terms were dropped
    explored: Outcome | None = None  # where the race left it

    def drift(self, points: Array) -> Array:
        return drift_at(self.outcome.estimate.diffusion.field, points)

    @property
    def points(self) -> Array:
        return np.concatenate([batch.ends.start[:, 0].T for batch in self.outcome.estimate.batches[:32]])

    @property
    def evidence(self) -> float:
        return self.outcome.score if self.dense_score is None else (self.outcome.score + self.dense_score) / 2

    @property
    def log_prior(self) -> float:
        if self.given_period and self.period:
            return -0.5 * float(np.log(self.period / self.given_period) / _PERIOD_LOG_STD) ** 2
        return -_NATS_PER_SPEED * float(np.linalg.norm(self.drift(self.points), axis=1).mean())

    @property
    def score(self) -> float:
        return self.evidence + self.log_prior


def survivors(rivals: list[Rival], margin: float) -> list[Rival]:
    """Best first, without those more than `margin` nats behind and those that found a better one's drift."""
    if len(rivals) == 1:
        return rivals
    least_score = max(rival.score for rival in rivals) - margin
    exact = sorted(
        (rival for rival in rivals if rival.outcome.noise_free), key=lambda rival: -rival.log_prior
    )
    others = sorted(
        (rival for rival in rivals if not rival.outcome.noise_free), key=lambda rival: -rival.score
    )
    points = rivals[0].points
    kept: list[Rival] = []
    for rival in exact + others:
        distances = [_relative_distance(rival.drift(points), better.drift(points)) for better in kept]
        if min(distances, default=np.inf) < _SAME_DRIFT:
            twin = int(np.argmin(distances))
            kept[twin] = replace(kept[twin], period=kept[twin].period or rival.period)
        elif not kept or rival.outcome.noise_free or rival.score > least_score:
            kept.append(rival)
    return kept


def lead(ranking: list[Rival]) -> float:
    """By how many nats the first is ahead. Only a period that the user gave may widen the lead of the evidence."""
    if len(ranking) == 1:
        return np.inf
    best, second = ranking[:2]
    if second.outcome.noise_free and not best.given_period:
        return 0.0
    with_prior = best.score - second.score
    return with_prior if best.given_period else max(min(with_prior, best.evidence - second.evidence), 0.0)


def _relative_distance(drift: Array, other: Array) -> float:
    return float(np.linalg.norm(drift - other) / (np.linalg.norm(other) + 1e-300))
