"""From a summit of the Gaussian filter to the top of the exact likelihood, and the search over structures there.

Where transitions are skewed or have two peaks, the filter mimics that with a wrong noise or with measurement error, and
the rates come out low. What the bridges gain over the filter, the leeway, tells how far its judgement can be off.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import cast

import numpy as np

from geodrift.analysis.written import BRIDGES
from geodrift.arrays import Array
from geodrift.methods.guided.space import Structure
from geodrift.methods.guided.written.bridging import Top, by_bridges, course_at
from geodrift.methods.guided.written.choices import error_moves
from geodrift.methods.guided.written.laws import averaging_moves, law_moves, rival_moves
from geodrift.methods.guided.written.logarithms import by_logarithms
from geodrift.methods.guided.written.noise import polynomial_moves, power_moves
from geodrift.methods.guided.written.precision import GaussianFit, on_all_data, on_fine_grid
from geodrift.methods.guided.written.profiles import with_profiled_errors
from geodrift.methods.guided.written.summit import Forms, Summit, filter_scores
from geodrift.optimise.moves import Proposal


def converged(summit: Summit) -> Top:
    gaussian = on_all_data(summit)
    return _by_bridges(gaussian) or _by_filter(gaussian)


def _by_bridges(gaussian: GaussianFit) -> Top | None:
    if top := by_logarithms(gaussian):
        return top
    top = by_bridges(gaussian)
    return top and top._replace(posterior=with_profiled_errors(gaussian, top.posterior))


def _by_filter(gaussian: GaussianFit) -> Top:
    """Under other laws its own score is no match for the bridges' value, by which its rivals are judged."""
    gaussian = on_fine_grid(gaussian)
    problem, value = gaussian.summit.problem, gaussian.summit.score
    if not problem.is_gaussian:
        value = course_at(problem, gaussian.posterior).with_outliers
    return Top(gaussian, with_profiled_errors(gaussian, gaussian.posterior), 0, value)


def _error_moves(top: Top) -> Iterator[Proposal[Top]]:
    """Even a faint sign of error is followed up, since the rates hang on it."""
    summit = top.gaussian.summit
    problem = summit.problem
    optimism = _leeway(top) if summit.has_error else problem.tuning.window / 3 - _leeway(top)
    # The filter's view of counts says little of whether they lack an error; and that of a limit, nothing either way.
    if not (problem.is_gaussian or summit.has_error) or problem.observations.is_censored.any():
        optimism = np.inf
    for proposal in error_moves(summit):
        yield _bridged(top, proposal, optimism)


def _law_moves(top: Top) -> Iterator[Proposal[Top]]:
    """The filter sees no more of a law than its variance, and has no say."""
    for proposal in law_moves(top):
        yield Proposal(proposal.structure, proposal.gain, partial(_fitted, top, proposal, np.inf))


def _rival_moves(top: Top) -> Iterator[Proposal[Top]]:
    """The filter misses the skew or the tails of such an error, and underrates it."""
    summit = top.gaussian.summit
    for proposal in rival_moves(summit):
        yield _bridged(top, proposal, summit.problem.tuning.hopeless)


def _averaging_moves(top: Top) -> Iterator[Proposal[Top]]:
    for proposal in averaging_moves(top.gaussian.summit):
        yield _bridged(top, proposal, 0.0)


def _power_moves(top: Top) -> Iterator[Proposal[Top]]:
    """The filter underrates a proportional noise behind small counts, and a constant one behind a limit."""
    summit = top.gaussian.summit
    is_underrated: dict[tuple[int, ...], bool] = {
        (2,): summit.problem.has_own_scatter,
        (0,): bool(summit.problem.observations.is_censored.any()),
    }
    for place, proposal in enumerate(power_moves(summit)):
        forms = cast(Forms, cast(Structure, proposal.structure).noise)
        is_unseen = all(is_underrated.get(form, False) for form in forms)
        yield _bridged(top, proposal, np.inf if is_unseen else _leeway(top) * (not place))


def _polynomial_moves(top: Top) -> Iterator[Proposal[Top]]:
    """The filter alone never chooses these, since they mimic so much: under a limit, even what the sites get wrong."""
    summit = top.gaussian.summit
    for proposal in () if summit.problem.observations.is_censored.any() else polynomial_moves(summit):
        yield _bridged(top, proposal, 0.0)


MOVES = (_law_moves, _polynomial_moves, _error_moves, _averaging_moves, _power_moves, _rival_moves)


def _bridged(top: Top, proposal: Proposal[Summit], optimism: float) -> Proposal[Top]:
    return Proposal(proposal.structure, proposal.gain + optimism, partial(_fitted, top, proposal, optimism))


def _fitted(top: Top, proposal: Proposal[Summit], optimism: float) -> Top | None:
    """The filter's fit is cheap, and may show that the bridges' would be in vain."""
    summit = top.gaussian.summit
    other = proposal.fit()
    if (
        other is None
        or np.diff(filter_scores([summit, other]))[0] + optimism < -summit.problem.tuning.window / 2
    ):
        return None
    return _by_bridges(on_all_data(other)) if top.posterior.likelihood == BRIDGES else converged(other)


def _leeway(top: Top) -> float:
    if not top.gaussian.summit.problem.is_gaussian:  # the two likelihoods are then of different laws
        return top.gaussian.summit.problem.tuning.window
    gain = top.value - top.gaussian.summit.score
    return gain if gain > top.gaussian.summit.problem.tuning.close_call else 0.0


def scores(tops: Sequence[Top]) -> Array:
    """The filter's if it can be trusted, since they have no Monte Carlo error.

    Across two peaks that is several nats, so an error must gain over exact readings on both of the last grids.
    """
    summits = [top.gaussian.summit for top in tops]
    if not any(map(_leeway, tops)):
        return filter_scores(summits)
    rises = {
        summit.forms: top.rise
        for top, summit in zip(tops, summits, strict=True)
        if summit.problem.is_gaussian and not summit.has_error
    }
    return np.array(
        [
            top.value - summit.structure_cost - max(top.rise - rises.get(summit.forms, top.rise), 0)
            for top, summit in zip(tops, summits, strict=True)
        ]
    )
