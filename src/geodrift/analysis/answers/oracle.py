"""All the answers of one fit, and the data's say on them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from geodrift._numerics.parallel import one_blas_thread
from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.conditions import Conditions
from geodrift.analysis.answers.cycle import Cycle
from geodrift.analysis.answers.draws import posterior_draws
from geodrift.analysis.answers.forcing import Forcing, forcings
from geodrift.analysis.answers.objections import against_cycle, against_states
from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.answers.verdict import Verdict, judge
from geodrift.analysis.checks.base import Check
from geodrift.analysis.checks.of_findings import findings_checks
from geodrift.analysis.comparison import Comparison
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.fitted import FittedModel


@dataclass(frozen=True, eq=False)
class Oracle:
    """Holds the draws for a fit's forecasts, and its answers under all conditions that were asked about."""

    model: FittedModel
    _known: dict[Conditions, Answers] = field(default_factory=dict)

    @cached_property
    def draws(self) -> list[Draw]:
        return posterior_draws(self.model)

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison(self.model)

    def under(self, inputs: Any = None, t: Any = None) -> Answers:
        conditions = Conditions.of(self.model.observations, self._forcings, inputs, t)
        return self._known.setdefault(conditions, Answers(Scene(self.model, conditions)))

    def cycle(self, answers: Answers) -> Cycle | None:
        found = answers.likely_cycle()
        return found and replace(found, caveat=self._objections[0])

    def verdict(self, answers: Answers) -> Verdict:
        with one_blas_thread():
            return judge(answers, self.comparison, [text for text in self._objections if text])

    @property
    def checks(self) -> list[Check]:
        return findings_checks(self.model, *map(bool, self._objections))

    @property
    def warnings(self) -> list[str]:
        """The fit's, and those of the `checks` that it lacks: it may have been saved without them."""
        return list(
            dict.fromkeys([*self.model.warnings, *filter(None, (own.warning for own in self.checks))])
        )

    @cached_property
    def _forcings(self) -> tuple[Forcing, ...]:
        return forcings(self.model)

    @cached_property
    def _objections(self) -> tuple[str, str]:
        """A model that is wrong under the data's conditions is not trusted under others."""
        with one_blas_thread():
            return against_cycle(self.under(), self.comparison), against_states(self.under(), self.comparison)
