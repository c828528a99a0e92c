"""The one judgement of a system from which all its findings follow, so that no two of them can disagree."""

from dataclasses import dataclass
from enum import Enum, auto

from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.cycle import SURE
from geodrift.analysis.answers.forcing import Forcing
from geodrift.analysis.answers.regimes import Regimes
from geodrift.analysis.answers.unforced import is_felt
from geodrift.analysis.checks.of_data import NO_DRIFT
from geodrift.analysis.comparison import Comparison, Swing
from geodrift.analysis.episodes import comes_to_rest


class Behaviour(Enum):
    """The first of these that holds."""

    CONTRADICTED = auto()  # by the data
    CYCLES = auto()  # in nearly all draws, or in most if it has no stable state
    WANDERS = auto()  # as a random walk might
    HAS_REGIMES = auto()  # which its stable states do not tell
    HAS_STATES = auto()  # in the posterior mean, or in most draws
    IS_RESTLESS = auto()  # with no stable state, it stays near the data, or the record is a transient
    LEAVES = auto()


@dataclass(frozen=True)
class Verdict:
    behaviour: Behaviour
    answers: Answers
    objections: list[str]
    regimes: Regimes | None = None  # under a varying noise
    followed: tuple[Forcing, ...] = ()  # the forcings that are felt, and repeat
    passing: tuple[Forcing, ...] = ()  # those that are felt, and run their course
    is_transient: bool = False
    swing: Swing | None = None  # a plain one in the data
    is_memory_wrong: bool = False  # the data have the model's period, but keep their phase better or worse


def judge(answers: Answers, comparison: Comparison, objections: list[str]) -> Verdict:
    if objections:
        return Verdict(Behaviour.CONTRADICTED, answers, objections)
    scene = answers.scene
    felt = [forcing for place, forcing in enumerate(scene.conditions.forcings) if is_felt(scene, place)]
    passing = tuple(forcing for forcing in felt if forcing.last is not None)
    regimes = None
    # With several variables the density takes a simulation, which is spared unless the data hint at regimes.
    if scene.model.noise_profile is not None and (scene.data.dimension == 1 or comparison.has_trough):
        regimes = None if answers.likely_cycle() else answers.regimes()
    behaviour = _behaviour(answers, regimes)
    is_transient = bool(passing)
    if not felt and behaviour is not Behaviour.CYCLES:
        # A fit to a random walk follows it from its start by chance. And a forcing that repeats can set the course,
        # though the states are so tied to it that its own share of the drift is in doubt.
        may_be_forced = any(forcing.period for forcing in scene.conditions.forcings)
        has_course = behaviour is not Behaviour.WANDERS and not may_be_forced and comparison.runs_its_course
        is_transient = has_course or comes_to_rest(scene.model.observations)
    if behaviour is Behaviour.IS_RESTLESS and not (is_transient or answers.settles()):
        behaviour = Behaviour.LEAVES
    return Verdict(
        behaviour,
        answers,
        objections,
        regimes,
        followed=tuple(forcing for forcing in felt if forcing.period),
        passing=passing,
        is_transient=is_transient,
        swing=comparison.plain_swing if comparison.simulations_swing else None,
        is_memory_wrong=bool(comparison.unexplained_swing) or comparison.lacks_a_swing,
    )


def _behaviour(answers: Answers, regimes: Regimes | None) -> Behaviour:
    points = answers.fixed_points()
    cycle = answers.likely_cycle()
    stable = sum(point.stable for point in points)
    if cycle and (cycle.probability >= SURE or not stable):
        return Behaviour.CYCLES
    # By the warning itself, which a saved fit keeps: the findings stand beside it.
    if any(warning.startswith(NO_DRIFT) for warning in answers.scene.model.warnings):
        return Behaviour.WANDERS
    if regimes and max(len(regimes.peaks), stable) > 1:
        return Behaviour.HAS_REGIMES
    return Behaviour.HAS_STATES if stable or points.stable_counts.get(0, 0) < 0.5 else Behaviour.IS_RESTLESS
