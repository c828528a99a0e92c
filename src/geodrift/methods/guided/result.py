"""The best candidate and those that are level with it, in the user's units and with their error bars."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from geodrift.analysis.fitted import Alternative, FittedModel
from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.measurement import ABSENT, BY_ROW, ESTIMATED, GIVEN, Z_95, Measurement
from geodrift.arrays import Array
from geodrift.likelihood.filter.trend import filled
from geodrift.methods.guided.bands import Bands, bands_of
from geodrift.methods.guided.candidates import Candidate, Level, lead, survivors
from geodrift.methods.guided.caveats import caveats
from geodrift.methods.guided.convergence import converged
from geodrift.methods.guided.errors import error_gain
from geodrift.methods.guided.noise_forms import FormedNoise, described, forms_of, structure_of
from geodrift.model.drift.field import Field
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import learned_bounds, no_walls
from geodrift.optimise.evidence import covariance_root

_ODDS_OF_A_WINDING = 0.75  # against the best: one rival then lies 1.5 standard errors away


def fitted_model(searched: list[Level]) -> FittedModel:
    """From what each start has reached: those that are level converge, and share the probability."""
    ranking = survivors([converged(level.best) for level in searched], np.inf)
    best = ranking[0]
    level = next(level for level in searched if level.best.name == best.name)
    measurement = _measurement(best, level)
    model = _in_users_units(best, measurement)

    alternatives = [
        Alternative(probability, _difference(other, best), _in_users_units(other, measurement).fitted)
        for other, probability in _others(ranking, level).items()
    ]
    warnings, notes = caveats(ranking, level.alternatives, measurement)
    evidence = best.log_evidence - np.log1p(-sum(level.alternatives.values()))
    return replace(
        model, alternatives=tuple(alternatives), log_evidence=evidence, warnings=warnings, notes=notes
    )


def _others(ranking: list[Candidate], level: Level) -> dict[Candidate, float]:
    """All that share the probability with the best, converged.

    The evidence for a winding is hardly known to a close call, and the truth is one or the other, never between. So
    those that are so close count alike, and a 95% band reaches them.
    """
    best = ranking[0]
    windings = [other for other in ranking[1:] if lead([best, other]) < best.problem.tuning.close_call]
    left = 1 / (1 + _ODDS_OF_A_WINDING * len(windings))
    others = {converged(candidate): left * share for candidate, share in level.alternatives.items()}
    return dict.fromkeys(windings, left * _ODDS_OF_A_WINDING) | others


def _difference(other: Candidate, best: Candidate) -> str:
    if other.name != best.name:
        period = other.period and other.period * other.problem.scaling.time
        return "another winding" + (f", with a period near {period:.3g}" if period else "")
    parts = []
    if structure_of(forms_of(other.model.noise)) != structure_of(forms_of(best.model.noise)):
        data = other.problem.observations
        parts.append(described(other.model.noise, (*data.names, *data.inputs.names)))
    if other.problem.estimates_error != best.problem.estimates_error:
        parts.append("measurement error" if other.problem.estimates_error else "exact readings")
    if not parts or other.distance_from(best) > best.problem.tuning.other_drift:
        parts.append("another drift")
    return " with ".join(parts)


def _in_users_units(candidate: Candidate, weighed: Measurement) -> FittedModel:
    """`weighed` is what the best candidate has found of the error. This one's may have another size."""
    problem = candidate.problem
    scaling = problem.scaling
    given = problem.noise_covariance
    estimate = candidate.estimate
    data = problem.observations
    data = data if problem.wild is None else data.without(problem.wild)
    bands = bands_of(candidate)
    roots, remainder_std = _by_output(bands.root, bands.drift), bands.candidate.estimate.prior.group_std
    drift = scaling.restore(LaplaceDrift(bands.drift, roots, remainder_std))
    noise = candidate.model.noise
    error = weighed.error.copy()
    origin = np.array(weighed.origin, dtype=object)
    axes = problem.unknown_errors
    error[axes] = (np.diag(candidate.model.observation.root) * scaling.scale)[axes]
    origin[axes] = ESTIMATED if problem.estimates_error else ABSENT
    measurement = replace(weighed, error=error, origin=tuple(origin))
    profile = None
    if isinstance(noise, VaryingNoise):
        noise, profile = _within_bounds(noise, candidate, data.inputs.beside(data.x), measurement.error)
    noise_root = noise.root * scaling.noise_scale
    noise_root[: problem.positions] = 0.0
    read = np.arange(data.dimension - problem.positions)
    return FittedModel(
        method="guided",
        observations=data.placed(read.tolist(), data.names[: len(read)]),
        posterior=drift,
        noise_covariance=noise_root @ noise_root.T if given is None else given,
        noise_estimated=given is None,
        seed=problem.seed,
        status="converged" if estimate.converged else "not converged",
        iterations=estimate.iterations,
        failed_bridges=len(estimate.likelihood.failed),
        log_evidence=np.nan,
        warnings=[],
        measurement=measurement.take(read),
        joint=_joint(bands, noise, drift),
        noise_profile=profile,
        noise_form=problem.settings.noise,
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
        else likelihood.filtered().smoothed().mean[:, 0, likelihood.chain.ends].T
    )
    firsts = intervals.inputs.beside(filled(intervals).start)[~intervals.follows]
    points = np.concatenate([firsts, intervals.inputs.later(intervals.duration).beside(ends)])
    return noise.rescaled(noise.profile.values(points.T).mean(axis=1))


