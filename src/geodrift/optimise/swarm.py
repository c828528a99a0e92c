"""Many climbs at once, on a likelihood that predicts each of N numbers by a Gaussian.

    log-likelihood = Σ ln(N(miss; 0, s) + p_out),      information = Σ π (∇miss ∇missᵀ / s + ½ ∇ln s ∇ln sᵀ).

The derivatives are finite differences, so that one call serves all starts and all their parameters. A step is taken in
φ, where θ = unit · sinh φ: that crosses orders of magnitude as a logarithm does, and zero too. Several dampings are
tried together (Levenberg 1944).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.optimise.outliers import inlier_chance

_NUDGE, _CENTRAL_NUDGE = 1e-6, 1e-4
_DAMPINGS = np.array([0.05, 0.05, 1.0, 30.0])  # times the last that served; the first step is straight in θ
_LEAST_DAMPING, _MOST_DAMPING, _AFTER_FAILURE = 1e-3, 1e12, 1e3
_LONGEST_STEP = 1.5  # in φ
_NUMBERS_AT_ONCE = 2**22


class Swarm(NamedTuple):
    """S sets of p values."""

    values: Array  # (p, S)
    sizes: Array  # (p, S) plausible magnitudes
    scores: Array  # (S,) log-likelihoods, plus log priors
    is_converged: Mask  # (S,)

    @classmethod
    def of(cls, values: Array, sizes: Array) -> "Swarm":
        return cls(values, sizes, np.full(values.shape[1], -np.inf), np.zeros(values.shape[1], dtype=bool))

    def take(self, which: Indices | Mask | list[int] | slice) -> "Swarm":
        return Swarm._make(member[..., which].copy() for member in self)

    def best(self, count: int) -> "Swarm":
        return self.take(np.argsort(-self.scores, kind="stable")[:count])


class Expansion(NamedTuple):
    """In the f free values."""

    scores: Array  # (S,)
    gradients: Array  # (S, N, f) of each number's log density
    information: Array  # (S, f, f) with the prior's
    slopes: Array  # (S, f) of the scores


@dataclass(frozen=True)
class Objective:
    predict: Callable[[Array], tuple[Array, Array]]  # (p, C) -> the misses and their variances, (N, C)
    log_outlier: Array  # (N,)
    free: Indices  # (f,)
    low: Array  # (p,)
    high: Array  # (p,)
    precision: Array | None = None  # (p,) of a Gaussian prior
    centre: Array | float = 0.0  # (p, 1) of that

    @np.errstate(all="ignore")
    def scores(self, values: Array) -> Array:
        return self.scored(*self.predict(values)).sum(axis=0) + self._log_prior(values)

    def _log_prior(self, values: Array) -> Array | float:
        return 0.0 if self.precision is None else -(self.precision @ (values - self.centre) ** 2) / 2

    def scored(self, miss: Array, variance: Array) -> Array:
        return np.logaddexp(_log_densities(miss, variance), self.log_outlier[:, None])

    @np.errstate(all="ignore")
    def expand(self, values: Array, units: Array, is_central: bool = False) -> Expansion:
        """A difference is taken towards the inside of the bounds."""
        free = self.free
        count = values.shape[1]
        own = values[free]
        low = self.low[free, None]
        high = self.high[free, None]
        nudge = (_CENTRAL_NUDGE if is_central else _NUDGE) * (np.abs(own) + units)
        ends = [np.where(own + nudge > high, own - nudge, own + nudge)]
        ends += [np.where((own - nudge < low) | (ends[0] < own), own, own - nudge)] * is_central
        points = np.repeat(values[:, :, None], 1 + len(free) * len(ends), axis=2)
        for side, end in enumerate(ends):
            points[free, :, 1 + side * len(free) + np.arange(len(free))] = end
        miss, variance = (x.reshape(len(x), count, -1) for x in self.predict(points.reshape(len(values), -1)))

        def slopes(x: Array) -> Array:
            change = x[..., 1 : 1 + len(free)] - (x[..., 1 + len(free) :] if is_central else x[..., :1])
            return change / (ends[0] - (ends[1] if is_central else own)).T

        std = np.sqrt(variance[..., :1])
        log_density = _log_densities(miss[..., 0], variance[..., 0])
        inliers = np.nan_to_num(inlier_chance(log_density, self.log_outlier[:, None]))[..., None]
        of_mean = slopes(miss) / std
        of_spread = slopes(variance) / std**2
        residual = miss[..., :1] / std
        gradients = inliers * (of_spread * (residual**2 - 1) / 2 - residual * of_mean)
        rows = np.concatenate([np.sqrt(inliers) * of_mean, np.sqrt(inliers / 2) * of_spread])
        gradients, rows = (np.nan_to_num(x, posinf=0, neginf=0).swapaxes(0, 1) for x in (gradients, rows))
        scores = np.logaddexp(log_density, self.log_outlier[:, None]).sum(axis=0)
        precision = np.zeros(len(free)) if self.precision is None else self.precision[free]
        information = np.nan_to_num(rows.swapaxes(1, 2) @ rows, posinf=0, neginf=0) + np.diag(precision)
        return Expansion(
            scores + self._log_prior(values),
            gradients,
            information,
            gradients.sum(axis=1) - precision * (values - self.centre)[free].T,
        )

    def climb(self, start: Swarm, tolerance: float, most_steps: int, held: Indices | None = None) -> Swarm:
        """Until a full step would gain under `tolerance` nats. Each set may keep one of its values `held` (S,)."""
        swarm = start.take(slice(None))
        count = len(start.scores)
        swarm.is_converged[:] = not len(self.free)
        if not len(self.free):
            return swarm._replace(scores=self.scores(swarm.values))
        units = swarm.sizes[self.free]
        damping = np.ones(count)
        may_move = (
            np.ones((count, len(self.free)), dtype=bool) if held is None else self.free != held[:, None]
        )
        chunk = 1 + _NUMBERS_AT_ONCE // (len(self.log_outlier) * len(self.free))
        for _ in range(most_steps):
            climbing = np.flatnonzero(~swarm.is_converged & (damping < _MOST_DAMPING))
            for first in range(0, len(climbing), chunk):
                self._step(swarm, climbing[first : first + chunk], may_move, units, damping, tolerance)
        return swarm

    @np.errstate(all="ignore")
    def _step(
        self, swarm: Swarm, which: Indices, may_move: Mask, units: Array, damping: Array, tolerance: float
    ) -> None:
        """In place. Within a standard error of zero a value moves in a straight line."""
        free = self.free
        low = self.low[self.free]
        high = self.high[self.free]
        swarm.scores[which], _, information, gradient = self.expand(swarm.values[:, which], units[:, which])
        own = swarm.values[np.ix_(free, which)].T
        unit = np.minimum(np.einsum("sff->sf", information) ** -0.5, swarm.sizes[np.ix_(free, which)].T)
        units[:, which] = unit.T
        is_blocked = ((own <= low) & (gradient < 0)) | ((own >= high) & (gradient > 0))
        stretch = np.hypot(own, unit) * (may_move[which] & ~is_blocked)
        information = np.nan_to_num(information * stretch[:, None] * stretch[:, :, None], posinf=0, neginf=0)
        curvatures, axes = np.linalg.eigh(information)
        curvatures = np.abs(curvatures)
        slopes = np.einsum("sfe,sf->se", axes, gradient * stretch)
        swarm.is_converged[which] = (slopes**2 / (curvatures + 1)).sum(axis=1) / 2 < tolerance

        dampings = np.maximum(_DAMPINGS[:, None] * damping[which], _LEAST_DAMPING)
        steps = np.einsum("sfe,dse->dsf", axes, slopes / (curvatures + dampings[:, :, None])) * (stretch > 0)
        steps *= _LONGEST_STEP / np.maximum(np.abs(steps).max(axis=2, keepdims=True), _LONGEST_STEP)
        moved = unit * np.sinh(np.arcsinh(own / unit) + steps)
        moved[0] = own + stretch * steps[0]
        trials = np.repeat(swarm.values[:, None, which], len(_DAMPINGS), axis=1)
        trials[free] = np.clip(np.where(stretch > 0, moved, own), low, high).transpose(2, 0, 1)
        scores = self.scores(trials.reshape(len(trials), -1)).reshape(dampings.shape)
        best = scores.argmax(axis=0), np.arange(len(which))
        is_better = scores[best] > swarm.scores[which]
        swarm.values[:, which[is_better]] = trials[:, *best][:, is_better]
        swarm.scores[which[is_better]] = scores[best][is_better]
        damping[which] = np.where(is_better, dampings[best], _AFTER_FAILURE * damping[which])


def _log_densities(miss: Array, variance: Array) -> Array:
    log_density = -(miss**2 / variance + np.log(2 * np.pi * variance)) / 2
    return np.where(np.isfinite(log_density), log_density, -np.inf)
