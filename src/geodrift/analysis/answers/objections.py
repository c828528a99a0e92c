"""Where the data contradict what the model says of its cycle, or of its states."""

import numpy as np

from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.wording import duration, rounded
from geodrift.analysis.comparison import Comparison, Swing, Trough
from geodrift.analysis.episodes import comes_to_rest
from geodrift.data.observations import Observations

_AGREES = 0.7  # of a swing is left at a period that is a tenth off
_LACKS = 0.5  # of the simulations' swing


def against_cycle(answers: Answers, comparison: Comparison) -> str:
    """In words, or "". The answers are worked out only if the spectra differ."""
    data = answers.scene.model.observations
    swing = comparison.unexplained_swing
    if swing is None and not comparison.lacks_a_swing:
        return ""
    cycle = answers.likely_cycle()
    if cycle is None:
        return f"{swinging(swing, data)}, which the model lacks: it is wrong there." if swing else ""
    seen, simulated = comparison.swings_with(cycle.period)
    period = duration(cycle.period, None, data.time_unit, 3)
    plain = swing or comparison.plain_swing
    if plain and seen[plain.column] > _AGREES * plain.size:
        return ""
    if swing is None and seen[simulated.argmax()] > _LACKS * simulated.max():
        return ""
    if plain:
        return f"{swinging(plain, data, 3)}. The model is wrong there: its period is {period}."
    return f"The readings show no cycle. The model is wrong there: it has one, of about {period}."


def against_states(answers: Answers, comparison: Comparison) -> str:
    """As `against_cycle`. The histogram of a cycle has peaks that are no states, so it is not judged."""
    data = answers.scene.model.observations
    if not data.inputs and comes_to_rest(data):
        return _against_end(answers)
    seen = comparison.unexplained_trough
    simulated = comparison.missing_trough
    if not (seen or simulated) or comparison.plain_swing or answers.likely_cycle():
        return ""
    regimes = answers.regimes()
    count = max(sum(point.stable for point in answers.fixed_points()), len(regimes.peaks) if regimes else 0)
    if seen and count < 2:
        return (
            f"The readings gather in two regimes, near {_levels(seen, data)}, which the model lacks: "
            "it is wrong there."
        )
    if simulated and count >= 2:
        return (
            f"The readings of {data.names[simulated.column]} have a single peak. The model is wrong there: "
            f"it has two regimes, near {_levels(simulated, data)}."
        )
    return ""


def _against_end(answers: Answers) -> str:
    """Where the readings come to rest, a model that has stable states should have one."""
    states = answers.scene.data
    stable = [point for point in answers.fixed_points() if point.stable]
    ends = states.x[np.r_[np.diff(states.trajectory) != 0, True]]
    if not stable or any(
        (np.abs(ends - point.state) < answers.scene.spread).all(axis=1).any() for point in stable
    ):
        return ""
    return (
        "The record is a transient, which comes to rest. The model is wrong there: "
        f"it would rest elsewhere, at {stable[0].place}."
    )


def swinging(swing: Swing, data: Observations, digits: int = 2) -> str:
    period = duration(swing.period, None, data.time_unit, digits)
    beside = ", apart from their response to the forcing," * bool(data.inputs)
    return f"The readings of {data.names[swing.column]}{beside} swing with a period of about {period}"


def _levels(trough: Trough, data: Observations) -> str:
    low, high = trough.peaks
    return f"{data.names[trough.column]} = {rounded(low)} and {rounded(high)}"
