"""One move of a batch's Gaussian approximation, towards the marginals that its guide gives."""

from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.traced import algebra
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_least, of_llvm
from geodrift._numerics.traced.numbers import Number, loop, where
from geodrift._numerics.traced.tensors import Stored, Tensor, elementwise, held, zeros
from geodrift.arrays import Array
from geodrift.likelihood.bridges.guide import Ends, Guide

_LONGEST_MOVE = 0.5  # of a guide's mean in one round: about as far as its linearisation holds
_SPREAD_RELAXATION = 0.7  # undamped, a guide's spread oscillates where the drift is unstable


class Move(NamedTuple):
    """The first three are as in `Batch`. The others (B,) are largest entries, in units of each variable's scale."""

    tips: Array
    mean: Array
    spread: Array
    length: Array  # of the way to the guide's mean, which a move may fall short of; 0 if the guide broke down
    widening: Array  # of the change in the spread
    width: Array  # of the spread


def move(
    present: tuple[Array, Array, Array],
    guide: Guide,
    intercepts: Array,
    ends: Ends,
    scale: Array,
) -> Move:
    """From the `present` tips, mean and spread."""
    out = Move(*(np.empty(stack.shape) for stack in present), *np.empty((3, intercepts.shape[-1])))
    limits = _LONGEST_MOVE, _SPREAD_RELAXATION
    return _move(present, guide, intercepts, ends, out=out, per_scale=1 / scale, limits=limits)


@kernel
def _move(
    present: Any, guide: Any, intercepts: Stored, ends: Any, *, out: Any, per_scale: Stored, limits: Any
) -> None:
    """old ← old + share (new − old).

    The new tips are start + P Ψ_0ᵀ u and y − R u, where u = S_0⁻¹ (y less its prediction).
    """
    (tips, mean, spread), (longest, relaxation) = present, limits
    _marginals(guide, intercepts, ends.start, out.mean, out.spread)
    force = held(algebra.lower_inverse(guide.prediction_root).T @ guide.residual)
    out.tips[0] = ends.start + ends.start_covariance @ (guide.flows[0].T @ force)
    out.tips[1] = ends.end - ends.end_covariance @ force

    length, widening = _largest(out.mean - mean, per_scale), _largest(out.spread - spread, per_scale)
    is_sound = length + widening < np.inf
    share = longest / at_least(length, longest)
    parts = (out.tips, tips, share), (out.mean, mean, share), (out.spread, spread, share * relaxation)
    for new, old, part in parts:
        new.assign(elementwise(where, is_sound, old + (new - old) * part, old))
    out.length[()] = where(is_sound, length, 0.0)
    out.widening[()] = where(is_sound, widening * share * relaxation, 0.0)
    out.width[()] = _largest(out.spread, per_scale)


def _marginals(guide: Any, intercepts: Stored, start: Stored, mean: Stored, spread: Stored) -> None:
    """The mean μ and the Cholesky factor of Σ, of each z_t under the linear approximation:

    μ_t = shrink_t (F_{t−1} μ_{t−1} + c_{t−1}) + offset_t,
    Σ_t = shrink_t F_{t−1} Σ_{t−1} F_{t−1}ᵀ shrink_tᵀ + root_t root_tᵀ;      for t = 0 the flow is the start itself.
    """
    slopes, shrink, root = guide.slopes, guide.shrink, guide.root
    moved, carried = held(start[:, 0]), zeros(*slopes.shape[1:])
    for t in loop(slopes.shape[0]):
        mean[t, :, 0] = shrink[t] @ moved + guide.offset[t, :, 0]
        shrunk = held(shrink[t] @ carried)
        spread[t] = algebra.cholesky(root[t] @ root[t].T + shrunk @ shrunk.T)
        moved[...], carried[...] = slopes[t] @ mean[t, :, 0] + intercepts[t, :, 0], slopes[t] @ spread[t]


def _largest(stack: Tensor, per_scale: Stored) -> Number:
    """Of (n, d, m). NaN if any is."""
    largest = zeros(1)
    for t in loop(stack.shape[0]):
        for a in loop(stack.shape[1]):
            for b in loop(stack.shape[2]):
                size = of_llvm("fabs", stack.element(t, a, b)) * per_scale[a]
                largest[0] = at_least(largest[0], size) + 0.0 * size
    return largest[0]  # type: ignore[no-any-return]
