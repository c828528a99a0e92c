"""Options of a fit that cannot go together, or that do not suit the data."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from geodrift.analysis.checks.base import listed
from geodrift.data.dependence import dependent_inputs
from geodrift.data.observations import MAX_DIMENSION, Observations
from geodrift.errors import InputError
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.model.reading_law import EXACT, NORMAL, POISSON, STUDENT_T, check_law
from geodrift.model.written.system import System
from geodrift.tuning import TUNING


def check_order(order: int, data: Observations, polynomial: bool) -> None:
    if order not in (1, 2) or isinstance(order, bool):
        raise InputError(
            f"`order` must be 1, or 2 for positions whose velocities were not recorded; not {order!r}."
        )
    if order == 1:
        return
    if not polynomial:
        raise InputError("With order=2, leave out polynomial=False (--no-polynomial).")
    if 2 * data.dimension > MAX_DIMENSION:
        raise InputError(
            f"With order=2 the limit is {MAX_DIMENSION // 2} columns. "
            "Choose some with --columns (columns= in Python)."
        )


def check_equations(system: System, order: int, noise: str, polynomial: bool, has_sigma: bool) -> None:
    statements = system.statements
    if order != 1 and not (order == 2 and any(statements.forced(name) != name for name in statements.drifts)):
        raise InputError(
            "These equations are not of that order. Write x'' = … for the second, or leave out `order`."
        )
    if not polynomial:
        raise InputError(
            "With equations, leave out polynomial=False (--no-polynomial), and write unknown(x)."
        )
    if statements.noises and has_sigma:
        raise InputError("The equations give a noise, and so does `sigma`. Keep one of the two.")
    if noise == "full" and any(system.varies(np.zeros(system.size))):
        raise InputError("A noise that varies has no correlations. Leave out noise='full'.")


def check_free_form_inputs(data: Observations) -> None:
    for signal in data.inputs.signals:
        if not np.ptp(signal.values):
            raise InputError(
                f"The input {signal.name!r} never changes, so its effect cannot be learnt. Leave it out."
            )
    for dependence in dependent_inputs(data):
        raise InputError(
            f"{dependence}, so its own effect cannot be learnt. Leave it out (with --columns, or columns= in "
            "Python), and the drift will include that effect. To learn it, let the input vary on its own too."
        )


def check_seasons(data: Observations) -> None:
    for period in data.inputs.seasons:
        # At uneven times the readings fall on all phases, however far apart they are.
        if period <= 2 * data.usual_step and np.ptp(data.intervals().duration) < 1e-6 * period:
            raise InputError(
                "A season needs more than two readings in its period. "
                "Is --season (season= in Python) in the unit of the times?"
            )


def check_varying_form(noise: str, data: Observations, has_sigma: bool) -> None:
    if has_sigma:
        raise InputError(
            f"A given `sigma` is the same in all states. Leave it out, or leave out noise={noise!r}."
        )
    negative = np.nanquantile(data.x, TUNING.negative_readings, axis=0) < 0
    if noise in ("sqrt", "proportional") and data.angles:
        raise InputError(
            f"noise={noise!r} needs a zero, and the angle {listed(data, data.is_angle)} has none. "
            "Leave it out, and the evidence chooses for each variable."
        )
    if noise == "proportional":
        negative &= np.nanquantile(data.x, 1 - TUNING.negative_readings, axis=0) > 0
    if noise in ("sqrt", "proportional") and negative.any():
        raise InputError(
            f"noise={noise!r} ends at zero, and {listed(data, negative)} is often negative. "
            "Leave it out, and the evidence chooses for each variable."
        )


def check_readings(data: Observations, settings: GuidedSettings, system: System | None, method: str) -> None:
    named_laws, averaged = settings.named_laws(data.dimension), settings.averaged or ()
    if method != "guided" and (averaged or {*named_laws} - {"", EXACT}):
        raise InputError(
            f"The method {method!r} takes readings to be exact, and of one instant. Use 'guided'."
        )
    for column, (name, named) in enumerate(zip(data.columns, named_laws, strict=True)):
        written = system.families[column] if system else ""
        check_law(data, column, written or named)
        for clash in chain(
            _clashes_of_law(data, settings, column, written, named),
            _clashes_of_mean(data, system, column) if column in averaged else (),
        ):
            raise InputError(f"{name!r} {clash}. Keep one of the two.")


def _clashes_of_law(
    data: Observations, settings: GuidedSettings, column: int, written: str, named: str
) -> Iterator[str]:
    """The column's law is `written` among the equations, or `named` by the option, or neither."""
    is_by_row, given = data.by_row[column], settings.given_error
    is_positive = given is not None and np.broadcast_to(given, data.dimension)[column] > 0
    if written and named:
        yield "has a law in the equations, and one in --readings (readings= in Python)"
    if written and (is_by_row or is_positive):
        yield "has a law in the equations, and a measurement error that is given"
    if named in (EXACT, POISSON):
        is_refused = is_by_row or is_positive
    else:  # a given error can be the scale of Student's t
        is_refused = is_by_row or (given is not None and not (named == STUDENT_T and is_positive))
    if is_refused and named not in ("", NORMAL):
        yield f"has the law {named!r}, which takes no measurement error that is given"
    if column in data.angles and (written or named not in ("", EXACT, NORMAL)):
        yield "is an angle, and has a law that is not normal"


def _clashes_of_mean(data: Observations, system: System | None, column: int) -> Iterator[str]:
    if column in data.angles:
        yield "is an angle, and is averaged"
    if system and system.families[column]:
        yield "is averaged, and has a law in the equations, which would need average(…)"
    if system and column in system.summed:
        yield "is averaged, and the equations take a total or a mean for it too"
