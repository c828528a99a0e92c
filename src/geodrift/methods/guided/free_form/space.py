"""Free-form drifts as the fitter sees them. Their starts are windings, and their other coordinates are angles."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from geodrift.arrays import Array
from geodrift.methods.guided.free_form.all_data import fit_all_data, on_all_data
from geodrift.methods.guided.free_form.candidates import Candidate, scores, survivors
from geodrift.methods.guided.free_form.errors import error_moves, shows_error
from geodrift.methods.guided.free_form.laws import averaging_moves, law_moves, rival_moves
from geodrift.methods.guided.free_form.noise import early_noise_moves, moments_suffice, noise_moves
from geodrift.methods.guided.free_form.periodic import promising_angles, with_angles
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.free_form.race import race
from geodrift.methods.guided.free_form.result import concluded
from geodrift.methods.guided.free_form.starts import find_starts
from geodrift.methods.guided.free_form.terms import term_moves
from geodrift.methods.guided.free_form.wild import wild_moves
from geodrift.methods.guided.space import Conclusion, Space
from geodrift.model.reading_law import averaged_columns
from geodrift.optimise.moves import Level

logger = logging.getLogger(__name__)

_ANGLE_COST = 5.0  # two waves can fit a double well as two monomials do, and must not win by chance


@dataclass(frozen=True)
class FreeFormSpace(Space[Candidate]):
    problem: Problem
    moves = (
        law_moves,
        early_noise_moves,
        term_moves,
        wild_moves,
        error_moves,
        averaging_moves,
        noise_moves,
        rival_moves,
    )

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(replace(problem, estimates_error=problem.is_error_named))

    def starts(self) -> list[Candidate]:
        problem = self.problem
        problem.announce(0.0, "finding starts")
        starts = find_starts(problem)
        problem.announce(0.1, "comparing starts")
        starts = race(problem, starts)
        if shows_error(starts[0]):
            problem = replace(problem, estimates_error=True)
            problem.announce(0.3, "starting again, with error")
            starts = race(problem, find_starts(problem))

        problem = replace(
            problem, moments_suffice=moments_suffice(starts) and not averaged_columns(problem.laws)
        )
        problem = replace(problem, on_moments=problem.keeps_to_moments)
        if problem.is_long:
            problem.announce(0.35, "fitting a pilot")
            ranking = self.explored(fit_all_data(replace(problem, is_pilot=True), starts))
            problem.announce(0.6, "fitting all intervals")
            starts = [_after_the_pilot(level.best) for level in ranking]
        else:
            problem.announce(0.35, "fitting all intervals")
            starts = fit_all_data(problem, starts)
        problem.announce(0.65, "choosing the model")
        return starts

    def scores(self, candidates: Sequence[Candidate]) -> Array:
        return scores(candidates)

    def variants(self, candidate: Candidate) -> dict[Candidate, float]:
        """Terms about another point. Their odds hang more on their priors than on the data, and count in part."""
        return {
            other: self.problem.tuning.tempering * (candidate.posterior.score - other.posterior.score)
            for other in candidate.other_terms
            if other.problem is candidate.problem  # no later move has left it behind
        }

    def ranked(self, levels: list[Level[Candidate]]) -> list[Level[Candidate]]:
        """They may have come to different noises and errors."""
        if len(levels) == 1:
            return levels
        bests = [level.best for level in levels]
        corrected = [
            replace(best, correction=score - best.posterior.score)
            for best, score in zip(bests, scores(bests), strict=True)
        ]
        alternatives = {level.best.name: level.alternatives for level in levels}
        left = survivors(corrected, self.problem.tuning.hopeless)
        return [Level(best, alternatives[best.name]) for best in left]

    def in_other_coordinates(self, best: Candidate) -> Self | None:
        angles = promising_angles(best) if best.problem.is_gaussian else None
        return replace(self, problem=with_angles(self.problem, angles)) if angles else None

    def prefers(self, own: Candidate, earlier: Candidate) -> bool:
        """Fewer intervals, as gaps count, are no lead."""
        gain = own.lead_over(earlier)
        logger.info("%s: fitted both ways, an angle gains %.1f nats", own.name, gain)
        return gain > _ANGLE_COST and len(own.rows) == len(earlier.rows)

    def concluded(self, ranking: list[Level[Candidate]]) -> Conclusion:
        return concluded(ranking)


def _after_the_pilot(best: Candidate) -> Candidate:
    """Its alternatives stay behind. All the rows can tell them apart, and the moves lead to them again."""
    problem = replace(best.problem, is_pilot=False, least_error=0.0)
    return on_all_data(replace(best, problem=problem, correction=0.0), problem.tuning.step)
