"""What an information matrix says of each value, where some combinations of them may change nothing at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from geodrift.arrays import Array, Mask

_NULL = 1e-10  # an eigenvalue of the information's correlation matrix; the finite differences leave less
_INVOLVED = 1e-5  # the squared share of a value in such directions


@dataclass(frozen=True, eq=False)
class Information:
    matrix: Array  # (f, f)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        size = np.sqrt(np.diag(self.matrix))
        size = np.where(size > 0, size, 1.0)
        return size, *np.linalg.eigh(self.matrix / np.outer(size, size))

    @property
    def _null(self) -> Array:
        _, curvatures, axes = self._spectrum
        return axes[:, curvatures < _NULL]

    @property
    def root(self) -> Array:
        """(f, R) of the covariance, along the directions that change something."""
        size, curvatures, axes = self._spectrum
        is_fixed = curvatures >= _NULL
        return np.asarray(axes[:, is_fixed] / np.sqrt(curvatures[is_fixed]) / size[:, None])

    @property
    def is_inseparable(self) -> Mask:
        return np.asarray((self._null**2).sum(axis=1) > _INVOLVED)

    @property
    def inflation(self) -> Array:
        """(f,) each variance, over what it would be if all other values were known."""
        return np.asarray((self.root**2).sum(axis=1) * np.diag(self.matrix))

    def redundant(self, is_preferred: Mask) -> Mask:
        """(f,) one value for each direction that changes nothing, among the preferred ones if that is possible."""
        count = self._null.shape[1]
        order = (
            qr(self._null.T * np.where(is_preferred, 1.0, _INVOLVED**0.5), pivoting=True)[2] if count else []
        )
        return np.isin(np.arange(len(self.matrix)), order[:count])

    def given(self, is_held: Mask) -> Array:
        """(f, f) the covariance if these values were known."""
        root = np.zeros((len(is_held), 0))
        if not is_held.all():
            own = Information(self.matrix[np.ix_(~is_held, ~is_held)]).root
            root = np.eye(len(is_held))[:, ~is_held] @ own
        return root @ root.T

    def robust_root(self, scores: Array) -> Array:
        """Widened where the rows' `scores` (n, f) vary more than the information says (White 1982)."""
        ratios, axes = self._against(scores)
        return np.asarray(axes * np.sqrt(np.maximum(ratios, 1)))

    def at_most_that_of(self, scores: Array, least_share: float) -> Array:
        """(f, f) lowered where the `scores` (n, f) vary less than it says, by more than chance explains.

        It keeps the `least_share`: where a few rows carry all the information, their scores vanish at the top.
        """
        ratios, axes = self._against(scores)
        shares = np.clip(ratios / (1 - np.sqrt(len(ratios) / (len(scores) + len(ratios)))), least_share, 1)
        return np.asarray((self.matrix @ axes * shares) @ (self.matrix @ axes).T)

    def _against(self, scores: Array) -> tuple[Array, Array]:
        """Directions (f, R) of one standard error each, and the scores' variance along them."""
        whitened = (scores - scores.mean(axis=0)) @ self.root
        ratios, axes = np.linalg.eigh(whitened.T @ whitened)
        return ratios, self.root @ axes


def root_of(covariance: Array) -> Array:
    """Of a covariance that may be singular, whatever its units."""
    size = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    variances, axes = np.linalg.eigh(covariance / size / size[:, None])
    return np.asarray(size[:, None] * axes * np.sqrt(np.maximum(variances, 0)))
