"""Derivatives of each reading's prediction, carried along the chain.

An interval's own parameters move its link. But its start is the filter's estimate, which all earlier links move too.
Here the stack runs over the p parameters; the last few are those of the observation law.
"""

from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.stacks import joined, lower_inverse, part, product
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.numbers import Number, loop, when
from geodrift._numerics.traced.tensors import Stored, Tensor, held, identity
from geodrift.arrays import Array, Indices
from geodrift.likelihood.filter.chain import Filtered
from geodrift.likelihood.filter.kalman import Links, at_row
from geodrift.model.laws import ObservationLaw


class Predictions(NamedTuple):
    """Of the readings that end K intervals, and their derivatives. All are whitened by the prediction's root."""

    log_density: Array  # (K,)
    score: Array  # (K, p) of the log density
    residual: Array  # (K, d)
    mean: Array  # (K, d, p)
    spread: Array  # (K, d, d, p)

    def gaussian_score(self) -> Array:
        """(K, p) rᵀ dμ + ½ tr((r rᵀ − I) dS)."""
        count, dimension, size = self.mean.shape
        row = self.residual[:, None]
        stress = (row.swapaxes(1, 2) * row - np.eye(dimension)).reshape(count, 1, -1) / 2
        return (row @ self.mean + stress @ self.spread.reshape(count, -1, size))[:, 0]

    def gaussian_information(self, weights: Array) -> Array:
        """(p, p) dμᵀ dμ + ½ tr(dS dS), summed with `weights` (K,)."""
        first, second = np.triu_indices(self.mean.shape[1])
        spread = self.spread[:, first, second] / np.sqrt(1 + (first == second))[:, None]
        rows = np.concatenate([self.mean, spread], axis=1) * np.sqrt(weights)[:, None, None]
        rows = rows.reshape(-1, rows.shape[2])
        return rows.T @ rows

    def unstrain(self, strain: Array, whitener: Array) -> None:
        """In place, from readings of the state to those of the columns, given `Slopes.strain` and the `whitener`.

        The score is the same for both. But the first change with a parameter such as a reporting rate, and that
        change would count as information about it.
        """
        whitened = np.einsum("abk,kbcq,cdk->kadq", whitener, strain, lower_inverse(whitener), optimize=True)
        own = slice(self.score.shape[1] - strain.shape[-1], None)
        self.mean[..., own] += np.einsum("kabq,kb->kaq", whitened, self.residual)
        self.spread[..., own] -= whitened + whitened.swapaxes(1, 2)

    def drop_broken(self, *others: Array) -> None:
        """In place. Where a derivative has overflowed, the reading has no density, and zeros in these `others` too."""
        broken = ~np.isfinite(self.log_density + self.score.sum(axis=1) + self.spread.sum(axis=(1, 2, 3)))
        for by_interval in (*self, *others):
            by_interval[broken] = 0.0
        self.log_density[broken] = -np.inf


class Corrections(NamedTuple):
    """What the links of K intervals lack. The stack runs over the intervals."""

    root: Array  # (d, d, K) L, by which the links' own derivatives are whitened
    flow: Array  # (d, d, K) L⁻¹ Ψ
    tilt: Array  # (d, 1, K) a
    shift: Array  # (d, 1, K) from the filter's prediction, times L⁻¹; a new tilt's move of the start is part of it


class Transitions(NamedTuple):
    """Of K intervals, each taken on its own."""

    rows: Indices  # (K,) which they are
    own: Predictions  # the link's derivatives; of the log density and the score, only what the link lacks
    flows: Array  # (K, d, d, p) the derivative of L⁻¹ Ψ
    corrections: Corrections

    @classmethod
    def in_order(cls, several: list["Transitions"]) -> "Transitions":
        rows, own, flows, corrections = zip(*several, strict=True)
        order = np.argsort(np.concatenate(rows))
        stacks = [np.concatenate(parts)[order] for parts in (rows, flows, *zip(*own, strict=True))]
        return cls(stacks[0], Predictions(*stacks[2:]), stacks[1], part(joined(list(corrections)), order))

    def correct(self, links: Links, filtered: Filtered) -> None:
        """Shift and tilt these among `links`, in place."""
        root, flow, tilt, shift = self.corrections
        start = np.take(filtered.updates.covariance, filtered.chain.ends[self.rows] - 1, axis=-1)
        move = product(start, tilt - links.tilt[..., self.rows])
        links.tilt[..., self.rows] = tilt
        links.shift[..., self.rows] += product(root, shift - product(flow, move))


class Carry(NamedTuple):
    """At the last row."""

    shift: Array  # (d, 1, 1) δ, by which the corrections have moved the filter's mean
    mean: Array  # (d, 1, p) dm
    covariance: Array  # (d, d, p) dP

    @classmethod
    def none(cls, dimension: int, size: int) -> "Carry":
        return cls(
            np.zeros((dimension, 1, 1)),
            np.zeros((dimension, 1, size)),
            np.zeros((dimension, dimension, size)),
        )


