"""What the course of a fit gives cause to warn of. The checks of its result are in `evaluation`."""

import numpy as np

from geodrift.arrays import Indices
from geodrift.inference.guided.grid import HIGHEST_RATE
from geodrift.inference.guided.outcome import Outcome
from geodrift.inference.guided.rivals import CLOSE_CALL, Rival, lead
from geodrift.observations import Observations


def caveats(
    ranking: list[Rival], data: Observations, bridged: int, time: float, period: float | None
) -> list[str]:
    best = ranking[0]
    estimate = best.outcome.estimate
    warnings, intervals = [], len(data.interval_rows)
    if not estimate.converged:
        warnings.append(
            f"The fit has not converged, so the drift and its error bars are provisional. It was stopped after "
            f"{estimate.iterations} iterations: {_why_stopped(best.outcome)}"
        )
    if (gap := lead(ranking)) < CLOSE_CALL:
        periods = [f"{rival.period * time:.3g}" for rival in ranking[:2] if rival.period]
        detail = f" (periods near {periods[0]}, reported here, and {periods[1]})" if len(periods) == 2 else ""
        remedy = (
            "The given period does not tell them apart"
            if period
            else "Give the period, with period= or --period"
        )
        warnings.append(
            f"The direction or winding of the motion is ambiguous: two different drifts{detail} explain the data about "
            f"equally well, a lead of {gap:.1f} nats, and the error bars cover only one. "
            f"{remedy}; or observe more often, or at uneven times."
        )
    if estimate.expansion.failed:
        warnings.append(
            f"{estimate.expansion.failed} of {bridged} bridges failed: the model finds no plausible path to "
            f"{data.list_places(_failed_ends(data, estimate.expansion.failed_rows))}, "
            "and the fit leaves those steps out. Look for outliers, jumps, or a given σ that is too small."
        )
    if bridged < intervals:
        warnings.append(
            f"{intervals - bridged} of {intervals} gaps are too long to bridge. The series was split there; "
            "the observations on either side are still used."
        )
    return warnings


def _failed_ends(data: Observations, failed: Indices) -> Indices:
    """The rows at which these intervals end. A wild row fails the step from it too, which is no fault of the next."""
    ends = data.interval_rows[failed] + 1
    return ends[np.diff(ends, prepend=-1) > 1]


def _why_stopped(outcome: Outcome) -> str:
    noise = "the same noise everywhere" if len(outcome.sweep.noise_entries[0]) else "the given σ"
    if outcome.estimate.diffusion.field.restoring >= HIGHEST_RATE:
        return (
            "the drift that it needs acts many times within one interval. Either the sampling is too sparse, "
            "or a variable jumps, or is a function of the others."
        )
    if outcome.estimate.stalled:
        return (
            f"its steps had ceased to help. Either no smooth drift with {noise} explains the data, or the noise "
            "is too strong for so sparse a sampling."
        )
    return "it had used the work allowed for a series of this size. The model may not suit the data."
