"""What a fit says of the system, in plain sentences."""

from itertools import pairwise

import numpy as np

from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.cycle import Cycle
from geodrift.analysis.answers.fixed_points import FixedPoint, FixedPoints
from geodrift.analysis.answers.wording import duration, rounded, share_of_draws
from geodrift.data.observations import Observations

_NUMBERS = dict(enumerate(("none", "one", "two", "three", "four", "five", "six")))
_ORDINALS = ("first", "second", "third")
_WORTH_SAYING = 0.05  # of the draws
_MOST_RIVALS = 3  # other numbers of stable states: with more, their places mean nothing
_STEADY = 50  # periods: a phase that lasts longer is not blurred to speak of


def findings(answers: Answers) -> list[str]:
    """A cycle comes first, if there is one."""
    data, points = answers.scene.data, answers.fixed_points()
    stable = [point for point in points if point.stable]
    sentences = [_of_states(points, stable, data), *_of_tipping(answers, points, stable)]
    if cycle := answers.likely_cycle():
        sentences.insert(0, _of_cycle(cycle, data, answers.settles))
    else:
        if len(stable) == 1 and (time := -1 / stable[0].eigenvalues[0].real) < data.intervals().total_time:
            sentences.append(f"A small disturbance fades in about {duration(time, None, data.time_unit)}.")
        sentences.append(_of_no_cycle(answers.cycle(), data))
    if not answers.settles:
        sentences.append("It does not settle: left to run, it leaves the range of the data.")
    if conditions := str(answers.scene.conditions):
        sentences.append(f"All this holds {conditions}.")
    return sentences


def _of_cycle(cycle: Cycle, data: Observations, settles: bool) -> str:
    period = duration(cycle.period, cycle.standard_error, data.time_unit)
    text = f"It cycles with a period of {period}"
    text += f" ({share_of_draws(cycle.probability)})" * (cycle.probability < 1)
    memory = duration(cycle.coherence_time, None, data.time_unit)
    if cycle.orbit is None and (not settles or np.isinf(cycle.coherence_time)):  # the swings may well grow
        return f"{text}."
    if cycle.orbit is None:
        return f"{text}. Without noise the swings would die down; each fades in about {memory}."
    blurred = f", and its phase blurs in about {memory}" * (cycle.coherence_time < _STEADY * cycle.period)
    return f"{text}. The cycle sustains itself{blurred}."


def _of_no_cycle(cycle: Cycle | None, data: Observations) -> str:
    own = " of its own" * bool(data.inputs)
    if cycle and cycle.probability >= _WORTH_SAYING:
        period = duration(cycle.period, None, data.time_unit)
        return f"It probably has no cycle{own}: {cycle.probability:.0%} of draws have one, of about {period}."
    if data.dimension == 1 and not data.angles:
        return "With one variable, this model can have no cycle of its own."
    return f"The fit finds no cycle{own}."


def _of_states(points: FixedPoints, stable: list[FixedPoint], data: Observations) -> str:
    (count, share), *others = points.stable_counts.items()
    rivals = [f"{_NUMBERS.get(n, n)} in {part:.0%}" for n, part in others if part >= _WORTH_SAYING]
    shares, places = (
        "; ".join([share_of_draws(share), *rivals]),
        "; and at ".join(_place(p, data) for p in stable),
    )
    if len(rivals) > _MOST_RIVALS:
        counts = points.stable_counts
        return f"Its stable states are unclear: the draws have from {min(counts)} to {max(counts)}."
    if len(stable) != count or share < 0.5:
        best = f" The likeliest {'are' if len(stable) > 1 else 'is'} at {places}." * bool(stable)
        return f"Its stable states are unclear: it has {_NUMBERS.get(count, count)} {shares}.{best}"
    text = f"It has {_NUMBERS.get(count, count) if count else 'no'} stable state{'s' * (count > 1)}"
    return text + f" ({shares})" * (share < 1) + f", at {places}" * bool(count) + "."


def _of_tipping(answers: Answers, points: FixedPoints, stable: list[FixedPoint]) -> list[str]:
    """Between neighbours, in one variable. In more there is no such order, and each passage takes a simulation."""
    data = answers.scene.data
    if not 2 <= len(stable) <= (len(_ORDINALS) if answers.scene.is_exact else 2):
        return []
    if points.stable_counts.get(len(stable), 0) < 0.5:
        return []
    sentences = []
    for (one, first), (other, second) in pairwise(zip(stable, _ORDINALS, strict=False)):
        there, back = (
            answers.passage_time(one.state, other.state),
            answers.passage_time(other.state, one.state),
        )
        times = f"{there.in_words}; back, {back.in_words}"
        sentences.append(f"The mean time to tip from the {first} to the {second} is {times}.")
        barriers = [point for point in points if one.state[0] < point.state[0] < other.state[0]]
        if data.dimension == len(barriers) == 1:
            sentences[-1] += f" The tipping point is at {_place(barriers[0], data)}."
    return sentences


def _place(point: FixedPoint, data: Observations) -> str:
    """With a logarithm also as the amount itself."""
    amounts = ", ".join(
        f"{log.column} ≈ {rounded(np.exp(point.state[axis]) - log.shift)}" for axis, log in data.logs.items()
    )
    return point.place + f" ({amounts})" * bool(amounts)