def _measurement(candidate: Candidate, level: Level) -> Measurement:
    """Where there is no error, the search has already foretold how large one could be."""
    problem, data = candidate.problem, candidate.problem.observations
    scale, axes = problem.scaling.scale, problem.unknown_errors
    found = Measurement.assumed(data.dimension)
    error, origin = np.diag(candidate.model.observation.root) * scale, np.array(found.origin, dtype=object)
    if (given := problem.settings.given_error) is not None:
        error[:], origin[:] = given, GIVEN
    if data.errors is not None:
        typical = np.sqrt(np.mean(data.errors**2, axis=0, where=np.isfinite(data.x)))
        error[data.by_row], origin[data.by_row] = typical[data.by_row], BY_ROW
    if len(axes):
        origin[axes] = ESTIMATED if problem.estimates_error else ABSENT
        seen = (candidate if problem.estimates_error else level.best).error_outlook
        variance = (error / scale)[axes] ** 2 if problem.estimates_error else seen.variance
        bounds = np.maximum(variance + Z_95 * np.outer([-1, 1], seen.uncertainty), 0)
        found.interval[:, axes] = np.sqrt(bounds) * scale[axes]
        found.is_unclear[axes] = bounds[1] - bounds[0] > problem.tuning.unclear_error * seen.surprise
    log_odds = error_gain(level) if problem.is_error_open else np.nan
    return replace(found, error=error, origin=tuple(origin), log_odds=log_odds)


def _joint(bands: Bands, noise: Noise, drift: LaplaceDrift) -> JointPosterior:
    """Given the coefficients, whose root (c, R) allows for a wrong choice of terms, the rest is Gaussian."""
    candidate, drift_root = bands.candidate, bands.root
    model, scaling, size = candidate.model, candidate.problem.scaling, len(drift_root)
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
        values, moves = (
            noise.profile.coefficients,
            np.vstack(noise.directions @ of_noise[len(sigma) - noise.positions :]),
        )
        parts["noise_profile"] = (list(np.ndindex(values.shape)), values.ravel(), moves)
    return JointPosterior(
        tuple(name for name, (index, *_) in parts.items() for _ in index),
        *(np.concatenate(member) for member in zip(*parts.values(), strict=True)),
    )
