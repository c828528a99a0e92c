"""The Gaussian (Laplace) posterior of a drift that is a polynomial plus a radial remainder."""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.model.drift.field import Field, drift_at, features_at
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres

_CHUNK = 4096


@dataclass(frozen=True)
class LaplaceDrift:
    field: Field  # the posterior mean
    covariance_root: Array  # (d, P, P): component a's coefficients have the covariance root[a] root[a]ᵀ
    remainder_std: Array  # (d, G) the prior standard deviation of each remainder; zero where it was dropped
    # (d, P, R) from the mean to the drifts of other windings, each times the root of its probability. They widen the
    # bands alone: a Gaussian that spanned two windings would mostly draw drifts that fit neither.
    rivals: Array | None = None

    def __call__(self, points: Array) -> Array:
        """(n, d + k) -> (n, d)."""
        return drift_at(self.field, points)

    def std(self, points: Array) -> Array:
        """(n, d + k) -> (n, d)."""
        whitening = centre_whitening(self.field.basis)
        starts = range(0, max(len(points), 1), _CHUNK)
        return np.sqrt(np.concatenate([self._variance(points[i : i + _CHUNK], whitening) for i in starts]))

    def _variance(self, points: Array, whitening: Array) -> Array:
        basis = self.field.basis
        values = features_at(basis, points)
        variance = ((values @ self.covariance_root) ** 2).sum(axis=2).T
        if self.rivals is not None:
            variance += ((values @ self.rivals) ** 2).sum(axis=2).T
        # What the centres cannot represent keeps its prior variance.
        membership = kernel_of_centres(basis)[:, None] == np.arange(self.remainder_std.shape[1])
        represented = (values[:, len(basis.powers) :] @ whitening) ** 2 @ membership
        variance += np.maximum(1 - represented, 0) @ self.remainder_std.T**2
        # Outside the box the drift is a safeguard, not an estimate: its error grows as fast as a cubic's could.
        outside = np.linalg.norm((points - np.clip(points, basis.low, basis.high)) / basis.scale, axis=1)
        growth = (outside * (1 + outside) ** 2)[:, None]
        pull = self.field.restoring * basis.scale[: variance.shape[1]]
        return variance + growth**2 * (self(points) ** 2 + pull**2)
