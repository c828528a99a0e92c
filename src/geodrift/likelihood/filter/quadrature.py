"""Moments of a standard normal density times a likelihood, which may be far narrower than it, or far out in its tail.

Two trapezoid rules share the work: even nodes over the normal density, and nodes crowded round the product's peak.
Each counts where it is the denser (Veach and Guibas 1995).
"""

from typing import NamedTuple, Self

import numpy as np

from geodrift.arrays import Array

_EVEN = np.linspace(-4.9, 4.9, 15)[:, None]
_CROWDED = np.linspace(-1, 1, 23)[:, None]
_STEP = float(_EVEN[1, 0] - _EVEN[0, 0])
_NARROWEST, _LONGEST_REACH = 1e-7, 200.0  # of a peak; and of the nodes round it, in its widths


class Tilted(NamedTuple):
    log_mass: Array  # (n,)
    mean: Array
    variance: Array


class Nodes(NamedTuple):
    u: Array  # (Q, n)
    log_weights: Array  # (Q, n) with the normal density
    # (n,) from 0 to 1: how much of the rules' error on the normal density alone is to be taken out.
    flatness: Array

    @classmethod
    def of(cls, peak: Array, width: Array) -> Self:
        """For likelihoods that are about as a Gaussian's with this `peak` and `width`, each (n,)."""
        share = 1 / (1 + width**2)
        centre, unit = peak * share, 1.5 * np.maximum(width * np.sqrt(share), _NARROWEST)
        reach = np.minimum(3 + 3 * unit, _LONGEST_REACH * unit)
        rate = np.arcsinh(reach / unit)
        u = np.vstack(
            [np.broadcast_to(_EVEN, (len(_EVEN), len(peak))), centre + unit * np.sinh(rate * _CROWDED)]
        )
        offsets = (u - centre) ** 2
        squares = u * u
        # How dense each kind of node is, and how much it counts: less and less towards its ends.
        crowded = (len(_CROWDED) - 1) / (2 * rate) / np.sqrt(unit**2 + offsets)
        of_crowded = (crowded * _STEP * np.exp(-offsets / reach**2)) ** 2 + 1e-150
        of_even = np.exp(-((squares / _EVEN[-1] ** 2) ** 2))
        of_crowded, of_even = of_crowded**2, (of_even**2) ** 2
        weights = np.vstack([_STEP * of_even[: len(_EVEN)], (of_crowded / crowded)[len(_EVEN) :]])
        log_weights = np.log(weights / (of_crowded + of_even) + 1e-300) - (squares + np.log(2 * np.pi)) / 2
        return cls(u, log_weights - (1 - share) * np.log(np.exp(log_weights).sum(axis=0)), 1 - share)

    def log_mass(self, log_likelihood: Array) -> Array:
        weights, top = self._weights(log_likelihood)
        return np.asarray(top + np.log(weights.sum(axis=0)))

    def tilted(self, log_likelihood: Array) -> Tilted:
        """Of a likelihood (Q, n) at the nodes. Even a faint one is told from none."""
        weights, top = self._weights(log_likelihood)
        mean, variance = self._moments(weights)
        bias, stretch = self._moments(np.exp(self.log_weights))
        return Tilted(
            top + np.log(weights.sum(axis=0)),
            mean - self.flatness * bias,
            variance / (1 + self.flatness * (stretch - 1)),
        )

    def _weights(self, log_likelihood: Array) -> tuple[Array, Array]:
        terms = self.log_weights + np.maximum(log_likelihood, -1e300)
        top = terms.max(axis=0)
        return np.exp(terms - top), top

    def _moments(self, weights: Array) -> tuple[Array, Array]:
        total = weights.sum(axis=0)
        mean = np.einsum("qn,qn->n", weights, self.u) / total
        return mean, np.einsum("qn,qn->n", weights, (self.u - mean) ** 2) / total
