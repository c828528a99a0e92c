"""The guided estimator from end to end. docs/guided.md has the same steps as a table."""

from geodrift._numerics.parallel import Progress, one_blas_thread
from geodrift.analysis.fitted import Alternative, FittedModel
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.free_form.problem import Problem as FreeFormProblem
from geodrift.methods.guided.free_form.space import FreeFormSpace
from geodrift.methods.guided.laws import first_laws
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.guided.space import Conclusion, Converged, Space
from geodrift.methods.guided.task import Task
from geodrift.methods.guided.written.problem import Problem as WrittenProblem
from geodrift.methods.guided.written.space import WrittenSpace
from geodrift.model.written.system import System
from geodrift.optimise.moves import AnyCandidate
from geodrift.tuning import TUNING, Tuning


def fit_guided(
    observations: Observations,
    noise_covariance: Array | None,
    settings: GuidedSettings,
    seed: int,
    threads: int,
    progress: Progress | None = None,
    *,
    system: System | None = None,
    likelihood: type[SeriesLikelihood] = BridgeLikelihood,
    tuning: Tuning = TUNING,
) -> FittedModel:
    """The posterior of the drift: that of the `system`, or else a free form under this `likelihood`.

    The noise is estimated too if `noise_covariance` (d, d) is None.
    """
    laws = first_laws(observations, settings, system)
    progress = progress and _never_back(progress)
    task = observations, noise_covariance, settings, tuning, seed, threads, progress, laws
    if system:
        return _fitted(WrittenSpace.of(WrittenProblem(*task, system)))
    return _fitted(FreeFormSpace.of(FreeFormProblem(*task, likelihood)))


def _fitted(space: Space[AnyCandidate]) -> FittedModel:
    # The threads share out the work; more inside each small matrix product would only compete with them.
    with one_blas_thread():
        ranking = space.explored(space.starts())
        while other := space.in_other_coordinates(ranking[0].best):
            other.problem.announce(0.82, "starting again, in other coordinates")
            found = other.explored(other.starts())
            if not other.prefers(found[0].best, ranking[0].best):
                break
            space = other
            ranking = found
        space.problem.announce(0.85, "converging")
        model = _model(space.problem, space.concluded(ranking))
        space.problem.announce(1.0, "done")
        return model


def _model(task: Task, found: Conclusion) -> FittedModel:
    return FittedModel(
        method="guided",
        observations=found.observations,
        dynamics=found.best.dynamics,
        noise_estimated=task.noise_covariance is None,
        seed=task.seed,
        status="converged" if found.is_converged else "not converged",
        iterations=found.iterations,
        failed_bridges=found.failed_bridges,
        log_evidence=found.log_evidence,
        warnings=found.remarks.warnings,
        notes=found.remarks.notes,
        noise_form=task.settings.noise,
        alternatives=tuple(
            Alternative(probability, _difference(other, found.best), other.dynamics)
            for other, probability in found.others
        ),
    )


def _difference(other: Converged, best: Converged) -> str:
    if other.winding:
        return other.winding
    parts = []
    if other.structure.noise != best.structure.noise:
        parts.append(other.noise)
    if other.structure[1:] != best.structure[1:]:
        parts.append(other.dynamics.measurement.difference_from(best.dynamics.measurement))
    if other.has_other_drift or not parts:
        parts.append("another drift")
    return " with ".join(parts)


def _never_back(progress: Progress) -> Progress:
    """The steps are taken again in other coordinates."""
    furthest = 0.0

    def report(fraction: float, step: str) -> None:
        nonlocal furthest
        furthest = max(furthest, fraction)
        progress(furthest, step)

    return report
