"""What the course of a fit gives cause to warn of, or to note. The checks of its result are in `analysis.checks`."""

from itertools import compress

import numpy as np

from geodrift.analysis.checks.base import Remarks, listed
from geodrift.analysis.checks.of_course import left_out
from geodrift.analysis.measurement import Measurement
from geodrift.data.scales import RADIANS
from geodrift.data.screening import wild_warning
from geodrift.methods.guided.free_form.candidates import Candidate, lead
from geodrift.model.reading_law import COUNTS
from geodrift.model.varying_noise import VaryingNoise

_DOUBT = 0.2  # the probability from which another drift is worth a warning; the bands allow for any
_MIMIC_RATE = 0.7  # of a drift that halves a deviation in an interval, and so sets the spread too
_WILD_NOISE_FACTOR = 30.0  # the range of a smooth factor on σ² that a real noise seldom needs


def caveats(
    ranking: list[Candidate], alternatives: dict[Candidate, float], measurement: Measurement
) -> Remarks:
    best = ranking[0]
    problem = best.problem
    data = problem.observations
    estimate = best.estimate
    failed = best.rows[best.estimate.likelihood.failed]
    warnings = []
    if not estimate.converged:
        warnings.append(
            f"The fit has not converged, so the drift and its error bars are provisional. It was stopped after "
            f"{estimate.iterations} iterations: {_why_stopped(best)}"
        )
    if (gap := lead(ranking)) < problem.tuning.close_call:
        periods = [
            f"{candidate.period * problem.scaling.time:.3g}" for candidate in ranking[:2] if candidate.period
        ]
        detail = f" (periods near {periods[0]}, reported here, and {periods[1]})" if len(periods) == 2 else ""
        remedy = (
            "The given period does not tell them apart"
            if problem.given_period
            else "Give the period, with period= or --period"
        )
        warnings.append(
            f"The direction or winding of the motion is ambiguous: two different drifts{detail} explain the data about "
            f"equally well, a lead of {gap:.1f} nats. The bands and the findings span both, but the "
            f"equations are those of the first. "
            f"{remedy}; or observe more often, or at uneven times."
        )
    for name, wild in zip(data.names, [] if problem.wild is None else problem.wild.T, strict=False):
        if wild.any():
            warnings.append(wild_warning(data, name, np.flatnonzero(wild), "any path between its neighbours"))
    if measurement.is_unclear.any() and (
        problem.estimates_error or measurement.log_odds > problem.tuning.error_cost / 2
    ):
        is_counted = {law.kind for law in compress(measurement.laws, measurement.is_unclear)} == {COUNTS}
        remedy = (
            "If the counts are Poisson's, say so with readings= or --readings"
            if is_counted
            else "Give the error, with measurement_error= or --measurement-error"
        )
        warnings.append(
            f"The data cannot tell measurement error in {listed(data, measurement.is_unclear)} from process noise, "
            f"and the drift depends on which it is. {remedy}; or add some replicates."
        )
    if _is_noise_in_doubt(best, alternatives) or _noise_may_be_drift(best):
        warnings.append(
            "The data cannot tell whether the noise depends on the state, and the drift depends on which it is. "
            "If you know, say so with noise= or --noise: 'diagonal' for the same in all states, or a form such as "
            "'sqrt' or 'proportional'. Or observe more often."
        )
    others, notes = left_out(data, len(best.rows), failed)
    notes += [
        f"{data.names[axis]!r} acts as an angle, in {'radians' if data.angles[axis].turn == RADIANS else 'degrees'}: "
        "the evidence favours a drift that is periodic in it. To forbid that, give --no-angle (angle=False in Python)."
        for axis in problem.found_angles
    ]
    return Remarks(warnings + others, notes)


def _is_noise_in_doubt(best: Candidate, alternatives: dict[Candidate, float]) -> bool:
    """Whether it varies at all, where the drift hangs on that."""
    tuning = best.problem.tuning
    others = [own for own in alternatives if bool(own.problem.varying) != bool(best.problem.varying)]
    return sum(alternatives[own] for own in others if own.distance_from(best) > tuning.other_drift) > _DOUBT


def _noise_may_be_drift(candidate: Candidate) -> bool:
    """A force that acts within an interval, in a narrow region, passes for a noise that soars or fades there."""
    noise = candidate.model.noise
    problem = candidate.problem
    if not isinstance(noise, VaryingNoise) or problem.is_noise_named:
        return False
    exponents = noise.profile.remainder(problem.observed)
    is_wild = np.ptp(exponents, axis=0).max() > np.log(_WILD_NOISE_FACTOR)
    return bool(is_wild and candidate.model.drift.restoring > _MIMIC_RATE)


def _why_stopped(candidate: Candidate) -> str:
    noise = "the same noise everywhere" if len(candidate.model.noise.parameters) else "the given σ"
    noise = "a smooth noise" if candidate.problem.is_noise_open else noise
    if candidate.model.drift.restoring >= candidate.problem.tuning.highest_rate:
        return (
            "the drift that it needs acts many times within one interval. Either the sampling is too sparse, "
            "or a variable jumps, or is a function of the others."
        )
    if candidate.estimate.stalled:
        return (
            f"its steps had ceased to help. Either no smooth drift with {noise} explains the data, or the noise "
            "is too strong for so sparse a sampling."
        )
    return "it had used the work allowed for a series of this size. The model may not suit the data."
