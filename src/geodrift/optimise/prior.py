"""A Gaussian prior on coefficients, in which single terms and whole groups can be switched off.

There are d outputs with P = T + M coefficients each. With whitened weights ξ ~ N(0, I) and v = std ∘ ξ,

    coefficients of output a = directions · v_a + (offset + shared · v_shared)_a.

The first T directions are terms, kept or dropped one by one. The other M form G groups, each kept or dropped whole
and with an amplitude of its own. The S shared directions span all outputs and are always kept. What is dropped has
std 0.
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
    shared: Array  # (d·P, S)
    shared_std: Array  # (S,)
    offset: Array  # (d·P,)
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
        return bool(self.kept[self.given :].all())

    def keeping(self, kept: Mask) -> Self:
        """These terms of the outputs that are not given, (d − given, T) or flat."""
        rows = np.zeros(self.kept.shape, dtype=bool)
        rows[self.given :] = kept.reshape(rows[self.given :].shape)
        return replace(self, kept=rows)

    @property
    def term_columns(self) -> Indices:
        """(d, T) where in ξ each term is."""
        return np.arange(len(self.offset)).reshape(self.shape)[:, : len(self.term_scales)]

    def group_columns(self, output: int, group: int) -> Indices:
        """Where in ξ one group of one output is."""
        return output * self.shape[1] + len(self.term_scales) + np.flatnonzero(self.groups == group)

    def coefficients(self, weights: Array) -> Array:
        """(d·P,) at ξ = `weights`."""
        own, shared = np.split(self.std * weights, [len(self.offset)])
        return (own.reshape(self.shape) @ self.directions.T).ravel() + (self.offset + self.shared @ shared)

    def along(self, rows: Array) -> Array:
        """(..., d·P) -> (..., R): the product with the active directions, one output's block at a time."""
        active, size = self.std[: len(self.offset)].reshape(self.shape) > 0, self.shape[1]
        parts = [rows[..., a * size : (a + 1) * size] @ self.directions[:, on] for a, on in enumerate(active)]
        return np.concatenate([*parts, rows @ self.shared], axis=-1)

    def whitened(self, gradient: Array, information: Array) -> tuple[Array, Array]:
        """A gradient and a curvature in the active entries of ξ. Nuisance parameters stay as they are."""

        def transformed(rows: Array) -> Array:
            size = len(self.offset)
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
        group_cost = self.any_group_cost + self.tuning.group_cost * groups if groups else 0.0
        if self.is_dense and self.may_be_dense:
            return group_cost
        kept = self.kept[self.given :]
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
        )
        return prior, np.insert(weights, places, 0.0)

    def relinearised(self, weights: Array) -> Self:
        """For a prior whose directions are the tangents of a curved map: take them anew, at ξ = `weights`."""
        return self
