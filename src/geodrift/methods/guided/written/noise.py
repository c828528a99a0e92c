"""The moves that change the form of a noise which the equations leave open.

Its σ² is a sum of some of 1, x and x². One expansion in all three weights foretells what each form would gain.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geodrift.arrays import Mask
from geodrift.methods.guided.written.summit import Forms, Summit, forms_cost
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.noise import VARYING_FORMS
from geodrift.model.written.system import POWERS
from geodrift.optimise.moves import Proposal

logger = logging.getLogger(__name__)

_POWERS = ((0,), (1,), (2,))
_POLYNOMIALS = ((0, 1), (0, 1, 2))


def power_moves(summit: Summit) -> Iterator[Proposal[Summit]]:
    """The σ² of a variable that is never negative may go as 1, x or x²."""
    problem = summit.problem
    is_amount = problem.is_amount | (
        problem.is_hidden & (summit.states > 0).all(axis=0) & _is_near_zero(summit)
    )
    options = [_POWERS[: POWERS if own else 1] for own in is_amount]
    return _proposals(summit, options, problem.tuning.noise_trial_margin)


def polynomial_moves(summit: Summit) -> Iterator[Proposal[Summit]]:
    """That of a variable which is read may end anywhere, on either side or on both."""
    data = summit.problem.observations
    is_plain = [column not in (None, *data.logs, *data.angles) for column in summit.problem.system.columns]
    return _proposals(
        summit, [_POLYNOMIALS * own for own in (is_plain & _is_near_zero(summit)).tolist()], 0.0
    )


def with_named_noise(summit: Summit) -> Summit:
    """The guesses have only its first power."""
    problem = summit.problem
    if len(named := VARYING_FORMS.get(problem.settings.noise, ())) < 2:
        return summit
    return with_forms(summit, tuple(named if is_open else (0,) for is_open in problem.has_open_noise))


def described(forms: Forms, names: Sequence[str]) -> str:
    words = {
        (1,): "proportional to {}",
        (2,): "proportional to {}²",
        (0, 1): "linear in {}",
        (0, 1, 2): "quadratic in {}",
    }
    parts = [
        f"σ²({name}) {words[form].format(name)}" for name, form in zip(names, forms, strict=True) if any(form)
    ]
    return " and ".join(parts) or "a constant noise"


def _is_near_zero(summit: Summit) -> Mask:
    problem = summit.problem
    is_near = np.abs(summit.states.mean(axis=0)) < problem.tuning.far_zero * summit.states.std(axis=0)
    return np.asarray(is_near & (problem.state_offsets == 0))


def _proposals(
    summit: Summit, options: Sequence[Sequence[tuple[int, ...]]], optimism: float
) -> Iterator[Proposal[Summit]]:
    """Best first: each variable with another of its `options`, and all with their best or with the same one."""
    problem = summit.problem
    present = summit.forms
    is_open = problem.has_open_noise & (problem.named_power is None)
    is_open &= [bool({*own} - {form}) for own, form in zip(options, present, strict=True)]
    if not is_open.any():
        return
    survey = _Survey(summit, is_open)

    def changed(changes: dict[int, tuple[int, ...]]) -> Forms:
        return tuple(changes.get(axis, form) for axis, form in enumerate(present))

    axes = np.flatnonzero(is_open).tolist()
    near = {changed({axis: form}) for axis in axes for form in options[axis]}
    near |= {
        changed({axis: form for axis in axes if form in options[axis]}) for own in options for form in own
    }
    near.add(
        changed(
            {
                a: max([present[a], *options[a]], key=lambda form: survey.score(changed({a: form})))
                for a in axes
            }
        )
    )
    for forms in sorted(sorted(near - {present}), key=survey.score, reverse=True):
        gain = survey.score(forms) - survey.score(present) + optimism
        yield Proposal(summit.structure._replace(noise=forms), gain, partial(_fitted, summit, forms))


class _Survey:
    """The log-likelihood as a quadratic in the weights of the open noises, with all other values free."""

    def __init__(self, summit: Summit, is_open: Mask) -> None:
        self._summit = summit
        self._axes = np.flatnonzero(is_open)
        slots = summit.problem.system.slots
        places = np.r_[slots.powers][is_open.repeat(POWERS)]
        factors = np.r_[slots.variance][is_open]
        start = summit.best.take([0])
        start.values[places] *= start.values[factors].repeat(POWERS, axis=0)
        start.values[factors] = 1.0
        moments = np.mean(np.abs(summit.states[:, is_open, None]) ** np.arange(POWERS), axis=0)
        levels = np.sum(np.abs(start.values[places]).reshape(moments.shape) * moments, axis=1, keepdims=True)
        start.sizes[places, 0] = (np.where(levels, levels, start.sizes[factors]) / moments).ravel()
        is_free = summit.is_free.copy()
        is_free[factors] = False
        is_free[places] = True
        opened = replace(summit, is_free=is_free, best=start)
        found = opened.objective.expand(start.values, opened.units)
        information = found.information[0]
        slope = found.slopes[0]
        own = np.isin(opened.objective.free, places)
        is_bound = (opened.values == opened.objective.low)[is_free]
        response = information[own] @ Information(information).given(own | is_bound)
        self._curvature = information[np.ix_(own, own)] - response @ information[:, own]
        self._curvature += 1e-9 * np.diag(np.diag(information)[own])  # for the rounding in that difference
        self._pull = slope[own] - response @ slope + self._curvature @ opened.values[places]

    def score(self, forms: Forms) -> float:
        """Up to a constant."""
        is_zero = np.array([power not in forms[axis] for axis in self._axes for power in range(POWERS)])
        top = self._pull @ Information(self._curvature).given(is_zero) @ self._pull / 2
        return float(top) / self._summit.dispersion - forms_cost(forms, self._summit.problem)


def _fitted(summit: Summit, forms: Forms) -> Summit:
    """To the top only if a few steps bring it near the `summit`."""
    tuning = summit.problem.tuning
    start = with_forms(summit, forms)
    trial = replace(start, best=start.objective.climb(start.best, tuning.term_tolerance, tuning.trial_steps))
    trial = trial.climbed(tuning.term_tolerance) if trial.score > summit.score - tuning.close_call else trial
    logger.info("noises with the powers %s gain %.1f nats", forms, trial.score - summit.score)
    return trial


def with_forms(summit: Summit, forms: Forms) -> Summit:
    """Each noise that changes starts as its first power, with the same mean variance."""
    slots = summit.problem.system.slots
    is_free = summit.is_free.copy()
    start = summit.best.take([0])
    for axis, form in enumerate(forms):
        if form == summit.forms[axis]:
            continue
        factor = slots.variance.start + axis
        weights = slots.powers.start + POWERS * axis + np.arange(POWERS)
        monomials = summit.states[:, axis, None] ** np.arange(POWERS)
        moments = np.abs(monomials).mean(axis=0)
        ratio = np.abs(monomials @ summit.values[weights]).mean() / moments[form[0]]
        start.sizes[factor] *= ratio
        start.values[factor] *= ratio
        start.values[weights, 0] = np.eye(POWERS)[form[0]]
        is_free[factor] = len(form) == 1
        is_free[weights] = np.isin(range(POWERS), form) & (len(form) > 1)
        if len(form) > 1:
            start.values[factor] = np.maximum(start.values[factor], 1e-6 * start.sizes[factor])
            start.sizes[weights, 0] = 1 / moments
    return replace(summit, is_free=is_free, best=start)
