"""Which form the noise should take, judged on the likelihood's quadratic expansion in every value of the catalogue.

A squared residual's mean is linear in the polynomial's coefficients. So one scoring step estimates them without bias,
even from a constant noise, and the quadratic proposes well.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky

from geodrift.arrays import Array
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.free_form.catalogue import Catalogue
from geodrift.methods.guided.free_form.noise_forms import Form, Forms, forms_of, is_constant, structure_of
from geodrift.model.drift.field import features_at
from geodrift.optimise.estimate import Estimate
from geodrift.optimise.evidence import solve_regularised

_JITTER = 1e-9
_ROUNDING = 1e-13
_LEAST_SHARE = 0.2  # of the present variance, at the start of a trial: less fails its bridges
_MOST_NEGATIVE = 0.02  # of the points, at which a proposed variance may be under zero


class Option(NamedTuple):
    forms: Forms
    values: Array  # (d, F) at the top
    score: float  # log evidence less the cost, up to a constant
    cost: float  # of the forms, with the remainders' Occam factor


@dataclass(frozen=True)
class Survey:
    """Up to a constant the log-likelihood is slope · v − ½ vᵀ information v, with the drift and the errors free."""

    catalogue: Catalogue
    forms: Forms  # at which it was taken
    values: Array  # (d, F) likewise
    slope: Array  # in the values that the catalogue offers
    information: Array
    points: Array  # (n, d + k) on the hidden paths
    _known: dict[Forms, Option] = field(default_factory=dict)

    @classmethod
    def of(cls, estimate: Estimate[SeriesLikelihood], catalogue: Catalogue) -> Self:
        likelihood = estimate.likelihood
        prior = estimate.prior
        present = likelihood.model.noise
        opened = catalogue.opened(present)
        model = replace(likelihood.model, noise=opened)
        surveyed = replace(likelihood, model=model)
        surveyed = surveyed.rerouted() if likelihood.logged else surveyed  # not all forms have logarithms
        expansion = surveyed.expand(model.parameters)[1]
        gradient, information = prior.whitened(expansion.gradient, expansion.information)
        gradient[: len(prior.active)] -= estimate.weights[prior.active]

        # The overall sizes stay as they are: the coefficients can do their work.
        first = len(prior.active) + len(catalogue.axes)
        own = np.arange(first, first + len(opened.weights))
        others = np.r_[: len(prior.active), own[-1] + 1 : len(gradient)]
        coupling = information[np.ix_(others, own)]
        response = solve_regularised(information[np.ix_(others, others)], coupling)
        curvature = information[np.ix_(own, own)] - coupling.T @ response
        slope = gradient[own] - gradient[others] @ response + curvature @ opened.weights

        # Under long tails, chance alone gives larger gains.
        dispersion = likelihood.dispersion
        values = catalogue.values_of(present)
        points = likelihood.path_points()
        return cls(catalogue, forms_of(present), values, slope / dispersion, curvature / dispersion, points)

    def options(self) -> list[Option]:
        """Best first: the best polynomials, those that differ from the present ones in one variable, a constant,
        and the present polynomials with the best remainders.

        The quadratic cannot change both at once: a remainder would seem able to undo a polynomial of any sign.
        """
        plain = self.at(tuple(form.polynomial for form in self.forms))
        found = [self._climbed(plain, self._polynomials), self.at((Form(),) * len(self.forms))]
        for axis in self.catalogue.axes:
            found += self._near(plain.forms, axis, self._polynomials)
        found.append(self._climbed(self.at(self.forms), self.catalogue.remainders))
        found.sort(key=lambda option: -option.score)

        distinct: dict[Forms, Option] = {}
        for option in filter(lambda option: self.catalogue.allows(option.forms), found):
            distinct.setdefault(structure_of(option.forms), option)
        distinct.pop(structure_of(self.forms), None)
        return list(distinct.values())

    def per_head(self) -> Option:
        """From a constant noise: that of each counted variable in proportion to it, with the same mean variance."""
        catalogue, forms, values = self.catalogue, list(self.forms), self.values.copy()
        for axis in np.flatnonzero(catalogue.problem.is_counted).tolist():
            forms[axis] = catalogue.pinned_powers(axis)[-1]
            values[axis] = catalogue.spans(forms[axis])[0][:, 0]
        values /= self._heights(values).mean(axis=1, keepdims=True)
        return self.at(tuple(forms))._replace(values=values)

    def retuned(self) -> Option:
        """The present forms and values, with the best amplitudes."""

        def amplitudes(form: Form, axis: int) -> list[Form]:
            options = self.catalogue.remainders(form, axis)
            return [other for other in options if other.kernel == form.kernel] or [form]

        return self._climbed(self.at(self.forms), amplitudes)._replace(values=self.values)

    def at(self, forms: Forms) -> Option:
        if forms not in self._known:
            self._known[forms] = self._solved(forms)
        return self._known[forms]

    def start(self, option: Option) -> Array:
        """(d, F) from which to fit it. A remainder starts where it is, since the quadratic would overshoot."""
        if any(form.kernel is not None for form in option.forms):
            return self.values * (option.values != 0)
        # Lift a polynomial that has gone too near zero, or past it.
        values = option.values.copy()
        short = _LEAST_SHARE * np.maximum(self._heights(self.values), 0) - self._heights(values)
        may_rise = [0 in form.terms and not form.power for form in option.forms]
        values[:, 0] += np.maximum(short.max(axis=1), 0) * may_rise
        return values

    def _solved(self, forms: Forms) -> Option:
        # With the polynomials first, the rest of the factor is that of the remainders, given those.
        polynomials, processes = zip(*map(self.catalogue.spans, forms), strict=True)
        span = np.hstack([block_diag(*polynomials), block_diag(*processes)])
        std = np.repeat([form.amplitude for form in forms], [own.shape[1] for own in processes])
        first = span.shape[1] - len(std)
        offered = span[self.catalogue.offered.ravel()]
        precision = offered.T @ self.information @ offered
        slope = self.slope @ offered
        # Where the noise all but ends, a form's precision is what is left of far larger terms, with their rounding.
        uncancelled = (np.sqrt(np.abs(np.diag(self.information))) @ np.abs(offered)) ** 2
        extra = _JITTER * (1 + np.abs(np.diag(precision))) + _ROUNDING * uncancelled
        extra[first:] += std**-2.0
        factor = cholesky(precision + np.diag(extra), check_finite=False)
        top = cho_solve((factor, False), slope, check_finite=False)
        cost = self.catalogue.cost(forms) + float(np.log(np.diag(factor)[first:] * std).sum())
        return Option(forms, (span @ top).reshape(self.values.shape), float(top @ slope) / 2 - cost, cost)

    def _polynomials(self, form: Form, axis: int) -> list[Form]:
        near = self.catalogue.polynomials_near(form, axis)
        return near if self.catalogue.problem.is_noise_named else [form, *near, *self._powers[axis]]

    @cached_property
    def _powers(self) -> dict[int, list[Form]]:
        """For each variable the best zero of each power, on the side towards which the noise falls."""
        found = {}
        for axis in self.catalogue.axes:
            own = self.catalogue.own_terms[axis]
            rises = self._with(self.forms, axis, Form(own[:2])).values[axis, own[1]] > 0
            outermost = self.points[:, axis].min() if rises else self.points[:, axis].max()
            forms = self.catalogue.powers(axis, float(outermost))
            ranked = sorted(forms, key=lambda form: self._with(self.forms, axis, form).score)
            best = {form.power: form for form in ranked}
            found[axis] = [form for form in best.values() if form.zero != forms[-1].zero]
            found[axis] += self.catalogue.pinned_powers(axis)
        return found

    def _with(self, forms: Forms, axis: int, form: Form) -> Option:
        return self.at((*forms[:axis], form, *forms[axis + 1 :]))

    def _near(self, forms: Forms, axis: int, choices: Callable[[Form, int], list[Form]]) -> list[Option]:
        options = [self._with(forms, axis, form) for form in choices(forms[axis], axis)]
        return [option for option in options if len(options) == 1 or self._is_positive(option, axis)]

    def _climbed(self, start: Option, choices: Callable[[Form, int], list[Form]]) -> Option:
        """One variable at a time, until none gains. From a constant noise, the best first step is always taken."""

        def score(option: Option) -> float:
            return -np.inf if is_constant(option.forms) else option.score

        best = start
        axes = self.catalogue.axes
        if is_constant(start.forms) and self.catalogue.allows(start.forms):
            firsts = [option for axis in axes for option in self._near(start.forms, axis, choices)]
            best = max([start, *firsts], key=score)
        # A step in one variable can make another's noise negative. That must then step down, and may go in a circle.
        visited = set()
        while best.forms not in visited:
            visited.add(best.forms)
            for axis in axes:
                best = max(self._near(best.forms, axis, choices) or [best], key=score)
        return best

    def _is_positive(self, option: Option, axis: int) -> bool:
        """Nearly everywhere, or it has a constant term by which to lift it."""
        form = option.forms[axis]
        if form.kernel is not None or (0 in form.terms and not form.power):
            return True
        return bool(np.mean(self._heights(option.values)[axis] < 0) < _MOST_NEGATIVE)

    def _heights(self, values: Array) -> Array:
        """(d, n) the polynomials at the points."""
        return values[:, : self.catalogue.terms] @ self._monomials

    @cached_property
    def _monomials(self) -> Array:
        return features_at(self.catalogue.monomials, self.points).T