@np.errstate(all="ignore")
def predicted(
    transitions: Transitions, filtered: Filtered, observation: ObservationLaw, carry: Carry
) -> tuple[Predictions, Carry]:
    """For consecutive intervals. `carry` comes from those just before."""
    rows, own, flows, corrections = transitions
    chain = filtered.chain
    ends, size = chain.ends[rows], own.score.shape[1]
    if chain.sites:
        slopes, before = chain.sites.slopes, size - len(observation.parameters)
        both = np.column_stack([ends - 1, ends])
        changes = tuple(np.pad(slope[both], [(0, 0)] * slope.ndim + [(before, 0)]) for slope in slopes[:2])
        own.score[:, before:] += slopes.log_factor[ends] * chain.linked[ends, None]
    else:
        axes, growth = list(observation.estimated), np.zeros(carry.mean[:, 0].shape)
        growth[axes, size - len(axes) + np.arange(len(axes))] = 2 * np.diag(observation.covariance)[axes]
        changes = (growth,)
    stacks, shift = (own.score, own.mean, own.spread, *carry[1:]), carry.shift.copy()
    gains, residual = np.zeros(len(rows)), own.residual.copy()
    score, mean, spread, *carried = _carry_along(
        *(stacks, flows, changes),
        out=tuple(np.empty(stack.shape) for stack in stacks),
        corrections=corrections,
        updates=filtered.updates,
        rows=(ends, chain.linked.astype(np.int64), carry.shift),
        found=(gains, residual, shift),
    )
    squares = (filtered.updates.residual[:, 0, ends].T ** 2 - residual**2).sum(axis=1)
    log_density = own.log_density + gains + filtered.log_density[rows] + squares / 2
    found = Predictions(log_density, score, residual, mean, spread)
    found.score[:] += found.gaussian_score()
    if chain.sites and slopes.strain.any():
        found.unstrain(slopes.strain[ends], filtered.updates.whitener[..., ends])
    found.drop_broken()  # as along a link that is far too unstable
    return found, Carry(shift, *carried)


@kernel
def _carry_along(
    own: tuple[Stored, ...],
    flows: Stored,
    changes: tuple[Stored, ...],
    *,
    out: tuple[Stored, ...],
    corrections: Any,
    updates: Any,
    rows: tuple[Stored, ...],
    found: tuple[Stored, ...],
) -> None:
    """For one parameter, from the links' derivatives J, dS and dΨ = `flows` to the filter's.

    `changes` holds the derivatives of the readings, dy and dR at both ends of each interval; or one diagonal of dR.

        dμ = Ψ (dm + dP a) + J + dΨ δ,           dC = Ψ dP Ψᵀ + dS,           w = Wᵀ r,
        dm' = M (dμ + dC w) + K (dy − dR w),          dP' = M dC Mᵀ + K dR Kᵀ,
        log density ← log density + aᵀδ,         score ← score + aᵀ (dm + ½ dP a).

    `rows` holds those of `updates` at which the intervals end, which rows are linked, and the first δ.
    """
    (score, means, spreads, *carry), (ends, linked, first_shift), (gains, residuals, last_shift) = (
        out,
        rows,
        found,
    )
    shift, mean, covariance = held(first_shift[:, 0, 0]), held(own[-2][:, 0]), held(own[-1])

    def error_change(k: Number, end: int, left: Stored) -> Tensor:
        """left · dR."""
        return left * changes[0] if len(changes) == 1 else held(left @ changes[1][k, end])

    def add_readings(k: Number, end: int, update: Any, force: Stored) -> None:
        gain = held(identity(shift.shape[0]) - update.kept)
        spread = error_change(k, end, gain)
        mean.assign(mean - spread @ force)
        covariance.add(spread @ gain.T)
        if len(changes) > 1:
            mean.add(gain @ changes[0][k, end])

    for k in loop(ends.shape[0]):
        row = ends[k]
        score[k], means[k], spreads[k] = own[0][k], own[1][k], own[2][k]
        with when(linked[row - 1].equals(0)):
            shift[...] = mean[...] = covariance[...] = 0.0
            update = at_row(updates, row - 1)
            add_readings(k, 0, update, held(update.residual[:, 0] @ update.whitener))
        with when(linked[row] > 0):
            (root, flow, tilt, moved), update = at_row(corrections, k), at_row(updates, row)
            tilt, whitener = tilt[:, 0], update.whitener
            gains[k] = tilt @ shift
            score[k] += tilt @ mean + 0.5 * (tilt @ (covariance @ tilt))
            mean.assign(flow @ (mean + covariance @ tilt) + means[k] + flows[k] @ shift)
            covariance.assign(flow @ covariance @ flow.T + spreads[k])
            shift.assign(flow @ held(shift) + moved[:, 0])

            seen, kept = held(whitener @ root), held(update.kept @ root)
            residuals[k] = update.residual[:, 0] - seen @ shift
            force = held(residuals[k] @ whitener)
            means[k], spreads[k] = (
                seen @ mean,
                seen @ covariance @ seen.T + error_change(k, 1, whitener) @ whitener.T,
            )
            if len(changes) > 1:
                means[k].add(-(whitener @ changes[0][k, 1]))
            mean.assign(kept @ (mean + covariance @ (force @ root)))
            covariance.assign(kept @ covariance @ kept.T)
            shift.assign(kept @ held(shift))
            add_readings(k, 1, update, force)
    last_shift[:, 0, 0], carry[0][:, 0], carry[1][...] = shift, mean, covariance
