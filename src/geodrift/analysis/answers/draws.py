"""Whole models drawn from a fit's posterior: the drift, the noise and the error of the readings together."""

from dataclasses import replace

import numpy as np

from geodrift._numerics.normals import evenly_scattered
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.fitted import FittedModel

DRAWS = 100


def best_draw(model: FittedModel) -> Draw:
    """The posterior mean."""
    return Draw(model.model.drift, model.model.noise, model.measurement.error, model.view)


def posterior_draws(model: FittedModel, count: int = DRAWS) -> list[Draw]:
    """From the model and its alternatives, each as often as it is likely, and evenly mixed.

    They are the same for the same fit and seed.
    """
    models, probabilities = zip(*model.candidates, strict=True)
    owners = np.searchsorted(np.cumsum(probabilities)[:-1], evenly_scattered(count))
    streams = [iter(_own_draws(own, np.sum(owners == place))) for place, own in enumerate(models)]
    return [replace(next(streams[owner]), candidate=owner) for owner in owners.tolist()]


def _own_draws(model: FittedModel, count: int) -> list[Draw]:
    increments = len(model.observations.interval_rows) * model.noise_estimated
    return model.dynamics.draws(best_draw(model), count, model.seed, increments) if count else []
