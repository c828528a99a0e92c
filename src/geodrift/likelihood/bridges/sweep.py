"""One sweep over the intervals: the log-likelihood, and its gradient and curvature in the model's parameters.

With p_k the density of a reading given those before, and p_out that of a reading which falls anywhere,

    log-likelihood = Σ_k ln(p_k + p_out),    gradient = Σ_k π_k ∇ln p_k,    π_k = p_k / (p_k + p_out).

The curvature is the information in the observations, not in the imputed paths. A reading informs through the mean of
its prediction, which gives the Gauss-Newton term JᵀS⁻¹J, and through its spread and shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, Linearised
from geodrift.likelihood.bridges.corrections import transitions
from geodrift.likelihood.bridges.derivatives import derivatives, spread_in_noise
from geodrift.likelihood.bridges.linking import Linked, Offsets, block_of
from geodrift.likelihood.filter.kalman import Links
from geodrift.likelihood.filter.sensitivity import Carry, Transitions, predicted
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.optimise.outliers import inlier_chance
from geodrift.tuning import Tuning

_GAUSSIAN_SHARE = 0.2  # enough for a direction that a few readings inform, whose scores vanish at the top


class Task(NamedTuple):
    model: Model[Field]
    log_outlier: Array  # (K,) ln p_out
    paths: int
    seed: int
    threads: int
    tuning: Tuning
    keeps_scores: bool = False


@dataclass(frozen=True)
class Sweep:
    batches: list[Batch]  # moved to the model
    log_density: Array  # (K,) ln p_k
    gradient: Array  # (p,)
    information: Array  # (p, p)
    links: Links | None = None  # as the paths have corrected them
    offsets: Offsets | None = None  # of those from the guides' own
    # (K, p) each interval's share of the gradient, if the task keeps them.
    scores: Array = field(default_factory=lambda: np.empty((0, 0)))

    def through(self, slopes: Array) -> "Sweep":
        """In other parameters, given the derivatives (p, p') of its own."""
        scores = self.scores @ slopes if self.scores.size else self.scores
        information = slopes.T @ self.information @ slopes
        return replace(self, gradient=self.gradient @ slopes, information=information, scores=scores)


class _Sums(NamedTuple):
    log_density: Array  # (B,)
    scores: Array  # (B, p)
    gradient: Array
    gaussian: Array  # the information
    of_shape: Array
    squared_residuals: float
    inliers: float


def sweep_apart(batches: list[Batch], task: Task) -> Sweep:
    """For exact and complete readings.

    Spread and shape inform by the outer product of what is left of each score once the mean's share is taken out.
    Those of a varying noise would hang on a few large residuals, so its spread informs as a Gaussian's does. But once
    it varies the transitions are skewed, and those parts are far from independent: their sum can be three times too
    large or too small. The outer product of the whole scores then counts most.
    """
    model, moved, log_density = task.model, list(batches), np.empty(len(task.log_outlier))

    def work(place: int) -> _Sums:
        moved[place], linear = batches[place].settled(model, 1 + task.tuning.guide_rounds, task.tuning)
        return _sums(moved[place], linear, task)

    totals: list[Array] = [np.zeros(())] * (len(_Sums._fields) - 2)
    scores = np.zeros((len(log_density) * task.keeps_scores, len(model.parameters)))
    for batch, sums in zip(batches, ordered_map(work, range(len(batches)), task.threads), strict=True):
        log_density[batch.rows] = sums.log_density
        if task.keeps_scores:
            scores[batch.rows] = sums.scores
        totals = [total + np.asarray(part) for total, part in zip(totals, sums[2:], strict=True)]
    gradient, gaussian, of_shape, squared_residuals, inliers = totals
    # Where the noise is set too low, outer products grow as the residuals' fourth power; information does not.
    misfit = max(1.0, float(squared_residuals) / max(float(inliers), 1) / len(model.noise.root))
    return Sweep(moved, log_density, gradient, gaussian + of_shape / misfit**2, scores=scores)


def _sums(batch: Batch, linear: Linearised, task: Task) -> _Sums:
    sample = batch.sample(task.model, task.paths, task.seed, linear)
    residual = sample.guide.residual[:, 0].copy()
    with np.errstate(all="ignore"):
        found = derivatives(sample, task.model, batch)
        score, response = found.score, found.response
        broken = ~np.isfinite(score.sum(axis=0) + sample.log_density)
    score[:, broken], response[:, :, broken], residual[:, broken] = 0.0, 0.0, 0.0

    log_density = np.where(broken, -np.inf, sample.log_density)
    inliers = inlier_chance(log_density, task.log_outlier[batch.rows])
    gradient, shares = score @ inliers, (score * inliers).T
    score[: response.shape[1]] -= np.einsum("ipk,ik->pk", response, residual)
    score *= np.sqrt(inliers)
    stacked = np.hstack(list(response * np.sqrt(inliers)))
    size, gaussian = len(stacked), np.zeros((len(score), len(score)))
    gaussian[:size, :size] = stacked @ stacked.T
    if sample.linear.assumed:
        spread = spread_in_noise(found, sample, task.model, batch) * np.sqrt(inliers)[:, None, None, None]
        spread[broken] = 0.0
        stress = residual * residual[:, None] - np.eye(len(residual))[:, :, None]
        score[size:] -= np.einsum("ijk,kijq->qk", stress, spread) / 2
        gaussian[size:, size:] = np.tensordot(spread, spread, axes=([0, 1, 2], [0, 1, 2])) / 2
    of_shape = score @ score.T
    if sample.linear.bearings:
        gaussian *= _GAUSSIAN_SHARE
        of_shape += (1 - _GAUSSIAN_SHARE) * (shares.T @ shares - of_shape)
    squares = float((residual**2).sum(axis=0) @ inliers)
    return _Sums(log_density, shares, gradient, gaussian, of_shape, squares, float(inliers.sum()))


def sweep_linked(linked: Linked, task: Task) -> Sweep:
    """For uncertain ends; block after block, so that not all the links' derivatives need be kept.

    Error and noise trade off along a narrow ridge, which outer products would blur. So the spread informs as a
    Gaussian's does, by ½ tr(S⁻¹ dS S⁻¹ dS), and only the shape by the outer product of what is left of each score.
    Without that, one interval with a few stray paths could promise a gain of thousands of nats.
    """
    model, batches, links = task.model, linked.batches, linked.filtered.interval_links()
    size = len(model.parameters)
    log_density = np.empty(len(task.log_outlier))
    gradient = np.zeros(size)
    information = np.zeros((size, size))
    scores = np.zeros((len(log_density) * task.keeps_scores, size))
    carry = Carry.none(len(model.noise.root), size)
    guides_shift = links.shift - linked.offsets.shift
    for block in _blocks(linked, task):
        block.correct(links, linked.filtered)
        found, carry = predicted(block, linked.filtered, model.observation, carry)
        log_density[block.rows] = found.log_density
        inliers = inlier_chance(found.log_density, task.log_outlier[block.rows])
        gradient += inliers @ found.score
        if task.keeps_scores:
            scores[block.rows] = inliers[:, None] * found.score
        shape = (found.score - found.gaussian_score()) * np.sqrt(inliers)[:, None]
        information += found.gaussian_information(inliers) + shape.T @ shape
    is_bridged = log_density > task.log_outlier  # the paths of a failed bridge say nothing of its link
    offsets = Offsets(*np.where(is_bridged, [links.shift - guides_shift, links.tilt], 0.0))
    return Sweep(batches, log_density, gradient, information, links, offsets, scores)


def _blocks(linked: Linked, task: Task) -> Iterator[Transitions]:
    def work(place: int) -> Transitions:
        batch = linked.batches[place]
        sample = batch.sample(task.model, task.paths, task.seed, linked.linear[place])
        with np.errstate(all="ignore"):
            return transitions(batch, sample, task.model, linked)

    for _, places in groupby(range(len(linked.batches)), key=lambda place: block_of(linked.batches[place])):
        yield Transitions.in_order(list(ordered_map(work, list(places), task.threads)))
