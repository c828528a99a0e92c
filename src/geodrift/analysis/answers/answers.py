"""The answers of one fit, each worked out once."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from geodrift._numerics.parallel import one_blas_thread
from geodrift.analysis.answers.cycle import Cycle, find_cycle
from geodrift.analysis.answers.density import Density, settles, stationary_density
from geodrift.analysis.answers.fixed_points import FixedPoints, fixed_points
from geodrift.analysis.answers.passage import Passage, passage_time
from geodrift.analysis.answers.regimes import Regimes, regimes
from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.answers.unforced import unforced
from geodrift.arrays import Array

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Answers:
    """Under one set of conditions."""

    scene: Scene
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def fixed_points(self) -> FixedPoints:
        return self._once("fixed points", lambda: fixed_points(self.scene))

    def cycle(self) -> Cycle | None:
        """However few draws have it. A single variable cannot oscillate, unless it is an angle."""
        if self.scene.data.dimension == 1 and not self.scene.data.angles:
            return None
        return self._once("cycle", lambda: find_cycle(self._unforced, self.fixed_points()))

    def likely_cycle(self) -> Cycle | None:
        found = self.cycle()
        return found if found and found.probability >= 0.5 else None

    def passage_time(self, start: Array, end: Array) -> Passage:
        return self._once((start.tobytes(), end.tobytes()), lambda: passage_time(self.scene, start, end))

    def stationary_density(self) -> Density | None:
        return self._once("density", lambda: stationary_density(self.scene))

    def regimes(self) -> Regimes | None:
        """The system's own: the two ends of a season's swing are none."""
        return self._once("regimes", lambda: regimes(self._unforced))

    def settles(self) -> bool:
        return self._once("settles", lambda: settles(self.scene))

    @cached_property
    def _unforced(self) -> Scene:
        return unforced(self.scene)

    def _once(self, question: Hashable, work: Callable[[], Answer]) -> Answer:
        if question not in self._known:
            with one_blas_thread():
                self._known[question] = work()
        return deepcopy(self._known[question])
