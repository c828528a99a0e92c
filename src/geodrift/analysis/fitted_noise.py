"""A fitted noise that depends on the state, with its uncertainty."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geodrift.analysis.joint import JointPosterior
from geodrift.arrays import Array
from geodrift.model.profile import Profile


@dataclass(frozen=True)
class FittedNoise:
    """The profile here is σ² itself, in the user's units."""

    profile: Profile
    root: Array  # (d, F, R) of the covariance of its coefficients

    @classmethod
    def of(cls, profile: Profile, covariance: Array, joint: JointPosterior) -> Self:
        """From a profile whose mean is 1."""
        terms, variance = len(profile.polynomial.basis.powers), np.diag(covariance)
        root = joint.root_of("noise_profile").reshape(*profile.coefficients.shape, -1).copy()
        is_noisy = variance > 0
        root[is_noisy, :terms] += (
            2 * profile.polynomial.coefficients[is_noisy, :, None] * joint.root_of("noise")[:, None]
        )
        root[:, :terms] *= variance[:, None, None]
        return cls(profile.times(variance), root)

    def log_std(self, points: Array) -> Array:
        """(n, d + k) -> (n, d): the standard error of ln σ. NaN for a position, which has no noise."""
        with np.errstate(invalid="ignore"):
            values, slopes = self.profile.pulled_back(
                points.T[:, None], np.ones((len(self.root), 1, len(points)))
            )
            return np.linalg.norm(np.einsum("naf,afr->nar", slopes, self.root), axis=2) / values / 2
