"""The best candidate and those that are level with it, in the user's units and with their error bars."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from geodrift.analysis.dynamics.free_form import FreeFormDynamics
from geodrift.analysis.joint import JointPosterior
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.likelihood.filter.trend import filled
from geodrift.methods.guided.free_form.bands import Bands, bands_of
from geodrift.methods.guided.free_form.candidates import Candidate, lead, survivors
from geodrift.methods.guided.free_form.caveats import caveats
from geodrift.methods.guided.free_form.convergence import converged
from geodrift.methods.guided.free_form.errors import error_gain
from geodrift.methods.guided.free_form.noise_forms import FormedNoise, described
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.measurement import ErrorEstimate, measurement_of
from geodrift.methods.guided.space import Conclusion, Converged
from geodrift.model.drift.field import Field
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import learned_bounds, no_walls
from geodrift.optimise.evidence import covariance_root
from geodrift.optimise.moves import Level

_ODDS_OF_A_WINDING = 0.75  # against the best: one rival then lies 1.5 standard errors away


def concluded(searched: list[Level[Candidate]]) -> Conclusion:
    """From what each start has reached: those that are level converge, and share the probability."""
    ranking = survivors([converged(level.best) for level in searched], np.inf)
    best = ranking[0]
    problem = best.problem
    level = next(level for level in searched if level.best.name == best.name)
    estimate = _error_estimate(best, level)

    def reported(candidate: Candidate) -> Converged:
        data = problem.observations
        return Converged(
            _in_users_units(candidate, estimate),
            candidate.structure,
            described(candidate.model.noise, (*data.names, *data.inputs.names)),
            _winding(candidate) * (candidate.name != best.name),
            candidate.distance_from(best) > problem.tuning.other_drift,
        )

    own = reported(best)
    data = _as_fitted(problem)
    read = list(range(data.dimension - problem.positions))
    return Conclusion(
        data.placed(read, data.names[: len(read)]),
        own,
        [(reported(other), probability) for other, probability in _others(ranking, level).items()],
        best.log_evidence - level.log_share,
        best.estimate.converged,
        best.estimate.iterations,
        len(best.estimate.likelihood.failed),
        caveats(ranking, level.alternatives, own.dynamics.measurement),
    )


def _others(ranking: list[Candidate], level: Level[Candidate]) -> dict[Candidate, float]:
    """All that share the probability with the best, converged.

    The evidence for a winding is hardly known to a close call, and the truth is one or the other, never between. So
    those that are so close count alike, and a 95% band reaches them.
    """
    best = ranking[0]
    windings = [other for other in ranking[1:] if lead([best, other]) < best.problem.tuning.close_call]
    left = 1 / (1 + _ODDS_OF_A_WINDING * len(windings))
    others = {converged(candidate): left * share for candidate, share in level.alternatives.items()}
    return dict.fromkeys(windings, left * _ODDS_OF_A_WINDING) | others


def _winding(candidate: Candidate) -> str:
    period = candidate.period and candidate.period * candidate.problem.scaling.time
    return "another winding" + (f", with a period near {period:.3g}" if period else "")


def _as_fitted(problem: Problem) -> Observations:
    return problem.observations if problem.wild is None else problem.observations.without(problem.wild)


def _in_users_units(candidate: Candidate, estimate: ErrorEstimate | None) -> FreeFormDynamics:
    """The `estimate` of the error is the best candidate's. This one's may have another size."""
    problem = candidate.problem
    scaling = problem.scaling
    bands = bands_of(candidate)
    roots = _by_output(bands.root, bands.drift)
    drift = scaling.restore(LaplaceDrift(bands.drift, roots, bands.candidate.estimate.prior.group_std))
    measurement = measurement_of(problem, problem.estimates_error, estimate)
    measurement.error[problem.has_open_error] = _open_errors(candidate)
    noise = candidate.model.noise
    profile = None
    if isinstance(noise, VaryingNoise):
        data = _as_fitted(problem)
        noise, profile = _within_bounds(noise, candidate, data.inputs.beside(data.x), measurement.error)
    noise_root = noise.root * scaling.noise_scale
    noise_root[: problem.positions] = 0.0
    return FreeFormDynamics(
        drift,
        noise_root @ noise_root.T if problem.noise_covariance is None else problem.noise_covariance,
        measurement.take(np.arange(len(noise_root) - problem.positions)),
        profile,
        _joint(bands, noise, drift),
        order=2 if problem.positions else 1,
    )


def _by_output(root: Array, drift: Field) -> Array:
    """(c, R) -> (d, P, r): a root for each component's own coefficients, with no more columns than it needs."""
    outputs, features = drift.places
    roots = np.zeros((*drift.coefficients.shape, min(np.bincount(outputs).max(), root.shape[1])))
    for output in range(len(roots)):
        own = np.transpose(np.linalg.qr(root[outputs == output].T, mode="r"))
        roots[output, features[outputs == output], : own.shape[1]] = own
    return roots


