"""A reading follows the model, or else falls anywhere. So no likelihood is zero, and no single reading pulls far."""

import numpy as np
from scipy.special import expit

from geodrift.arrays import Array


def inlier_chance(log_density: Array, log_outlier: Array) -> Array:
    """The weight of a reading's score. It is zero where its density is lost in rounding beside an outlier's.

    The derivatives of so hopeless a prediction may have run away, and would outweigh a chance that is merely tiny.
    """
    return np.asarray(1 - expit(log_outlier - log_density))
