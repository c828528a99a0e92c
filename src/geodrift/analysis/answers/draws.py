"""Whole models drawn from a fit's posterior: the drift, the noise and the error of the readings together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from geodrift._numerics.normals import evenly_scattered
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.measurement import ESTIMATED
from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.model.drift.field import Field
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.noise import Noise
from geodrift.model.varying_noise import VaryingNoise

DRAWS = 100
_LEAST_LOG_FACTOR = -5.0  # on a size that the data cannot tell from zero


@dataclass(frozen=True)
class Draw:
    drift: Field
    noise: Noise
    error: Array  # (m,) the standard deviation of each column's readings
    show: Callable[[Array, Array], Array]  # as `View.show`
    candidate: int = 0  # its place in `FittedModel.candidates`


def best_draw(model: FittedModel) -> Draw:
    """The posterior mean."""
    return Draw(model.model.drift, model.model.noise, model.measurement_error, model.view.show)


def posterior_draws(model: FittedModel, count: int = DRAWS) -> list[Draw]:
    """From the model and its alternatives, each as often as it is likely, and evenly mixed.

    They are the same for the same fit and seed.
    """
    models, probabilities = zip(*model.candidates, strict=True)
    owners = np.searchsorted(np.cumsum(probabilities)[:-1], evenly_scattered(count))
    streams = [iter(_own_draws(own, np.sum(owners == place))) for place, own in enumerate(models)]
    return [replace(next(streams[owner]), candidate=owner) for owner in owners.tolist()]


def _own_draws(model: FittedModel, count: int) -> list[Draw]:
    if not count:
        return []
    posterior = model.posterior
    if isinstance(posterior, WrittenPosterior):
        return [_written(model, posterior, move) for move in _moves(posterior.root, count, model.seed)]
    joint = model.joint if model.joint and isinstance(posterior, LaplaceDrift) else _independent_parts(model)
    parts = np.array(joint.part)
    masks = {part: parts == part for part in ("drift", "noise", "noise_profile", "measurement_error")}
    return [
        _free_form(model, {part: (joint.index[own], move[own]) for part, own in masks.items()})
        for move in _moves(joint.root, count, model.seed)
    ]


def _moves(root: Array, count: int, seed: int) -> Array:
    """(count, p) from N(0, root rootᵀ). Their mean is exact, and so is their covariance if they are enough for that."""
    normals = np.random.default_rng([seed, 2]).standard_normal((count, root.shape[1]))
    normals -= normals.mean(axis=0)
    if 0 < root.shape[1] < count:
        left, _, right = np.linalg.svd(normals, full_matrices=False)
        normals = np.sqrt(count) * left @ right
    return normals @ root.T


def _factor(log_move: Array) -> Array:
    """On a standard deviation. Upwards it is linear in the variance, which stays sane where that is nearly zero."""
    return np.where(
        log_move > 0, np.sqrt(1 + 2 * np.abs(log_move)), np.exp(np.clip(log_move, _LEAST_LOG_FACTOR, 0))
    )


def _free_form(model: FittedModel, moves: dict[str, tuple[Array, Array]]) -> Draw:
    """`moves` holds each part's `index` and its change."""
    best = best_draw(model)
    (rows, columns), changes = moves["noise"][0].T, moves["noise"][1]
    root, error = best.noise.root.copy(), best.error.copy()
    root[rows, columns] += np.where(rows == columns, root[rows, columns] * (_factor(changes) - 1), changes)
    noise = replace(best.noise, root=root)
    if isinstance(noise, VaryingNoise) and len(changes := moves["noise_profile"][1]):
        coefficients = noise.profile.coefficients
        noise = replace(noise, profile=noise.profile.at(coefficients + changes.reshape(coefficients.shape)))
    index, changes = moves["measurement_error"]
    error[index[:, 0]] *= _factor(changes)
    (index, changes), drift = moves["drift"], model.posterior.field
    coefficients = drift.coefficients.copy()
    coefficients[*index.T] += changes
    return Draw(drift.at(coefficients), noise, error, best.show)


def _written(model: FittedModel, posterior: WrittenPosterior, move: Array) -> Draw:
    system, mean = posterior.system, posterior.values
    values, slots = mean + move, system.slots
    for place, name in enumerate(system.parameters):
        values[place] = np.clip(values[place], *system.statements.bounds.get(name, (-np.inf, np.inf)))
    for slot in (slots.variance, slots.error):
        values[slot] = mean[slot] * _factor(move[slot] / np.where(mean[slot], 2 * mean[slot], np.inf)) ** 2
    if np.linalg.eigvalsh(system.correlations(values))[0] <= 0:
        values[slots.correlation] = mean[slots.correlation]
    drawn = posterior.model_at(values)
    error = np.where(model.measurement.of(ESTIMATED), np.sqrt(values[slots.error]), model.measurement_error)
    return Draw(drawn.drift, drawn.noise, error, partial(posterior.show_at, values))


def _independent_parts(model: FittedModel) -> JointPosterior:
    """For the paper's methods and files of format 1, which know each component's covariance and no more."""
    posterior, coefficients = model.posterior, model.posterior.field.coefficients
    assert not isinstance(posterior, WrittenPosterior)
    if isinstance(posterior, KernelDrift):
        left = posterior.prior_std[:, None] * np.sqrt(np.maximum(1 - posterior.explained, 0))
        roots = posterior.directions * left[:, None]
    else:
        roots = posterior.covariance_root
    # K increments fix the logarithm of their size to 1 / √(2K).
    axes = np.arange(len(coefficients) * model.noise_estimated)
    of_noise = np.eye(len(axes)) / np.sqrt(2 * len(model.observations.interval_rows))
    return JointPosterior(
        ("drift",) * coefficients.size + ("noise",) * len(axes),
        np.vstack([list(np.ndindex(coefficients.shape)), np.c_[axes, axes]]),
        np.append(coefficients, np.log(np.diag(model.model.noise.root))[axes]),
        block_diag(*roots, of_noise),
    )
