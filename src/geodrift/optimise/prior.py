"""A Gaussian prior on coefficients, in which single terms and whole groups can be switched off.

There are d outputs with P = T + M coefficients each. With whitened weights ξ ~ N(0, I) and v = std ∘ ξ,

    coefficients of output a = directions · v_a + (offset + shared · v_shared)_a.

The first T directions are terms, kept or dropped one by one. The other M form G groups, each kept or dropped whole
and with an amplitude of its own. The S shared directions span all outputs and are always kept. What is dropped has
std 0.

Only the c coefficients of the `support` are parameters of the likelihood, and only the directions in those same places
may be kept. So such a direction must be zero in all other coefficients.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class Prior:
    directions: Array  # (P, P), block diagonal: the terms, then each group
    term_scales: Array  # (T,) each term's share of `term_std`
    term_costs: Array  # (T,) minus the log prior odds of keeping each
    plain_terms: Mask  # (T,) those of an output in which the search finds nothing
    groups: Indices  # (M,) the group of each further direction, in order
    any_group_cost: float  # minus the log prior odds of keeping any group at all
    group_cost: float  # and of keeping each
    shared: Array  # (d·P, S)
    shared_std: Array  # (S,)
    offset: Array  # (d·P,)
    support: Mask  # (d, P)
    given: int = 0  # so many of the first outputs are their offsets alone

    # What the evidence chooses:
    kept: Mask  # (d, T)
    term_std: float
    group_std: Array  # (d, G)

    least_std: float  # of the part that carries an output: to find nothing is not to be sure of nothing
    tuning: Tuning
    may_be_dense: bool = True  # needing all terms is a hypothesis of its own; see `cost`

    @property
    def shape(self) -> tuple[int, int]:
        """(d, P)."""
        return len(self.kept), len(self.directions)

    @cached_property
    def origin(self) -> Array:
        """(c,) the coefficients at ξ = 0."""
        return self.offset[self.support.ravel()]

    @cached_property
    def open_terms(self) -> Mask:
        """(d, T) those that may be kept."""
        return self.support[:, : len(self.term_scales)] & (np.arange(len(self.kept)) >= self.given)[:, None]

    @property
    def open_groups(self) -> Mask:
        """(d, G) likewise."""
        members = self.groups[:, None] == np.arange(self.group_std.shape[1])
        return (
            self.support[:, len(self.term_scales) :] @ members
            & (np.arange(len(self.kept)) >= self.given)[:, None]
        )

    def within(self, support: Mask) -> Self:
        """Without the terms and groups outside the `support`."""
        prior = replace(self, support=support)
        return replace(prior, kept=self.kept & prior.open_terms, group_std=self.group_std * prior.open_groups)

    @cached_property
    def std(self) -> Array:
        """(d·P + S,)."""
        terms = self.kept * self.term_std * self.term_scales
        return np.append(np.hstack([terms, self.group_std[:, self.groups]]), self.shared_std)

    @cached_property
    def active(self) -> Indices:
        """(R,) the entries of ξ that are not dropped."""
        return np.flatnonzero(self.std)

    @property
    def is_dense(self) -> bool:
        return bool(self.kept[self.open_terms].all())

    def keeping(self, kept: Mask) -> Self:
        """These of the open terms."""
        rows = np.zeros(self.kept.shape, dtype=bool)
        rows[self.open_terms] = kept
        return replace(self, kept=rows)

    @property
    def term_columns(self) -> Indices:
        """(d, T) where in ξ each term is."""
        return np.arange(len(self.offset)).reshape(self.shape)[:, : len(self.term_scales)]

    def group_columns(self, output: int, group: int) -> Indices:
        """Where in ξ one group of one output is."""
        return output * self.shape[1] + len(self.term_scales) + np.flatnonzero(self.groups == group)

    def coefficients(self, weights: Array) -> Array:
        """(c,) at ξ = `weights`."""
        own, shared = np.split(self.std * weights, [len(self.offset)])
        rest = (self.offset + self.shared @ shared).reshape(self.shape)
        return (own.reshape(self.shape) @ self.directions.T + rest)[self.support]

    def along(self, rows: Array) -> Array:
        """(..., c) -> (..., R): the product with the active directions, one output's block at a time."""
        return np.concatenate([rows[..., own] @ block for own, block in self._blocks], axis=-1)

    @cached_property
    def _blocks(self) -> list[tuple[slice, Array]]:
        active = self.std[: len(self.offset)].reshape(self.shape) > 0
        ends = np.cumsum(self.support.sum(axis=1))
        blocks = [
            (slice(end - own.sum(), end), self.directions[own][:, on])
            for end, own, on in zip(ends, self.support, active, strict=True)
        ]
        return [*blocks, (slice(None), self.shared[self.support.ravel()])]

    def whitened(self, gradient: Array, information: Array) -> tuple[Array, Array]:
        """A gradient and a curvature in the active entries of ξ. Nuisance parameters stay as they are."""

        def transformed(rows: Array) -> Array:
            size = len(self.origin)
            return np.concatenate(
                [self.along(rows[..., :size]) * self.std[self.active], rows[..., size:]], -1
            )

        return transformed(gradient), transformed(transformed(information).T)

    @property
    def cost(self) -> float:
        """Minus the log prior probability of this choice of terms and groups, up to a constant.

        Half of all problems are taken to be sparse, each term being kept at its odds, and half to need all terms.
        """
        groups = np.count_nonzero(self.group_std)
        group_cost = self.any_group_cost + self.group_cost * groups if groups else 0.0
        kept = self.kept[self.given :]
        if kept.all() and self.may_be_dense:
            return group_cost
        costs = np.broadcast_to(self.term_costs, kept.shape)
        return float(costs[kept].sum() + np.log1p(np.exp(-costs)).sum() + group_cost)

    @property
    def choice(self) -> tuple[bytes, int]:
        """Tells choices apart: the kept terms, and how many groups."""
        return self.kept.tobytes(), np.count_nonzero(self.group_std)

    def without_unused_groups(self) -> tuple[Self, Mask]:
        """The same prior without the groups that no output keeps, and which of the d·P coefficients remain."""
        used = self.group_std.any(axis=0)
        own = np.append(np.ones(len(self.term_scales), dtype=bool), used[self.groups])
        remains = np.tile(own, len(self.kept))
        prior = replace(
            self,
            directions=self.directions[np.ix_(own, own)],
            groups=(np.cumsum(used) - 1)[self.groups[used[self.groups]]],
            group_std=self.group_std[:, used],
            shared=self.shared[remains],
            offset=self.offset[remains],
            support=self.support[:, own],
        )
        return prior, remains

    def with_groups(self, directions: Array, groups: Indices, weights: Array) -> tuple[Self, Array]:
        """With M more coefficients in each output, whose `groups` (M,) are all dropped; and the same ξ for it."""
        places = np.repeat(self.shape[1] * np.arange(1, len(self.kept) + 1), len(groups))
        prior = replace(
            self,
            directions=block_diag(self.directions, directions),
            groups=np.append(self.groups, self.group_std.shape[1] + groups),
            group_std=np.pad(self.group_std, [(0, 0), (0, groups[-1] + 1)]),
            shared=np.insert(self.shared, places, 0.0, axis=0),
            offset=np.insert(self.offset, places, 0.0),
            support=np.pad(self.support, [(0, 0), (0, len(groups))], constant_values=True),
        )
        return prior, np.insert(weights, places, 0.0)

    def relinearised(self, weights: Array) -> Self:
        """For a prior whose directions are the tangents of a curved map: take them anew, at ξ = `weights`."""
        return self
