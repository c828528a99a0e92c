"""What the groups that a prior has dropped add to the error of the coefficients.

A group that the data do not demand may be there all the same, too small to show. With the kept weights integrated
out, its weights v ~ N(0, s² I) have a curvature with eigenvalues λ and, along their axes, a gradient β. Then

    gain in log evidence = ½ Σ [s² β² / (1 + s² λ) − ln(1 + s² λ)],      v ~ N(u β, u),      u = s² / (1 + s² λ),

and the kept weights make room for v. Each output has at most one such group, of any amplitude s.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from geodrift.arrays import Array
from geodrift.optimise.evidence import covariance_root
from geodrift.optimise.prior import Prior
from geodrift.optimise.protocol import Quadratic
from geodrift.tuning import Tuning

_AMPLITUDES = 12  # equally likely, on a logarithmic ladder
_NEGLIGIBLE = 1e-8  # of a group's largest variance


def dropped_groups_root(quadratic: Quadratic, prior: Prior, sizes: Array) -> Array:
    """(c, R) root of the mean square that they add. `sizes` (d,) are the largest amplitudes that are plausible."""
    is_dropped = (prior.group_std == 0) & prior.open_groups
    wide = replace(prior, group_std=np.where(is_dropped, sizes[:, None], prior.group_std))
    gradient, information = wide.whitened(quadratic.gradient_at(prior.origin), quadratic.information)
    kept = np.searchsorted(wide.active, prior.active)
    root = covariance_root(information[np.ix_(kept, kept)])
    coupling = root.T @ information[kept]
    slopes = gradient - (gradient[kept] @ root) @ coupling
    design = wide.along(np.eye(len(prior.origin))) * wide.std[wide.active]
    responses = design - design[:, kept] @ root @ coupling

    roots = [np.empty((len(design), 0))]
    for output in np.flatnonzero(is_dropped.any(axis=1)):
        groups = [
            np.searchsorted(wide.active, prior.group_columns(output, group))
            for group in np.flatnonzero(is_dropped[output])
        ]
        curvatures = [information[np.ix_(own, own)] - coupling[:, own].T @ coupling[:, own] for own in groups]
        moments = _second_moments(curvatures, [slopes[own] for own in groups], prior)
        roots += [responses[:, own] @ _root(moment) for own, moment in zip(groups, moments, strict=True)]
    return np.hstack(roots)


def group_gains(curvature: Array, slope: Array, tuning: Tuning) -> tuple[Array, tuple[Array, Array, Array]]:
    """At each amplitude up to 1; and the curvature's axes, with the means and variances of v along them."""
    variances = np.geomspace(tuning.faintest_remainder, 1, _AMPLITUDES)[:, None] ** 2
    rates, axes = np.linalg.eigh(curvature)
    spreads = variances / (1 + variances * np.maximum(rates, 0))
    pulls = slope @ axes
    return (spreads * pulls**2 + np.log(spreads / variances)).sum(axis=1) / 2, (
        axes,
        spreads * pulls,
        spreads,
    )


def _second_moments(curvatures: list[Array], slopes: list[Array], prior: Prior) -> list[Array]:
    """E[v vᵀ] of each group, with v = 0 if it is not the one that is there."""
    found = [group_gains(*group, prior.tuning) for group in zip(curvatures, slopes, strict=True)]
    gains, laws = zip(*found, strict=True)
    log_odds = np.ravel(gains) + np.log(prior.tuning.remainder_odds / np.size(gains))
    chances = softmax(np.append(log_odds, 0.0))[:-1].reshape(len(laws), -1)
    return [
        axes @ (means.T * chance @ means + np.diag(chance @ spreads)) @ axes.T
        for chance, (axes, means, spreads) in zip(chances, laws, strict=True)
    ]


def _root(moment: Array) -> Array:
    variances, axes = np.linalg.eigh(moment)
    matters = variances > _NEGLIGIBLE * variances[-1]
    return axes[:, matters] * np.sqrt(variances[matters])