def _within_bounds(
    noise: VaryingNoise, candidate: Candidate, readings: Array, error: Array
) -> tuple[VaryingNoise, Profile]:
    """Held where its fall is not borne out; and its profile in the user's units, with its walls."""
    scaling = candidate.problem.scaling
    profile = scaling.restore_profile(_normalised(noise, candidate).profile)
    powers = list(noise.zeros()) if isinstance(noise, FormedNoise) else []
    box, walls = learned_bounds(profile, readings, error, powers)
    if noise.positions:  # a reflection would have to turn the velocity round too
        walls = no_walls(len(error))
    held = replace(noise, profile=noise.profile.within((box - scaling.origin) / scaling.scale))
    held = _normalised(held, candidate)
    return held, scaling.restore_profile(held.profile)._replace(walls=walls)


def _normalised(noise: VaryingNoise, candidate: Candidate) -> VaryingNoise:
    """The same noise, with a profile whose mean over the states at the readings is 1."""
    likelihood = candidate.estimate.likelihood
    intervals = likelihood.intervals
    ends = (
        intervals.end
        if likelihood.is_exact
        else likelihood.moments(likelihood.filtered().smoothed())[0][:, likelihood.chain.ends].T
    )
    firsts = intervals.inputs.beside(filled(intervals).start)[~intervals.follows]
    points = np.concatenate([firsts, intervals.inputs.later(intervals.duration).beside(ends)])
    return noise.rescaled(noise.profile.values(points.T).mean(axis=1))


def _open_errors(candidate: Candidate) -> Array:
    """(e,) in the user's units."""
    errors = np.diag(candidate.model.observation.root) * candidate.problem.scaling.scale
    return np.asarray(errors[candidate.problem.has_open_error])


def _error_estimate(best: Candidate, level: Level[Candidate]) -> ErrorEstimate | None:
    """Where there is no error, the search has already foretold how large one could be."""
    problem = best.problem
    if not problem.has_open_error.any():
        return None
    units = problem.scaling.scale[problem.has_open_error] ** 2
    outlook = (best if problem.estimates_error else level.best).error_outlook
    variance = _open_errors(best) ** 2 if problem.estimates_error else outlook.variance * units
    log_odds = error_gain(level) if problem.is_error_open else np.nan
    return ErrorEstimate(variance, outlook.uncertainty * units, outlook.surprise * units, log_odds)


def _joint(bands: Bands, noise: Noise, drift: LaplaceDrift) -> JointPosterior:
    """Given the coefficients, whose root (c, R) allows for a wrong choice of terms, the rest is Gaussian."""
    candidate = bands.candidate
    drift_root = bands.root
    model = candidate.model
    scaling = candidate.problem.scaling
    size = len(drift_root)
    # The barrier under σ is no belief: its curvature would make a σ that rests on it look well known.
    prior = replace(candidate.estimate.nuisance_prior, intervals=0)  # type: ignore[type-var]
    information = replace(candidate.estimate, nuisance_prior=prior).with_nuisance_prior.information
    others = covariance_root(information[size:, size:]) if len(information) > size else np.empty((0, 0))
    root = block_diag(drift_root, np.sqrt(candidate.estimate.likelihood.dispersion) * others)
    root[size:, : drift_root.shape[1]] = -others @ (others.T @ information[size:, :size] @ drift_root)

    # Whatever its form, the noise is given as the entries of its root; those on the diagonal as logarithms.
    axes = np.array(model.observation.estimated, dtype=np.int64)
    sigma = noise.root * scaling.noise_scale
    slopes = noise.tangents @ noise.root * scaling.noise_scale
    slopes[:, : candidate.problem.positions] = 0.0
    rows, columns = np.nonzero(np.tril(np.abs(slopes).max(axis=0, initial=0)))
    is_size = rows == columns
    slopes = slopes[:, rows, columns] / np.where(is_size, sigma[rows, columns], 1.0)
    entries = np.where(is_size, np.log(np.diag(sigma))[rows], sigma[rows, columns])
    places = bands.drift.places
    speeds = (scaling.scale / scaling.time)[places[0], None]
    of_drift, of_noise, of_errors = np.split(root, [size, size + len(slopes)])
    log_errors = model.observation.parameters + np.log(scaling.scale[axes])
    parts = {
        "drift": (places.T, drift.field.coefficients[*places], speeds * of_drift),
        "noise": (np.c_[rows, columns], entries, slopes.T @ of_noise),
        "measurement_error": (np.c_[axes, 0 * axes], log_errors, of_errors),
    }
    if isinstance(noise, VaryingNoise):
        values = noise.profile.coefficients
        moves = np.vstack(noise.directions @ of_noise[len(sigma) - noise.positions :])
        parts["noise_profile"] = (list(np.ndindex(values.shape)), values.ravel(), moves)
    return JointPosterior(
        tuple(name for name, (index, *_) in parts.items() for _ in index),
        *(np.concatenate(member) for member in zip(*parts.values(), strict=True)),
    )
