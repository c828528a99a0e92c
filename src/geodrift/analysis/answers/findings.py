"""A verdict in plain sentences."""

from itertools import pairwise

import numpy as np

from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.cycle import DAMPED, NEUTRAL, SELF_SUSTAINED, SURE, Cycle
from geodrift.analysis.answers.fixed_points import FixedPoint, FixedPoints
from geodrift.analysis.answers.forcing import Forcing
from geodrift.analysis.answers.objections import swinging
from geodrift.analysis.answers.passage import Passage
from geodrift.analysis.answers.places import completed_state
from geodrift.analysis.answers.regimes import Regimes
from geodrift.analysis.answers.verdict import Behaviour, Verdict
from geodrift.analysis.answers.wording import duration, roughly, rounded, share_of_draws, with_error
from geodrift.data.observations import Observations

_NUMBERS = dict(enumerate(("none", "one", "two", "three", "four", "five", "six")))
_ORDINALS = ("first", "second", "third")
_WORTH_SAYING = 0.05  # of the draws
_MOST_RIVALS = 3  # other numbers of stable states: with more, their places mean nothing
_STEADY = 50  # periods: a phase that lasts longer is not blurred to speak of
_VAGUE = 1 / 3  # of a period: with a larger error it is only a guess
_UNSEEN = 100  # times the record: no figure is given for a longer wait
_MEMORY = 3.0  # standard errors, by which one reading must recall the last
_ALIKE = 2.0  # the ratio within which a coherence time is that in which a swing fades
_APART = 0.2  # of the spread, between the density's peak and the stable state


def findings(verdict: Verdict) -> list[str]:
    """The behaviour comes first, unless the record is a transient."""
    if verdict.behaviour is Behaviour.CONTRADICTED:
        return list(verdict.objections)
    sentences = [_of_transient(verdict.passing)] * verdict.is_transient
    sentences += {
        Behaviour.CYCLES: _of_cycling,
        Behaviour.WANDERS: _of_wandering,
        Behaviour.HAS_REGIMES: _of_regimes,
        Behaviour.HAS_STATES: _of_resting,
        Behaviour.LEAVES: _of_restlessness,
        Behaviour.IS_RESTLESS: _of_restlessness,
    }[verdict.behaviour](verdict)
    if verdict.behaviour is not Behaviour.CYCLES:
        sentences.append(_of_no_cycle(verdict))
    if verdict.behaviour is Behaviour.LEAVES:
        sentences.append("It does not settle: left to run, it leaves the range of the data.")
    scene = verdict.answers.scene
    sentences += [_of_following(forcing, scene.data) for forcing in verdict.followed]
    if conditions := str(scene.conditions):
        sentences.append(f"All this holds {conditions}.")
    return sentences


def _of_transient(passing: tuple[Forcing, ...]) -> str:
    names = " and ".join("the forcing" if forcing.is_clock else forcing.name for forcing in passing)
    cause = f": it answers to a change in {names} that does not repeat" * bool(passing)
    return f"The record is a transient, and no steady state{cause}."


def _of_following(forcing: Forcing, data: Observations) -> str:
    name = "the season" if forcing.is_season else "the forcing" if forcing.is_clock else forcing.name
    return f"It follows {name}, which repeats every {duration(forcing.period, None, data.time_unit, 3)}."


def _of_cycling(verdict: Verdict) -> list[str]:
    data = verdict.answers.scene.data
    points = verdict.answers.fixed_points()
    cycle = verdict.answers.cycle()
    assert cycle is not None
    period = _of_period(cycle, data, bool(verdict.followed))
    if cycle.kind == NEUTRAL:
        centres = [point for point in points if point.is_centre]
        hedge = ", as far as the data tell" * (centres[0].stable_probability > _WORTH_SAYING)
        places = "; and at ".join(_place(point, data) for point in centres)
        neutral = "without noise it would keep any swing, and this is the period of those seen"
        return [
            f"{period} The cycle is neutral{hedge}: {neutral}.",
            f"It goes round a centre, which neither attracts nor repels, at {places}.",
        ]
    memory = _of_memory(verdict, cycle)
    if cycle.kind == DAMPED:
        return [
            f"{period} Without noise the swings would die down{memory}.",
            *_of_states_and_tipping(verdict),
        ]
    if cycle.kind != SELF_SUSTAINED:
        return [f"{period} Whether the swings would last without noise is unclear."]
    sentences = [f"{period} The cycle sustains itself{memory}."]
    if any(point.stable for point in points):
        states = _of_states(points, data)
        return [*sentences, f"Apart from the cycle, {states[0].lower()}{states[1:]}"]
    return sentences + ["It has no stable state."] * (points.stable_counts.get(0, 0) > 1 - _WORTH_SAYING)


