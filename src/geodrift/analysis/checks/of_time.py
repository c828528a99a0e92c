"""Whether the calendar drives the system: a daily, weekly or yearly cycle in the residuals."""

import numpy as np
from scipy.special import chdtrc

from geodrift.analysis.checks.base import CHANCE, Check, explained, listed, standard
from geodrift.analysis.course import Course
from geodrift.analysis.residuals import Residuals
from geodrift.data.units import SECONDS

_CYCLES = {"day": "daily", "week": "weekly", "year": "yearly"}
_FEWEST_CYCLES, _FEWEST_ROWS = 2.0, 2.5  # in the data; and in one cycle
_HARMONICS = 2
_LEAST_SHARE = 0.005  # of the residuals' variance


def seasons(course: Course, residuals: Residuals) -> list[Check]:
    """None, unless the time has a known unit, and the data can show such a cycle."""
    data, found, tried = course.data, [], []
    states = standard(course.filtered[residuals.rows - 1])
    # The fitted drift has already taken whatever is a plain function of the state.
    plain = np.nan_to_num(np.column_stack([np.ones(len(states)), states, states**2, states**3]))
    for word in _CYCLES if data.time_unit in SECONDS else ():
        period = SECONDS[word] / SECONDS[data.time_unit]
        is_visible = _FEWEST_ROWS * course.pace.usual_step < period < np.ptp(data.t) / _FEWEST_CYCLES
        if not is_visible or np.isclose(period, data.inputs.seasons, rtol=0.01).any():
            continue
        phases = 2 * np.pi * residuals.t[:, None] / period * np.arange(1, _HARMONICS + 1)
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        waves -= plain @ np.linalg.lstsq(plain, waves, rcond=None)[0]
        shares = np.array([explained(waves, values) for values in standard(residuals.standardised).T])
        statistics = -np.isfinite(residuals.standardised).sum(axis=0) * np.log1p(-shares)
        is_cyclic = (chdtrc(2 * _HARMONICS, statistics) < CHANCE / data.dimension) & (shares > _LEAST_SHARE)
        tried.append(shares.max())
        found += [(word, is_cyclic)] * bool(is_cyclic.any())
    if not tried:
        return []
    question = "Are the residuals free of a daily, weekly or yearly cycle?"
    measured = f"it explains {max(tried):.0%} of their variance"
    if not found:
        return [Check(question, measured, None)]
    words, which = zip(*found, strict=True)
    wanted = ",".join([*(f"{period:g}" for period in data.inputs.seasons), *words])
    warning = (
        f"There is a {' and a '.join(_CYCLES[word] for word in words)} cycle in {listed(data, np.any(which, axis=0))} "
        f"that the model lacks, so its drift is biased. Fit it with --season {wanted} (season= in Python)."
    )
    return [Check(question, measured, warning)]
