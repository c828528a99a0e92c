"""Where the bridges start under laws that are not Gaussian.

The Gaussian filter may give all the scatter of such readings to the noise. The size of their law then rests where the
likelihood is flat in it, and no step of Newton's leads away.
"""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.methods.guided.written.precision import GaussianFit

_FACTORS = 2.0 ** np.arange(-30, 31)
_SHARE = 0.15  # of a surprise's variance, which a size then adds


def first_values(gaussian: GaussianFit, moving: Indices) -> list[Array]:
    """Each (p,). Under small counts the filter can be far off, on the variables' own scale or on their logarithms."""
    summit, starts = gaussian.summit, [gaussian.posterior.values]
    if summit.problem.has_own_scatter and (logged := tuple(np.flatnonzero(summit.is_proportional).tolist())):
        on_logarithms = summit.on_filter(replace(summit.sequential, logged=logged))
        starts.append(on_logarithms.climbed().values)
    return [_with_some_scatter(gaussian, moving, start) for start in starts]


def _with_some_scatter(gaussian: GaussianFit, moving: Indices, start: Array) -> Array:
    """(p,) the `start`, but that each of the `moving` sizes which the filter cannot tell from none has an effect."""
    summit, posterior = gaussian.summit, gaussian.posterior
    system, tuning = summit.problem.system, summit.problem.tuning
    values, doubts = posterior.values.copy(), np.linalg.norm(posterior.root, axis=1)
    values[moving] = start[moving]

    errors, surprise = np.intersect1d(moving, np.r_[system.slots.error]), summit.surprise().min()
    least = np.minimum(doubts[errors], surprise / tuning.noise_ratio)
    values[errors] = np.maximum(
        values[errors], np.where(least > 0, least, surprise / tuning.guess_noise_range)
    )

    for place in np.intersect1d(moving, system.law_parameters("sizes")).astype(int):
        if doubts[place] > abs(values[place]):
            options = np.repeat(values[:, None], len(_FACTORS), axis=1)
            options[place] = np.clip(values[place] * _FACTORS, *summit.problem.bounds[:, place])
            with np.errstate(all="ignore"):
                logs = np.nanmean(np.log(summit.sequential(options)[1]), axis=0)
                wanted = max(np.nanmin(logs) + np.log1p(_SHARE), logs[len(_FACTORS) // 2])
            values = options[:, np.nanargmin(np.abs(logs - wanted))]
    return values