def _of_memory(verdict: Verdict, cycle: Cycle) -> str:
    """A clause on the coherence time, if the record bears that out."""
    data = verdict.answers.scene.data
    time = cycle.coherence_time
    if verdict.is_memory_wrong or time > min(data.intervals().total_time, _STEADY * cycle.period):
        return ""
    if cycle.kind == SELF_SUSTAINED:
        return f", and its phase blurs in about {duration(time, None, data.time_unit)}"
    # Where the period depends on the swing, the phase is lost long before the swing is.
    rates = (-point.eigenvalues.real for point in verdict.answers.fixed_points() if point.stable)
    fades = any((np.abs(np.log(own * time)) < np.log(_ALIKE)).any() for own in rates)
    words = roughly(time, cycle.coherence_interval, data.time_unit)
    return f"; each fades in {words}" if fades else f"; with it their phase blurs in {words}"


def _of_period(cycle: Cycle, data: Observations, is_forced: bool) -> str:
    period = duration(cycle.period, cycle.standard_error, data.time_unit)
    if cycle.standard_error > _VAGUE * cycle.period:
        period = f"roughly {duration(cycle.period, None, data.time_unit)}"
    share = f" ({share_of_draws(cycle.probability)})" * (cycle.probability < 1)
    subject = ("Of itself it" if is_forced else "It") + " probably" * (cycle.probability < SURE)
    return f"{subject} cycles with a period of {period}{share}."


def _of_wandering(verdict: Verdict) -> list[str]:
    return [
        f"No stable state is established{': it may wander as a random walk does' * (not verdict.is_transient)}."
    ]


def _of_regimes(verdict: Verdict) -> list[str]:
    answers = verdict.answers
    regimes = verdict.regimes
    assert regimes is not None
    data = answers.scene.data
    count = len(regimes.peaks)
    share = f" ({share_of_draws(regimes.probability)})" * (regimes.probability < 1)
    sentences = [
        f"It has {_NUMBERS.get(count, count)} regime{'s' * (count > 1)}{share}, near {_peaks(regimes, data)}."
    ]
    ends = np.where(np.arange(data.dimension) == regimes.axis, regimes.peaks[:, None], np.nan)
    for (one, first), (other, second) in pairwise(zip(ends, _ORDINALS, strict=False)):
        there = answers.passage_time(completed_state(answers.scene.model, one), other)
        back = answers.passage_time(completed_state(answers.scene.model, other), one)
        sentences.append(
            f"The mean time that it dwells in the {first} before it reaches the {second} is {_wait(there, data)}; "
            f"back, {_wait(back, data)}."
        )
    if stable := [point for point in answers.fixed_points() if point.stable]:
        places = "; or at ".join(_place(point, data) for point in stable)
        cause = "The varying noise makes the regimes: without" if len(stable) < count else "Without"
        sentences.append(f"{cause} noise it would rest at {places}.")
    return sentences


def _of_resting(verdict: Verdict) -> list[str]:
    scene = verdict.answers.scene
    points = verdict.answers.fixed_points()
    data = scene.data
    regimes = verdict.regimes
    sentences = _of_states_and_tipping(verdict)
    stable = [point for point in points if point.stable]
    if len(stable) != 1 or not _is_clear(points):
        return sentences
    if (
        regimes
        and abs(regimes.peaks[0] - stable[0].state[regimes.axis]) > _APART * scene.spread[regimes.axis]
    ):
        sentences[0] += f" As its noise varies, it is most often near {_peaks(regimes, data)}."
    return sentences + _of_fading(stable[0], scene.model.observations)


def _of_fading(point: FixedPoint, data: Observations) -> list[str]:
    """Nothing, if it may not fade at all."""
    time = -1 / point.eigenvalues[0].real
    recalled = np.exp(-data.intervals().duration[~data.is_repeat] / time)
    if time < data.usual_step and np.linalg.norm(recalled) < _MEMORY:
        return ["A small disturbance fades too fast for these readings to time it."]
    if time > data.intervals().total_time or point.stable_probability < 1 - _WORTH_SAYING:
        return []
    return [f"A small disturbance fades in {roughly(time, point.fading_interval, data.time_unit)}."]


def _of_restlessness(verdict: Verdict) -> list[str]:
    if verdict.is_transient:  # an epidemic ends anywhere on a line of zeros
        return ["The fit finds no single state in which it must end."]
    return [_of_states(verdict.answers.fixed_points(), verdict.answers.scene.data)]


