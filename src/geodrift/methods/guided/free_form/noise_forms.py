"""The forms that a varying noise can take. `catalogue` chooses among them.

For each variable a form has a polynomial, and perhaps one Gaussian process in the exponent; see `model.profile`. The
polynomial is a few monomials of degree up to two, or a power of the distance from a zero that is estimated. Both are
about the data's mean, so no form depends on a variable's origin or sign. But a form that the user names ends at the
user's zero, and so may a power of an amount among several variables.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import binom

from geodrift.arrays import Array
from geodrift.model.drift.basis import Basis, owners_of
from geodrift.model.noise import Noise
from geodrift.model.varying_noise import VaryingNoise


class Form(NamedTuple):
    """Of one variable's noise. The first four make its structure, and the others are fitted."""

    terms: tuple[int, ...] = (0,)
    power: int = 0  # p, if the polynomial is c (1 − x / zero)^p; its terms are then 1, x, …, x^p
    kernel: int | None = None  # which Gaussian process, if any
    is_pinned: bool = False  # a power whose zero is the user's
    amplitude: float = 0.0  # of that process, in ln σ
    zero: float = np.inf

    @property
    def structure(self) -> "Form":
        return Form(*self[:4])

    @property
    def polynomial(self) -> "Form":
        """Without its process."""
        return self._replace(kernel=None, amplitude=0.0)

    @property
    def shapes(self) -> int:
        """How many parameters the polynomial has beside its size."""
        return int(not self.is_pinned) if self.power else len(self.terms) - 1

    def __str__(self) -> str:
        polynomial = (
            f"power {self.power}" + " about zero" * self.is_pinned if self.power else f"terms {self.terms}"
        )
        return polynomial + f" × process {self.kernel}" * (self.kernel is not None)


Forms = tuple[Form, ...]


def power_coefficients(power: int, constant: float, linear: float) -> tuple[Array, Array]:
    """(p + 1,) those of the c (1 + b x)^p that starts with these two; and their derivatives in the two."""
    orders = np.arange(power + 1)
    slope = linear / (power * constant)
    ways = binom(power, orders)
    in_constant = ways * (1 - orders) * slope**orders
    in_linear = ways * orders / power * slope ** np.maximum(orders - 1, 0)
    return constant * ways * slope**orders, np.column_stack([in_constant, in_linear])


@dataclass(frozen=True, kw_only=True)
class FormedNoise(VaryingNoise):
    forms: Forms
    radial: Basis  # of the catalogue that they were chosen from

    def at(self, parameters: Array) -> Self:
        """A power's first two coefficients move along the `directions`, and the others follow from them."""
        moved = super().at(parameters)
        coefficients = moved.profile.coefficients
        directions = moved.directions.copy()
        forms = list(self.forms)
        for axis, form in enumerate(self.forms):
            if form.power and form.shapes:
                terms = list(form.terms)
                constant, linear = coefficients[axis, terms[:2]]
                coefficients[axis, terms], slopes = power_coefficients(form.power, constant, linear)
                directions[axis, terms] = slopes @ directions[axis, terms[:2]]
                forms[axis] = form._replace(zero=-form.power * constant / linear)
        return replace(
            moved, profile=moved.profile.at(coefficients), directions=directions, forms=tuple(forms)
        )

    def zeros(self) -> dict[int, tuple[float, Array]]:
        """For each variable whose σ² is a power of the distance from a zero: that zero, and its gradient in θ."""
        basis = self.profile.polynomial.basis
        found = {}
        for axis, form in enumerate(self.forms):
            terms = list(form.terms[:2])
            is_line = basis.powers[terms].sum(axis=1).tolist() == [0, 1] and basis.powers[terms[1], axis]
            is_angle = len(basis.radii) and basis.radii[axis]
            if is_line and form.shapes == 1 and not is_angle:
                constant, linear = self.profile.coefficients[axis, terms]
                zero = -max(form.power, 1) * constant / linear
                slopes = zero * np.array([1 / constant, -1 / linear]) @ self.directions[axis, terms]
                found[axis] = zero + basis.origin[axis], np.pad(slopes, (len(self.root) - self.positions, 0))
        return found


def is_constant(forms: Forms) -> bool:
    return all(form == Form() for form in forms)


def forms_of(noise: Noise) -> Forms:
    return noise.forms if isinstance(noise, FormedNoise) else (Form(),) * len(noise.root)


def structure_of(forms: Forms) -> Forms:
    return tuple(form.structure for form in forms)


def described(noise: Noise, names: tuple[str, ...]) -> str:
    """Its form, in words. The `names` are those of the variables and the inputs."""
    if not isinstance(noise, FormedNoise):
        return "a constant noise"
    basis = noise.profile.polynomial.basis
    owners = owners_of(len(names), basis.radii)
    parts = []
    for name, form in zip(names, noise.forms, strict=False):
        powers = basis.powers[list(form.terms)]
        arguments = ", ".join(dict.fromkeys(names[axis] for axis in owners[powers.any(axis=0)]))
        degree = ("constant", "linear", "quadratic", "cubic")[powers.sum(axis=1).max()]
        shape = f"a {('square', 'cube')[form.power - 2]}" if form.power > 1 else degree
        shape += f" in {arguments}" * bool(arguments)
        if form.kernel is not None:
            shape = f"{shape} times a smooth factor" if arguments else "smooth"
        parts += [f"σ²({name}) {shape}"] * (form != Form())
    return " and ".join(parts)
