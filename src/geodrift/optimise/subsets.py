"""Which terms of a linear Gaussian model to keep.

With weights ξ ~ N(0, I), precision A = I + H and gradient b, the subset S has the log posterior probability

    ½ b_Sᵀ A_SS⁻¹ b_S − ½ ln det A_SS − Σ_S cost,

up to a constant. One small inverse gives it for all subsets that differ from S by one term, so a best-first search
soon visits those that hold most of the probability (Occam's window; Madigan and Raftery 1994).
"""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geodrift.arrays import Array, Mask


@dataclass(frozen=True)
class Subset:
    kept: Mask  # (n,)
    score: float
    mean: Array  # (k,) of the kept weights
    covariance: Array  # (k, k)


@dataclass(frozen=True)
class Regression:
    precision: Array  # (n, n)
    gradient: Array  # (n,)
    costs: Array  # (n,) minus the log prior odds of keeping each term

    def drop_greedily(self) -> Mask:
        """Start from all terms. Dropping one is conditioning on ξ_j = 0, at the Savage-Dickey density ratio."""
        covariance = np.linalg.inv(self.precision)
        mean = covariance @ self.gradient
        kept = np.ones(len(self.costs), dtype=bool)
        variance = np.maximum(np.diag(covariance), 1e-300)
        factor = np.empty(covariance.shape)
        for count in range(len(kept)):
            gains = np.where(kept, _gain_by_dropping(kept * mean, variance, self.costs), -np.inf)
            term = int(np.argmax(gains))
            if gains[term] <= 0:
                break
            kept[term] = False
            root = np.sqrt(variance[term])
            factor[count] = row = (covariance[term] - factor[:count, term] @ factor[:count]) / root
            mean = mean - row * mean[term] / root
            variance = np.maximum(variance - row**2, 1e-300)
        return kept

    def search(self, start: Mask, visits: int) -> list[Subset]:
        """The subsets visited, best first."""
        visited: dict[bytes, Subset] = {}
        frontier = [(0.0, start.tobytes())]
        while frontier and len(visited) < visits:
            key = heapq.heappop(frontier)[1]
            if key in visited:
                continue
            subset = visited[key] = self._subset(np.frombuffer(key, dtype=bool))
            scores = subset.score + self._gain_by_flipping(subset)
            for term in np.argsort(-scores)[: visits - len(visited) + 1]:
                neighbour = subset.kept.copy()
                neighbour[term] = not neighbour[term]
                heapq.heappush(frontier, (-scores[term], neighbour.tobytes()))
        return sorted(visited.values(), key=lambda subset: -subset.score)

    def _subset(self, kept: Mask) -> Subset:
        precision = self.precision[kept][:, kept]
        covariance = np.linalg.inv(precision)
        mean = covariance @ self.gradient[kept]
        score = (self.gradient[kept] @ mean - np.linalg.slogdet(precision)[1]) / 2 - self.costs[kept].sum()
        return Subset(kept, float(score), mean, covariance)

    def _gain_by_flipping(self, subset: Subset) -> Array:
        coupling = self.precision[subset.kept]
        # What each dropped term would have, were it added: the prior alone makes the precision at least 1.
        precision = np.maximum(
            np.diag(self.precision) - (coupling * (subset.covariance @ coupling)).sum(axis=0), 1
        )
        mean = (self.gradient - subset.mean @ coupling) / precision
        gains = -_gain_by_dropping(mean, 1 / precision, self.costs)
        gains[subset.kept] = _gain_by_dropping(
            subset.mean, np.diag(subset.covariance), self.costs[subset.kept]
        )
        return gains


def second_moment(subsets: list[Subset], centre: Array) -> Array:
    """(n, n) E[(ξ − centre)(ξ − centre)ᵀ], over the weights and over which of the subsets is right."""
    moment = np.zeros((len(centre), len(centre)))
    for subset, probability in zip(subsets, softmax([subset.score for subset in subsets]), strict=True):
        shift = -centre
        shift[subset.kept] += subset.mean
        moment += probability * np.outer(shift, shift)
        moment[np.ix_(subset.kept, subset.kept)] += probability * subset.covariance
    return moment


def _gain_by_dropping(mean: Array, variance: Array, costs: Array) -> Array:
    return costs - 0.5 * np.log(variance) - 0.5 * mean**2 / variance
