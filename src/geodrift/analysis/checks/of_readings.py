"""Checks of readings that are not Gaussian."""

from collections.abc import Iterator

import numpy as np

from geodrift.analysis.checks.base import Check
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import FittedModel

_MOST_ROWS = 1000  # for the particle filter
_HARMLESS_GAP, _BEYOND_CHANCE = 0.03, 4.0  # in nats for each row; and in the filter's standard errors


def checks(model: FittedModel) -> Iterator[Check]:
    if (sites := model.course.sites) and sites.is_matched.any():
        yield _possibility(model.course)
        if not model.dynamics.has_own_variables:  # written equations have been through that filter already
            yield _approximation(model.course_of(model.observations.excerpt(_MOST_ROWS)))


def _possibility(course: Course) -> Check:
    assert course.sites
    data, ends = course.data, course.swept.chain.ends
    is_outlier = np.zeros(data.x.shape, dtype=bool)
    is_outlier[course.rows] = course.sites.is_outlier[:, ends - 1].T
    is_outlier[course.rows + 1] = course.sites.is_outlier[:, ends].T
    places = [
        f"{name!r} at {data.list_places(np.flatnonzero(own))}"
        for name, own in zip(data.columns, is_outlier.T, strict=True)
        if own.any()
    ]
    warning = (
        f"The model finds these readings all but impossible: {'; '.join(places)}. They have no pull on the fit. "
        "Correct them, or remove them; if they are right, the model or the law of the readings is wrong."
    )
    return Check("Is every reading possible?", f"{is_outlier.sum()} are not", warning if places else None)


def _approximation(course: Course) -> Check:
    """The fit takes the state at each reading to be Gaussian, and the particle filter does not."""
    exact = course.by_particles()
    gap = exact.value - float(course.log_densities.sum())
    is_rough = abs(gap) > max(_HARMLESS_GAP * len(course.rows), _BEYOND_CHANCE * exact.error)
    warning = (
        f"Each reading says too little of a skewed state for this fit's likelihood: a particle filter gives {gap:+.0f} "
        "nats beside it, so the drift may be biased. For small counts, fit with --log (log=True in Python); "
        "or write the equations."
    )
    measured = f"{gap:+.1f} ± {exact.error:.1f} nats"
    return Check("Does a particle filter agree?", measured, warning if is_rough else None)
