"""What gives cause to warn in a fit of equations."""

from collections.abc import Iterator
from itertools import compress, islice

import numpy as np

from geodrift.analysis.measurement import Z_95
from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Mask
from geodrift.methods.guided.written.precision import GaussianFit


def caveats(
    gaussian: GaussianFit, posterior: WrittenPosterior, rivals: list[WrittenPosterior], converged: bool
) -> list[str]:
    warnings = []
    if not converged:
        warnings.append(
            "The fit has not converged, so the parameters and their error bars are provisional. The equations may "
            "not suit the data. If they do, give starts or bounds, as in a ~ 0.5 or 0 < a < 2."
        )
    warnings += [*_undetermined(gaussian, posterior), *_at_bounds(gaussian, posterior)]
    warnings += islice((warning for rival in rivals for warning in _ambiguous(gaussian, posterior, rival)), 1)
    if posterior.omission.terms:
        warnings.append(
            f"The equations miss something: a free-form drift finds {posterior.omission.terms}, which gains "
            f"{posterior.omission.gain:.0f} nats of evidence. The parameters may be biased. Add such a term or "
            "an unknown(…), or fit without equations to see the drift."
        )
    return warnings


def _undetermined(gaussian: GaussianFit, posterior: WrittenPosterior) -> Iterator[str]:
    own = posterior.system.slots.own
    tuning = gaussian.summit.problem.tuning
    is_lost = _stated(gaussian, posterior).is_inseparable[own]
    is_vague = posterior.standard_errors[own] > np.abs(posterior.values[own]) / 2
    is_entangled = ~is_lost & is_vague & (gaussian.information.inflation[own] > tuning.entangled)
    if names := _names(posterior, is_lost):
        it, one = ("they", "one") if len(names) > 1 else ("it", "it")
        yield (
            f"The data cannot determine {', '.join(map(repr, names))}: {it} cannot be separated from the rest of the "
            f"model, since other values fit as well. Fix {one}, as in {names[0]} = 1, or simplify the equations."
        )
    if names := _names(posterior, is_entangled):
        yield (
            f"The data can hardly determine {', '.join(map(repr, names))}: the parameters cannot be separated well, "
            "since one nearly makes up for another. If you know a value, fix it; or simplify the equations."
        )


def _at_bounds(gaussian: GaussianFit, posterior: WrittenPosterior) -> Iterator[str]:
    own = posterior.system.slots.own
    values = posterior.values[own]
    if (is_bound := (values == gaussian.summit.problem.bounds[:, own]).any(axis=0)).any():
        names = map(repr, _names(posterior, is_bound))
        ends = (f"{x:.12g}" for x in _stated(gaussian, posterior).values[own][is_bound])
        yield (
            f"{', '.join(names)} ended at a bound: {', '.join(ends)}. "
            "The data favour a value beyond it, so the error bars are rough."
        )


def _ambiguous(gaussian: GaussianFit, posterior: WrittenPosterior, rival: WrittenPosterior) -> Iterator[str]:
    own = posterior.system.slots.own
    values = posterior.values[own]
    others = rival.values[own]
    differs = np.abs(np.abs(others) - np.abs(values)) > Z_95 * posterior.standard_errors[own]
    if names := _names(posterior, differs):
        values, others = (_stated(gaussian, option).values[own] for option in (posterior, rival))
        listed = (f"{name} = {value:.3g}" for name, value in zip(names, others[differs], strict=True))
        yield (
            f"The parameters are ambiguous: {', '.join(listed)} explains the data about as well, and the error bars "
            f"do not cover that. Choose with a bound, as in {names[0]} < {(others + values)[differs][0] / 2:.3g}."
        )


def _stated(gaussian: GaussianFit, posterior: WrittenPosterior) -> WrittenPosterior:
    problem = gaussian.summit.problem
    return posterior.unshifted(problem.shift, problem.state_offsets).stated


def _names(posterior: WrittenPosterior, which: Mask) -> list[str]:
    return list(compress(posterior.system.parameters, which))
