"""The search over structures, on landscapes that can be enumerated."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodrift.optimise.moves import Proposal, probabilities, search
from geodrift.tuning import TUNING


class Subset(NamedTuple):
    structure: frozenset
    score: float


def scores(candidates):
    return np.array([candidate.score for candidate in candidates])


def toggles(gains, fitted, bias=0.0):
    """The move that adds or drops one of some independent terms."""

    def fit(structure):
        fitted.append(structure)
        return Subset(structure, sum(gains[term] for term in structure))

    def move(origin):
        for term, gain in gains.items():
            structure = origin.structure ^ {term}
            yield Proposal(structure, (gain if term in structure else -gain) + bias, partial(fit, structure))

    return move


@given(st.lists(st.floats(-20, 20), min_size=1, max_size=5), st.floats(0, 50))
def test_it_ends_with_the_best_and_its_level_neighbours_however_hopeful_the_moves(gains, bias):
    gains, fitted = dict(enumerate(gains)), []
    near = search(Subset(frozenset(), 0.0), [toggles(gains, fitted, bias)], scores, TUNING)
    assert near[0].score == pytest.approx(sum(gain for gain in gains.values() if gain > 0))
    assert (np.diff(scores(near)) <= 0).all() and near[-1].score > near[0].score - TUNING.close_call
    level = {near[0].structure ^ {term} for term, gain in gains.items() if abs(gain) < 1}
    assert level <= {candidate.structure for candidate in near}
    assert max(map(fitted.count, fitted), default=0) <= 2


def test_a_new_kind_of_move_is_one_more_entry_and_what_is_foretold_to_lose_is_not_fitted():
    fitted = []
    gains = {"a": 4.0, "b": -9.0}

    def polish(origin):
        if origin.score == 4.0:
            yield Proposal(origin.structure, 0.0, lambda: origin._replace(score=6.0))

    (best,) = search(Subset(frozenset(), 0.0), [toggles(gains, fitted), polish], scores, TUNING)
    assert best == Subset(frozenset("a"), 6.0) and fitted == [frozenset("a")]


def test_only_those_in_occams_window_share_the_probability():
    assert probabilities(np.log([6, 3, 1, 0.01]), TUNING) == pytest.approx([0.6, 0.3, 0.1, 0])
