"""Which terms and groups are worth a place in a prior's support, where there are too many to weigh them all at once.

Each output is taken on its own, as a regression. Its weights ξ ~ N(0, I) have the precision A = I + H and the gradient
b. With the chosen ones integrated out of both, a further term gains

    ½ b² / A − ½ ln A − cost

in log evidence. This is forward selection: the best is chosen, and the gains are worked out again.
"""

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.optimise.alternatives import group_gains
from geodrift.optimise.prior import Prior

_FEWEST_NEW_TERMS = 3  # for each equation: seen paths would make a weak term look weaker than it is
_FEWEST_NEW_GROUPS = 1  # the error bars need one


def shortlist(
    prior: Prior, held: Mask, gram: Array, moments: Array, variances: Array, is_generous: bool
) -> Mask:
    """(d, P) the directions that are `held`, and the best others; if it `is_generous`, some even at a loss.

    Output a has the gradient moments[a] / variances[a] in its coefficients, and the curvature gram / variances[a].
    """
    terms = len(prior.term_scales)
    tuning = prior.tuning
    chosen = held.copy()
    design = prior.directions * prior.term_std * np.append(prior.term_scales, np.ones(len(prior.groups)))
    gram = design.T @ gram @ design
    for output in range(prior.given, len(held)):
        left = _Residue(gram / variances[output], moments[output] @ design / variances[output])
        for column in np.flatnonzero(held[output]):
            left.take(column)
        for count in range(min(tuning.most_new_terms, np.count_nonzero(~held[output, :terms]))):
            gains = np.where(chosen[output, :terms], -np.inf, left.gains[:terms] - prior.term_costs)
            if gains.max() < 0 and count >= _FEWEST_NEW_TERMS * is_generous:
                break
            chosen[output, left.take(int(np.argmax(gains)))] = True
        for count in range(tuning.most_new_groups):
            others = np.unique(prior.groups[~chosen[output, terms:]])
            groups = [terms + np.flatnonzero(prior.groups == group) for group in others]
            options = [
                group_gains(left.curvature(own), left.gradient[own], tuning)[0].max() for own in groups
            ]
            if not groups or (max(options) < prior.group_cost and count >= _FEWEST_NEW_GROUPS * is_generous):
                break
            chosen[output, [left.take(column) for column in groups[int(np.argmax(options))]]] = True
    return chosen


class _Residue:
    """What the weights that were taken leave of a regression, by a Cholesky factorisation with those pivots."""

    def __init__(self, information: Array, gradient: Array) -> None:
        self._information, self.gradient = information, gradient
        self._factor = np.empty((0, len(gradient)))

    def take(self, column: int) -> int:
        row = self._information[column] - self._factor[:, column] @ self._factor
        root = np.sqrt(1 + max(row[column], 0))
        self.gradient = self.gradient - row * self.gradient[column] / root**2
        self._factor = np.vstack([self._factor, row / root])
        return column

    def curvature(self, columns: Indices) -> Array:
        return (
            self._information[np.ix_(columns, columns)]
            - self._factor[:, columns].T @ self._factor[:, columns]
        )

    @property
    def gains(self) -> Array:
        precision = 1 + np.maximum(np.diag(self._information) - (self._factor**2).sum(axis=0), 0)
        return (self.gradient**2 / precision - np.log(precision)) / 2
