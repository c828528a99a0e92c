"""The forms of noise that a problem offers, what each costs, and the noise that starts its fit."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress
from typing import Self

import numpy as np
from scipy.linalg import block_diag, null_space

from geodrift.arrays import Array, Indices, Mask
from geodrift.likelihood.series import bridgeable
from geodrift.methods.guided.free_form.noise_forms import (
    Form,
    FormedNoise,
    Forms,
    is_constant,
    power_coefficients,
)
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.model.drift.basis import Basis, owners_of
from geodrift.model.drift.field import Field, features_at, jacobian_at
from geodrift.model.drift.harmonics import lifted_powers
from geodrift.model.drift.prior import with_radial_functions
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres
from geodrift.model.noise import VARYING_FORMS, Noise
from geodrift.model.profile import Profile
from geodrift.model.varying_noise import VaryingNoise, grid_rate
from geodrift.model.walls import no_walls

_AMPLITUDES = (0.1, 0.2, 0.4, 0.8, 1.6)  # of a remainder, in ln σ
_POWERS = (2, 3)  # a σ that goes as the distance from its zero, or as its 3/2 power
_GAPS = np.array([0.05, 0.15, 0.4, 1.0, 2.5])  # from the data to a zero; beyond, all powers look like a line
_SHAPE_STD = 0.4  # of the change in ln σ over a standard deviation of the state, before the data are seen
_VARYING_COST = 2.0  # even odds that the noise varies, shared among about seven forms
_QUIETEST = 0.01  # of the mean variance: no grid resolves a noise that has faded further
_MOMENTS_FLOOR = 0.25  # of the bridges': no path crosses the zero there
_LEAST_FLOOR = 1e-8
_UNIFORM_VARIANCE = 1 / 12  # of a rounding error, in squared gaps
_NOISE_LENGTHSCALE = 1.0  # of a remainder: squared residuals show less detail than the drift's

SMOOTH = Form(kernel=0, amplitude=_AMPLITUDES[2])


@dataclass(frozen=True)
class Catalogue:
    """Every form is a choice among the same F values for each variable: T coefficients, then M whitened weights."""

    problem: Problem
    monomials: Basis
    radial: Basis

    @classmethod
    def of(cls, problem: Problem, box: Basis, present: Noise) -> Self:
        """`box` is the drift's basis: the noise freezes where the drift does.

        The centres stay those of the `present` noise, though readings may have been set aside since they were placed.
        """
        dimension = problem.intervals.dimension
        arguments = len(box.origin)
        powers = lifted_powers(arguments, box.radii, 2)
        for axis, signal in enumerate(problem.intervals.inputs.signals, dimension):
            if not signal.period:  # a switch's square is itself
                powers = powers[powers[:, axis] < len(np.unique(signal.values))]
        if problem.is_wide:
            variables = powers @ np.eye(arguments)[owners_of(arguments, box.radii)]
            powers = powers[np.count_nonzero(variables, axis=1) < 2]
        cubes = 3 * np.eye(powers.shape[1], dtype=np.int64)[np.flatnonzero(~problem.observations.is_angle)]
        none = box.centres[:0]
        origin = np.pad(problem.scaling.zero * problem.is_noise_named, (0, arguments - dimension))
        monomials = box._replace(
            powers=np.vstack([powers, cubes]), centres=none, sharpness=none, origin=origin
        )
        if isinstance(present, FormedNoise):
            return cls(problem, monomials, present.radial._replace(low=box.low, high=box.high))
        tuning = problem.tuning
        points = problem.observed[:: 1 + len(problem.observed) // tuning.path_points]
        radial = with_radial_functions(box._replace(powers=powers[:0]), points, _NOISE_LENGTHSCALE)
        return cls(problem, monomials, radial)

    @property
    def terms(self) -> int:
        return len(self.monomials.powers)

    @cached_property
    def kernels(self) -> Indices:
        return kernel_of_centres(self.radial)

    @cached_property
    def to_coefficients(self) -> Array:
        """(F, F) from values. The weights are in ln σ, and the profile's exponent in ln σ²."""
        return block_diag(np.eye(self.terms), 2 * centre_whitening(self.radial))

    def spans(self, form: Form) -> tuple[Array, Array]:
        """(F, t) and (F, m): the values that its polynomial can have with its zero held, and those of its process."""
        unit = np.eye(len(self.to_coefficients))
        polynomial = unit[:, list(form.terms)]
        if form.power:
            polynomial = polynomial @ power_coefficients(form.power, 1.0, -form.power / form.zero)[0][:, None]
        return polynomial, unit[:, self.terms + np.flatnonzero(self.kernels == form.kernel)]

    @cached_property
    def own_terms(self) -> list[tuple[int, ...]]:
        """For each variable and input 1, x, x² and x³; of an angle, 1, its cosine and sine, and products."""
        basis = self.monomials
        owners = owners_of(len(basis.origin), basis.radii)
        is_own = [~basis.powers[:, owners != axis].any(axis=1) for axis in range(len(basis.origin))]
        return [tuple(np.flatnonzero(own).tolist()) for own in is_own]

    @cached_property
    def offered(self) -> Mask:
        """(d, F) the values that each variable's noise may have.

        Among many variables it depends on no other one. A position's is a trifle, and stays constant.
        """
        dimension = self.problem.intervals.dimension
        owners = owners_of(len(self.monomials.origin), self.monomials.radii)
        involved = np.vstack([self.monomials.powers, self.radial.sharpness]) > 0
        is_foreign = (owners != np.array([*map(self.subject, range(dimension))])[:, None]) & (
            owners < dimension
        )
        is_cube = np.pad(self._degrees > 2, (0, len(self.kernels)))
        offered = ~(is_foreign @ involved.T & (self.problem.is_wide | is_cube))
        offered[: self.problem.positions, 1:] = False
        return offered

    @property
    def axes(self) -> range:
        """The variables whose noise may vary."""
        return range(self.problem.positions, self.problem.intervals.dimension)

    def subject(self, axis: int) -> int:
        """The variable on which a named form depends, and any form most likely: itself, or a velocity's position."""
        return axis - self.problem.positions if axis in self.axes else axis

    def polynomials_near(self, form: Form, axis: int) -> list[Form]:
        """Any polynomial of one variable, and its own with a term more or fewer, or with all of some variable's."""
        if powers := VARYING_FORMS.get(self.problem.settings.noise):
            return [Form(tuple(self.own_terms[self.subject(axis)][power] for power in powers))]
        if self.problem.is_counted[axis]:
            return [Form()]
        offered = {*np.flatnonzero(self.offered[axis, : self.terms] & (self._degrees <= 2)).tolist()}
        terms = {*form.terms} & offered
        near = [{0}, terms, *(terms ^ {term} for term in offered)]
        for own in self.own_terms:
            others = [term for term in own[1:] if term in offered]
            near += [
                {*terms, *others},
                *({0, *some} for size in (1, 2) for some in combinations(others, size)),
            ]
        return [Form(some) for some in sorted({tuple(sorted(some)) for some in near if 0 in some})]

    def powers(self, axis: int, outermost: float) -> list[Form]:
        """With a zero at several distances beyond the `outermost` state on one side."""
        if (
            self.problem.observations.is_angle[axis]
            or self.problem.positions
            or self.problem.is_counted[axis]
        ):
            return []
        zeros = outermost + np.sign(outermost) * _GAPS
        return [
            Form(self.own_terms[axis][: power + 1], power, zero=zero) for power in _POWERS for zero in zeros
        ]

    def pinned_powers(self, axis: int) -> list[Form]:
        """As a drift's terms are tried about the zeros of amounts, so are their noises."""
        problem = self.problem
        is_amount = problem.is_counted[axis] or (len(self.axes) > 1 and problem.is_positive[axis])
        if problem.positions or not is_amount:
            return []
        zero, powers = (
            float(problem.scaling.zero[axis]),
            (1, 2) if problem.is_counted[axis] else (1, *_POWERS),
        )
        return [Form(self.own_terms[axis][: p + 1], p, is_pinned=True, zero=zero) for p in powers]

    def remainders(self, form: Form, axis: int) -> list[Form]:
        """Its polynomial with each remainder, and with none."""
        named = self.problem.settings.noise
        kernels = np.unique(self.kernels[self.offered[axis, self.terms :]]).tolist()
        smooth = [form._replace(kernel=kernel, amplitude=size) for kernel in kernels for size in _AMPLITUDES]
        is_offered = named not in VARYING_FORMS and not self.problem.is_counted[axis]
        return smooth if named == "smooth" else [form.polynomial, *smooth * is_offered]

    def allows(self, forms: Forms) -> bool:
        """Any, unless the user has named one."""
        return not self.problem.is_noise_named or all(
            forms[axis] in self.remainders(self.polynomials_near(forms[axis], axis)[0], axis)
            for axis in self.axes
        )

    def cost(self, forms: Forms) -> float:
        """Minus the log prior odds against a constant noise, and the Occam factor of each polynomial's shape.

        K increments fix a change in ln σ to 1 / √(2K).
        """
        tuning = self.problem.tuning
        of_shape = np.log1p(2 * self.problem.interval_count * _SHAPE_STD**2) / 2
        # A population's noise ends at zero.
        is_free = self.problem.is_counted & [form.is_pinned for form in forms]
        cost = (
            _VARYING_COST * (not is_constant(tuple(compress(forms, ~is_free))))
            - tuning.monomial_cost * is_free.sum()
        )
        for axis, form in enumerate(forms):
            cost += of_shape * form.shapes + tuning.monomial_cost * len(
                {*form.terms} - {*self.own_terms[self.subject(axis)]}
            )
            cost += tuning.monomial_cost * (
                (form.kernel is not None) + (form.is_pinned and not is_free[axis])
            )
            cost += np.log(self.problem.crowding) * (form != Form())
        return float(cost)

    def values_of(self, noise: Noise) -> Array:
        """(d, F)."""
        values = np.zeros((len(noise.root), len(self.to_coefficients)))
        if not isinstance(noise, FormedNoise):
            values[:, 0] = 1.0
            return values
        values[:, self._used(noise.forms)] = noise.profile.coefficients
        return np.linalg.solve(self.to_coefficients, values.T).T

    def opened(self, noise: Noise) -> VaryingNoise:
        """The same noise, with all the `offered` values as its weights, and no prior."""
        values = self.values_of(noise)
        floor = noise.profile.floor if isinstance(noise, VaryingNoise) else np.full(len(values), _LEAST_FLOOR)
        profile = self._profile(values, np.ones(values.shape[1], dtype=bool), floor)
        directions = block_diag(*(self.to_coefficients[:, own] for own in self.offered))
        directions = directions.reshape(*values.shape, -1)
        weights = values[self.offered]
        positions = self.problem.positions
        return VaryingNoise(
            noise.root, profile, directions, weights, 0 * weights, 0.0, positions, rate=noise.rate
        )

    def noise(
        self, forms: Forms, values: Array, root: Array, points: Array, drift_rate: float
    ) -> FormedNoise:
        """With the profile of `values` (d, F), free to move within `forms`. The `points` (n, d + k) set scales."""
        tuning = self.problem.tuning
        used = self._used(forms)
        profile = self._profile(values, used, np.full(len(forms), _LEAST_FLOOR))
        means = profile.values(points.T).mean(axis=1)
        profile = profile.times(1 / means)
        variance = np.diag(root) ** 2 * means
        durations = self.problem.intervals.duration
        usual = max(float(durations[bridgeable(durations, 1.0, drift_rate, tuning)].mean()), 1.0)
        rate = min(self._grid_rate(profile, variance, points), tuning.highest_noise_rate / usual)
        rate = max(rate, self.problem.estimated_noise(root).rate)
        step = min(1.0, tuning.step / max(rate, drift_rate))
        profile = profile._replace(floor=self._floor(profile, variance, points, step))

        monomials = features_at(self.monomials, points)
        slopes = monomials / np.hypot(profile.polynomial(points), profile.floor).T[:, :, None]
        blocks = []
        weights = []
        precision = []
        for axis, form in enumerate(forms):
            shape = self._shape_directions(form, slopes[axis], profile.coefficients[axis])
            process = self.spans(form)[1]
            blocks.append(np.hstack([shape, self.to_coefficients @ process])[used])
            weights += [0.0] * form.shapes + (values[axis] @ process).tolist()
            precision += [0.0] * form.shapes + [form.amplitude**-2 for _ in process.T]
        directions = block_diag(*blocks).reshape(len(forms), used.sum(), -1)
        return FormedNoise(
            np.diag(np.sqrt(variance)),
            profile,
            directions,
            np.array(weights),
            np.array(precision),
            positions=self.problem.positions,
            rate=rate,
            forms=forms,
            radial=self.radial,
        )

    @cached_property
    def _degrees(self) -> Indices:
        return np.asarray(self.monomials.powers.sum(axis=1))

    def _shape_directions(self, form: Form, slopes: Array, coefficients: Array) -> Array:
        """(F, shapes) moves of the polynomial, each of which changes ln σ by 1 in root mean square, and not its level.

        `slopes` (n, T) is the derivative of ln σ² in the coefficients at each point.
        """
        if not form.shapes:
            return np.empty((len(self.to_coefficients), 0))
        terms = list(form.terms)
        free = coefficients[terms[: form.shapes + 1]]
        tangents = power_coefficients(form.power, *free)[1] if form.power else np.eye(len(terms))
        factor = np.linalg.qr(slopes[:, terms] @ tangents / np.sqrt(len(slopes)), mode="r")
        moves = 2.0 * tangents @ np.linalg.solve(factor, null_space((factor @ free)[None]))
        return np.asarray(np.eye(len(self.to_coefficients))[:, terms] @ moves)

    def _used(self, forms: Forms) -> Mask:
        """(F,) every monomial, and the processes that some variable keeps."""
        kept = [form.kernel for form in forms if form.kernel is not None]
        return np.append(np.ones(self.terms, dtype=bool), np.isin(self.kernels, kept))

    def _profile(self, values: Array, used: Mask, floor: Array) -> Profile:
        of_monomials, of_radial = np.hsplit(values @ self.to_coefficients.T, [self.terms])
        polynomial = Field(self.monomials, np.ascontiguousarray(of_monomials), 0.0)
        remainder = Field(self.radial, of_radial, 0.0).restricted(used[self.terms :])
        return Profile(polynomial, remainder, floor, no_walls(len(floor)))

    def _grid_rate(self, profile: Profile, variance: Array, points: Array) -> float:
        """Finer than a simulation's, and set by the states near a wall: the drift would bend to mend a flaw there."""
        tuning = self.problem.tuning
        if self.problem.fits_moments:  # the moments have no such flaw
            return grid_rate(profile, variance, points, 1.0, tuning)
        values = profile.values(points.T) + _QUIETEST
        rates = np.einsum("b,bn,abn->an", variance, values, profile.slopes(points.T) ** 2) / (4 * values**2)
        return 2 * tuning.noise_step_ratio * float(rates.mean(axis=1).max())

    def _floor(self, profile: Profile, variance: Array, points: Array, step: float) -> Array:
        """(d,) where the noise fades, one step would cross its zero; and readings that pile up there are rounded."""
        heights = profile.polynomial(points)
        lowest = np.argsort(heights, axis=0)[: 1 + int(self.problem.tuning.quietest_share * len(points))]
        slopes = [jacobian_at(profile.polynomial, points[rows])[:, a, a] for a, rows in enumerate(lowest.T)]
        crossing = variance * step * np.mean(np.square(slopes), axis=1)
        share = self.problem.tuning.noise_floor * (_MOMENTS_FLOOR if self.problem.fits_moments else 1.0)
        floor = share * crossing + _UNIFORM_VARIANCE * self._rounding**2 / variance
        return np.where(profile.polynomial.coefficients[:, 1:].any(axis=1), floor, 0.0) + _LEAST_FLOOR

    @cached_property
    def _rounding(self) -> Array:
        """(d,) the gap inside a variable's least or greatest reading, if that is repeated, as a count of zero is."""
        gaps = np.zeros(self.problem.intervals.dimension)
        for axis, column in enumerate(self.problem.intervals.end.T):
            levels, counts = np.unique(column[np.isfinite(column)], return_counts=True)
            if len(levels) > 1 and self.problem.is_gaussian:  # a law or a limit has its own account of that
                gaps[axis] = np.max(np.diff(levels)[[0, -1]] * (counts[[0, -1]] > 1))
        return gaps
