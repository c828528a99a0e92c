"""One sweep over the intervals: the log-likelihood, and its gradient and curvature in the model's parameters.

With p_k the density of a reading given those before, and p_out that of a reading which falls anywhere,

    log-likelihood = Σ_k ln(p_k + p_out),    gradient = Σ_k π_k ∇ln p_k,    π_k = p_k / (p_k + p_out).

The curvature is the information in the observations, not in the imputed paths. A reading informs through the mean μ
and the covariance S of its prediction, which gives dμᵀ S⁻¹ dμ + ½ tr(S⁻¹ dS S⁻¹ dS).
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Batch
from geodrift.likelihood.bridges.linking import Linked, block_of
from geodrift.likelihood.bridges.predictions import between_known_ends, between_uncertain_ends
from geodrift.likelihood.filter.kalman import Links
from geodrift.likelihood.filter.sensitivity import Carry, Predictions, Transitions, predicted
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.tuning import Tuning

VARIANT = os.environ.get("VARIANT", "c")


class Sums(NamedTuple):
    rows: Indices
    log_density: Array
    gradient: Array
    information: Array
    shape: Array
    squares: float


@dataclass(frozen=True)
class Sweep:
    batches: list[Batch]  # moved to the model
    log_density: Array  # (K,) ln p_k
    gradient: Array  # (p,)
    information: Array  # (p, p)
    links: Links | None = None  # as the paths have corrected them


def sweep_apart(
    batches: list[Batch], model: Model[Field], log_outlier: Array, paths: int, seed: int, threads: int, tuning: Tuning
) -> Sweep:
    """For exact and complete readings."""
    moved = list(batches)

    def work(place: int) -> Sums:
        batch = moved[place] = batches[place].settled(model, tuning.guide_rounds, tuning)
        return _sums(batch.rows, between_known_ends(batch, batch.sample(model, paths, seed), model), log_outlier, "b")

    return Sweep(moved, *_total(ordered_map(work, range(len(batches)), threads), len(log_outlier), len(model.noise.root)))


def sweep_linked(
    linked: Linked, model: Model[Field], log_outlier: Array, paths: int, seed: int, threads: int, tuning: Tuning
) -> Sweep:
    """Block after block, so that the links' derivatives need not all be kept."""
    batches, filtered = linked.batches, linked.filtered
    links = filtered.interval_links()

    def transitions(place: int) -> Transitions:
        batch = batches[place]
        sample = batch.sample(model, paths, seed, linked.linear[place])
        return between_uncertain_ends(batch, sample, model, linked.own_share[..., batch.rows], tuning)

    def sums() -> Iterator[Sums]:
        carry = Carry.none(len(model.noise.root), len(model.parameters))
        for _, places in groupby(range(len(batches)), key=lambda place: block_of(batches[place])):
            block = Transitions.in_order(list(ordered_map(transitions, list(places), threads)))
            block.correct(links, filtered)
            predictions, carry = predicted(block, filtered, model.observation, carry)
            yield _sums(block.rows, predictions, log_outlier)

    return Sweep(batches, *_total(sums(), len(log_outlier), len(model.noise.root)), links)


def _total(parts: Iterator[Sums], count: int, d: int) -> tuple[Array, Array, Array]:
    log_density, gradient, information, shape, squares = np.empty(count), 0.0, 0.0, 0.0, 0.0
    for sums in parts:
        log_density[sums.rows] = sums.log_density
        gradient, information = gradient + sums.gradient, information + sums.information
        shape, squares = shape + sums.shape, squares + sums.squares
    misfit = max(1.0, squares / count / d)
    return log_density, gradient, information + shape / misfit**2


def _sums(rows: Indices, predictions: Predictions, log_outlier: Array, VARIANT=VARIANT) -> Sums:
    log_density, score, residual, mean, spread = predictions
    inliers = expit(log_density - log_outlier[rows])
    root = np.sqrt(inliers)[:, None, None]
    rest = np.zeros((1, score.shape[1]))
    if VARIANT == "a":
        mean = mean + np.einsum("kijp,kj->kip", spread, residual) / 2
    if VARIANT in "abd":
        rest = score - np.einsum("kip,ki->kp", mean, residual)
    if VARIANT == "d":
        rest -= np.einsum("kijp,kij->kp", spread, residual[:, None] * residual[:, :, None] - np.eye(residual.shape[1])) / 2
    rest = rest * root[:, 0] if len(rest) > 1 else rest
    stacked = mean * root
    if VARIANT in "cd":
        first, second = np.triu_indices(residual.shape[1])
        factor = np.where(first == second, np.sqrt(0.5), 1.0)[:, None]
        stacked = np.concatenate([stacked, spread[:, first, second] * (factor * root)], axis=1)
    stacked = stacked.reshape(-1, score.shape[1])
    return Sums(rows, log_density, inliers @ score, stacked.T @ stacked, rest.T @ rest, float((residual**2).sum(axis=1) @ inliers))