def _of_no_cycle(verdict: Verdict) -> str:
    data = verdict.answers.scene.data
    cycle = verdict.answers.cycle()
    own = " of its own" * bool(data.inputs)
    if verdict.swing:
        return f"{swinging(verdict.swing, verdict.answers.scene.model.observations)}, and so do the fit's simulations."
    if verdict.is_transient and not verdict.answers.likely_cycle():
        return f"The record shows no cycle{own}."
    if cycle and cycle.probability >= _WORTH_SAYING:
        period = duration(cycle.period, None, data.time_unit)
        claim = "It probably has no cycle" if cycle.probability < 0.5 else "It may have a cycle"
        return f"{claim}{own}: {cycle.probability:.0%} of draws have one, of about {period}."
    if data.dimension == 1 and not data.angles:
        return "With one variable, this model can have no cycle of its own."
    return f"The fit finds no cycle{own}."


def _of_states_and_tipping(verdict: Verdict) -> list[str]:
    points = verdict.answers.fixed_points()
    return [_of_states(points, verdict.answers.scene.data), *_of_tipping(verdict.answers, points)]


def _is_clear(points: FixedPoints) -> bool:
    """Whether most draws have as many stable states as the posterior mean."""
    rivals = sum(share >= _WORTH_SAYING for share in points.stable_counts.values()) - 1
    return (
        points.stable_counts.get(sum(point.stable for point in points), 0) >= 0.5 and rivals <= _MOST_RIVALS
    )


def _of_states(points: FixedPoints, data: Observations) -> str:
    (count, share), *others = points.stable_counts.items()
    stable = [point for point in points if point.stable]
    rivals = [f"{_NUMBERS.get(n, n)} in {part:.0%}" for n, part in others if part >= _WORTH_SAYING]
    shares = "; ".join([share_of_draws(share), *rivals])
    places = "; and at ".join(_place(point, data) for point in stable)
    if len(rivals) > _MOST_RIVALS:
        counts = points.stable_counts
        return f"Its stable states are unclear: the draws have from {min(counts)} to {max(counts)}."
    if len(stable) != count or not _is_clear(points):
        best = f" The likeliest {'are' if len(stable) > 1 else 'is'} at {places}." * bool(stable)
        return f"Its stable states are unclear: it has {_NUMBERS.get(count, count)} {shares}.{best}"
    text = f"It has {_NUMBERS.get(count, count) if count else 'no'} stable state{'s' * (count > 1)}"
    return text + f" ({shares})" * (share < 1) + f", at {places}" * bool(count) + "."


def _of_tipping(answers: Answers, points: FixedPoints) -> list[str]:
    """Between neighbours, in one variable. In more there is no such order, and each passage takes a simulation."""
    data = answers.scene.data
    stable = [point for point in points if point.stable]
    if not 2 <= len(stable) <= (len(_ORDINALS) if answers.scene.is_exact else 2) or not _is_clear(points):
        return []
    sentences = []
    for (one, first), (other, second) in pairwise(zip(stable, _ORDINALS, strict=False)):
        there = _wait(answers.passage_time(one.state, other.state), data)
        back = _wait(answers.passage_time(other.state, one.state), data)
        sentences.append(f"The mean time to tip from the {first} to the {second} is {there}; back, {back}.")
        barriers = [point for point in points if one.state[0] < point.state[0] < other.state[0]]
        if data.dimension == len(barriers) == 1:
            sentences[-1] += f" The tipping point is at {_place(barriers[0], data)}."
    return sentences


def _wait(passage: Passage, data: Observations) -> str:
    record = data.intervals().total_time
    least = passage.interval[0]
    if passage.estimate < _UNSEEN * record:
        return passage.in_words
    if least > record and (np.isfinite(least) or not passage.has_strayed):
        return "longer than the record, and too long to estimate"
    return f"over {duration(least, None, data.time_unit)}" if 0 < least < np.inf else "not known"


def _peaks(regimes: Regimes, data: Observations) -> str:
    log = data.logs.get(regimes.axis)
    places = [
        with_error(peak, error) + (f" ({log.column} ≈ {rounded(np.exp(peak) - log.shift)})" if log else "")
        for peak, error in zip(regimes.peaks, regimes.standard_error, strict=True)
    ]
    return f"{data.names[regimes.axis]} = {' and '.join(places)}"


def _place(point: FixedPoint, data: Observations) -> str:
    """With a logarithm also as the amount itself."""
    amounts = ", ".join(
        f"{log.column} ≈ {rounded(np.exp(point.state[axis]) - log.shift)}" for axis, log in data.logs.items()
    )
    return point.place + f" ({amounts})" * bool(amounts)
