"""Bridges whose ends are uncertain, and so depend on each other.

Each guide makes its interval an affine link, and the filter joins the links. That tells each interval the law of its
start from the rows before, and all that the later rows say of its end. Given those it is on its own again, and its
paths are exact. So the state is taken to be Gaussian only at the readings, where they have just narrowed it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift._numerics.stacks import joined, part
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, Linearised, gathered
from geodrift.likelihood.bridges.guide import Ends, compose
from geodrift.likelihood.filter.chain import Chain, Filtered
from geodrift.likelihood.filter.kalman import Links
from geodrift.likelihood.grids import block_size
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.tuning import Tuning


class Offsets(NamedTuple):
    """What the paths have so far added to the guides' links."""

    shift: Array  # (d, 1, K)
    tilt: Array  # (d, 1, K)


@dataclass(frozen=True)
class Linked:
    batches: list[Batch]  # with the ends that the filter gives them
    linear: list[Linearised]  # of each
    offsets: Offsets
    chain: Chain  # with sites that suit the links
    filtered: Filtered  # over the links with their offsets
    gains: Array  # (2, d, d, K) as in `Surroundings`

    @property
    def matched(self) -> Chain | None:
        """As `SeriesLikelihood` keeps it."""
        return self.chain if self.chain.sites else None


def link(
    batches: list[Batch],
    model: Model[Field],
    chain: Chain,
    offsets: Offsets,
    least: Array,
    rounds: int,
    threads: int,
    tuning: Tuning,
) -> Linked:
    """Move the guides and their ends in turn. `least` (K,) is the log density under which the chain is cut."""

    def linearise(batch: Batch) -> tuple[Linearised, Links]:
        linear = batch.linearised(model)
        flow, shift, spread = compose(*linear[:3])
        return linear, Links(flow, shift, spread, np.zeros(shift.shape))

    def move(place: int) -> tuple[Batch, tuple[Linearised, Links], bool]:
        batch, made = batches[place].moved(model, maps[place][0])
        return batch, linearise(batch), bool(made.length.max() > tuning.short_move)

    maps, moving = list(ordered_map(linearise, batches, threads)), list(range(len(batches)))
    order = np.argsort(np.concatenate([batch.rows for batch in batches]))
    while True:
        links = part(joined([links for _, links in maps]), order)
        chain, filtered = chain.settled(
            links._replace(shift=links.shift + offsets.shift, tilt=offsets.tilt), least
        )
        start, end, gains = filtered.surroundings()
        batches = [replace(batch, ends=part(Ends(*start, *end), batch.rows)) for batch in batches]
        if not (moving and rounds):
            return Linked(batches, [linear for linear, _ in maps], offsets, chain, filtered, gains)
        moves = dict(zip(moving, ordered_map(move, moving, threads), strict=True))
        for place, (batch, affine, _) in moves.items():
            batches[place], maps[place] = batch, affine
        moving, rounds = [place for place, (*_, is_long) in moves.items() if is_long], rounds - 1


def block_of(batch: Batch) -> int:
    return int(batch.rows[0]) // block_size(len(batch.ends.start))


def in_blocks(batches: list[Batch]) -> list[Batch]:
    """In order of time, as far as blocks of consecutive intervals go: no batch reaches across two."""
    size, largest = block_size(len(batches[0].ends.start)), max(len(batch.rows) for batch in batches)
    if not any(np.ptp(batch.rows // size) for batch in batches):
        return sorted(batches, key=block_of)
    pieces = [
        batch[batch.rows // size == block] for batch in batches for block in np.unique(batch.rows // size)
    ]
    return gathered(pieces, lambda piece: (block_of(piece), piece.halvings), largest)
